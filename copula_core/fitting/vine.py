"""Estimation of C-, D- and R-vines, tree by tree, by pyvinecopulib."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from copula_core.copulas.vine import Vine
from copula_core.copulas.vine_library import library, library_family
from copula_core.fitting.correlation import nearest_correlation
from copula_core.fitting.elliptical import EllipticalEstimator
from copula_core.fitting.estimator import Estimate, Estimator
from copula_core.fitting.kendall import kendall_matrix
from copula_core.fitting.sandwich import likelihood_covariance
from copula_core.numerics.arrays import Array, clip_unit
from copula_core.options import Option
from copula_core.status import Cause, joined_status

DEFAULT_FAMILIES = ("independence", "gaussian", "t", "clayton", "gumbel", "frank", "joe")
# The t fit may pass pyvinecopulib's limits on df, and is then brought back to them.
DF_LIMITS = (2.0, 50.0)
# pyvinecopulib fits no pair copula to fewer rows.
FEWEST_ROWS = 10
NEARLY_PERFECT_TAU = 0.97


def _c_vine(u: Array, trees: int) -> Any:
    """Choose a C-vine: each root is the column most dependent on the rest, given the earlier roots.

    This follows Czado and others (2012). Partial correlations stand in for the conditional taus, which would
    need the earlier trees' fits.
    """
    tau = kendall_matrix(u)
    covariance, left, roots = nearest_correlation(np.sin(0.5 * np.pi * tau)), list(range(len(tau))), []
    while len(left) > 2:
        block = covariance[np.ix_(left, left)]
        partial = np.abs(block) / np.sqrt(np.outer(block.diagonal(), block.diagonal()))
        roots.append(root := left.pop(int(np.arcsin(np.minimum(partial, 1.0)).sum(axis=0).argmax())))
        covariance = covariance - np.outer(covariance[root], covariance[root]) / covariance[root, root]
    return library().CVineStructure([column + 1 for column in reversed(roots + left)], trees)


def _d_vine(u: Array, trees: int) -> Any:
    """Choose a D-vine's path for a high sum of |tau|, by 2-opt: reverse stretches of it (Croes 1958)."""
    tau, dim = kendall_matrix(u), u.shape[1]
    # An extra column, independent of all, closes the path into a tour.
    strength, tour, improved = np.pad(np.abs(tau), (0, 1)), [dim, *range(dim), dim], True
    while improved:
        improved = False
        for i, j in itertools.combinations(range(1, dim + 1), 2):
            before, first, last, after = tour[i - 1], tour[i], tour[j], tour[j + 1]
            if (
                strength[before, last] + strength[first, after]
                > strength[before, first] + strength[last, after]
            ):
                tour[i : j + 1], improved = tour[j : i - 1 : -1], True
    return library().DVineStructure([column + 1 for column in tour[1:-1]], trees)


def _r_vine(u: Array, trees: int) -> Any:
    """Choose an R-vine whose trees each have the highest sum of |tau| (Dißmann and others 2013).

    The data of each later tree come from quick fits, by tau inversion, to the trees before it.
    """
    pv, quick = library(), [library_family(name) for name in ("gaussian", "gumbel")]
    controls = pv.FitControlsVinecop(family_set=quick, parametric_method="itau", trunc_lvl=trees)
    return pv.Vinecop.from_data(np.asfortranarray(u), controls=controls).structure


# Maps each kind of vine to the function that chooses its structure.
VINES: dict[str, Callable[[Array, int], Any]] = {"c-vine": _c_vine, "d-vine": _d_vine, "r-vine": _r_vine}


class VineEstimator(Estimator):
    """Fits each pair by likelihood, given the earlier trees, and chooses its family and rotation by AIC.

    BIC, or a test of independence, drops so many weak pairs that a large portfolio's risk is understated.
    """

    options = (
        Option("families", "Vine: the families from which each pair's is chosen."),
        Option("truncation", "Vine: the number of trees to fit."),
        Option("criterion", 'Vine: "aic" or "bic", by which the family of each pair is chosen.', str),
    )
    structured = True

    def __init__(self, name: str) -> None:
        self.name = name

    def check(self, dim: int, method: str | None = None) -> None:
        library()
        super().check(dim, method)
        if method == "gmm":
            raise ValueError('A vine has no formula for the moments that "gmm" matches. Use "cml" or "ifm".')

    def estimate(self, u: Array, method: str | None = None, **options: Any) -> Estimate:
        (n, dim), truncation = u.shape, options.pop("truncation", None)
        if truncation is not None and not (isinstance(truncation, int) and truncation >= 1):
            raise ValueError(f"truncation is the number of trees to fit, 1 or more, but got {truncation!r}.")
        choice = PairChoice(**options)
        structure = VINES[self.name](u, min(truncation or dim, dim - 1))
        pair_copulas = _fit_trees(u, structure, choice)
        vine = Vine(library().Vinecop.from_structure(structure=structure, pair_copulas=pair_copulas))
        causes = {
            Cause.TOO_FEW_ROWS: n < FEWEST_ROWS,
            Cause.CONSTANT_COLUMN: not np.ptp(u, axis=0).all(),
            Cause.NEAR_PERFECT_DEPENDENCE: any(
                abs(pair.tau) > NEARLY_PERFECT_TAU for pair in pair_copulas[0]
            ),
        }
        status = joined_status(*(cause.status() for cause, found in causes.items() if found))
        covariance = partial(likelihood_covariance, vine, u, scores=_stepwise_scores)
        return Estimate(vine, float(vine._logpdf(u).sum()), status=status, covariance=covariance)


def _stepwise_scores(vine: Vine, u: Array) -> Array:
    """Each pair copula's own scores, which the tree-by-tree fit sets to zero."""
    return vine.model.scores(np.asfortranarray(u), step_wise=True)


class PairChoice:
    """Chooses one pair's copula. The t copula gets our own fit, a hundred times as fast as the library's."""

    def __init__(self, families: Sequence[str] = DEFAULT_FAMILIES, criterion: str = "aic") -> None:
        if isinstance(families, str) or not families:
            raise ValueError(
                f'families is a list of pair copulas, such as ["t", "gumbel"], not {families!r}.'
            )
        if criterion not in ("aic", "bic"):
            raise ValueError(f'A vine\'s criterion is "aic" or "bic", but got {criterion!r}.')
        self._criterion, self._with_t = criterion, "t" in families
        others = [library_family(name) for name in families if name != "t"]
        self._controls = others and library().FitControlsBicop(
            family_set=others, selection_criterion=criterion
        )

    def __call__(self, u: Array) -> Any:
        pv, n = library(), len(u)
        if n < FEWEST_ROWS or not np.ptp(u, axis=0).all():
            return pv.Bicop()
        cost, candidates = 1.0 if self._criterion == "aic" else 0.5 * math.log(n), []
        if self._controls:
            best = pv.Bicop.from_data(u, controls=self._controls)
            candidates.append((best.loglik() - cost * best.npars, best))
        if self._with_t:
            estimate = EllipticalEstimator("t").estimate(clip_unit(u))
            corr, df = estimate.copula.params
            t = pv.Bicop(library_family("t"), 0, np.array([[corr], [np.clip(df, *DF_LIMITS)]]))
            loglik = estimate.loglik if DF_LIMITS[0] <= df <= DF_LIMITS[1] else t.loglik(u)
            candidates.append((loglik - 2.0 * cost, t))
        return max(candidates, key=lambda candidate: candidate[0])[1]


def _fit_trees(u: Array, structure: Any, choose: PairChoice) -> list[list[Any]]:
    """The pair copulas, tree by tree. Each tree's data are the conditional cdfs that the last one gives."""
    conditional = {(j + 1, frozenset[int]()): u[:, j] for j in range(u.shape[1])}
    matrix, dim, trees = structure.matrix.tolist(), u.shape[1], []
    for level in range(structure.trunc_lvl):
        tree, passed_on = [], {}
        for place in range(dim - 1 - level):
            a, b = matrix[dim - 1 - place][place], matrix[level][place]
            given = frozenset(row[place] for row in matrix[:level])
            pair = np.array([conditional[a, given], conditional[b, given]]).T
            tree.append(copula := choose(pair))
            passed_on[a, given | {b}], passed_on[b, given | {a}] = copula.hfunc2(pair), copula.hfunc1(pair)
        conditional = passed_on
        trees.append(tree)
    return trees
