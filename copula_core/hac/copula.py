"""The hierarchical Archimedean copula."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from copula_core.archimedean.families import flat_copula
from copula_core.archimedean.generator import Generator
from copula_core.archimedean.nested import LARGEST_THETA, NestedArchimedean
from copula_core.archimedean.nesting import Nesting
from copula_core.copulas.base import checked_columns, checked_params
from copula_core.hac import notation
from copula_core.hac import tree as trees
from copula_core.hac.increments import theta_scores
from copula_core.hac.tree import Node, Tree
from copula_core.numerics.arrays import Array


class HAC(NestedArchimedean):
    """A hierarchical Archimedean copula: copulas of one family nested in a tree (Joe 1997).

    An example is C₁(C₂(u₀, u₂), u₁). Each pair of columns has the bivariate copula of the lowest node above
    both, so the columns of a group depend more on each other than on the rest.

    Parameters
    ----------
    family : str
        "clayton", "gumbel", "frank" or "joe".
    tree : tuple or str
        A node is (theta, children) and a leaf is a column index, as in `(1.3, [(1.5, [0, 2]), 1])`. The same
        tree as a string is `"((0.2)_{1.5}.1)_{1.3}"`. Each column appears once, and θ must not fall from the
        root to a leaf.
    names : sequence of str, optional
        A name for each column. Leaves may then be names, and the copula prints with them.

    Attributes
    ----------
    family : str
        The family of every node.
    tree : tuple
        The nested (theta, children) pairs.
    structure : str
        The tree without its θ, by column index.
    params : array
        The nodes' θ: root first, depth first.
    names : tuple of str, or None
        The names of the columns.
    dim : int
        The number of columns.

    Examples
    --------
    >>> import copula_core as cc
    >>> hac = cc.HAC("gumbel", "((JPY.USD)_{2}.GBP)_{1.25}", names=["JPY", "GBP", "USD"])
    >>> hac.tree
    (1.25, [(2.0, [0, 2]), 1])
    >>> hac.tau()[0].round(4).tolist()  # 1 − 1/θ
    [1.0, 0.2, 0.5]
    """

    def __init__(self, family: str, tree: Any, names: Sequence[str] | None = None) -> None:
        generator = flat_copula(family).generator
        self.names = notation.checked_names(names)
        self._root = notation.read_tree(tree, self.names)
        super().__init__(to_nesting(generator, self._root))
        self._check_thetas()

    def _check_thetas(self) -> None:
        generator, nodes = self._nesting.generator, trees.nodes(self._root)

        def node_label(node: Node) -> str:
            return f"node {notation.write(node, self.names)}"

        for node, parent in zip(nodes, self._nesting.parents, strict=True):
            if not generator.independence <= node.theta <= LARGEST_THETA:
                given = "missing" if math.isnan(node.theta) else repr(node.theta)
                raise ValueError(
                    f"The theta of {node_label(node)} is {given}. A {self.family} HAC needs one from "
                    f"{generator.independence:g} (independence) to {LARGEST_THETA:g}, as in (0.1)_{{1.5}}."
                )
            if parent >= 0 and node.theta < nodes[parent].theta:
                raise ValueError(
                    f"The theta of {node_label(node)}, {node.theta!r}, is below its parent's, "
                    f"{nodes[parent].theta!r}. Theta must not fall from the root to the leaves: "
                    "nest the more dependent columns deeper."
                )

    @classmethod
    def from_pair_thetas(cls, family: str, thetas: ArrayLike, names: Sequence[str] | None = None) -> Self:
        """Build the one HAC whose pairs of columns have exactly these θ.

        A HAC is determined by its bivariate margins (Okhrin, Okhrin and Schmid 2013). Estimated θ will not
        do: to learn a tree from data, use `fit`.

        Parameters
        ----------
        family : str
            "clayton", "gumbel", "frank" or "joe".
        thetas : array of shape (d, d)
            A symmetric matrix, whose diagonal is ignored. Among any three columns the two lowest θ must be
            equal, or a ValueError is raised.
        names : sequence of str, optional
            A name for each column.

        Returns
        -------
        HAC
            The copula whose `pair_thetas` are `thetas`.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.HAC.from_pair_thetas("clayton", [[0, 1, 3], [1, 0, 1], [3, 1, 0]]).tree
        (1.0, [(3.0, [0, 2]), 1])
        """
        matrix = np.array(thetas, dtype=np.float64)
        if matrix.ndim != 2 or not 2 <= len(matrix) == matrix.shape[1]:
            raise ValueError(f"Expected a square matrix of two or more rows, but got shape {matrix.shape}.")
        np.fill_diagonal(matrix, 0.0)
        if not np.isfinite(matrix).all() or not np.allclose(matrix, matrix.T, rtol=1e-9, atol=0.0):
            raise ValueError("The matrix of thetas must be symmetric and finite off its diagonal.")
        tolerance = 1e-9 * np.abs(matrix).max()
        copula = cls(family, trees.merge_close(trees.link((matrix + matrix.T) / 2), tolerance), names)
        errors = np.abs(np.triu(copula.pair_thetas(), 1) - np.triu(matrix, 1))
        if errors.max() > 2.0 * tolerance:
            i, j = divmod(int(errors.argmax()), len(matrix))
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
        """Write the tree without its θ, using the names of the columns.

        Parameters
        ----------
        names : sequence of str, optional
            The names of the columns. The default is the copula's own names, or else the indices.

        Returns
        -------
        str
            The structure. A name with dots, brackets or spaces is put in double quotes.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.HAC("gumbel", (1.3, [(1.5, [0, 2]), 1])).describe(["BRK.B", "XOM", "AAPL"])
        '(("BRK.B".AAPL).XOM)'
        """
        return notation.write(self._root, self._names(names))

    def to_string(self, names: Sequence[str] | None = None, digits: int | None = None) -> str:
        """Write the tree with its θ, in the form that the constructor reads.

        Parameters
        ----------
        names : sequence of str, optional
            The names of the columns. The default is the copula's own names, or else the indices.
        digits : int, optional
            The number of significant digits of each θ. By default they are exact.

        Returns
        -------
        str
            The tree in one line.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.HAC("gumbel", (4 / 3, [(1.5, [0, 2]), 1])).to_string(digits=3)
        '((0.2)_{1.5}.1)_{1.33}'
        """
        return notation.write(self._root, self._names(names), "" if digits is None else f".{digits}g")

    def to_text(self, names: Sequence[str] | None = None) -> str:
        """Draw the tree over several lines, with each node's θ and Kendall's tau.

        Parameters
        ----------
        names : sequence of str, optional
            The names of the columns. The default is the copula's own names, or else the indices.

        Returns
        -------
        str
            The drawing, which is also what `print` shows.

        Examples
        --------
        >>> import copula_core as cc
        >>> print(cc.HAC("gumbel", (1.25, [(2.0, [0, 2]), 1])).to_text(["JPY", "GBP", "USD"]))
        gumbel HAC: theta 1.25, tau 0.200
        ├─ theta 2, tau 0.500
        │  ├─ JPY
        │  └─ USD
        └─ GBP
        """
        tau = self._nesting.generator.tau
        captions = (f"theta {theta:.4g}, tau {tau(theta):.3f}" for theta in self.params.tolist())
        return f"{self.family} HAC: " + "\n".join(notation.draw(self._root, self._names(names), captions))

    def subcopula(self, columns: Sequence[int]) -> Self:
        chosen = checked_columns(columns, self.dim)
        tree = trees.restrict(self._root, {column: place for place, column in enumerate(chosen)})
        return type(self)(self.family, tree, self.names and [self.names[column] for column in chosen])

    def extreme_value_limit(self) -> "HAC":
        """Return the copula of componentwise maxima over ever longer blocks, lim C(u^(1/n))ⁿ.

        Returns
        -------
        HAC
            The Gumbel HAC of the same tree, with each node's upper tail index as its θ. For the Clayton and
            Frank families that is independence.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.HAC("joe", (1.5, [(3.0, [0, 2]), 1])).extreme_value_limit()
        HAC('gumbel', '((0.2)_{3.0}.1)_{1.5}')
        """
        indices = [self._nesting.generator.tail_indices(theta)[1] for theta in self.params]
        return HAC(
            "gumbel", trees.merge_close(trees.with_thetas(self._root, np.array(indices)), 0.0), self.names
        )

    def concordance_order(self, other: NestedArchimedean) -> int | None:
        """Compare this copula with another of its family in the concordance order.

        A copula is less concordant if its P(U ≤ u) and P(U > u) are nowhere larger. Within a family that
        holds when no pair's θ is larger, because raising a node's θ raises concordance (Okhrin, Okhrin and
        Schmid 2013), and such steps lead from the one tree to the other.

        Parameters
        ----------
        other : HAC or flat Archimedean copula
            A copula of the same family and dimension.

        Returns
        -------
        int or None
            −1 if this copula is less concordant, 1 if it is more, 0 if they are equal, and None otherwise.

        Examples
        --------
        >>> import copula_core as cc
        >>> hac = cc.HAC("gumbel", (1.5, [(3.0, [0, 2]), 1]))
        >>> [hac.concordance_order(cc.Gumbel(theta, dim=3)) for theta in (1.5, 2.0, 3.0)]
        [1, None, -1]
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
        """Name each of `params` by the structure of its node.

        Parameters
        ----------
        names : sequence of str, optional
            The names of the columns. The default is the copula's own names, or else the indices.

        Returns
        -------
        list of str
            One name for each node: root first, depth first.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.HAC("gumbel", (1.3, [(1.5, [0, 2]), 1])).param_names(["JPY", "GBP", "USD"])
        ['theta((JPY.USD).GBP)', 'theta(JPY.USD)']
        """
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
        """Rebuild a HAC from its description.

        Parameters
        ----------
        description : dict
            The result of `to_dict`, with the keys "generator" and "tree", and perhaps "names".

        Returns
        -------
        HAC
            The copula that was described.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.HAC.from_dict({"family": "hac", "generator": "frank", "tree": [2.0, [[5.0, [0, 1]], 2]]})
        HAC('frank', '((0.1)_{5.0}.2)_{2.0}')
        """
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


def to_nesting(generator: Generator, root: Node) -> Nesting:
    """The tree as arrays, with its nodes in the order of `trees.nodes`."""
    thetas: list[float] = []
    parents, owners = [], np.empty(len(trees.leaves(root)), np.int64)
    stack: list[tuple[Tree, int]] = [(root, -1)]
    while stack:
        item, parent = stack.pop()
        if isinstance(item, Node):
            stack.extend((child, len(thetas)) for child in reversed(item.children))
            thetas.append(item.theta)
            parents.append(parent)
        else:
            owners[item] = parent
    return Nesting(generator, np.array(thetas, np.float64), np.array(parents, np.int64), owners)
