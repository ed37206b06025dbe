"""The dependence stage: fit one model over a block of days."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from copula_core.numerics.hashes import Keys
from copula_core.risk.calendars import Dates
from copula_core.risk.histories import Windows
from copula_core.risk.models.base import Dependence, FitState, ModelSpec
from copula_core.risk.registry import build_model
from copula_core.status import stored_status
from tasks.block import block_task, identity, named_reals
from tasks.margins import with_margins
from warehouse.schema.results import COPULA_RESULTS

# Part of every result's key. Raise it when a change to code that all models share alters the stage's results.
VERSION = 1

# What a later day needs of a stored dependence fit.
FIT_COLUMNS = ("state", "status", "map_values(params) AS params")


@dataclass(frozen=True)
class CopulaJob:
    """`models` has the model for each number of assets, on which LCP's critical values depend.

    If `earlier` has the FIT_COLUMNS of each day's fit, the dependence is not fitted but moved on from that.
    """

    run_id: str
    keys: Keys
    windows: Windows
    models: Mapping[int, ModelSpec]
    margins: pa.Table | None
    fitted_on: Dates
    earlier: pa.Table | None


@block_task("fit copulas")
def fit_copulas(job: CopulaJob) -> pa.Table:
    models = {dim: build_model(spec) for dim, spec in job.models.items()}
    earlier, fits, dates = stored_fits(job.earlier), [], []
    for day, window in enumerate(with_margins(job.windows, job.margins)):
        model = models[len(window.assets)]
        fits.append(model.update(window, earlier[day]) if earlier else model.fit(window))
        dates.append(window.paired_dates)
    return COPULA_RESULTS.from_columns(
        **identity(job.run_id, job.fitted_on, job.keys),
        n_obs=[fit.n_obs for fit in fits],
        first_date=np.array([days[-fit.n_obs] for fit, days in zip(fits, dates, strict=True)]),
        structure=[fit.structure for fit in fits],
        params=named_reals(
            pa.array([name for fit in fits for name in fit.param_names], pa.string()),
            np.concatenate([fit.params for fit in fits]),
            np.array([len(fit.params) for fit in fits]),
        ),
        loglik=[fit.loglik for fit in fits],
        bic=[fit.bic for fit in fits],
        mean_tau=[fit.mean_tau for fit in fits],
        min_tau=[fit.min_tau for fit in fits],
        max_tau=[fit.max_tau for fit in fits],
        status=[fit.status for fit in fits],
        state=[fit.state for fit in fits],
        steps=list(map(_steps, fits, dates)),
    )


def stored_fits(fits: pa.Table | None) -> list[FitState]:
    """The fits of rows of FIT_COLUMNS."""
    if fits is None:
        return []
    columns = zip(fits["state"].to_pylist(), fits["params"], fits["status"].to_pylist(), strict=True)
    return [
        FitState(state, np.array(params.values, dtype=np.float64), status=stored_status(status))
        for state, params, status in columns
    ]


def _steps(fit: Dependence, dates: Dates) -> list[dict[str, Any]]:
    return [
        {
            "step": test.step,
            "length": test.length,
            "statistic": test.statistic,
            "critical_value": test.critical_value,
            "rejected": test.rejected,
            "break_date": dates[-test.break_at].item(),
        }
        for test in fit.steps
    ]
