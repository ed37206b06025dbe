"""Chooses the study to report on, builds its sections, and writes the HTML file."""

import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path

import duckdb

from warehouse.errors import InputError
from warehouse.numerals import listed
from warehouse.paths import expanded, replacing
from warehouse.report.html import as_html
from warehouse.report.sections.registry import SECTIONS
from warehouse.report.source import Location, Source, snapshot_of, studies_in
from warehouse.store.integrity import DamageError
from warehouse.store.snapshot import Snapshot

# File systems allow 255 bytes, and a character takes up to four.
_LONGEST_STEM = 50


def write_report(
    warehouse: Location = None,
    study: str | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    portfolios: Sequence[str] = (),
) -> Path:
    """Write the results of a study, or of an aggregated spec, as one self-contained HTML page.

    The page shows what `run`, `diagnose`, `stress` and `aggregate` last stored under that name. The warehouse
    is only read.

    Parameters
    ----------
    warehouse : path, optional
        The warehouse's folder. Default: $COPULAFLOW_WAREHOUSE, else ./copulaflow-data.
    study : str, optional
        The name of the study or spec. Default: the one that ran last.
    output : path, optional
        The file to write. Default: STUDY-report.html in the working folder.
    portfolios : sequence of str, optional
        The portfolios to show in detail. Default: the first ones, as many as keep the page under 10 MB.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    InputError
        If the warehouse, the study, a portfolio or the folder of `output` does not exist.

    Examples
    --------
    >>> import flows, warehouse
    >>> spec = flows.AggregateSpec(name="bank", years=2000, levels=[0.9], risks={
    ...     "storm": {"loss": {"distribution": "expon", "scale": 100}}})
    >>> _ = flows.aggregate_losses(spec, "store", workers=1)
    >>> warehouse.write_report("store", "bank").name
    'bank-report.html'
    """
    chosen = [portfolios] if isinstance(portfolios, str) else portfolios
    while True:
        snapshot = snapshot_of(warehouse)
        try:
            source = Source(snapshot, _chosen_study(snapshot, study), chosen)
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


def _chosen_study(snapshot: Snapshot, study: str | None) -> str:
    studies = studies_in(snapshot)
    if study is not None and study not in studies:
        known = listed(studies, 20, last=" and ")
        raise InputError(f'The warehouse has no finished study "{study}". It has: {known}.')
    return studies[0] if study is None else study


def _render(source: Source) -> str:
    sections = {title: list(build(source)) for title, build in SECTIONS.items()}
    return as_html(source, {title: blocks for title, blocks in sections.items() if blocks})
