"""A SciPy distribution from its table in a spec. Names are looked up, and no text is ever evaluated."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

from scipy import stats

from flows.study.toml import did_you_mean
from warehouse.errors import InputError

# What people call the distributions whose SciPy names are too far off for a guess by spelling.
_USUAL_NAMES = {
    "normal": "norm",
    "gaussian": "norm",
    "student": "t",
    "student-t": "t",
    "exponential": "expon",
    "weibull": "weibull_min",
    "gpd": "genpareto",
    "gev": "genextreme",
    "loglogistic": "fisk",
    "negative-binomial": "nbinom",
    "negbin": "nbinom",
}
# Beyond this a number is not a double.
_LARGEST = 1e308


def distribution_of(key: str, table: Any) -> Any:
    """The frozen distribution that `table` describes or, if it is a number, that. ValueError otherwise."""
    if is_number(table):
        return table
    if not isinstance(table, Mapping) or not isinstance(name := table.get("distribution"), str):
        raise ValueError(
            f"{key} must name a distribution of scipy.stats with its parameters, as in "
            '{ distribution = "lognorm", s = 1.5, scale = 20000 } or { distribution = "poisson", mu = 12 }.'
        )
    if name not in _families():
        usual = _USUAL_NAMES.get(name.casefold().replace(" ", "-").replace("_", "-"))
        hint = f' Did you mean "{usual}"?' if usual else did_you_mean(name, _families())
        raise ValueError(f'{key}: scipy.stats has no distribution "{name}".{hint}')
    family = _families()[name]
    shapes = (family.shapes or "").replace(",", " ").split()
    parameters = {word: value for word, value in table.items() if word != "distribution"}
    optional = ("loc", "scale") if isinstance(family, stats.rv_continuous) else ("loc",)
    check_keys(f"{key}: {name}", parameters, shapes, optional)
    for word, value in parameters.items():
        if not is_number(value):
            raise ValueError(f"{key}: {word} must be a finite number, not {value!r:.60}.")
    try:
        return family(**{word: float(value) for word, value in parameters.items()})
    except (TypeError, IndexError):
        raise ValueError(f"{key}: {name} takes a list of parameters, which a spec cannot give.") from None


@contextmanager
def explained(place: str) -> Iterator[None]:
    """Turn the library's complaint into the user's error, under the key that caused it."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _LARGEST


def check_keys(
    owner: str, given: Collection[str], needed: Collection[str], optional: Collection[str] = ()
) -> None:
    """Refuse an unknown or missing parameter."""
    known = [*needed, *optional]
    takes = f"It takes {', '.join(known) or 'none'}."
    if unknown := [word for word in given if word not in known]:
        raise ValueError(f'{owner} has no parameter "{unknown[0]}".{did_you_mean(unknown[0], known)} {takes}')
    if missing := [word for word in needed if word not in given]:
        raise ValueError(f"{owner} needs {' and '.join(missing)}. {takes}")


@cache
def _families() -> dict[str, Any]:
    kinds = stats.rv_continuous | stats.rv_discrete
    return {name: family for name, family in vars(stats).items() if isinstance(family, kinds)}
