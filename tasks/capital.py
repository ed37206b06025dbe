"""Economic capital: simulate one block of years, and lay out the result for the warehouse."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from copula_core.capital.result import Capital
from copula_core.capital.simulation import Block, Simulation
from tasks.declare import Row, pure_task
from warehouse.errors import InputError
from warehouse.schema.capital import CAPITAL_PARAMETERS, CAPITAL_SHARES, ECONOMIC_CAPITAL, LOSS_HISTORIES
from warehouse.schema.spec import Ledger


@dataclass(frozen=True)
class YearsJob:
    simulation: Simulation
    block: int


@pure_task("simulate years")
def simulate_years(job: YearsJob) -> Block:
    try:
        return job.simulation.block(job.block)
    except ValueError as error:
        raise InputError(str(error)) from None


def tables_of(
    study: str, capital: Capital, history: Sequence[Row], parameters: Sequence[Row]
) -> dict[Ledger, pa.Table]:
    """A table for every ledger. Those of a history are empty for a spec that has none."""
    levels, risks = capital.es_shares.shape
    totals = ECONOMIC_CAPITAL.from_columns(
        study=[study] * levels,
        level=capital.levels,
        years=[capital.years] * levels,
        expected_loss=[capital.expected_loss] * levels,
        var=capital.var,
        var_error=capital.var_error,
        es=capital.es,
        es_error=capital.es_error,
        unexpected_loss=capital.var - capital.expected_loss,
        var_benefit=capital.var_benefit,
        es_benefit=capital.es_benefit,
        warnings=["\n".join(capital.warnings) or None] * levels,
    )
    shares = CAPITAL_SHARES.from_columns(
        study=[study] * (levels * risks),
        level=np.repeat(capital.levels, risks),
        risk=capital.names * levels,
        expected_loss=np.tile(capital.expected_losses, levels),
        es_share=capital.es_shares.ravel(),
        es_share_error=capital.es_shares_error.ravel(),
        standalone_var=capital.standalone_var.ravel(),
        standalone_var_error=capital.standalone_var_error.ravel(),
        standalone_es=capital.standalone_es.ravel(),
        standalone_es_error=capital.standalone_es_error.ravel(),
    )
    return {
        ECONOMIC_CAPITAL: totals,
        CAPITAL_SHARES: shares,
        LOSS_HISTORIES: LOSS_HISTORIES.from_rows({"study": study, **row} for row in history),
        CAPITAL_PARAMETERS: CAPITAL_PARAMETERS.from_rows(
            {"study": study, "place": place, **row} for place, row in enumerate(parameters, 1)
        ),
    }
