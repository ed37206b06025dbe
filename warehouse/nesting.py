"""Nested portfolios, whose names are joined by slashes."""

from collections.abc import Iterable


def with_parents(names: Iterable[str]) -> set[str]:
    """The names, and those of all the portfolios above them: "firm/rates" brings "firm" too."""
    return {name.rsplit("/", depth)[0] for name in names for depth in range(name.count("/") + 1)}
