"""The forecasting models by name."""

from copula_core.checks import did_you_mean
from copula_core.fitting import registry as copulas
from copula_core.risk.copula_model import CopulaModel
from copula_core.risk.joint_model import JointModel
from copula_core.risk.model import Model, ModelSpec
from copula_core.risk.models.dcc import Dcc, StudentDcc
from copula_core.risk.models.delta_normal import DeltaNormal
from copula_core.risk.models.ewma import Ewma
from copula_core.risk.models.fhs import FilteredHistorical
from copula_core.risk.models.historical import Historical
from copula_core.risk.models.standalone_sum import StandaloneSum

BENCHMARKS: dict[str, type[Model]] = {
    "historical": Historical,
    "fhs": FilteredHistorical,
    "delta-normal": DeltaNormal,
    "sum": StandaloneSum,
    "ewma": Ewma,
    "dcc": Dcc,
    "dcc-t": StudentDcc,
}


def model_names() -> list[str]:
    """Every model but the mixtures, which are copulas' names joined by "+"."""
    from copula_core.changepoint.model import local_model_names

    return [*copulas.model_names(), *local_model_names(), *BENCHMARKS]


def build_model(spec: ModelSpec) -> Model:
    """The model that `spec` names. ValueError if there is none, or the method or an option does not fit."""
    if spec.name in BENCHMARKS:
        return _benchmark(spec)
    if spec.name.startswith("lcp-"):
        from copula_core.changepoint.model import LocalModel

        return LocalModel(spec)
    # The copulas' registry knows best what is wrong with a mixture.
    if "+" not in spec.name and spec.name not in copulas.model_names():
        advice = did_you_mean(spec.name, model_names())
        raise ValueError(
            f'Unknown model "{spec.name}". {advice}The models are {", ".join(model_names())}, '
            'and mixtures such as "frank+clayton".'
        )
    return JointModel(spec) if spec.method == "ml" else CopulaModel(spec)


def _benchmark(spec: ModelSpec) -> Model:
    kind = BENCHMARKS[spec.name]
    if spec.method is not None:
        raise ValueError(
            f'{spec.name} fits no copula, so the method "{spec.method}" does not apply. Remove it.'
        )
    for option in spec.options:
        if option not in kind.options:
            raise ValueError(
                f'{spec.name} has no option "{option}". It takes {", ".join(kind.options) or "none"}.'
            )
    return kind(**spec.options)
