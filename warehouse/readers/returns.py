"""Compounds returns into an index, which the rest of the warehouse treats like any price."""

from collections.abc import Callable

import numpy as np

from warehouse.errors import InputError
from warehouse.readers.options import ReturnKind
from warehouse.readers.series import Floats, Mask, Series, weekday

BASE_LEVEL = 100.0
# No asset has a median daily move this large, so such returns must be percentages read as fractions.
_IMPLAUSIBLE_MOVE = 0.15
# No asset gains this much every day, so such returns must really be prices.
_IMPLAUSIBLE_GAIN = 0.002
_MIN_ROWS = 20


def growth_factors(
    values: Floats, percent_sign: Mask, kind: ReturnKind, where: Callable[[int], str]
) -> Floats:
    """1 + r or exp(r) for each row. A cell with a % sign is in percent whatever the kind."""
    returns = np.where(percent_sign | kind.endswith("percent"), values / 100, values)
    with np.errstate(over="ignore"):
        growth = np.exp(returns) if kind.startswith("log") else 1 + returns
    known = np.flatnonzero(~np.isnan(returns))
    advice = "If the file is in percent, pass --returns percent or --returns log-percent."
    if len(known) >= _MIN_ROWS and returns[known].min() > _IMPLAUSIBLE_GAIN:
        raise InputError(
            f"{where(known[0])} and all below it are gains, so they look like prices. Drop --returns."
        )
    if len(impossible := np.flatnonzero((growth <= 0) | np.isinf(growth))):
        raise InputError(
            f"{where(impossible[0])} is not a possible {kind} return. {advice} "
            "If it marks a missing value, pass --missing."
        )
    if len(known) >= _MIN_ROWS and np.median(np.abs(returns[known])) > _IMPLAUSIBLE_MOVE:
        raise InputError(
            f"{where(known[0])} and those below it are too large for daily {kind} returns. {advice}"
        )
    return growth


def compound(label: str, growth: Series) -> Series:
    """The index that stands at 100 on the trading day before the first return, so that none is lost."""
    first = growth.days[0]
    skips_weekend = weekday(first) == 0 and (weekday(growth.days) < 5).all()
    with np.errstate(over="ignore"):
        levels = np.multiply.accumulate(np.insert(growth.prices, 0, BASE_LEVEL))
    if not 1e-100 < levels.min() <= levels.max() < 1e100:
        raise InputError(f"{label}: the returns compound beyond any price. Check --returns and the file.")
    return Series(np.r_[first - (3 if skips_weekend else 1), growth.days], levels)
