"""The tests by name. A new one is a file in statistics/ and a line here."""

from collections.abc import Callable
from dataclasses import dataclass

from copula_core.goodness.statistics import (
    berg_bakken,
    breymann,
    chen,
    copula_cvm,
    copula_ks,
    genest,
    kendall_cvm,
    kendall_ks,
    panchenko,
)


@dataclass(frozen=True)
class Statistic:
    """A test statistic. `compute` takes a `Fitted` and, by keyword, any of `options`."""

    compute: Callable[..., float]
    title: str
    options: tuple[str, ...] = ()


STATISTICS = {
    "S": Statistic(copula_cvm.statistic, "Cramér-von Mises on the empirical copula"),
    "T": Statistic(copula_ks.statistic, "Kolmogorov-Smirnov on the empirical copula"),
    "SK": Statistic(kendall_cvm.statistic, "Cramér-von Mises on Kendall's distribution"),
    "TK": Statistic(kendall_ks.statistic, "Kolmogorov-Smirnov on Kendall's distribution"),
    "chen": Statistic(chen.statistic, "Chen, Fan and Patton"),
    "G": Statistic(breymann.statistic, "Breymann, Dias and Embrechts"),
    "B": Statistic(berg_bakken.statistic, "Berg and Bakken", ("weight",)),
    "Q": Statistic(panchenko.statistic, "Panchenko", ("bandwidth",)),
    "K": Statistic(genest.statistic, "Genest, Quessy and Rémillard"),
}


def statistic_name(name: object) -> str:
    """A test's name as the registry spells it, whatever its case, or a ValueError."""
    for known in STATISTICS:
        if isinstance(name, str) and name.casefold() == known.casefold():
            return known
    raise ValueError(f'Unknown test "{name}". The tests are {", ".join(STATISTICS)}.')
