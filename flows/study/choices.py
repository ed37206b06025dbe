"""The names and the options that the library's registries offer, for the study's settings and help texts.

Importing this loads the maths, which takes a second. So it is imported only once a study has an option to
check, or a help text is shown.
"""

from collections import defaultdict
from functools import cache
from typing import Any

from pydantic import Field, StrictInt, create_model

from copula_core.fitting.estimate import LIKELIHOOD_METHODS
from copula_core.fitting.registry import estimator_for
from copula_core.fitting.registry import model_names as copula_names
from copula_core.goodness.registry import STATISTICS
from copula_core.margins.registry import DISTRIBUTIONS, VOLATILITIES
from copula_core.options import Option
from copula_core.risk.registry import benchmark_names, model_names, model_options
from flows.study.section import Section


def choices() -> dict[str, list[str]]:
    """The names to choose from, by the word that stands for them in braces in a help text."""
    own_methods = (method for name in copula_names() for method in estimator_for(name).methods)
    return {
        "models": model_names(),
        "copulas": [name for name in model_names() if name not in benchmark_names()],
        "methods": list(dict.fromkeys([*LIKELIHOOD_METHODS, "gmm", *own_methods])),
        "volatilities": list(VOLATILITIES),
        "distributions": list(DISTRIBUTIONS),
        "tests": list(STATISTICS),
    }


def with_choices(text: str) -> str:
    """The text with each placeholder, such as {models}, replaced by its names."""
    for word, names in choices().items():
        text = text.replace(f"{{{word}}}", ", ".join(names))
    return text


def options_table() -> type[Section]:
    """A table of settings that has a key for each option that any model takes in a study file."""
    return _table_of(tuple(model_options()))


@cache
def _table_of(declared: tuple[Option, ...]) -> type[Section]:
    meanings = defaultdict(list)
    for option in declared:
        if option.kind is not None:
            meanings[option.name].append(option)
    fields: dict[str, Any] = {}
    for name, options in meanings.items():
        [kind] = {option.kind for option in options}
        value: Any = StrictInt if kind is int else kind
        fields[name] = (value | None, Field(None, description=" ".join(option.help for option in options)))
    return create_model("ModelOptions", __base__=Section, **fields)
