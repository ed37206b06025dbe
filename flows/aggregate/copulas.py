"""Builds a copula from its table in an aggregation spec, which gives a model's name and its parameters."""

import inspect
import json
from collections.abc import Mapping, Sequence
from typing import Any

from copula_core.archimedean.families import GENERATORS
from copula_core.copulas.base import Copula
from copula_core.copulas.mixture import Mixture
from copula_core.copulas.registry import READERS
from copula_core.copulas.serialise import from_dict
from copula_core.copulas.survival import Survival
from copula_core.hac.copula import HAC
from flows.aggregate.distributions import check_keys, is_number
from flows.study.toml import did_you_mean

# A constructor with one of these arguments needs another copula or a structure, and not only numbers.
_NON_NUMERIC_ARGUMENTS = {"copula", "copulas", "first", "model", "tree"}


def copula_of(table: Mapping[str, Any], columns: Sequence[str]) -> Copula:
    """Build the copula of the named `columns`, or raise a ValueError if the table does not describe one."""
    model, parameters = table.get("model"), {key: value for key, value in table.items() if key != "model"}
    if not isinstance(model, str):
        raise ValueError('Name its model, as in model = "gaussian" with corr = 0.3, or "independence".')
    return _from_json(parameters) if model == "fitted" else _from_model_name(model, parameters, columns)


def _from_model_name(model: str, parameters: Mapping[str, Any], columns: Sequence[str]) -> Copula:
    if "+" in model:
        return _mixture(model, parameters, columns)
    if model.startswith(("survival-", "hac-survival-")):
        return Survival(_from_model_name(model.replace("survival-", "", 1), parameters, columns))
    if model.startswith("hac-"):
        check_keys(model, parameters, ["tree"])
        return HAC(model.removeprefix("hac-"), parameters["tree"], columns)
    families = _numeric_families()
    if model not in families:
        names = [*families, *(f"{kind}-{name}" for kind in ("survival", "hac") for name in GENERATORS)]
        raise ValueError(
            f'Unknown model "{model}".{did_you_mean(model, names)} The models are {", ".join(names)}, '
            'mixtures such as "frank+clayton", and "fitted" for any other, such as a vine.'
        )
    arguments = inspect.signature(families[model]).parameters
    needed = [name for name, argument in arguments.items() if argument.default is argument.empty]
    check_keys(model, parameters, needed, [name for name in arguments if name not in (*needed, "dim")])
    for name, value in parameters.items():
        _check_numbers(name, value, len(columns))
    try:
        copula: Copula = families[model](
            **parameters, **({"dim": len(columns)} if "dim" in arguments else {})
        )
    except TypeError:
        raise ValueError(f"A parameter of {model} is a matrix where one number is expected.") from None
    return copula


def _numeric_families() -> dict[str, Any]:
    """The classes whose parameters are numbers and matrices, by name."""
    kinds = {name: getattr(reader, "__self__", None) for name, reader in READERS.items()}
    return {
        name: kind
        for name, kind in kinds.items()
        if kind and not _NON_NUMERIC_ARGUMENTS & inspect.signature(kind).parameters.keys()
    }


def _check_numbers(name: str, value: Any, dim: int) -> None:
    def is_row(row: Any) -> bool:
        return isinstance(row, list | tuple) and len(row) == dim

    if not (is_number(value) or (is_row(value) and all(is_row(r) and all(map(is_number, r)) for r in value))):
        raise ValueError(
            f"{name} must be a number or, for a matrix, {dim} rows of {dim} numbers: one for each risk or "
            f"policy, in their order. Got {value!r:.60}."
        )


def _mixture(model: str, parameters: Mapping[str, Any], columns: Sequence[str]) -> Copula:
    check_keys(model, parameters, ["weights", "parts"])
    models, weights, parts = model.split("+"), parameters["weights"], parameters["parts"]
    listed = all(isinstance(entry, list | tuple) and len(entry) == len(models) for entry in (weights, parts))
    if not listed or not all(map(is_number, weights)) or not all(isinstance(part, Mapping) for part in parts):
        raise ValueError(
            f"Give each of the {len(models)} models a weight and its parameters, as in weights = [0.7, 0.3] "
            "and parts = [{ theta = 3.0 }, { theta = 1.2 }]."
        )
    return Mixture(
        [_from_model_name(m.strip(), part, columns) for m, part in zip(models, parts, strict=True)], weights
    )


def _from_json(parameters: Mapping[str, Any]) -> Copula:
    check_keys("fitted", parameters, ["json"])
    try:
        return from_dict(json.loads(parameters["json"]))
    except (TypeError, RecursionError, json.JSONDecodeError):
        raise ValueError("json must be the text of json.dumps(copula.to_dict()), in single quotes.") from None
