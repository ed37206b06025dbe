"""Lead and lag between assets, such as markets that close at different hours, and how it links later days.

News that comes after one market's close reaches it the next day, so the daily shocks z follow a moving
average of order one (Burns, Engle and Mezrich 1998):

    zₜ = eₜ + Θeₜ₋₁,

in which only the followers' rows of Θ are not zero. A model draws each day of a path independently. `link`
turns those draws into such a path, and keeps the first day and each asset's own variance as they are.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel
from copula_core.risk.calendars import Mask, newest_rows

# The chance that a window of assets that close together is taken to show a lag, in any of its pairs.
FALSE_ALARMS = 0.001
# A lag must also be larger one way than the other, since an autocorrelation that assets have in common shows
# equally both ways. This is the chance that one seems so, in any pair.
FALSE_ONE_SIDEDNESS = 0.01
# Once a lag is found, any asset that follows the leaders' mean by this many standard errors is a follower.
FOLLOWING = 3.0
# In the tests, shocks are cut off at this many standard deviations.
LARGEST_SHOCK = 4.0
# The leaders, the followers and the rest each enter by at most this many principal components.
MOST_FACTORS = 4
SMALLEST_VARIANCE = 1e-4
FIT_STEPS, STEP_SHARE = 12, 0.7
# After this many days the recursion has forgotten how it started.
SETTLING_DAYS = 12
# A moving average whose root comes nearer to 1 than this could not be inverted.
LARGEST_ROOT = 0.95
# A day informs the fit if this share of the leaders and of the followers was observed, on it and on its eve.
SMALLEST_OBSERVED_SHARE = 0.75
FEWEST_DAYS = 30


@dataclass(frozen=True)
class LeadLag:
    """A moving average of a few factors f = `weights` z, (k, d), of which the followers' come last.

    `loadings`, (followers, their factors), turn a change of those factors into one of the `followers`.
    `covariance` is that of f, `lagged` that of fₜ with fₜ₋₁, and `with_followers` that of f with their z.
    """

    weights: Array
    followers: IntArray
    loadings: Array
    covariance: Array
    lagged: Array
    with_followers: Array

    def link(self, shocks: Array) -> None:
        """In place, turn independent days of standardised shocks, (horizon, d, n), into linked ones."""
        horizon, own, expected = len(shocks), self.loadings.shape[1], np.zeros((len(self.weights), 1))
        cross, added = self._effects(self.with_followers, self.covariance, horizon)
        # A follower's own variance over the horizon stays as it is, whichever other assets the study has.
        later = np.maximum(horizon - 1.0 + 2.0 * cross.diagonal() + added.diagonal(), SMALLEST_VARIANCE)
        scale = np.sqrt((horizon - 1.0) / later)[:, None]
        for day, (news_share, carry) in enumerate(self._steps(horizon)):
            factors = self.weights @ shocks[day]
            news = news_share @ factors
            if day:
                change = self.loadings @ (expected + news - factors)[-own:]
                shocks[day, self.followers] = scale * (shocks[day, self.followers] + change)
            expected = carry @ news

    def total_covariance(self, covariance: Array, horizon: int) -> Array:
        """The covariance of the sum of `horizon` linked days, each of which has this `covariance`, (d, d)."""
        spreads = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
        total = covariance / np.outer(spreads, spreads)
        with_factors = self.weights @ total
        cross, added = self._effects(with_factors, with_factors @ self.weights.T, horizon)
        total *= horizon
        total[self.followers] += cross
        total[:, self.followers] += cross.T
        total[np.ix_(self.followers, self.followers)] += added
        scale = spreads * np.sqrt(horizon / np.maximum(total.diagonal(), SMALLEST_VARIANCE))
        return np.asarray(total * np.outer(scale, scale))

    def _effects(self, with_assets: Array, of_factors: Array, horizon: int) -> tuple[Array, Array]:
        """How what linking adds to the followers' sums covaries with some assets' sums, and with itself.

        The arguments are one day's covariances of the factors with those assets, and with themselves.
        """
        size, own = len(self.weights), self.loadings.shape[1]
        # A day's draw adds loadings · effect · factors to the sum, on that day and on the next.
        effects = [
            (news_share - np.eye(size) + (day < horizon - 1) * carry @ news_share)[-own:]
            for day, (news_share, carry) in enumerate(self._steps(horizon))
        ]
        spread = np.sum([effect @ of_factors @ effect.T for effect in effects], axis=0)
        return self.loadings @ np.sum(effects, axis=0) @ with_assets, self.loadings @ spread @ self.loadings.T

    def _steps(self, horizon: int) -> Iterator[tuple[Array, Array]]:
        """For each day, the matrix that makes its news of a draw, and the one that carries news to the next.

        Triangular roots leave the factors that come before the followers' as they are.
        """
        whiten = np.linalg.inv(np.linalg.cholesky(self.covariance))
        of_news, carries = _innovations(self.covariance, self.lagged, horizon)
        return zip(np.linalg.cholesky(of_news) @ whiten, carries, strict=True)


def _innovations(covariance: Array, lagged: Array, days: int) -> tuple[Array, Array]:
    """The covariance of each day's news, and the matrix that carries it to the next day, each (days, k, k).

    This is the innovations algorithm, started with no knowledge of the day before the first.
    """
    of_news, carries = np.empty((2, days, *covariance.shape))
    for day in range(days):
        of_news[day] = covariance - carries[day - 1] @ lagged.T if day else covariance
        carries[day] = np.linalg.solve(of_news[day], lagged.T).T
    return of_news, carries


def find_lead_lag(values: Array, evidence: tuple[Mask, Mask] | None = None) -> LeadLag | None:
    """The lead and lag in a window of returns or residuals, (n, d), or None if there is no significant one.

    `evidence` says which values were observed, and which rows follow directly on the row before.
    """
    n, dim = values.shape
    if dim < 2 or n <= FEWEST_DAYS:
        return None
    z = values - values.mean(axis=0)
    z /= np.maximum(np.sqrt((z * z).mean(axis=0)), 1e-300)
    observed, adjacent = evidence or (np.ones((n, dim), bool), np.arange(n) > 0)
    leaders, followers = _leaders_and_followers(
        np.clip(z, -LARGEST_SHOCK, LARGEST_SHOCK) * observed, adjacent
    )
    if not followers.any():
        return None
    sound = np.minimum(*(observed[:, side].mean(axis=1) for side in (leaders, followers)))
    usable = adjacent & (np.minimum(sound, np.roll(sound, 1)) >= SMALLEST_OBSERVED_SHARE)
    blocks = [_principal_weights(z, block) for block in (leaders, ~(leaders | followers), followers)]
    weights, own = np.vstack(blocks), len(blocks[-1])
    factors = z @ weights.T
    covariance, lagged = _fit_moving_average(factors, own, usable if usable.sum() > n / 4 else adjacent)
    with_followers = factors.T @ z[:, followers] / n
    loadings = with_followers[-own:].T
    # The fit's covariance differs a little from the sample's, and the two must describe the same shocks.
    with_followers = covariance @ np.linalg.lstsq(factors.T @ factors / n, with_followers)[0]
    return LeadLag(weights, np.flatnonzero(followers), loadings, covariance, lagged, with_followers)


def _leaders_and_followers(z: Array, adjacent: Mask) -> tuple[Mask, Mask]:
    """Which assets only lead, and which follow. The standard errors allow for clustered volatility."""
    dim = z.shape[1]
    today, eve = z[1:][adjacent[1:]], z[:-1][adjacent[1:]]
    # Row i and column j are about asset i following asset j.
    products, variances = today.T @ eve, (today**2).T @ eve**2 + 1e-300
    pairs = dim * (dim - 1)
    lags = products**2 > ndtri(FALSE_ALARMS / (2 * pairs)) ** 2 * variances
    if not lags.any():
        return lags[0], lags[0]
    own = today * eve
    of_difference = variances + variances.T - 2.0 * own.T @ own
    lags &= ((products - products.T) ** 2 > ndtri(FALSE_ONE_SIDEDNESS / pairs) ** 2 * of_difference) & (
        abs(products) > abs(products.T)
    )
    followers = lags.any(axis=1)
    leaders = lags.any(axis=0) & ~followers
    if not leaders.any():
        return leaders, leaders
    # Followers of one market must be linked alike, or a hedge between two of them would come apart.
    signs = np.sign((products * lags)[np.argmax(lags.sum(axis=1))] + 0.5)
    terms = today * (eve[:, leaders] @ signs[leaders])[:, None]
    joins = terms.sum(axis=0) ** 2 > FOLLOWING**2 * (terms**2).sum(axis=0)
    return leaders, followers | (joins & ~leaders)


def _principal_weights(z: Array, columns: Mask) -> Array:
    """The weights, (factors, d), of the largest principal components of some columns, each of variance 1."""
    variances, vectors = np.linalg.eigh(z[:, columns].T @ z[:, columns] / len(z))
    kept = np.flatnonzero(variances > SMALLEST_VARIANCE)[::-1][:MOST_FACTORS]
    weights = np.zeros((len(kept), z.shape[1]))
    weights[:, columns] = (vectors[:, kept] / np.sqrt(variances[kept])).T
    return weights


def _fit_moving_average(factors: Array, own: int, usable: Mask) -> tuple[Array, Array]:
    """The covariance of fₜ, and that with fₜ₋₁, by repeated least squares on the last step's e (Spliid 1983).

    Only the last `own` factors follow. The recursion starts afresh on each row that is not `usable`, and
    knows less of the news for some days after it.
    """
    size, rows = factors.shape[1], np.flatnonzero(usable)
    ages = np.minimum(np.arange(len(usable)) - newest_rows(~usable[:, None])[:, 0], SETTLING_DAYS - 1)
    ridge = SMALLEST_VARIANCE * np.eye(size)
    carry, settled = np.zeros((size, size)), factors.T @ factors / len(factors) + ridge
    news = np.empty_like(factors)
    for _ in range(FIT_STEPS):
        of_news, carries = _innovations(settled + carry @ settled @ carry.T, carry @ settled, SETTLING_DAYS)
        _filter_news(factors, carries, ages, news)
        # These turn the news of a recursion of each age into that of a settled one.
        shrinks = settled @ np.linalg.inv(of_news)
        eve = np.einsum("nij,nj->ni", shrinks[ages[rows - 1]], news[rows - 1])
        fitted = np.linalg.solve(eve.T @ eve / len(rows) + ridge, eve.T @ factors[rows, -own:] / len(rows)).T
        # Part steps, because whole ones would swing back and forth.
        carry[-own:] += STEP_SHARE * (fitted - carry[-own:])
        carry *= LARGEST_ROOT / max(np.abs(np.linalg.eigvals(carry)).max(), LARGEST_ROOT)
        rescales = np.linalg.cholesky(settled) @ np.linalg.inv(np.linalg.cholesky(of_news))
        as_settled = np.einsum("nij,nj->ni", rescales[ages[rows]], news[rows])
        settled = as_settled.T @ as_settled / len(rows) + ridge
    return settled + carry @ settled @ carry.T, carry @ settled


@kernel
def _filter_news(factors: Array, carries: Array, ages: IntArray, news: Array) -> None:
    """Fill `news` with eₜ = fₜ − Θeₜ₋₁, where Θ depends on the days since the recursion last started."""
    for day in range(len(factors)):
        for i in range(factors.shape[1]):
            news[day, i] = factors[day, i]
            if ages[day]:
                for j in range(factors.shape[1]):
                    news[day, i] -= carries[ages[day - 1], i, j] * news[day - 1, j]
