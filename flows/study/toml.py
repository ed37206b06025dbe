"""Reading a TOML file into pydantic settings, with errors that name the key and the remedy."""

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from flows.study.section import Section
from warehouse.errors import InputError
from warehouse.readers.database_url import without_password
from warehouse.shell import shell_word
from warehouse.text import read_text

Settings = TypeVar("Settings", bound=BaseModel)

# The source of settings that flags have changed. Its errors name the flag, and not the key.
COMMAND_LINE = "the command line"
# Any other key has the flag of its own name.
_FLAGS = {"levels": "--level", "tests": "--test", "models": "--model"}
# Tables that only a spec of `aggregate` has, and tables that only a study has.
_SPEC_TABLES = {"risks", "copula", "history"}
_STUDY_TABLES = {"data", "portfolios", "forecast", "margins", "models", "diagnose", "stress"}


def read_toml(path: Path) -> dict[str, Any]:
    """The document in a TOML file. A mistake in its syntax raises InputError with the line and a remedy."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        shown = text.split("\n")[int(line[1]) - 1].strip()[:120] if line else ""
        raise InputError(
            f"{path} is not valid TOML: {error}."
            + (f"\n  {shown}" if shown else "")
            + f"\n{_remedy(shown)}, "
            "and each key or [table] may stand only once."
        ) from None


def _remedy(line: str) -> str:
    if re.match(r"\[.*[^\w.-].*\]", line, re.ASCII):
        return 'A name with more than A-Z, digits, - and _ needs quotes, as in [models."frank+clayton"]'
    return "Write paths with / or in 'single quotes'" if "\\" in line else "Text needs straight quotes"


def validated(kind: type[Settings], document: Mapping[str, Any], source: object) -> Settings:
    """Check `document` and return it as settings of this `kind`. An error names `source` as its origin."""
    try:
        return kind.model_validate(document)
    except ValidationError as error:
        _check_kind_of_file(kind, document, source)
        # A misspelt key is the likely cause of whatever else is then missing.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        of_flag = _explain_flag(kind, first) if source == COMMAND_LINE else None
        raise InputError(of_flag or f"{source}: {_explain(kind, first)}") from None


def _check_kind_of_file(kind: type[BaseModel], document: Mapping[str, Any], source: object) -> None:
    """Refuse a spec where a study is wanted, or the reverse, with the command that takes it."""
    tables, file = (
        {key for key, value in document.items() if isinstance(value, dict)},
        shell_word(str(source)),
    )
    if "data" in kind.model_fields and tables & _SPEC_TABLES and "data" not in tables:
        raise InputError(
            f"{source} is a spec of yearly losses, not a study of prices. Run it with: "
            f"copulaflow aggregate {file}"
        ) from None
    if "risks" in kind.model_fields and tables & _STUDY_TABLES and "risks" not in tables:
        raise InputError(
            f"{source} is a study of prices, not a spec of yearly losses. Run it with: "
            f"copulaflow run {file}\nTo write a spec: copulaflow aggregate --init NEW.toml"
        ) from None


def _explain_flag(kind: type[BaseModel], error: Mapping[str, Any]) -> str | None:
    """The error in terms of the flag that set the key, or None if no single flag did."""
    path, section = _follow(kind, error["loc"])
    if not path or error["type"] in ("extra_forbidden", "missing"):
        return None
    problem = str(error["ctx"]["error"]) if error["type"] == "value_error" else error["msg"]
    key = "models" if path[0] == "models" and path[2:] in ([], ["[key]"]) else path[-1]
    field = _keys_of(section).get(key)
    if not field and key not in _FLAGS:
        return None
    if field and (table := _table_of(field.annotation)):
        # A table's own check begins with the key that it is about.
        return f"--{problem}." if problem.split()[0] in _keys_of(table) else None
    flag = _FLAGS.get(key, f"--{key.replace('_', '-')}")
    typed = "" if isinstance(error["input"], dict | list | tuple) else f" {error['input']!s:.60}"
    about = (
        f" ({field.description})" if field and field.description and error["type"] != "value_error" else ""
    )
    return f"{flag}{typed.rstrip()}: {problem[0].lower()}{problem[1:]}.{about}"


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence, with a space before it, that offers the nearest of `choices`; empty if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    return f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""


def _explain(kind: type[BaseModel], error: Mapping[str, Any]) -> str:
    path, section = _follow(kind, error["loc"])
    key = ".".join(path)
    if error["type"] == "extra_forbidden":
        word, known = path[-1], list(_keys_of(section))
        homes = [home for home, table in _tables(kind) if word in _keys_of(table)]
        hint = f" It belongs under [{homes[0]}]." if homes else did_you_mean(word, known)
        return f'unknown key "{key}".{hint} The keys there are: {", ".join(known)}.'
    if error["type"] == "missing" and path[-1] == error["loc"][-1]:
        return f'"{key}" is missing. Add it; `copulaflow init` writes a study to start from.'
    if error["type"] == "value_error":
        return f"{key + ': ' if key else ''}{error['ctx']['error']}."
    field = _keys_of(section).get(path[-1]) if path else None
    about = f" ({field.description})" if field and field.description else ""
    problem = "should be a table" if error["type"] in ("model_type", "dict_type") else error["msg"]
    if isinstance(error["input"], dict) and error["type"].endswith("_type"):
        about = ' A name with a dot goes in quotes, as in "BRK.B".'
    # Any value may hold a database's URL, if it stands in the wrong place.
    typed = repr(error["input"])
    typed = without_password(typed) if "://" in typed else typed
    return f"{key} = {typed:.60}: {problem[0].lower()}{problem[1:]}.{about}"


def _keys_of(table: type[BaseModel]) -> dict[str, FieldInfo]:
    return table._known_keys() if issubclass(table, Section) else table.model_fields


def _follow(kind: type[BaseModel], location: Sequence[str | int]) -> tuple[list[str], type[BaseModel]]:
    """The keys along an error's location, without pydantic's own markers, and the last table on the way."""
    path: list[str] = []
    section = kind
    annotation: Any = kind
    for part in location:
        if (table := _table_of(annotation)) and isinstance(part, str):
            section, field = table, _keys_of(table).get(part)
            annotation = field.annotation if field else None
        elif entries := _entries_of(annotation):
            annotation = entries
        else:
            break
        path.append(str(part))
    return path, section


def _alternatives(annotation: Any) -> tuple[Any, ...]:
    return (annotation,) if get_origin(annotation) in (None, dict, tuple, list) else get_args(annotation)


def _table_of(annotation: Any) -> type[BaseModel] | None:
    tables = (a for a in _alternatives(annotation) if isinstance(a, type) and issubclass(a, BaseModel))
    return next(tables, None)


def _entries_of(annotation: Any) -> Any:
    """The type of the values of a table with free keys, or of the items of an array of tables."""
    for option in _alternatives(annotation):
        if get_origin(option) is dict:
            return get_args(option)[1]
        if get_origin(option) in (tuple, list) and _table_of(get_args(option)[0]):
            return get_args(option)[0]
    return None


def _tables(kind: type[BaseModel]) -> Iterable[tuple[str, type[BaseModel]]]:
    for name, field in kind.model_fields.items():
        if table := _table_of(field.annotation):
            yield name, table
        elif table := _table_of(_entries_of(field.annotation)):
            yield f"{name}.NAME", table
