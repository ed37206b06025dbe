"""Renders blocks as one self-contained HTML page, with the charts' data and plotly.js inside it."""

import base64
import gzip
import hashlib
import html
import json
import re
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from warehouse.numerals import listed
from warehouse.report.blocks import Block, Cell, Chart
from warehouse.report.source import Source

_ASSETS = Path(__file__).parent / "assets"

# A cell of more characters may wrap. A short name must not break at its hyphens.
_LONGEST_UNBROKEN = 24


def as_html(source: Source, sections: Mapping[str, Sequence[Block]]) -> str:
    """The page about `source`, with the blocks of each section under its title."""
    environment = Environment(
        loader=FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "figures": _Figures(),
        "kind_of": lambda thing: type(thing).__name__,
        "wraps": _wrapping_class,
    }
    environment.filters |= {
        "capitalised": _capitalised,
        "with_whole_dates": _with_whole_dates,
        "unescape": html.unescape,
    }
    script = (_ASSETS / "page.js").read_text(encoding="utf-8")
    plotly, plotly_fingerprint = _plotly_library()
    return environment.get_template("page.html").render(
        source=source,
        kind="Market risk report" if source.has_prices else "Economic capital report",
        assets=listed(source.assets, last=" and ") if len(source.assets) <= 6 else f"{len(source.assets):,}",
        run=next(iter(source.runs.values())),
        sections=sections,
        script=script,
        plotly=plotly,
        allowed_scripts=f"{_fingerprint(script.encode())} {plotly_fingerprint}",
    )


def _capitalised(heading: str) -> str:
    """A symbol of one letter, such as the p of a p-value, keeps its case."""
    return heading[0].upper() + heading[1:] if re.match("[a-z]{2}", heading) else heading


def _wrapping_class(cell: Cell) -> str:
    """The CSS class of a cell that is too long to keep on one line."""
    return " wraps" if isinstance(cell, str) and len(cell) > _LONGEST_UNBROKEN else ""


def _with_whole_dates(text: str) -> str:
    """Escape text, and allow no line break inside a date."""
    return re.sub(r"\d{4}-\d\d-\d\d", r'<span class="whole">\g<0></span>', html.escape(text))


class _Figures:
    """The page's charts as one JSON document. A series that several charts share is stored once."""

    def __init__(self) -> None:
        self._charts: list[dict[str, Any]] = []
        self._series: dict[bytes, int] = {}

    def add(self, chart: Chart) -> int:
        self._charts.append({"traces": chart.traces, "layout": chart.layout})
        return len(self._charts) - 1

    def as_json(self) -> str:
        """Safe inside a script element, since it holds no "<"."""
        charts = json.dumps(self._charts, default=self._reference, separators=(",", ":"), allow_nan=False)
        series = json.dumps([_base64(packed) for packed in self._series])
        return f'{{"charts":{charts},"series":{series}}}'.replace("<", "\\u003c")

    def _reference(self, values: np.ndarray) -> dict[str, int]:
        is_dates = values.dtype.kind == "M"
        numbers = values.astype("datetime64[D]").astype(np.int64) if is_dates else values
        # Seven digits are more than a chart shows, and hold any count of days exactly.
        place = self._series.setdefault(numbers.astype("<f4").tobytes(), len(self._series))
        return {"$days" if is_dates else "$numbers": place}


@cache
def _plotly_library() -> tuple[str, str]:
    """plotly.js, gzipped to a third of its size and in Base64, and the fingerprint of its source."""
    source = (resources.files("plotly") / "package_data" / "plotly.min.js").read_bytes()
    return _base64(gzip.compress(source, compresslevel=4, mtime=0)), _fingerprint(source)


def _fingerprint(script: bytes) -> str:
    """How a content security policy names a script that may run."""
    return f"'sha256-{_base64(hashlib.sha256(script).digest())}'"


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
