"""A study's past days, as its stress tests and its model "stressed" repeat them."""

import numpy as np

from copula_core.risk.stress import PastDays
from flows.study.assets import UNIT_SIZES
from flows.study.book import StudyData


def past_days(data: StudyData) -> PastDays:
    """The study's units say which series are no prices, and convert the differences that a proxy lends."""
    units = map(data.study.unit_of, data.market.assets)
    return PastDays.of(data.market, np.array([UNIT_SIZES[unit] if unit else np.nan for unit in units]))
