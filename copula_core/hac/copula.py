"""The hierarchical Archimedean copula."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from copula_core.archimedean.families import flat_copula
from copula_core.archimedean.nested import LARGEST_THETA, NestedArchimedean
from copula_core.copulas.base import checked_columns, checked_params
from copula_core.hac import notation
from copula_core.hac import tree as trees
from copula_core.hac.increments import theta_scores
from copula_core.hac.tree import Node
from copula_core.numerics.arrays import Array


class HAC(NestedArchimedean):
    """Archimedean copulas of one family nested in a tree, such as C₁(C₂(u₀, u₂), u₁) (Joe 1997).

    In `tree` a node is (theta, children) and a leaf a column index: `(1.3, [(1.5, [0, 2]), 1])`. As a string
    that is `"((0.2)_{1.5}.1)_{1.3}"`. With `names`, one for each column, leaves may be names and the copula
    prints under them. θ never falls from the root to a leaf, and each pair of columns has the flat copula of
    the lowest node above both.
    """

    def __init__(self, family: str, tree: Any, names: Sequence[str] | None = None) -> None:
        generator = flat_copula(family).generator
        self.names = notation.checked_names(names)
        self._root = notation.read_tree(tree, self.names)
        super().__init__(trees.to_nesting(generator, self._root))
        self._check_thetas()

    def _check_thetas(self) -> None:
        generator, nodes = self._nesting.generator, trees.nodes(self._root)

        def called(node: Node) -> str:
            return f"node {notation.write(node, self.names)}"

        for node, parent in zip(nodes, self._nesting.parents, strict=True):
            if not generator.independence <= node.theta <= LARGEST_THETA:
                given = "missing" if math.isnan(node.theta) else repr(node.theta)
                raise ValueError(
                    f"The theta of {called(node)} is {given}. A {self.family} HAC needs one from "
                    f"{generator.independence:g} (independence) to {LARGEST_THETA:g}, as in (0.1)_{{1.5}}."
                )
            if parent >= 0 and node.theta < nodes[parent].theta:
                raise ValueError(
                    f"The theta of {called(node)}, {node.theta!r}, is below its parent's, "
                    f"{nodes[parent].theta!r}. Theta must not fall from the root to the leaves: "
                    "nest the more dependent columns deeper."
                )

    @classmethod
    def from_pair_thetas(cls, family: str, thetas: ArrayLike, names: Sequence[str] | None = None) -> Self:
        """The one HAC whose pairs have these θ, shape (d, d); the diagonal is ignored.

        A HAC is determined by its bivariate margins (Okhrin, Okhrin and Schmid 2013). This needs them exact:
        to learn a tree from data, use `fit`.
        """
        matrix = np.array(thetas, dtype=np.float64)
        if matrix.ndim != 2 or not 2 <= len(matrix) == matrix.shape[1]:
            raise ValueError(f"Expected a square matrix of two or more rows, but got shape {matrix.shape}.")
        np.fill_diagonal(matrix, 0.0)
        if not np.isfinite(matrix).all() or not np.allclose(matrix, matrix.T, rtol=1e-9, atol=0.0):
            raise ValueError("The matrix of thetas must be symmetric and finite off its diagonal.")
        tolerance = 1e-9 * np.abs(matrix).max()
        copula = cls(family, trees.merge_close(trees.link((matrix + matrix.T) / 2), tolerance), names)
        misses = np.abs(np.triu(copula.pair_thetas(), 1) - np.triu(matrix, 1))
        if misses.max() > 2.0 * tolerance:
            i, j = divmod(int(misses.argmax()), len(matrix))
            raise ValueError(
                f"No HAC has these thetas: that of columns {i} and {j} does not fit. Among any three columns "
                "the two lowest thetas must be equal. To learn a tree from data, use fit()."
            )
        return copula

    @property
    def tree(self) -> tuple[float, list[Any]]:
        """Nested (theta, children) pairs, with children in the order of their lowest leaves."""
        return notation.to_pairs(self._root)

    @property
    def structure(self) -> str:
        """The tree without its θ, by column index: "((0.2).1)". Equal structures give equal strings."""
        return notation.write(self._root)

    def describe(self, names: Sequence[str] | None = None) -> str:
        """`structure` under the columns' names. One with dots, brackets or spaces is put in double quotes."""
        return notation.write(self._root, self._names(names))

    def to_string(self, names: Sequence[str] | None = None, digits: int | None = None) -> str:
        """The tree with its θ, as the constructor reads it; exact unless rounded to `digits` digits."""
        return notation.write(self._root, self._names(names), "" if digits is None else f".{digits}g")

    def to_text(self, names: Sequence[str] | None = None) -> str:
        """The tree drawn over several lines, with each node's θ and Kendall's tau."""
        tau = self._nesting.generator.tau
        captions = (f"theta {theta:.4g}, tau {tau(theta):.3f}" for theta in self.params.tolist())
        return f"{self.family} HAC: " + "\n".join(notation.draw(self._root, self._names(names), captions))

    def subcopula(self, columns: Sequence[int]) -> Self:
        chosen = checked_columns(columns, self.dim)
        tree = trees.restrict(self._root, {column: place for place, column in enumerate(chosen)})
        return type(self)(self.family, tree, self.names and [self.names[column] for column in chosen])

    def extreme_value_limit(self) -> "HAC":
        """The copula of componentwise maxima over ever longer blocks, lim C(u^(1/n))ⁿ.

        It is the Gumbel HAC of the same tree, with each generator's upper tail index for θ.
        """
        indices = [self._nesting.generator.tail_indices(theta)[1] for theta in self.params]
        return HAC(
            "gumbel", trees.merge_close(trees.with_thetas(self._root, np.array(indices)), 0.0), self.names
        )

    def concordance_order(self, other: NestedArchimedean) -> int | None:
        """−1 if this copula is less concordant than `other`, 1 if more, 0 if the same, None if neither.

        Less concordant means that P(U ≤ u) and P(U > u) are nowhere larger. Within a family that holds when
        no pair's θ is larger: raising a node's θ raises concordance (Okhrin, Okhrin and Schmid 2013), and
        such steps lead from the one tree to the other.
        """
        if not isinstance(other, NestedArchimedean) or (other.family, other.dim) != (self.family, self.dim):
            raise ValueError(
                f"The order is known only among {self.family} copulas in {self.dim} dimensions, but got "
                f"{other!r}. Across families, compare tau() or use kl_divergence()."
            )
        ours, theirs = self.pair_thetas(), other.pair_thetas()
        above, below = bool((ours > theirs).any()), bool((ours < theirs).any())
        return None if above and below else above - below

    def param_names(self, names: Sequence[str] | None = None) -> list[str]:
        """Each is `theta` and the node's structure, such as `theta(JPY.USD)`."""
        names = self._names(names)
        return [f"theta{notation.write(node, names)}" for node in trees.nodes(self._root)]

    def with_params(self, params: ArrayLike) -> Self:
        thetas = checked_params(params, len(self._nesting.thetas))
        return type(self)(self.family, trees.with_thetas(self._root, thetas), self.names)

    def param_bounds(self) -> tuple[Array, Array]:
        generator, ones = self._nesting.generator, np.ones(len(self._nesting.thetas))
        return generator.independence * ones, generator.strongest * ones

    def _scores(self, u: Array) -> Array:
        return theta_scores(self._nesting, u)

    def to_dict(self) -> dict[str, Any]:
        description = {"family": "hac", "generator": self.family, "tree": notation.to_pairs(self._root, list)}
        return description if self.names is None else description | {"names": list(self.names)}

    @classmethod
    def from_dict(cls, description: Mapping[str, Any]) -> Self:
        """The copula that `to_dict` described."""
        if missing := {"generator", "tree"} - description.keys():
            raise ValueError(f"The description of a HAC lacks {', '.join(sorted(missing))}.")
        return cls(description["generator"], description["tree"], description.get("names"))

    def _names(self, names: Sequence[str] | None) -> tuple[str, ...] | None:
        return self.names if names is None else notation.checked_names(names, self.dim)

    def __repr__(self) -> str:
        names = "" if self.names is None else f", names={list(self.names)!r}"
        return f"HAC({self.family!r}, {self.to_string()!r}{names})"

    def __str__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.to_text())}</pre>"
