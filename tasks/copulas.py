"""The dependence stage: fit one model over a block of days."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from copula_core.risk.market import Dates, Windows
from copula_core.risk.models.base import Dependence, ModelSpec
from copula_core.risk.registry import build_model
from tasks.block import Keys, block_task, identity, named_reals
from tasks.margins import with_margins
from warehouse.schema.results import COPULA_RESULTS

# Part of every result's key. Raise it when a change to code that all models share alters the stage's results.
VERSION = 1


@dataclass(frozen=True)
class CopulaJob:
    run_id: str
    keys: Keys
    windows: Windows
    model: ModelSpec
    margins: pa.Table | None


@block_task("fit copulas")
def fit_copulas(job: CopulaJob) -> pa.Table:
    model, windows = build_model(job.model), job.windows
    fits = [model.fit(window) for window in with_margins(windows, job.margins)]
    n_obs = np.array([fit.n_obs for fit in fits])
    return COPULA_RESULTS.from_columns(
        **identity(job.run_id, windows.as_of, job.keys),
        n_obs=n_obs,
        first_date=windows.dates[windows.stops - n_obs],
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
        steps=[_steps(fit, windows.dates[:stop]) for fit, stop in zip(fits, windows.stops, strict=True)],
    )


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
