"""The moments and tests of one series together, as in tables 2 and 3 of Xiong."""

from dataclasses import asdict, dataclass
from enum import Enum

import numpy as np
from numpy.typing import ArrayLike

from copula_core.diagnostics import series
from copula_core.diagnostics.series import Moments, Outcome
from copula_core.display import Displayed
from copula_core.margins.result import MarginFit
from copula_core.numerics.arrays import Array

USUAL_LAGS = 10
# An ARMA model takes p + q degrees of freedom from the Ljung–Box test. The default lags leave at least this
# many.
SPARE_LAGS = 5


class Finding(Enum):
    """A fault that a test finds in a series. Its value is its text in a verdict, which warehouses store."""

    AUTOCORRELATED = "autocorrelated"
    VOLATILITY_CLUSTERS = "volatility clusters"
    NOT_NORMAL = "not normal"
    NOT_AS_FITTED = "not of the fitted law"


def expected_false_findings(series_count: int, significance: float) -> int:
    """How many of this many faultless series are expected to fail any one test by chance."""
    return round(significance * series_count)


@dataclass(frozen=True, repr=False)
class Description(Displayed):
    """The moments and tests of one series. `describe` returns it, and it prints as a table.

    Attributes
    ----------
    moments : Moments
        The size, the first four moments, the extremes and the median.
    lags : int
        The number of lags in the Ljung–Box tests.
    ljung_box : Outcome
        The test for autocorrelation.
    ljung_box_squares : Outcome
        The same test on the squares, which detects volatility clustering.
    shapiro_wilk : Outcome
        The test of normality.
    kolmogorov_smirnov : Outcome or None
        The test of a margin's residuals against their fitted distribution. It is None for a plain series.

    Examples
    --------
    >>> import numpy as np
    >>> import copula_core as cc
    >>> skewed = np.random.default_rng(0).exponential(size=500)
    >>> description = cc.diagnostics.describe(skewed)
    >>> description.moments.n, description.lags, description.verdict(0.001)
    (500, 10, 'not normal')
    """

    moments: Moments
    lags: int
    ljung_box: Outcome
    ljung_box_squares: Outcome
    shapiro_wilk: Outcome
    kolmogorov_smirnov: Outcome | None

    def verdict(self, significance: float = 0.05) -> str:
        """Say in words what the tests find.

        A margin's residuals are tested against their fitted distribution, and any other series against the
        normal.

        Parameters
        ----------
        significance : float, default 0.05
            A test finds a fault where its p-value is at most this.

        Returns
        -------
        str
            "passes", or the faults joined by commas: "autocorrelated", "volatility clusters", and "not
            normal" or "not of the fitted law".
        """
        return ", ".join(finding.value for finding in findings_of(self, significance)) or "passes"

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


def findings_of(description: Description, significance: float) -> tuple[Finding, ...]:
    """The faults that the tests of a series find at this significance level."""
    tests = {
        Finding.AUTOCORRELATED: description.ljung_box,
        Finding.VOLATILITY_CLUSTERS: description.ljung_box_squares,
    }
    if description.kolmogorov_smirnov is None:
        tests[Finding.NOT_NORMAL] = description.shapiro_wilk
    else:
        tests[Finding.NOT_AS_FITTED] = description.kolmogorov_smirnov
    return tuple(finding for finding, test in tests.items() if test.pvalue <= significance)


def describe(x: ArrayLike | MarginFit, lags: int | None = None) -> Description:
    """Compute the moments and tests of a series, or of the residuals of a fitted margin.

    Parameters
    ----------
    x : array or Series of shape (n,), or MarginFit
        A series in date order, or a margin from `fit_margin`.
    lags : int, optional
        The number of lags in the Ljung–Box tests. The default is 10, or p + q + 5 if the margin's ARMA orders
        make that larger.

    Returns
    -------
    Description
        The moments, the tests and a verdict in words.

    Examples
    --------
    A moving sum of normal noise is normal, but it and its squares are autocorrelated.

    >>> import numpy as np
    >>> import copula_core as cc
    >>> noise = np.random.default_rng(0).standard_normal(2000)
    >>> cc.diagnostics.describe(noise[1:] + noise[:-1]).verdict(0.001)
    'autocorrelated, volatility clusters'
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
    """Compute the points of a QQ plot of a margin's residuals against their fitted distribution.

    Parameters
    ----------
    margin : MarginFit
        A margin from `fit_margin`.
    most : int, optional
        The largest number of points to return, 4 or more. A quarter of them are the lowest residuals and a
        quarter the highest, and the rest are spread over the middle. By default all n are returned.

    Returns
    -------
    probabilities : array
        The probability (i − ½)/n of each point, where its residual is the i-th lowest.
    theoretical : array
        The quantiles of the fitted distribution at those probabilities.
    observed : array
        The residuals, in rising order.

    Examples
    --------
    >>> import numpy as np
    >>> import copula_core as cc
    >>> r = np.random.default_rng(0).standard_normal(100)
    >>> margin = cc.fit_margin(r, volatility="constant", distribution="normal")
    >>> probabilities, theoretical, observed = cc.diagnostics.qq_points(margin, most=4)
    >>> probabilities.tolist(), theoretical.round(2).tolist()
    ([0.005, 0.015, 0.985, 0.995], [-2.58, -2.17, 2.17, 2.58])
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
