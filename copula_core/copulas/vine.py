"""Vine copulas, evaluated by pyvinecopulib."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from copula_core.copulas.base import Copula, checked_columns, checked_params
from copula_core.copulas.orthants import integrated_orthant
from copula_core.copulas.simulated import DRAWS, simulated_rho, simulated_tau
from copula_core.copulas.vine_library import PAIR_FAMILIES, family_name, library, library_family, rearranged
from copula_core.numerics.arrays import Array, clip_unit
from copula_core.numerics.caching import cached_property
from copula_core.numerics.sobol import sobol_points

# The depth at which tail dependence beyond the first tree is measured; pyvinecopulib clips at 1e-10.
TAIL_DEPTH = 1e-6


@dataclass(frozen=True)
class Edge:
    """A pair copula other than independence, at its place in the structure matrix."""

    tree: int
    place: int
    pair: tuple[int, int]
    copula: Any

    @property
    def label(self) -> str:
        return f"{family_name(self.copula)}{self.copula.rotation or ''}"


class Vine(Copula):
    """A vine copula, whose density is a product of bivariate copulas along nested trees.

    It follows Bedford and Cooke (2002) and Aas and others (2009), and needs the optional package
    pyvinecopulib. The usual way to make one is `fit("r-vine", u).copula`.

    Parameters
    ----------
    model : pyvinecopulib.Vinecop
        A vine of continuous variables whose pair copulas are parametric.

    Attributes
    ----------
    model : pyvinecopulib.Vinecop
        The vine, rearranged to be conditioned in `order`.
    order : tuple of int
        The order in which the Rosenblatt transform takes the columns. A vine has conditional distributions in
        some orders only; this is the column order wherever the vine allows it.
    dim : int
        The number of columns.

    Examples
    --------
    >>> import numpy as np
    >>> import pyvinecopulib as pv
    >>> import copula_core as cc
    >>> pair = pv.Bicop(pv.BicopFamily.clayton, 0, np.array([[2.0]]))
    >>> vine = cc.Vine(pv.Vinecop.from_structure(pv.DVineStructure([2, 1]), pair_copulas=[[pair]]))
    >>> vine.order, round(float(vine.tau()[0, 1]), 4)  # θ/(θ + 2)
    ((0, 1), 0.5)
    """

    def __init__(self, model: Any) -> None:
        if not isinstance(model, library().Vinecop) or model.dim < 2 or "d" in model.var_types:
            raise ValueError(
                'Vine takes a continuous pyvinecopulib.Vinecop. To fit one, use fit("r-vine", u).'
            )
        self._wrap(rearranged(model, range(model.dim)))
        for edge in self._edges:
            library_family(family_name(edge.copula))

    def _wrap(self, model: Any) -> Self:
        self.model, self.dim = model, int(model.dim)
        self.order = tuple(int(variable) - 1 for variable in reversed(model.order))
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_dict, (self.to_dict(),)

    def __repr__(self) -> str:
        return f"Vine({self.describe()})"

    @cached_property
    def _edges(self) -> list[Edge]:
        matrix = self.model.matrix.astype(np.int64) - 1
        return [
            Edge(tree, place, (int(matrix[self.dim - 1 - place, place]), int(matrix[tree, place])), copula)
            for tree, copulas in enumerate(self.model.pair_copulas)
            for place, copula in enumerate(copulas)
            if family_name(copula) != "independence"
        ]

    def _cdf(self, u: Array) -> Array:
        return np.array([integrated_orthant(self, point, upper=False) for point in u])

    def _reflected_cdf(self, u: Array) -> Array:
        return np.array([integrated_orthant(self, point, upper=True) for point in u])

    def _logpdf(self, u: Array) -> Array:
        return self.model.logpdf(np.asfortranarray(u)) if len(u) else np.empty(0)

    def _scores(self, u: Array) -> Array:
        return self.model.scores(np.asfortranarray(u), step_wise=False)

    def _rosenblatt(self, u: Array) -> Array:
        return np.ascontiguousarray(self.model.rosenblatt(np.asfortranarray(u))) if len(u) else u

    def _inverse_rosenblatt(self, v: Array) -> Array:
        if not len(v):
            return v
        return clip_unit(np.ascontiguousarray(self.model.inverse_rosenblatt(np.asfortranarray(v))))

    def _conditioning_order(self) -> Sequence[int]:
        return self.order

    def _quasi_sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._inverse_rosenblatt(sobol_points(n, self.dim, rng)[:, np.argsort(self.order)])

    def _first_tree(self) -> list[tuple[int, int, Any]]:
        return [
            (edge["conditioned"][0] - 1, edge["conditioned"][1] - 1, edge["pair_copula"])
            for tree in self.model.get_trees()[:1]
            for edge in tree
        ]

    def tau(self) -> Array:
        """Compute Kendall's tau for every pair of columns.

        Returns
        -------
        array of shape (dim, dim)
            Exact for the pairs of the first tree, and simulated to about 0.003 for the others.

        Examples
        --------
        >>> import copula_core as cc
        >>> edge = {"at": [0, 0], "family": "clayton", "rotation": 0, "params": [1.0]}
        >>> vine = cc.from_dict({"family": "vine", "matrix": [[1, 1], [2, 0]], "edges": [edge]})
        >>> round(float(vine.tau()[0, 1]), 4)  # θ/(θ + 2)
        0.3333
        """
        tau = simulated_tau(self) if self._edges else np.eye(self.dim)
        for i, j, copula in self._first_tree():
            tau[i, j] = tau[j, i] = copula.tau
        return tau

    def rho(self) -> Array:
        """Compute Spearman's rho for every pair of columns.

        Returns
        -------
        array of shape (dim, dim)
            The rank correlations, simulated to about 0.002.

        Examples
        --------
        >>> import copula_core as cc
        >>> edge = {"at": [0, 0], "family": "clayton", "rotation": 0, "params": [1.0]}
        >>> vine = cc.from_dict({"family": "vine", "matrix": [[1, 1], [2, 0]], "edges": [edge]})
        >>> round(float(vine.rho()[0, 1]), 2)  # 4π² − 39
        0.48
        """
        return simulated_rho(self)

    def tail_dependence(self) -> tuple[Array, Array]:
        """Compute the coefficients of tail dependence for every pair of columns.

        Returns
        -------
        lower, upper : arrays of shape (dim, dim)
            Exact for the pairs of the first tree. The others are simulated in the outer 1e-6 of each tail.

        Examples
        --------
        >>> import copula_core as cc
        >>> edge = {"at": [0, 0], "family": "clayton", "rotation": 0, "params": [1.0]}
        >>> vine = cc.from_dict({"family": "vine", "matrix": [[1, 1], [2, 0]], "edges": [edge]})
        >>> [round(float(tail[0, 1]), 4) for tail in vine.tail_dependence()]  # 2^(−1/θ), and none
        [0.5, 0.0]
        """
        tails = np.empty((2, self.dim, self.dim))
        for i in range(self.dim):
            columns = [i, *(j for j in range(self.dim) if j != i)]
            v = sobol_points(DRAWS, self.dim, np.random.default_rng(0))
            v[:, 0] *= TAIL_DEPTH
            with_i_first = self.subcopula(columns)
            tails[0, i, columns] = (with_i_first._inverse_rosenblatt(v) <= TAIL_DEPTH).mean(axis=0)
            tails[1, i, columns] = (with_i_first._inverse_rosenblatt(1.0 - v) >= 1.0 - TAIL_DEPTH).mean(
                axis=0
            )
        tails = 0.5 * (tails + tails.transpose(0, 2, 1))
        for i, j, copula in self._first_tree():
            tails[:, i, j] = tails[:, j, i] = np.diagonal(copula.taildep)
        return tails[0], tails[1]

    def subcopula(self, columns: Sequence[int]) -> Self:
        """Return the copula of some columns that form a vine of their own.

        Parameters
        ----------
        columns : sequence of int
            Two or more distinct column indices. If they form no vine, `NoClosedFormError` is raised.

        Returns
        -------
        Vine
            The vine of those columns, in the order given.

        Examples
        --------
        >>> import copula_core as cc
        >>> u = cc.Gaussian([[1, 0.8, 0.5], [0.8, 1, 0.8], [0.5, 0.8, 1]]).sample(300, rng=0)
        >>> cc.fit("d-vine", u, families=["gaussian"]).copula.subcopula([1, 2])
        Vine(1-0 gaussian)
        """
        return object.__new__(type(self))._wrap(rearranged(self.model, checked_columns(columns, self.dim)))

    def _from_every_edge(self, attribute: str) -> Array:
        return np.concatenate([[], *(getattr(edge.copula, attribute).ravel() for edge in self._edges)])

    @property
    def params(self) -> Array:
        """The pair copulas' parameters, tree by tree."""
        return self._from_every_edge("parameters")

    def param_bounds(self) -> tuple[Array, Array]:
        return self._from_every_edge("parameters_lower_bounds"), self._from_every_edge(
            "parameters_upper_bounds"
        )

    def param_names(self, names: Sequence[str] | None = None) -> list[str]:
        return [
            f"tree{edge.tree + 1}.{edge.label}.{name}[{','.join(_labels(edge.pair, names))}]"
            for edge in self._edges
            for name in PAIR_FAMILIES[family_name(edge.copula)]
        ]

    def with_params(self, params: ArrayLike) -> Self:
        values, document = iter(checked_params(params, len(self.params)).tolist()), self.to_dict()
        for edge in document["edges"]:
            edge["params"] = [next(values) for _ in edge["params"]]
        return self.from_dict(document)

    def describe(self, names: Sequence[str] | None = None) -> str:
        """List the dependent pairs of the first tree, with their families and rotations.

        Parameters
        ----------
        names : sequence of str, optional
            The names of the columns. By default a column is called by its index.

        Returns
        -------
        str
            One line, such as "JPY-USD gumbel180, GBP-USD t", or "independence" if no pair is dependent.

        Examples
        --------
        >>> import copula_core as cc
        >>> edge = {"at": [0, 0], "family": "clayton", "rotation": 0, "params": [1.0]}
        >>> vine = cc.from_dict({"family": "vine", "matrix": [[1, 1], [2, 0]], "edges": [edge]})
        >>> vine.describe(["USD", "JPY"])
        'JPY-USD clayton'
        """
        edges = sorted((edge for edge in self._edges if edge.tree == 0), key=lambda edge: sorted(edge.pair))
        return (
            ", ".join(f"{'-'.join(_labels(edge.pair, names))} {edge.label}" for edge in edges)
            or "independence"
        )

    def to_dict(self) -> dict[str, Any]:
        edges = [
            {
                "at": [edge.tree, edge.place],
                "family": family_name(edge.copula),
                "rotation": edge.copula.rotation,
                "params": edge.copula.parameters.ravel().tolist(),
            }
            for edge in self._edges
        ]
        return {"family": "vine", "matrix": self.model.matrix.tolist(), "edges": edges}

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> Self:
        """Rebuild a vine from its description.

        Parameters
        ----------
        document : dict
            The result of `to_dict`: the structure matrix, and each pair copula with its position in it.

        Returns
        -------
        Vine
            The vine that was described.

        Examples
        --------
        >>> import copula_core as cc
        >>> edge = {"at": [0, 0], "family": "gumbel", "rotation": 180, "params": [2.0]}
        >>> cc.Vine.from_dict({"family": "vine", "matrix": [[1, 1], [2, 0]], "edges": [edge]})
        Vine(1-0 gumbel180)
        """
        pv, independence = library(), library().Bicop()
        try:
            structure = pv.RVineStructure.from_matrix(
                np.array(document["matrix"], dtype=np.uint64, order="F")
            )
            copulas = [[independence] * (structure.dim - 1 - tree) for tree in range(structure.trunc_lvl)]
            for edge in document["edges"]:
                (tree, place), params = edge["at"], np.array(edge["params"], dtype=np.float64)[:, None]
                if not np.isfinite(params).all():
                    raise ValueError(f"A pair copula's parameters must be finite, but got {edge['params']}.")
                copulas[tree][place] = pv.Bicop(library_family(edge["family"]), edge["rotation"], params)
            return object.__new__(cls)._wrap(
                pv.Vinecop.from_structure(structure=structure, pair_copulas=copulas)
            )
        except (RuntimeError, IndexError) as error:
            raise ValueError(f"This is not a valid vine: {error}") from error


def _labels(pair: tuple[int, int], names: Sequence[str] | None) -> list[str]:
    """Name a pair's columns in the order of its copula's arguments, which matters if that is rotated."""
    return [str(column if names is None else names[column]) for column in pair]
