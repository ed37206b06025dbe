"""The critical values of LCP that runs have calibrated. All studies share them."""

import pyarrow as pa

from warehouse.schema.spec import COUNT, REAL, TEXT, Column, Ledger, Table, View

_SETTING = (
    Column("copula", TEXT, "The model searched. A survival model uses the values of the one it reflects."),
    Column("dim", COUNT, "The number of assets."),
    Column("m0", COUNT, "The rows in the shortest interval."),
    Column("c", REAL, "The ratio of successive intervals."),
    Column("K", COUNT, "The number of steps."),
    Column("r", REAL, "The power of the loss."),
    Column("rho", REAL, "The share of the risk of estimation that false alarms may cost."),
    Column("version", COUNT, "The version of the statistic and its calibration."),
    Column("step", COUNT, "The step of the search, from 1."),
)

LCP_CALIBRATIONS = Ledger(
    "lcp_calibrations",
    (
        *_SETTING,
        Column("length", COUNT, "The rows in the interval that the step would accept."),
        Column("critical_value", REAL, "The value above which the step rejects under weak dependence."),
        Column(
            "factors", pa.list_(REAL), "What multiplies it at a mean Kendall's tau of 0.5, 0.7, 0.8 and 0.9."
        ),
    ),
    key=tuple(column.name for column in _SETTING),
)

TABLES: tuple[Table, ...] = (LCP_CALIBRATIONS,)
VIEWS: tuple[View, ...] = (
    View.of(LCP_CALIBRATIONS, "One row per step of each LCP setting that a run had to calibrate."),
)
