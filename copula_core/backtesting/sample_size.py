"""How much history a ranking needs before its tests can be trusted. The report reads this too."""

import math

from copula_core.numerics.levels import tail_probability

# Both tests are asymptotic, so they are not run on fewer non-overlapping days than this.
FEWEST_DAYS = 30
# Between exceedances the model with the lower VaR scores better every day: only exceedances punish it.
# With fewer of them than this, the tests tell two equally good models apart in over 10% of samples.
FEWEST_EXCEEDANCES = 15


def days_to_test_a_ranking(level: float, overlap: int = 1) -> int:
    """The number of shared forecasts from which the differences between models are tested."""
    return overlap * max(FEWEST_DAYS, math.ceil(round(FEWEST_EXCEEDANCES / tail_probability(level), 6)))
