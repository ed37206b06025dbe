"""How the ledgers of a study's forecasts hold several horizons.

The first release's ledgers have no horizon in their keys. They hold a study's shortest, and each has a twin
for the longer ones. So a study of one horizon is stored as it always was.
"""

from functools import cache

from warehouse.schema.spec import COUNT, Column, Ledger

HORIZON = Column("horizon", COUNT, "The portfolio's days ahead that the forecasts are for.")

# The shortest horizon of each run that has published.
RUN_HORIZONS = """(
    SELECT run_id, study, _version, json_extract_string(settings, '$.forecast.horizon')::BIGINT AS shortest
    FROM {runs} WHERE command = 'run' AND status = 'ok')"""

# The same for a join on run_id and study. In a current view, run_id is '' and stands for the newest run.
_SHORTEST = f"""(
    SELECT study, shortest, unnest(CASE WHEN is_newest THEN [run_id, ''] ELSE [run_id] END) AS run_id
    FROM (SELECT *, _version = max(_version) OVER (PARTITION BY study) AS is_newest FROM {RUN_HORIZONS}))"""


@cache
def longer(ledger: Ledger) -> Ledger:
    """The twin of a ledger, which has its rows for every horizon but the study's shortest."""
    columns = ledger.columns if HORIZON.name in ledger.schema.names else (*ledger.columns, HORIZON)
    return Ledger(f"longer_{ledger.name}", columns, key=(*ledger.key, HORIZON.name), command=ledger.command)


def both(ledger: Ledger, *, log: bool = False) -> str:
    """The SQL for the rows of a ledger and of its twin, or for those of their logs.

    They have a column `longer` to be joined on, which is the twin's horizon and otherwise 0.
    """
    columns = ", ".join(f'"{name}"' for name in ledger.schema.names)
    columns, suffix = (f"{columns}, _version, _change", "_log") if log else (f"{columns}, run_id", "")
    return f"""(SELECT {columns}, 0 AS longer FROM {{{ledger.name}{suffix}}}
        UNION ALL SELECT {columns}, horizon AS longer FROM {{{longer(ledger).name}{suffix}}})"""


def with_horizon(ledger: Ledger) -> str:
    """The SQL for the rows of a ledger that has no column `horizon`, and of its twin, with that column."""
    columns = ", ".join(f'"{name}"' for name in (*ledger.schema.names, "run_id"))
    return f"""(SELECT {columns}, shortest AS horizon
        FROM {{{ledger.name}}} LEFT JOIN {_SHORTEST} USING (run_id, study)
        UNION ALL SELECT {columns}, horizon FROM {{{longer(ledger).name}}})"""
