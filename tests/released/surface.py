"""Describes the public surface of the installed copulaflow, and compares it with a release's.

At a release, add any new keys to the TOML files in this folder and run `python tests/released/surface.py`.
That rewrites surface.json, unless something that the old record promises has gone.
"""

import ast
import dataclasses
import inspect
import json
import sys
import tempfile
import textwrap
from datetime import date
from importlib import import_module
from pathlib import Path

import pandas as pd
from prefect import Flow
from pydantic import BaseModel

import copula_core as cc
import flows
import warehouse
from copula_core.goodness.registry import STATISTICS
from copula_core.margins.registry import DISTRIBUTIONS, VOLATILITIES
from copula_core.risk.registry import model_names
from flows.cli import COMMANDS, build_app
from flows.serving import served_run

FOLDER = Path(__file__).parent
RECORD = FOLDER / "surface.json"
OUR_PACKAGES = ("copula_core.", "warehouse.", "tasks.", "flows.")
# These are results. They are exported for type annotations, and their constructors are not public.
RESULT_CLASSES = (
    "Conditional",
    "BreakTest",
    "Standing",
    "RunSummary",
    "Diagnosis",
    "StressTest",
    "Aggregation",
)
SETTINGS_FILES = {
    "study.toml": flows.Study,
    "study_defaults.toml": flows.Study,
    "aggregate.toml": flows.AggregateSpec,
    "aggregate_defaults.toml": flows.AggregateSpec,
}
ABSENT = "(absent)"


def python_names():
    """Map each public name and each public member of a class to its parameters, or else to its kind."""
    found = {}
    for package in (cc, flows, warehouse):
        found |= _module_names(package.__name__, package)
    return found


def _module_names(prefix, module):
    found = {}
    for name in sorted(module.__all__):
        path, value = f"{prefix}.{name}", getattr(module, name)
        if inspect.ismodule(value):
            found |= _module_names(path, value)
        elif inspect.isclass(value):
            found |= _class_names(path, value)
        else:
            found[path] = parameters(value) if callable(value) else "constant"
    return found


def _class_names(path, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith(OUR_PACKAGES)]
    # The keywords of a settings class are checked as the keys of its file.
    is_opaque = cls.__name__ in RESULT_CLASSES or issubclass(cls, BaseModel | Exception)
    bases = [base.__name__ for base in cls.__mro__[1:] if base not in ours and issubclass(base, ValueError)]
    found = {path: "class" if is_opaque else parameters(cls)} | {
        f"{path} is a {base}": True for base in bases
    }
    members = {name for base in ours for name in (*vars(base), *_attributes_set_by_constructor(base))}
    if dataclasses.is_dataclass(cls):
        members |= {field.name for field in dataclasses.fields(cls)}
    if issubclass(cls, BaseModel):
        members = (members - set(dir(BaseModel))) | set(cls.model_fields)
    for name in sorted(name for name in members if not name.startswith("_")):
        member = getattr(cls, name, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        found[f"{path}.{name}"] = parameters(member) if is_method else "attribute"
    return found


def _attributes_set_by_constructor(cls):
    constructor = vars(cls).get("__init__")
    if not inspect.isfunction(constructor) or dataclasses.is_dataclass(cls):
        return []
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(constructor))))
    stored = [node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    return [node.attr for node in stored if ast.unparse(node.value) == "self"]


def parameters(function):
    """List the parameters as a signature spells them, such as ["u", "*", "method='cml'"]."""
    signature = inspect.signature(function.fn if isinstance(function, Flow) else function)
    bare = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
    spelled = []
    for before, one in zip([None, *bare], bare, strict=False):
        if one.kind == one.KEYWORD_ONLY and (before is None or before.kind < one.VAR_POSITIONAL):
            spelled.append("*")
        if isinstance(one.default, BaseModel):  # its repr lists every field, and so grows with them
            changed = one.default.model_dump(exclude_defaults=True)
            spelled.append(f"{one.name}={type(one.default).__name__}({changed or ''})")
        else:
            spelled.append(str(one))
    if count := sum(one.kind == one.POSITIONAL_ONLY for one in bare):
        spelled.insert(count, "/")
    return spelled


def accepts_every_call(released, today):
    """Say whether each call that the `released` parameters allowed means the same with those of `today`."""
    old, new = _arguments(released), _arguments(today)
    for name, (place, by_keyword, default) in old.items():
        if name not in new:
            return False
        new_place, new_by_keyword, new_default = new[name]
        if place not in (None, new_place) or by_keyword > new_by_keyword or default not in ("", new_default):
            return False
    return all(default or name.startswith("*") for name, (_, _, default) in new.items() if name not in old)


def _arguments(spelled):
    """Map each parameter to its position (or None), whether a keyword can give it, and its default."""
    first_keyword = spelled.index("/") if "/" in spelled else 0
    found, is_positional = {}, True
    for index, text in enumerate(spelled):
        name, _, default = text.partition("=")
        if name.startswith("**"):
            found["**"] = (None, True, "")
        elif name not in ("/", "*"):
            key = "*" if name.startswith("*") else name
            found[key] = (len(found) if is_positional else None, index >= first_keyword, default)
        is_positional = is_positional and not name.startswith("*")
    return found


def command_line():
    """Map each command to its positional arguments, and each flag to what it takes and its default."""
    app, found = build_app(), {}
    for command in COMMANDS:
        collection = app[command].assemble_argument_collection(default_parameter=app.default_parameter)
        arguments = [one for one in collection if not one.children]
        found[command] = [_positional(one) for one in arguments if one.index is not None]
        for argument in arguments:
            count, _ = argument.token_count()
            takes = "a value" if count else "no value"
            default = "required" if argument.required else f"default {argument.field_info.default!r}"
            for flag in argument.names:
                if flag.startswith("-") and argument.parse:
                    found[f"{command} {flag}"] = f"takes {takes}; {default}"
    return found


def _positional(argument):
    field = argument.field_info
    if field.kind == field.VAR_POSITIONAL:
        return f"*{field.name}"
    return field.name if argument.required else f"{field.name}={field.default!r}"


def settings(keys=None):
    """Map each key to the value that a program reads after loading one of the TOML files in this folder.

    A key is a file's name and a dotted path. Without `keys`, they are all the fields of the loaded settings.
    """
    loaded = {name: kind.load(FOLDER / name) for name, kind in SETTINGS_FILES.items()}
    if keys is None:
        keys = [f"{name}: {path}" for name, table in loaded.items() for path in _key_paths(table)]
    found = {}
    for key in keys:
        name, path = key.split(": ")
        value = loaded[name]
        for part in path.split("."):
            value = value.get(part, ABSENT) if isinstance(value, dict) else getattr(value, part, ABSENT)
        found[key] = json.loads(json.dumps(value, default=_as_json))
    return found


def _key_paths(table):
    for key, value in dict(table).items():
        if isinstance(value, BaseModel | dict) and dict(value):
            yield from (f"{key}.{path}" for path in _key_paths(value))
        else:
            yield key


def _as_json(value):
    return value.isoformat() if isinstance(value, date) else value.name  # a date, or else a path


def choices():
    """List the names that a study can choose from."""
    kinds = {
        "model": model_names(),
        "volatility": VOLATILITIES,
        "distribution": DISTRIBUTIONS,
        "goodness-of-fit test": STATISTICS,
    }
    return {f"{kind} {name}": True for kind, names in kinds.items() for name in names}


def views():
    """Map each column of each view of a new warehouse to its SQL type."""
    prices = pd.DataFrame({"A": [100.0, 101.0, 100.5]}, pd.bdate_range("2024-01-01", periods=3))
    with tempfile.TemporaryDirectory() as folder:
        warehouse.ingest(prices, folder)
        with warehouse.connect(folder) as connection:
            columns = connection.sql(
                "SELECT table_name || '.' || column_name, data_type FROM information_schema.columns "
                "WHERE table_schema = 'main' ORDER BY table_name, ordinal_position"
            ).fetchall()
    return dict(columns)


def deployments(keys=()):
    """Map the import paths that Prefect deployments name to their flows' parameters and Prefect names.

    A deployment keeps the path that it was registered with, so the paths among `keys` are looked up too.
    """
    deployable = (
        flows.run_study,
        flows.diagnose_study,
        flows.stress_study,
        flows.aggregate_losses,
        served_run,
    )
    paths = {f"{flow.fn.__module__}.{flow.fn.__name__}" for flow in deployable}
    found = {}
    for path in sorted(paths | {key.split()[0] for key in keys}):
        module, _, name = path.rpartition(".")
        flow = getattr(import_module(module), name, None)
        if isinstance(flow, Flow):
            found |= {path: parameters(flow), f"{path} is named": flow.name}
    return found


def describe(part, released):
    """Describe one part of today's surface. `released` is the record's entry for that part."""
    if part == "settings":
        return settings(released)
    if part == "deployments":
        return deployments(released)
    return {"python": python_names, "command line": command_line, "choices": choices, "views": views}[part]()


def broken_promises(part, released, today):
    """List what the release offered in this part and today's code does not. Additions are not listed."""
    broken = []
    for key, was in released.items():
        now = today.get(key, ABSENT)
        are_parameters = part != "settings" and isinstance(was, list) and isinstance(now, list)
        if not (accepts_every_call(was, now) if are_parameters else was == now):
            broken.append(f"{key}: was {was}, is {now}")
    if part == "command line":
        added = [key for key in today if key not in released and key.split()[0] in released]
        broken += [f"{key}: is new and required" for key in added if today[key].endswith("required")]
    return broken


def main():
    """Rewrite the record with one entry to a line, so that its diff shows what a release adds."""
    old = json.loads(RECORD.read_text(encoding="utf-8")) if RECORD.exists() else {}
    if broken := [
        line for part, was in old.items() for line in broken_promises(part, was, describe(part, was))
    ]:
        sys.exit("\n".join(["The last release promised these, so the record stays as it is:", *broken]))
    record = {
        "python": python_names(),
        "command line": command_line(),
        "settings": settings(old.get("settings", ())) | settings(),
        "choices": choices(),
        "views": views(),
        "deployments": deployments(old.get("deployments", ())),
    }
    parts = []
    for part, entries in record.items():
        lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        parts.append(f"{json.dumps(part)}: {{\n{lines}\n}}")
    RECORD.write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
