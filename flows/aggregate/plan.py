"""From a spec to the simulation that it describes, or to an error that names the key at fault."""

from copula_core.capital.risks import Claims, Compound, Loss, Risk
from copula_core.capital.simulation import Simulation, check_risk_count, count_columns
from flows.aggregate.copulas import copula_of
from flows.aggregate.distributions import distribution_of, explained
from flows.aggregate.history import FittedHistory, fit_history
from flows.aggregate.spec import AggregateSpec, RiskSettings


def make_plan(spec: AggregateSpec, source: object) -> tuple[Simulation, FittedHistory | None]:
    """Build the spec's simulation, after fitting its history if it has one."""
    if spec.history is None:
        return make_simulation(spec, source), None
    fitted = fit_history(spec, source)
    with explained(f"{source}"):
        asked = sorted(spec.levels), spec.years, spec.seed
        return Simulation(fitted.copula, fitted.risks, *asked, fitted.periods), fitted


def make_simulation(spec: AggregateSpec, source: object) -> Simulation:
    """Build the simulation of a spec that gives its parameters. An error names `source` as its origin."""
    risks, copula = {}, None
    with explained(f"{source}"):
        check_risk_count(len(spec.risks))
    for name, settings in spec.risks.items():
        with explained(f"{source}: risks.{name}"):
            risks[name] = _risk(settings)
    with explained(f"{source}: copula"):
        if count_columns(risks.values()) > 1:
            copula = copula_of(spec.copula or {}, _column_names(spec))
    with explained(f"{source}"):
        return Simulation(copula, risks, sorted(spec.levels), spec.years, spec.seed)


def _risk(settings: RiskSettings) -> Risk:
    if settings.loss is not None:
        return Loss(distribution_of("loss", settings.loss))
    severity = distribution_of("severity", settings.severity)
    if settings.probability is not None:
        return Claims(settings.probability, severity, settings.policies or 1)
    return Compound(distribution_of("frequency", settings.frequency), severity)


def _column_names(spec: AggregateSpec) -> list[str]:
    """Each risk's name or, for several policies, its name and their numbers."""
    names = []
    for name, risk in spec.risks.items():
        count = risk.policies or 1
        names += [name] if count == 1 else [f"{name}-{number}" for number in range(1, count + 1)]
    return names
