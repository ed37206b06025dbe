"""Every forecasting model, by name. Its names and options come from its own class."""

from copula_core.checks import did_you_mean
from copula_core.options import Option
from copula_core.risk.models.adaptive import AdaptiveStudent
from copula_core.risk.models.base import Model, ModelSpec
from copula_core.risk.models.blend import Blend
from copula_core.risk.models.copula import CopulaModel
from copula_core.risk.models.dcc import Dcc, StudentDcc
from copula_core.risk.models.delta_normal import DeltaNormal
from copula_core.risk.models.dynamic import DynamicGaussian, DynamicStudent
from copula_core.risk.models.ewma import Ewma
from copula_core.risk.models.fhs import FilteredHistorical
from copula_core.risk.models.historical import Historical
from copula_core.risk.models.joint import JointModel
from copula_core.risk.models.local import LocalModel
from copula_core.risk.models.portfolio_fhs import PortfolioFhs
from copula_core.risk.models.standalone_sum import StandaloneSum
from copula_core.risk.models.stressed import Stressed

MODELS: list[type[Model]] = [
    Blend,
    CopulaModel,
    JointModel,
    LocalModel,
    Historical,
    FilteredHistorical,
    DeltaNormal,
    StandaloneSum,
    Ewma,
    Dcc,
    StudentDcc,
    DynamicGaussian,
    DynamicStudent,
    AdaptiveStudent,
    PortfolioFhs,
    Stressed,
]


def model_names() -> list[str]:
    """Every model but the mixtures, which are copulas' names joined by "+"."""
    return list(dict.fromkeys(name for kind in MODELS for name in kind.names()))


def benchmark_names() -> list[str]:
    """The models that fit no copula of `copula_core.fit`, and so take no method."""
    return [name for kind in MODELS if not issubclass(kind, CopulaModel) for name in kind.names()]


def model_options() -> list[Option]:
    """Every option of any model. Models that mean different things by one name each have their entry."""
    return list(dict.fromkeys(option for kind in MODELS for option in kind.all_options()))


def build_model(spec: ModelSpec) -> Model:
    """The model that `spec` names. Raises ValueError for an unknown name, method or option."""
    for kind in MODELS:
        if kind.serves(spec):
            return kind.build(spec)
    raise ValueError(
        f'Unknown model "{spec.name}". {did_you_mean(spec.name, model_names())}The models are '
        f'{", ".join(model_names())}, and mixtures such as "frank+clayton".'
    )
