"""The record of every run and ingest."""

import pyarrow as pa

from warehouse.schema.spec import COUNT, MOMENT, NAMED_REALS, RUN_ID, STUDY, TEXT, Column, Ledger, View

INPUT_FILE = pa.struct([("path", TEXT), ("sha256", TEXT), ("bytes", COUNT)])

RUNS = Ledger(
    "runs",
    (
        RUN_ID,
        STUDY,
        Column("command", TEXT, "What ran: run, diagnose, stress, aggregate, ingest or forget."),
        Column("started_at", MOMENT, "When it started, in UTC."),
        Column("finished_at", MOMENT, "When it ended, in UTC."),
        Column("status", TEXT, "ok, running, failed or interrupted. Only ok runs change other views."),
        Column("margins_fitted", COUNT, "Margin fits that it computed rather than reused."),
        Column("copulas_fitted", COUNT, "Dependence fits that it computed rather than reused."),
        Column("days_simulated", COUNT, "Forecast days that it computed, summed over models."),
        Column("error", TEXT, "Why it failed."),
        Column("settings", TEXT, "The study with every default and override filled in, as JSON."),
        Column("arguments", TEXT, "Its range of days and how it was run, as JSON."),
        Column("inputs", pa.list_(INPUT_FILE), "The files that it read, with their hashes."),
        Column("versions", pa.map_(TEXT, TEXT), "The versions of Python and of the packages, by name."),
        Column("seconds", NAMED_REALS, "Wall-clock time by stage."),
    ),
    key=("run_id",),
    command=None,
)

_STUDY_RUNS = "SELECT * FROM {runs} WHERE command <> 'ingest'"

TABLES = (RUNS,)
VIEWS = (
    View("runs", "One row per run of a study, and per forget.", RUNS.columns, _STUDY_RUNS, has_history=False),
    View("runs_history", "The same as runs.", RUNS.columns, _STUDY_RUNS, has_history=False),
    View(
        "input_files",
        "One row per file read by a run or an ingest.",
        (
            *RUNS.pick("run_id", "study", "command", "started_at"),
            Column("path", TEXT, "Where the file was."),
            Column("sha256", TEXT, "The SHA-256 of its bytes."),
            Column("bytes", COUNT, "Its size."),
        ),
        "SELECT *, unnest(inputs, recursive := true) FROM {runs}",
        has_history=False,
    ),
)
