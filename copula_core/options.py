"""How a model declares the options that it takes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Option:
    """A keyword option of a model or an estimator.

    `kind` is the type of its value in a study file. An option without one can be given only from Python.
    """

    name: str
    help: str
    kind: type[Any] | None = None


def option_names(options: Iterable[Option]) -> list[str]:
    """The names of `options`, in their order."""
    return [option.name for option in options]
