"""The parametric bootstrap (Genest and Rémillard 2008)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copula_core.checks import checked_count
from copula_core.copulas.base import Copula
from copula_core.dependence.empirical import joint_ranks
from copula_core.fitting.estimate import LIKELIHOOD_METHODS, estimate_by, fit
from copula_core.fitting.estimator import FIT_ERRORS
from copula_core.fitting.ranks import column_names, pseudo_obs
from copula_core.fitting.registry import estimator_for
from copula_core.fitting.result import Fit
from copula_core.goodness.fitted import Fitted
from copula_core.goodness.registry import STATISTICS, statistic_name
from copula_core.goodness.result import GoodnessOfFit
from copula_core.numerics.arrays import Array, Seed, seed_of

# With fewer rows there are too few distinct rankings for a p-value to mean anything.
FEWEST_ROWS = 10


def gof(
    model: str,
    u: ArrayLike,
    test: str = "S",
    replicates: int = 1000,
    rng: Seed = 0,
    method: str | None = None,
    **options: Any,
) -> GoodnessOfFit:
    """Test whether the copula of the data belongs to a family, by parametric bootstrap.

    Each replicate draws n rows from the fitted copula, ranks them and fits the family again (Genest and
    Rémillard 2008). The p-value is (1 + k)/(1 + replicates), where k replicates have a statistic at least as
    large as the data's.

    Parameters
    ----------
    model : str
        The family, by any name that `fit` takes.
    u : array or DataFrame of shape (n, d)
        The data, of which only the ranks matter. The rows must be independent, so filter returns first.
    test : str, default "S"
        "S" and "T" are the Cramér–von Mises and Kolmogorov–Smirnov statistics of the empirical copula, and
        "SK" and "TK" those of Kendall's distribution. "chen", "G", "B", "Q" and "K" test the Rosenblatt
        transform.
    replicates : int, default 1000
        The number of bootstrap samples.
    rng : int or numpy.random.Generator, default 0
        A seed or a generator. The statistic does not depend on it.
    method : str, optional
        How the copula is estimated, as in `fit`.
    **options
        `weight` for the test "B" and `bandwidth` for "Q". Any other option goes to `fit`.

    Returns
    -------
    GoodnessOfFit
        The statistic, its p-value and the fitted copula.

    Examples
    --------
    Data from a Clayton copula reject the Gumbel family, but not their own.

    >>> import copula_core as cc
    >>> u = cc.Clayton(3.0).sample(200, rng=0)
    >>> cc.gof("gumbel", u, replicates=99).pvalue
    0.01
    >>> cc.gof("clayton", u, replicates=99).pvalue > 0.05
    True
    """
    if not isinstance(model, str):
        raise ValueError(f'The test fits the copula itself: name it, as in "clayton", instead of {model!r}.')
    checked_count(replicates, "replicates", 1)
    name = statistic_name(test)
    own = {option: options.pop(option) for option in STATISTICS[name].options if option in options}
    for other, statistic in STATISTICS.items():
        if stray := options.keys() & statistic.options:
            raise ValueError(f'{stray.pop()} is an option of test="{other}", not of "{name}".')
    hypothesis = Hypothesis(model, {name: own}, method, options, column_names(u))
    ranks, fitted = hypothesis.fit(u)
    observed = hypothesis.statistics(ranks, fitted.copula)
    drawn = usable(hypothesis.replicates(ranks, fitted.copula, seed_of(rng), range(replicates)))
    if not (len(drawn) and np.isfinite(observed[0])):
        raise ValueError(
            f"The {model} copula cannot be tested on these data. Try a simpler one, or more rows."
        )
    return GoodnessOfFit(name, float(observed[0]), float(pvalues(observed, drawn)[0]), drawn[:, 0], fitted)


@dataclass(frozen=True)
class Hypothesis:
    """A copula family to be tested, how it is fitted, and the tests to apply.

    `tests` maps each test's name to its options. `names` are the columns' names, to which a fixed structure
    may refer.
    """

    model: str
    tests: Mapping[str, Mapping[str, Any]]
    method: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    names: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        # On ranks, all the likelihood methods give the default fit.
        if self.method in LIKELIHOOD_METHODS:
            object.__setattr__(self, "method", None)

    def fit(self, x: ArrayLike) -> tuple[Array, Fit]:
        """The ranks of the data, and the copula fitted to them."""
        ranks = joint_ranks(x)
        if len(ranks) < FEWEST_ROWS:
            raise ValueError(
                f"A goodness-of-fit test needs {FEWEST_ROWS} rows or more, but got {len(ranks)}."
            )
        return ranks, fit(self.model, pseudo_obs(x), self.method, **self._options)

    def statistics(self, u: Array, copula: Copula) -> Array:
        """The statistic of each test for the ranks `u` and their fitted copula, shape (tests,)."""
        fitted = Fitted(u, copula)
        return np.array([STATISTICS[name].compute(fitted, **options) for name, options in self.tests.items()])

    def replicates(self, u: Array, copula: Copula, seed: int, numbers: Iterable[int]) -> Array:
        """The statistics of the replicates with these numbers, (numbers, tests); NaN where a fit fails.

        Each number has its own random stream, so the result does not depend on how they are shared out.
        """
        estimator, options, ascending = estimator_for(self.model), self._options, np.sort(u, axis=0)
        rows = []
        for number in numbers:
            stream = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
            # The replicate reuses the data's own ranks in a new order, so it has the same ties (Kojadinovic
            # 2017).
            ranks = np.empty_like(ascending)
            np.put_along_axis(ranks, copula.sample(len(u), stream).argsort(axis=0), ascending, axis=0)
            try:
                refitted = estimate_by(estimator, ranks, self.method, **options).copula
            except FIT_ERRORS:
                rows.append(np.full(len(self.tests), np.nan))
            else:
                rows.append(self.statistics(ranks, refitted))
        return np.reshape(rows, (-1, len(self.tests)))

    @property
    def _options(self) -> Mapping[str, Any]:
        takes_names = estimator_for(self.model).takes("names")
        return {"names": self.names, **self.options} if takes_names else self.options


def usable(drawn: Array) -> Array:
    """The replicates, (replicates, tests), that could be fitted."""
    return drawn[np.isfinite(drawn).all(axis=1)]


def pvalues(observed: Array, drawn: Array) -> Array:
    """Each test's p-value, from its statistic (tests,) and its replicates (replicates, tests)."""
    return (1 + (drawn >= observed).sum(axis=0)) / (1 + len(drawn))


def joint_pvalue(observed: Array, drawn: Array) -> float:
    """The chance that the smallest of the tests' p-values is as small as it is (Westfall and Young 1993).

    Rejecting whenever any test does would reject a true copula too often. Here the data and each replicate
    are ordered by their smallest p-value, then by the next smallest, and so on.
    """
    pooled = np.vstack([observed, drawn])
    as_large = [len(column) - np.searchsorted(np.sort(column), column) for column in pooled.T]
    samples = np.sort(as_large, axis=0).T.tolist()
    return sum(sample <= samples[0] for sample in samples) / len(samples)
