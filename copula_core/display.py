"""How a result shows itself in a terminal and in a notebook."""

import html
from abc import ABC, abstractmethod
from collections.abc import Sequence


class Displayed(ABC):
    """Some lines of text above a table, whose first row is its header and whose first column its labels."""

    @abstractmethod
    def _heading(self) -> Sequence[str]: ...

    @abstractmethod
    def _table(self) -> Sequence[Sequence[str]]: ...

    def __repr__(self) -> str:
        rows = self._table()
        first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = ("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]).rstrip() for row in rows)
        return "\n".join([*self._heading(), *lines])

    def _repr_html_(self) -> str:
        def line(row: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

        header, *rows = self._table()
        heading = "<br>".join(map(html.escape, self._heading()))
        body = "".join(line(row, "td") for row in rows)
        return f"<p>{heading}</p><table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>"
