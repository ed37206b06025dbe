"""The generator that defines an Archimedean family, and the quantities that follow from any generator."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache

import numpy as np

from copula_core.archimedean.compiled import Family, compile_family
from copula_core.archimedean.density import inverse_of_each, psi_of_each
from copula_core.numerics.arrays import Array
from copula_core.numerics.tanh_sinh import tanh_sinh_rule
from copula_core.versions import Versioned

MOST_SECANT_STEPS = 20
# Convergence is superlinear: a step of this relative size leaves an error near that of rounding.
LAST_SECANT_STEP = 1e-11


class Generator(Versioned, ABC):
    """A family of completely monotone functions ψ, with C(u) = ψ(Σ ψ⁻¹(uᵢ)) (Nelsen 2006, chapter 4).

    Numba compiles the abstract static methods, which are fastest when built on `logscale`. They receive log
    t, since t overflows at strong dependence, and they are never called with θ at `independence`. Dependence
    must grow with θ. In a tree, a child's θ may take any value from its parent's upwards.
    """

    name: str
    independence: float
    # The largest θ that a fit gives. Its tau is about 0.99, beyond which two columns are the same for any
    # practical purpose.
    strongest: float
    # Whether, in two dimensions, θ mirrored about `independence` gives the copula of (U₁, 1 − U₂).
    mirrors: bool = False
    # Whether C(uᵗ) = C(u)ᵗ, which makes it an extreme-value copula.
    max_stable: bool = False
    # An optional NumPy version of ψ(t, θ), for faster draws. It must be as accurate as `psi` for |log t| <
    # 640.
    plain_psi: Callable[[Array, float], Array] | None = None
    # An optional twin of `inverse` that takes the logit of u, and is compiled likewise. Without it, a joint
    # density warns where u rounds to 0 or 1.
    inverse_of_logit: Callable[[float, float], tuple[float, float]] | None = None

    @staticmethod
    @abstractmethod
    def psi(log_t: float, theta: float) -> float:
        """ψ(t)."""

    @staticmethod
    @abstractmethod
    def inverse(u: float, theta: float) -> tuple[float, float]:
        """log t and log|dt/du|, for t = ψ⁻¹(u)."""

    @staticmethod
    @abstractmethod
    def derivative(log_t: float, theta: float) -> tuple[float, float, float]:
        """log|ψ′|, log b and log r at t, such that |ψ⁽ⁿ⁾| is a sum of terms T(n, k) = |ψ′| bⁿ⁻¹ rᵏ, k < n."""

    @staticmethod
    @abstractmethod
    def recurrence(n: int, k: int, theta: float) -> tuple[float, float]:
        """The weights p, q ≥ 0 in −dT(n, k)/dt = p T(n + 1, k) + q T(n + 1, k + 1)."""

    @staticmethod
    @abstractmethod
    def nest(log_t: float, outer: float, inner: float) -> tuple[float, float, float]:
        """Return log g(t), log g′(t) and log h, for g = ψ_outer⁻¹ ∘ ψ_inner.

        h is the distance from t to the singularity of g, which is the radius of its Taylor series at t.
        """

    @staticmethod
    @abstractmethod
    def nest_series(log_step: Array, outer: float, inner: float, series: Array) -> None:
        """Fill `series[k, row]` with the k-th Taylor coefficient of s ↦ g′(t − hs)/g′(t), given log h."""

    @abstractmethod
    def tail_indices(self, theta: float) -> tuple[float, float]:
        """(a, b) such that ψ⁻¹(ε) varies as ε⁻ᵃ and ψ⁻¹(1 − ε) as εᵇ; (0, 1) means no tail dependence."""

    def flat_log_density(self, theta: float, u: Array) -> Array | None:
        """A faster closed form of the flat copula's log density, where it is as accurate; otherwise None."""
        return None

    def log_frailty(self, theta: float, uniforms: Array, rng: np.random.Generator) -> Array | None:
        """Draw the logs of n frailties, whose Laplace transform is ψ.

        A family that returns None is sampled by conditional inversion instead. Build the draws from
        `uniforms`, of shape (2, n), and not from `rng` where possible, so that Sobol points reduce the
        simulation error.
        """
        return None

    def log_nested_frailty(
        self, log_outer: Array, outer: float, inner: float, uniforms: Array, rng: np.random.Generator
    ) -> Array | None:
        """Draw as `log_frailty` does, for the Laplace transform exp(−V g(t)) with V the parent's frailty."""
        return None

    def tau(self, theta: float) -> float:
        """Kendall's tau, 1 − 4 ∫ t/|dt/du| du with t = ψ⁻¹(u) (Genest and MacKay 1986)."""
        if theta == self.independence:
            return 0.0
        u, weights = tanh_sinh_rule(16)
        log_t, log_slope = inverse_of_each(self.compiled, float(theta), u)
        return float(1.0 - 4.0 * (weights * np.exp(log_t - log_slope)).sum())

    def theta(self, tau: float) -> float:
        """The θ with this Kendall's tau, or the nearest that a fit may give."""
        if tau < 0.0 and self.mirrors:
            return 2.0 * self.independence - self.theta(-tau)
        if tau <= 0.0:
            return self.independence
        taus, thetas = tau_table(type(self))
        if tau >= taus[-1]:
            return self.strongest
        above = int(taus.searchsorted(tau))
        lowest, highest = earlier, theta = thetas[above - 1 : above + 1].tolist()
        earlier_residual, residual = (taus[above - 1 : above + 1] - tau).tolist()
        # Tau is nearly linear between neighbours of the table, so the secant method needs about four steps.
        for _ in range(MOST_SECANT_STEPS):
            step = (
                residual * (theta - earlier) / (residual - earlier_residual)
                if residual != earlier_residual
                else 0.0
            )
            earlier, earlier_residual, theta = theta, residual, min(max(theta - step, lowest), highest)
            if abs(step) <= LAST_SECANT_STEP * highest:
                break
            residual = self.tau(theta) - tau
        return float(theta)

    def rho(self, theta: float) -> float:
        """Spearman's rho, 12 ∬ C − 3, integrated on one side of the diagonal, where C is smooth."""
        if theta == self.independence:
            return 0.0
        if theta < self.independence:
            return -self.rho(2.0 * self.independence - theta)
        u, weights = tanh_sinh_rule(12)
        log_t = inverse_of_each(self.compiled, float(theta), u)[0]
        log_s = inverse_of_each(self.compiled, float(theta), np.outer(u, u).ravel())[0]
        log_sum = np.logaddexp(np.repeat(log_t, len(u)), log_s)
        cdf = psi_of_each(self.compiled, float(theta), log_sum)
        return float(24.0 * (np.outer(weights * u, weights).ravel() * cdf).sum() - 3.0)

    def theta_of_rho(self, rho: float) -> float:
        """The θ with this Spearman's rho, or the nearest that a fit may give."""
        from scipy.optimize import brentq

        if rho < 0.0 and self.mirrors:
            return 2.0 * self.independence - self.theta_of_rho(-rho)
        if rho <= 0.0:
            return self.independence
        if rho >= self.rho(self.strongest):
            return self.strongest
        return float(
            brentq(lambda theta: self.rho(theta) - rho, self.independence, self.strongest, xtol=1e-9)
        )

    def bounds(self, dim: int) -> tuple[float, float]:
        """The range of θ that a fit of the flat copula in `dim` dimensions searches."""
        mirrored = 2.0 * self.independence - self.strongest
        return (mirrored if self.mirrors and dim == 2 else self.independence), self.strongest

    @property
    def compiled(self) -> Family:
        """The addresses of the compiled functions, which is the form that the kernels take."""
        return compile_family(self)


@cache
def tau_table(kind: type[Generator]) -> tuple[Array, Array]:
    """Kendall's tau on a grid of θ, for starting values."""
    generator = kind()
    span = generator.strongest - generator.independence
    thetas = generator.independence + np.concatenate([[0.0], span * np.geomspace(1e-4, 1.0, 80)])
    return np.array([generator.tau(theta) for theta in thetas]), thetas
