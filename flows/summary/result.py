"""The summary that a run returns."""

from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from flows.summary.sections import Summary


@dataclass(frozen=True, eq=False)
class RunSummary(Summary):
    """What a run computed and found. `print` it for the text that the command line shows.

    `forecasts` holds the rows of that view for `as_of`, the newest day, and `backtests` the study's rows of
    its view. The three counts are what the run computed, not what it reused.
    """

    as_of: date
    margins_fitted: int
    copulas_fitted: int
    days_simulated: int
    forecasts: pd.DataFrame = field(repr=False)
    backtests: pd.DataFrame = field(repr=False)
