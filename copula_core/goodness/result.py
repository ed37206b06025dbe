"""The result of a goodness-of-fit test."""

from dataclasses import dataclass

from copula_core.display import Displayed
from copula_core.fitting.result import Fit
from copula_core.goodness.registry import STATISTICS
from copula_core.numerics.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit(Displayed):
    """The result of a goodness-of-fit test of a copula family. `gof` returns it.

    Attributes
    ----------
    test : str
        The name of the test, such as "S".
    statistic : float
        The statistic of the data. It grows as the fit gets worse.
    pvalue : float
        The bootstrap p-value. A small one rejects the family.
    bootstrap : array of shape (replicates,)
        The statistic of each replicate that could be fitted.
    fit : Fit
        The copula fitted to the data.
    replicates : int
        The number of replicates behind the p-value.

    Examples
    --------
    No replicate fits as badly as these data do, so the p-value is 1/(1 + 19).

    >>> import copula_core as cc
    >>> result = cc.gof("gumbel", cc.Clayton(3.0).sample(200, rng=0), replicates=19)
    >>> result.test, result.replicates, result.pvalue
    ('S', 19, 0.05)
    """

    test: str
    statistic: float
    pvalue: float
    bootstrap: Array
    fit: Fit

    @property
    def replicates(self) -> int:
        """The number of replicates behind the p-value."""
        return len(self.bootstrap)

    def _heading(self) -> list[str]:
        if self.pvalue <= 0.05:
            verdict = "is rejected at the 5% level"
        elif 1 / (self.replicates + 1) > 0.05:
            verdict = "cannot be rejected at the 5% level with so few replicates"
        else:
            verdict = "is not rejected at the 5% level"
        fit = self.fit
        lines = [f"The {fit.model} copula {verdict} ({fit.n_obs:,} rows, {fit.copula.dim} columns)."]
        return lines if fit.status == "ok" else [*lines, f"status of the fit: {fit.status}"]

    def _table(self) -> list[list[str]]:
        name = f"{self.test}: {STATISTICS[self.test].title}"
        return [
            ["test", "statistic", "p-value", "replicates"],
            [name, f"{self.statistic:.4g}", f"{self.pvalue:.4f}", f"{self.replicates:,}"],
        ]
