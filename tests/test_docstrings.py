"""Every public function and class has a NumPy-style docstring that stands alone, and its examples run."""

import dataclasses
import doctest
import importlib
import inspect
import re

import pytest

PACKAGES = [
    "copula_core",
    *(f"copula_core.{name}" for name in ("capital", "dependence", "diagnostics", "extremes", "markov")),
    "warehouse",
    "flows",
]


def public_objects():
    """Each public function and class by its full name. A Prefect flow stands for the function in it."""
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            found = getattr(package, name)
            if not inspect.ismodule(found):
                yield f"{package.__name__}.{name}", getattr(found, "fn", found)


def is_ours(kind):
    return kind.__module__.partition(".")[0] in PACKAGES


def docstrings_with_examples():
    """The docstrings of the public names, and of their classes' public members, each taken once."""
    seen = set()
    for name, found in PUBLIC.items():
        docstrings = {name: found.__doc__}
        for kind in filter(is_ours, getattr(found, "__mro__", ())):
            for member, value in vars(kind).items():
                if not member.startswith("_") and (inspect.isroutine(value) or isinstance(value, property)):
                    docstrings[f"{name.rpartition('.')[0]}.{kind.__name__}.{member}"] = value.__doc__
        for label, docstring in docstrings.items():
            if docstring and ">>>" in docstring and docstring not in seen:
                seen.add(docstring)
                yield label, docstring


PUBLIC = dict(public_objects())
EXAMPLES = dict(docstrings_with_examples())


def sections_of(docstring):
    """The text under each underlined heading. That before the first has the heading "Summary"."""
    summary, *rest = re.split(r"^([A-Z][A-Za-z ]+)\n-{3,}\n", inspect.cleandoc(docstring or ""), flags=re.M)
    return {"Summary": summary, **dict(zip(rest[::2], rest[1::2], strict=True))}


def names_in(section):
    """The names that a section describes: those on an unindented line that has an indented one below it."""
    entries = re.findall(r"^(\S[^:\n]*)(?::.*)?\n +\S", section, flags=re.M)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


def parameters_of(found):
    """The public parameters of a function, or of a constructor that this project defines."""
    if inspect.isclass(found):
        constructors = (kind for kind in found.__mro__ if {"__init__", "__new__"} & vars(kind).keys())
        if not (is_ours(next(constructors)) or hasattr(found, "model_fields")):
            return set()
    return {name for name in inspect.signature(found).parameters if not name.startswith("_")}


def faults_of(found):
    """What the docstring of a function or class lacks."""
    sections, parameters = sections_of(found.__doc__), parameters_of(found)
    described = names_in(sections.get("Parameters", ""))
    if not sections["Summary"].strip():
        yield "no summary"
    if ">>>" not in sections.get("Examples", ""):
        yield "no example"
    takes_any_keyword = not parameters or any(
        parameter.kind is parameter.VAR_KEYWORD for parameter in inspect.signature(found).parameters.values()
    )
    if not takes_any_keyword:
        yield from (f"no such parameter: {name}" for name in sorted(described - parameters))
    if inspect.isclass(found):
        described |= names_in(sections.get("Attributes", ""))
        # Such a class is only ever returned. A dataclass's parameters are its attributes, and so still count.
        is_returned_only = "constructor is not public" in " ".join(sections["Summary"].split())
        if is_returned_only and not dataclasses.is_dataclass(found):
            parameters = set()
    elif (
        inspect.signature(found).return_annotation is not None and not {"Returns", "Yields"} & sections.keys()
    ):
        yield "no Returns"
    yield from (f"not described: {name}" for name in sorted(parameters - described))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_a_whole_docstring(name):
    assert list(faults_of(PUBLIC[name])) == []


def test_the_faults_of_a_poor_docstring_are_found():
    def scale(x, factor) -> float:
        """Multiply by `factor`.

        Parameters
        ----------
        x, y : float
            Numbers.
        """

    assert list(faults_of(scale)) == [
        "no example",
        "no such parameter: y",
        "no Returns",
        "not described: factor",
    ]


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_run_as_written(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COPULAFLOW_WAREHOUSE", raising=False)
    # The namespace starts empty, so an example must import all that it uses.
    examples = doctest.DocTestParser().get_doctest(EXAMPLES[name], {"__name__": "__main__"}, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
    assert not outcome.failed, "".join(report)
    assert outcome.attempted, "Every example is skipped."
