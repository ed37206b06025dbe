"""Versions of the maths, which keep a warehouse from reusing results that the code would no longer give."""

from collections.abc import Iterable

FIRST_VERSION = 1


class Versioned:
    """A model, an estimator, a generator or a part of a margin.

    Its `version` enters the key of every stored result that it helps to compute. Raise it whenever a change
    alters those results; tests/copula_core/test_versions.py fails until you do.
    """

    version: int = FIRST_VERSION


def raised_versions(components: Iterable[Versioned]) -> dict[str, int]:
    """The version of each component that is past its first, by the name of its class.

    First versions are left out because the keys in the oldest warehouses hold none, and must stay valid.
    """
    return {type(one).__name__: one.version for one in components if one.version != FIRST_VERSION}
