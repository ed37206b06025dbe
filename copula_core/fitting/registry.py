"""The copula models by name."""

from collections.abc import Callable
from functools import cache

from copula_core.archimedean.estimate import ArchimedeanEstimator
from copula_core.archimedean.families import GENERATORS
from copula_core.checks import did_you_mean
from copula_core.extremes.estimate import EXTREME_VALUE_MODELS, KhoudrajiEstimator
from copula_core.fitting.elliptical import ELLIPTICAL, EllipticalEstimator
from copula_core.fitting.estimator import Estimator
from copula_core.fitting.mixture import MixtureEstimator
from copula_core.fitting.survival import SurvivalEstimator
from copula_core.fitting.vine import VINES, VineEstimator
from copula_core.hac.estimate import HACEstimator

# Maps a model's name to the class of its estimator. Each group of families has one line.
FAMILIES: dict[str, Callable[[str], Estimator]] = {
    **dict.fromkeys(ELLIPTICAL, EllipticalEstimator),
    **dict.fromkeys(GENERATORS, ArchimedeanEstimator),
    **dict.fromkeys(VINES, VineEstimator),
}


def model_names() -> list[str]:
    """List the copula models, except the extreme-value ones and mixtures, which join names by "+"."""
    return list(dict.fromkeys([*FAMILIES, *archimedean_model_names()]))


def archimedean_model_names() -> list[str]:
    """Each Archimedean family and its survival form, flat and then hierarchical."""
    flat = [*GENERATORS, *(f"survival-{name}" for name in GENERATORS)]
    return [*flat, *(f"hac-{name}" for name in flat)]


@cache
def estimator_for(name: str) -> Estimator:
    """The estimator of a model name, such as "t", "hac-survival-gumbel" or "frank+clayton"."""
    if "+" in name:
        return MixtureEstimator(name, [estimator_for(part.strip()) for part in name.split("+")])
    if estimator := _single_estimator(name):
        return estimator
    names = [*model_names(), *EXTREME_VALUE_MODELS, "khoudraji-gumbel"]
    raise ValueError(
        f'Unknown copula model "{name}". {did_you_mean(name, names)}The models are {", ".join(names)}, '
        'and mixtures such as "frank+clayton".'
    )


def _single_estimator(name: str) -> Estimator | None:
    if name in FAMILIES:
        return FAMILIES[name](name)
    if name in EXTREME_VALUE_MODELS:
        return EXTREME_VALUE_MODELS[name](name)
    if name.startswith("khoudraji-"):
        base = _single_estimator(name.removeprefix("khoudraji-"))
        return base and KhoudrajiEstimator(name, base)
    if name.startswith("hac-") and name.removeprefix("hac-") in GENERATORS:
        return HACEstimator(name.removeprefix("hac-"))
    if name.startswith(("survival-", "hac-survival-")):
        base = _single_estimator(name.replace("survival-", "", 1))
        return base and SurvivalEstimator(name, base)
    return None
