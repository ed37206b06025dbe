"""Help texts that list the names in the library's registries."""

import re

from cyclopts.help import DefaultFormatter, HelpEntry, HelpPanel
from rich.console import Console, ConsoleOptions


class ChoicesFormatter(DefaultFormatter):
    """Fills in placeholders such as {models} only when help is shown: the registries are slow to load."""

    def __call__(self, console: Console, options: ConsoleOptions, panel: HelpPanel) -> None:
        entries = [_with_choices(entry, console) for entry in panel.entries]
        super().__call__(console, options, panel.copy(entries=entries))


def _with_choices(entry: HelpEntry, console: Console) -> HelpEntry:
    text = " ".join("".join(segment.text for segment in console.render(entry.description or "")).split())
    if not re.search(r"\{\w+\}", text):
        return entry
    from flows.study.choices import with_choices

    return entry.copy(description=with_choices(text))
