"""Every volatility model and distribution, by the name that users give."""

from copula_core.margins.distributions.empirical import Empirical
from copula_core.margins.distributions.ged import Ged, SkewGed
from copula_core.margins.distributions.hyperbolic import GeneralizedHyperbolic
from copula_core.margins.distributions.normal import Normal
from copula_core.margins.distributions.pareto_tails import ParetoTails
from copula_core.margins.distributions.smoothed import Smoothed
from copula_core.margins.distributions.student import SkewStudent, Student
from copula_core.margins.parts import Distribution, Volatility
from copula_core.margins.volatility.aparch import Aparch
from copula_core.margins.volatility.constant import Constant
from copula_core.margins.volatility.egarch import Egarch
from copula_core.margins.volatility.ewma import Ewma
from copula_core.margins.volatility.garch import Garch, Gjr

VOLATILITIES: dict[str, Volatility] = {
    "garch": Garch(),
    "gjr": Gjr(),
    "aparch": Aparch(),
    "egarch": Egarch(),
    "ewma": Ewma(),
    "constant": Constant(),
}

DISTRIBUTIONS: dict[str, Distribution] = {
    "normal": Normal(),
    "t": Student(),
    "skew-t": SkewStudent(),
    "ged": Ged(),
    "sged": SkewGed(),
    "gh": GeneralizedHyperbolic(),
    "empirical": Empirical(),
    "kernel": Smoothed(),
    "gpd-tails": ParetoTails(),
}
