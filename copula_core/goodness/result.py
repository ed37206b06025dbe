"""The result of a goodness-of-fit test."""

from dataclasses import dataclass

from copula_core.display import Displayed
from copula_core.fitting.result import Fit
from copula_core.goodness.registry import STATISTICS
from copula_core.numerics.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit(Displayed):
    """A small `pvalue` rejects the copula. `bootstrap` holds the statistic of each replicate that fitted."""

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
