"""Fitting a hierarchical Archimedean copula: its tree and its parameters."""

import math
from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import Any

from copula_core.archimedean.estimate import bound_status
from copula_core.archimedean.families import flat_copula
from copula_core.fitting.estimator import Estimate, Estimator
from copula_core.fitting.kendall import kendall_matrix
from copula_core.fitting.spearman import spearman_matrix
from copula_core.hac import joint, stages
from copula_core.hac.copula import HAC
from copula_core.hac.grouping import CRITERIA
from copula_core.hac.notation import checked_names, read_tree
from copula_core.hac.stage_errors import STAGE_SCORES, stagewise_covariance
from copula_core.hac.tree import Node, leaves, merge_close, nodes
from copula_core.numerics.arrays import Array, as_kernels_take
from copula_core.options import Option, option_names
from copula_core.status import OK, Cause
from copula_core.versions import Versioned

# The default is the most efficient method that costs at most about a tenth of a second on 1,000 rows.
MOST_COLUMNS_FOR_FULL = 8
MOST_COLUMNS_FOR_RECURSIVE = 30


def default_method(dim: int) -> str:
    """The method that a fit in `dim` dimensions uses unless told otherwise."""
    if dim <= MOST_COLUMNS_FOR_FULL:
        return "full"
    return "recursive" if dim <= MOST_COLUMNS_FOR_RECURSIVE else "multistage"


class HACEstimator(Estimator):
    """Fits a HAC of the family `name`.

    Options: `criterion` chooses the tree ("tau", "theta", "subsets" or "gof") unless a `structure` is given,
    as a string, a tree or a HAC; `epsilon` merges a node into its parent where their θ differ by less;
    `names` are those of the columns, for the structure string and the fitted copula.
    """

    methods = ("multistage", "recursive", "full", "penalized", "itau", "irho")
    options = (
        Option("epsilon", "HAC: merge nodes whose theta differ by less.", float),
        Option("criterion", "HAC: how the next group is chosen.", str),
        Option("structure", 'HAC: a fixed tree, such as "((USD.JPY).GBP)".', str),
        Option("names", "HAC: the names of the columns, to which a structure refers."),
    )
    structured = True

    def __init__(self, name: str) -> None:
        self.name = f"hac-{name}"
        self._generator = flat_copula(name).generator

    @property
    def components(self) -> tuple[Versioned, ...]:
        return self, self._generator

    def estimate(self, u: Array, method: str | None = None, **options: Any) -> Estimate:
        self.check(u.shape[1], method)
        method = method or default_method(u.shape[1])
        _check_choice("method", method, self.methods)
        for option in options:
            _check_choice("option", option, option_names(self.options))
        return self._estimate(as_kernels_take(u), method, **options)

    def _estimate(
        self,
        u: Array,
        method: str,
        epsilon: float = 0.0,
        criterion: str = "tau",
        structure: Any = None,
        names: Sequence[str] | None = None,
    ) -> Estimate:
        _check_choice("criterion", criterion, tuple(CRITERIA))
        if not isinstance(epsilon, Real) or not 0.0 <= epsilon < math.inf:
            raise ValueError(f"epsilon is a difference of thetas, 0 or more, not {epsilon!r}.")
        generator, names, taus = self._generator, checked_names(names, u.shape[1]), kendall_matrix(u)
        if structure is None:
            tree = CRITERIA[criterion](generator, u, taus, epsilon)
        else:
            tree = _given_structure(structure, names, u.shape[1])
        if method in ("full", "penalized"):
            tree = stages.recursive(generator, u, tree, taus)

        # A given tree keeps all its nodes, unless merges were asked for.
        may_merge = structure is None or epsilon > 0.0 or method == "penalized"
        while True:
            tree, converged = self._fit_thetas(u, tree, method, taus)
            merged = merge_close(tree, epsilon)
            if not may_merge or len(nodes(merged)) == len(nodes(tree)):
                break
            tree = merged

        copula = HAC(generator.name, tree, names)
        status = bound_status(copula.params, generator.independence, generator.strongest)
        if status == OK and len(nodes(merged)) < len(nodes(tree)):
            status = Cause.TIED_NODES.status()
        loglik = float(copula._logpdf(u).sum())
        covariance = partial(stagewise_covariance, copula, u, method) if method in STAGE_SCORES else None
        return Estimate(
            copula, loglik, converged, status if converged else Cause.NOT_CONVERGED.status(), covariance
        )

    def _fit_thetas(self, u: Array, tree: Node, method: str, taus: Array) -> tuple[Node, bool]:
        """Estimate the tree's θ, and say whether the search converged. Joint methods start from its θ."""
        generator = self._generator
        if method == "itau":
            return stages.by_inversion(generator, tree, taus, generator.theta), True
        if method == "irho":
            return stages.by_inversion(generator, tree, spearman_matrix(u), generator.theta_of_rho), True
        if method == "multistage":
            return stages.multistage(generator, u, tree), True
        if method == "recursive":
            return stages.recursive(generator, u, tree, taus), True
        fit = joint.maximise_jointly(generator, u, tree)
        if method == "penalized":
            fit = joint.prune(generator, u, fit)
        return fit.tree, fit.converged


def _given_structure(structure: Any, names: Sequence[str] | None, dim: int) -> Node:
    try:
        tree = read_tree(structure.tree if isinstance(structure, HAC) else structure, names)
    except ValueError as error:
        # Named columns may still be given by index, as `HAC.structure` gives them.
        try:
            tree = read_tree(structure)
        except ValueError:
            raise error from None
    if (count := len(leaves(tree))) != dim:
        raise ValueError(
            f"The structure has {count} leaves but the data have {dim} columns. Give one for each."
        )
    return tree


def _check_choice(what: str, given: object, choices: Sequence[str]) -> None:
    if given not in choices:
        raise ValueError(f"A HAC has no {what} {given!r}. Choose from {', '.join(choices)}.")
