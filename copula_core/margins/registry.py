"""Every volatility model and distribution, by the name that users give."""

from copula_core.margins.laws.normal import Normal
from copula_core.margins.laws.student import SkewStudent, Student
from copula_core.margins.parts import Distribution, Volatility
from copula_core.margins.volatility.constant import Constant
from copula_core.margins.volatility.ewma import Ewma
from copula_core.margins.volatility.garch import Garch, Gjr

VOLATILITIES: dict[str, Volatility] = {
    "garch": Garch(),
    "gjr": Gjr(),
    "ewma": Ewma(),
    "constant": Constant(),
}

DISTRIBUTIONS: dict[str, Distribution] = {
    "normal": Normal(),
    "t": Student(),
    "skew-t": SkewStudent(),
}
