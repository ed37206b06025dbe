"""Putting the sections together, and writing the page."""

import hashlib
import html
import os
import re
from collections.abc import Sequence
from pathlib import Path

import duckdb
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from warehouse.numerals import listed
from warehouse.paths import expanded, replacing
from warehouse.report.blocks import Cell
from warehouse.report.packing import Figures, fingerprint, library
from warehouse.report.sections.registry import SECTIONS
from warehouse.report.source import Location, Source, snapshot_of
from warehouse.store.integrity import DamageError

_ASSETS = Path(__file__).parent / "assets"

# File systems allow 255 bytes, and a character takes up to four.
_LONGEST_STEM = 50
_LONGEST_UNBROKEN = 24


def write_report(
    warehouse: Location = None,
    study: str | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    portfolios: Sequence[str] = (),
) -> Path:
    """Write a study's results as one self-contained HTML page, and return its path.

    The default study is the one that ran last, and the default `output` is STUDY-report.html in the working
    folder. `portfolios` are those to show in detail; by default, as many as keep the page under 10 MB.
    """
    chosen = [portfolios] if isinstance(portfolios, str) else portfolios
    while True:
        snapshot = snapshot_of(warehouse)
        try:
            source = Source(snapshot, study, chosen)
            page = _render(source)
            break
        except (DamageError, duckdb.IOException):
            # If a run has published meanwhile, it may have merged this snapshot's files away.
            if snapshot_of(warehouse).manifest.version == snapshot.manifest.version:
                raise
    path = expanded(file_name(source.study) if output is None else output)
    with replacing(path) as partial:
        partial.write_bytes(page.encode(errors="replace"))
    return path


def file_name(study: str) -> str:
    """One plain file name, whatever the study's name holds. If that must change, a hash keeps it distinct."""
    stem = re.sub(r"[^\w-]+", "-", study).strip("-")[:_LONGEST_STEM]
    if stem != study:
        stem = f"{stem or 'study'}-{hashlib.sha256(study.encode()).hexdigest()[:6]}"
    return f"{stem}-report.html"


def _wraps(cell: Cell) -> str:
    """The class of a cell too long to keep on one line. A short name must not break at its hyphens."""
    return " wraps" if isinstance(cell, str) and len(cell) > _LONGEST_UNBROKEN else ""


def _with_whole_dates(text: str) -> str:
    """Escaped, and with no line break inside a date."""
    return re.sub(r"\d{4}-\d\d-\d\d", r'<span class="whole">\g<0></span>', html.escape(text))


def _render(source: Source) -> str:
    environment = Environment(
        loader=FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "figures": Figures(),
        "kind_of": lambda thing: type(thing).__name__,
        "wraps": _wraps,
    }
    environment.filters |= {"with_whole_dates": _with_whole_dates, "unescape": html.unescape}
    built = {title: list(build(source)) for title, build in SECTIONS.items()}
    script = (_ASSETS / "page.js").read_text(encoding="utf-8")
    plotly, plotly_fingerprint = library()
    return environment.get_template("page.html").render(
        source=source,
        assets=listed(source.assets, last=" and ") if len(source.assets) <= 6 else f"{len(source.assets):,}",
        run=next(iter(source.runs.values())),
        sections={title: blocks for title, blocks in built.items() if blocks},
        script=script,
        plotly=plotly,
        allowed_scripts=f"{fingerprint(script.encode())} {plotly_fingerprint}",
    )
