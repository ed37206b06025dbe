"""Today's code offers all that the last release did. tests/released/surface.json is the record."""

import json

import pytest

import copula_core as cc
import flows.cli
from tests.released import surface

RELEASED = json.loads(surface.RECORD.read_text(encoding="utf-8"))


def broken(part):
    return surface.broken_promises(part, RELEASED[part], surface.describe(part, RELEASED[part]))


@pytest.mark.parametrize("part", ["python", "command line", "settings", "choices", "views", "deployments"])
def test_all_that_was_released_is_still_offered(part):
    assert RELEASED[part]
    assert broken(part) == []


def test_a_removed_name_or_method_is_noticed(monkeypatch):
    monkeypatch.setattr(cc, "__all__", [name for name in cc.__all__ if name != "pseudo_obs"])
    monkeypatch.delattr(cc.MarginFit, "paths")
    assert {line.split(":")[0] for line in broken("python")} == {
        "copula_core.MarginFit.paths",
        "copula_core.pseudo_obs",
    }


def runs_with_a_required_flag(*, colour: str):
    """Stands in for the command `runs`. It lacks the released flags and demands a new one."""


def test_a_removed_flag_and_a_new_required_one_are_noticed(monkeypatch):
    monkeypatch.setitem(flows.cli.COMMANDS, "runs", f"{__name__}:runs_with_a_required_flag")
    assert {"runs --warehouse", "runs --colour"} <= {line.split(":")[0] for line in broken("command line")}


def test_a_removed_key_and_a_changed_default_are_noticed():
    released = {"study.toml: forecast.colour": None, "study_defaults.toml: forecast.window": 999}
    assert len(surface.broken_promises("settings", released, surface.settings(released))) == 2


@pytest.mark.parametrize(
    ("today", "is_compatible"),
    [
        (lambda u, level=0.99, *, rng=None: None, True),
        (lambda u, level=0.99, horizon=1, *, mean="zero", rng=None, **more: None, True),
        (lambda u=None, level=0.99, rng=None: None, True),
        (lambda u, level=0.99: None, False),
        (lambda x, level=0.99, *, rng=None: None, False),
        (lambda u, /, level=0.99, *, rng=None: None, False),
        (lambda u, level=0.95, *, rng=None: None, False),
        (lambda u, level, *, rng=None: None, False),
        (lambda u, *, level=0.99, rng=None: None, False),
        (lambda u, horizon=1, level=0.99, *, rng=None: None, False),
        (lambda u, level=0.99, *, mean, rng=None: None, False),
    ],
)
def test_a_signature_may_only_grow(today, is_compatible):
    released = ["u", "level=0.99", "*", "rng=None"]
    assert surface.accepts_every_call(released, surface.parameters(today)) == is_compatible
