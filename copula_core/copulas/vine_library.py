"""Access to pyvinecopulib, which is optional, and the rearranging of its models."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from copula_core.copulas.base import NoClosedFormError

# The parametric pair copulas, under this project's names, with the names of their parameters.
PAIR_FAMILIES = {
    "independence": (),
    "gaussian": ("corr",),
    "t": ("corr", "df"),
    **dict.fromkeys(("clayton", "gumbel", "frank", "joe"), ("theta",)),
    **dict.fromkeys(("bb1", "bb6", "bb7", "bb8"), ("theta", "delta")),
    "tawn": ("psi1", "psi2", "theta"),
}
LIBRARY_NAMES = {"independence": "indep", "t": "student"}
OUR_NAMES = {theirs: ours for ours, theirs in LIBRARY_NAMES.items()}


class MissingExtraError(ImportError, ValueError):
    """An optional dependency is not installed. Callers may catch it as an ImportError or as a ValueError."""


def library() -> Any:
    """Import and return pyvinecopulib, or raise an error that says how to install it."""
    try:
        import pyvinecopulib
    except ImportError as error:
        raise MissingExtraError(
            'Vine copulas need pyvinecopulib. Install it with: pip install "copulaflow[vines]"'
        ) from error
    return pyvinecopulib


def library_family(name: str) -> Any:
    """pyvinecopulib's constant for the pair copula called `name`."""
    if name not in PAIR_FAMILIES:
        raise ValueError(f'A vine has no pair copula "{name}". Choose from {", ".join(PAIR_FAMILIES)}.')
    return getattr(library().BicopFamily, LIBRARY_NAMES.get(name, name))


def family_name(pair_copula: Any) -> str:
    """This project's name for the family of one of pyvinecopulib's pair copulas."""
    return OUR_NAMES.get(pair_copula.family.name, pair_copula.family.name)


def rearranged(model: Any, columns: Sequence[int]) -> Any:
    """Return the vine of `columns`, renumbered in that order and conditioned in it as far as possible.

    A variable can come last in a vine if it lies on a single edge of each tree. Repeatedly removing the
    highest such variable gives the order and the structure matrix.
    """
    pv, label = library(), {column + 1: k + 1 for k, column in enumerate(columns)}
    trees = [_edges_within(tree, label) for tree in model.get_trees()[: len(columns) - 1]]
    if any(len(tree) != len(columns) - 1 - level for level, tree in enumerate(trees)):
        raise NoClosedFormError(
            f"Columns {list(columns)} of this vine do not form a vine of their own, so their copula has no "
            "formula. For their cdf put 1 in the other columns; for draws, select them from sample()."
        )
    order, left = [], set(label.values())
    partners: list[list[int]] = [[] for _ in trees]
    pair_copulas: list[list[Any]] = [[] for _ in trees]
    while len(left) > 1:
        counts = [Counter(v for pair, given, _ in tree for v in (*pair, *given)) for tree in trees if tree]
        last = max(v for v in left if all(count[v] == 1 for count in counts))
        for level, tree in enumerate(trees[: len(counts)]):
            (first, second), _, pair_copula = tree.pop(
                next(k for k, edge in enumerate(tree) if last in edge[0])
            )
            partners[level].append(second if first == last else first)
            pair_copulas[level].append(pair_copula if first == last else pair_copula.flip())
        order.append(last)
        left.remove(last)
    structure = pv.RVineStructure.from_struct_array([*order, *left], partners, natural_order=False)
    return pv.Vinecop.from_structure(structure=structure, pair_copulas=pair_copulas)


def _edges_within(
    tree: Sequence[dict[str, Any]], label: dict[int, int]
) -> list[tuple[list[int], list[int], Any]]:
    """List the conditioned pair, conditioning variables and copula of each edge that lies within `label`."""
    return [
        (
            [label[v] for v in edge["conditioned"]],
            [label[v] for v in edge["conditioning"]],
            edge["pair_copula"],
        )
        for edge in tree
        if label.keys() >= {*edge["conditioned"], *edge["conditioning"]}
    ]
