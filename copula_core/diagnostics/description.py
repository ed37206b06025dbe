"""Everything about one series at once, as in tables 2 and 3 of Xiong."""

from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import ArrayLike

from copula_core.diagnostics import series
from copula_core.diagnostics.series import Moments, Outcome
from copula_core.display import Displayed
from copula_core.margins.result import MarginFit
from copula_core.numerics.arrays import Array

USUAL_LAGS = 10
# An ARMA model uses up p + q lags. At least this many are left to test.
SPARE_LAGS = 5


@dataclass(frozen=True, repr=False)
class Description(Displayed):
    """The moments and tests of a series. `kolmogorov_smirnov` is None unless it is a margin's residuals."""

    moments: Moments
    lags: int
    ljung_box: Outcome
    ljung_box_squares: Outcome
    shapiro_wilk: Outcome
    kolmogorov_smirnov: Outcome | None

    def verdict(self, significance: float = 0.05) -> str:
        """What the tests find, in words, or "passes". Residuals answer to their own law, not the normal."""
        findings = {"autocorrelated": self.ljung_box, "volatility clusters": self.ljung_box_squares}
        if self.kolmogorov_smirnov is None:
            findings["not normal"] = self.shapiro_wilk
        else:
            findings["not of the fitted law"] = self.kolmogorov_smirnov
        return ", ".join(words for words, test in findings.items() if test.pvalue <= significance) or "passes"

    def _heading(self) -> list[str]:
        figures = asdict(self.moments)
        what = "values" if self.kolmogorov_smirnov is None else "residuals"
        return [
            f"{figures.pop('n'):,} {what}, at the 5% level: {self.verdict()}",
            ", ".join(f"{name} {value:.4g}" for name, value in figures.items()),
        ]

    def _table(self) -> list[list[str]]:
        tests = {
            f"Ljung-Box({self.lags})": self.ljung_box,
            f"Ljung-Box({self.lags}) of squares": self.ljung_box_squares,
            "Shapiro-Wilk": self.shapiro_wilk,
            "Kolmogorov-Smirnov": self.kolmogorov_smirnov,
        }
        rows = [[name, f"{test.statistic:.4g}", f"{test.pvalue:.3f}"] for name, test in tests.items() if test]
        return [["test", "statistic", "p-value"], *rows]


def describe(x: ArrayLike | MarginFit, lags: int | None = None) -> Description:
    """The moments and tests of a series, or of the residuals of a margin from `fit_margin`.

    The Ljung–Box tests take 10 lags by default, and more if the margin's ARMA orders add up to over 5.
    """
    values = series.checked_series(x.residuals if isinstance(x, MarginFit) else x)
    fitted = sum(x.spec.orders[0]) if isinstance(x, MarginFit) else 0
    if lags is None:
        lags = min(max(USUAL_LAGS, fitted + SPARE_LAGS), values.size - 1)
    return Description(
        moments=series.moments(values),
        lags=lags,
        ljung_box=series.ljung_box(values, lags, fitted=fitted),
        ljung_box_squares=series.ljung_box(values, lags, squares=True),
        shapiro_wilk=series.shapiro_wilk(values),
        kolmogorov_smirnov=series.kolmogorov_smirnov(values, x.law.cdf) if isinstance(x, MarginFit) else None,
    )


def qq_points(margin: MarginFit, most: int | None = None) -> tuple[Array, Array, Array]:
    """The probabilities (i − ½)/n, the fitted law's quantiles there, and the sorted residuals.

    `most` thins the middle to leave so many points: a quarter of them are the lowest residuals, and a
    quarter the highest.
    """
    n = margin.residuals.size
    places = np.arange(n)
    if most is not None and most < n:
        if most < 4:
            raise ValueError(f"A QQ plot needs 4 points or more, but got most={most}.")
        end = most // 4
        middle = np.linspace(end, n - 1 - end, most - 2 * end).round().astype(np.int64)
        places = np.concatenate([places[:end], middle, places[-end:]])
    probabilities = (places + 0.5) / n
    return probabilities, margin.law.ppf(probabilities), np.sort(margin.residuals)[places]
