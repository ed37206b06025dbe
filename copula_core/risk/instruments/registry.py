"""Every type of instrument, by name. Its keys come from its own class."""

from collections.abc import Mapping
from typing import Any

from copula_core.checks import did_you_mean
from copula_core.risk.instruments.base import Instrument
from copula_core.risk.instruments.bond import Bond
from copula_core.risk.instruments.future import Future
from copula_core.risk.instruments.fx_forward import FxForward
from copula_core.risk.instruments.option import EuropeanOption
from copula_core.risk.instruments.terms import Terms

INSTRUMENTS: list[type[Instrument]] = [
    Bond,
    EuropeanOption,
    Future,
    FxForward,
]
_BY_TYPE = {kind.type: kind for kind in INSTRUMENTS}


def build_instrument(terms: Terms) -> Instrument:
    """The instrument with these terms. Raises ValueError for an unknown type or key, or a bad value."""
    known = ", ".join(_BY_TYPE)
    name = terms.required("type", f'"bond". The types are {known}')
    if (kind := _type_of(terms.given)) is None:
        raise ValueError(
            f'unknown type "{name}". {did_you_mean(str(name), list(_BY_TYPE))}The types are {known}'
        )
    for key in terms.given:
        if key != "type" and key not in kind.keys:
            raise ValueError(
                f'the type {kind.type} has no key "{key}". {did_you_mean(key, kind.keys)}It takes '
                f"{', '.join(kind.keys)}"
            )
    return kind.of(terms)


def series_named(given: Mapping[str, Any]) -> dict[str, int]:
    """The series that some terms name, each with its kind of risk. It refuses nothing."""
    keys = kind.series_keys if (kind := _type_of(given)) else {}
    return {given[key]: risk for key, risk in keys.items() if isinstance(given.get(key), str)}


def _type_of(given: Mapping[str, Any]) -> type[Instrument] | None:
    return _BY_TYPE.get(str(given.get("type")).strip().lower().replace(" ", "-").replace("_", "-"))
