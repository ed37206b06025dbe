"""The parts on which the results of a margin depend."""

from dataclasses import replace

from copula_core.margins.model import model_of
from copula_core.margins.parts import Part
from copula_core.margins.spec import MarginSpec


def components_of(spec: MarginSpec) -> list[Part]:
    """The parts of every model that a fit of `spec` may end with, fallbacks included."""
    simpler = [MarginSpec(volatility=name, distribution="normal") for name in ("ewma", "garch", "constant")]
    specs = [*(replace(spec, arma=order) for order in spec.orders), *simpler]
    return [part for one in specs for part in model_of(one).parts]
