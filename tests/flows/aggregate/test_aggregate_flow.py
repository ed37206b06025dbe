"""The spec file, the flow and the command, against the library called by hand."""

import json
import pickle
import shlex
from contextlib import nullcontext
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import copula_core as cc
import flows.runtime.server
from copula_core.capital import simulation
from flows.aggregate.copulas import copula_of
from flows.aggregate.flow import aggregate_losses
from flows.aggregate.plan import make_simulation
from flows.aggregate.spec import AggregateSpec
from flows.cli import main
from flows.run.flow import run_study
from tests.studies import rows, small_study, some_prices, value
from tests.support import ROOT
from warehouse.errors import InputError

SPEC = """
years = 4e4
levels = [0.999, 0.95]
seed = 3
[copula]
model = "gaussian"
corr = 0.4
[risks."Bob's $fraud"]
frequency = { distribution = "poisson", mu = 3 }
severity = { distribution = "lognorm", s = 1.0, scale = 10 }
[risks.loans]
probability = 0.1
policies = 2
severity = 25
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, on the tests' own Prefect server."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COPULAFLOW_WAREHOUSE", raising=False)
    backend = SimpleNamespace(ready=lambda: None)
    monkeypatch.setattr(flows.runtime.server, "prefect_backend", lambda: nullcontext(backend))
    return lambda *words: (main([str(word) for word in words]), *capsys.readouterr())


@pytest.mark.parametrize("workers", [1, 3])
def test_the_flow_stores_the_librarys_figures_to_the_last_bit(workers, tmp_path, monkeypatch):
    monkeypatch.setattr(simulation, "BLOCK_YEARS", 3000)
    (tmp_path / "bank.toml").write_text(SPEC, encoding="utf-16")
    found = aggregate_losses(tmp_path / "bank.toml", tmp_path / "store", workers=workers)
    risks = [
        cc.capital.Compound(stats.poisson(3), stats.lognorm(1.0, scale=10)),
        cc.capital.Claims(0.1, 25, 2),
    ]
    capital = cc.capital.aggregate(cc.Gaussian(0.4, dim=3), risks, [0.95, 0.999], 40_000, seed=3)
    names = ["var", "var_error", "es", "es_error", "var_benefit", "es_benefit"]
    stored = rows(found.warehouse, f"SELECT {', '.join(names)} FROM economic_capital WHERE study = 'bank'")
    assert_array_equal(list(zip(*stored, strict=True)), [getattr(capital, name) for name in names])
    shares = """SELECT es_share, es_share_error, standalone_var, standalone_es
        FROM capital_shares WHERE risk = 'loans'"""
    by_hand = (capital.es_shares, capital.es_shares_error, capital.standalone_var, capital.standalone_es)
    assert_array_equal(list(zip(*rows(found.warehouse, shares), strict=True)), [a[:, 1] for a in by_hand])
    assert_array_equal(found.economic_capital.unexpected_loss, capital.var - capital.expected_loss)


@pytest.mark.parametrize("name", ["operational-risk", "individual-risks", "continuous-losses"])
def test_the_examples_run(name, command):
    path = ROOT / "docs" / "examples" / f"{name}.toml"
    status, out, _ = command("aggregate", path, "--years", 40_000)
    assert (status, "Risks at 99.97%" in out) == (0, True)
    sums = """SELECT any_value(es), sum(es_share), min(es_benefit)
        FROM economic_capital JOIN capital_shares USING (study, level) GROUP BY level"""
    es, shares, benefits = zip(*rows("copulaflow-data", sums), strict=True)
    assert_allclose(shares, es, rtol=1e-12)
    assert min(benefits) > 0.0


def test_a_first_spec_is_written_runs_and_says_what_to_type_next(command, tmp_path):
    assert "--init a.toml" in command("aggregate", "a.toml")[2]
    assert command("aggregate", "--init", "a.toml")[0] == 0
    assert command("aggregate", "--init", "a.toml")[0] == 2
    quick = ("aggregate", "a.toml", "--years", 2000, "--name", "Bob's $book", "--warehouse", "my store")
    command(*quick, "--level", 0.9, "--level", 0.95)
    status, out, _ = command(*quick, "--level", 0.99)
    assert status == 0
    assert "loans" in command(*shlex.split(out.splitlines()[-1])[1:])[1]
    assert rows(tmp_path / "my store", "SELECT level FROM economic_capital") == [(0.99,)]
    assert value(tmp_path / "my store", "SELECT count(*) FROM economic_capital_history") == 3


def test_a_spec_is_reported_by_its_name_by_its_file_or_as_the_last_to_run(command, tmp_path):
    (tmp_path / "bank.toml").write_text(SPEC)
    out = command("aggregate", "bank.toml")[1]
    assert "  copulaflow report bank" in out.splitlines()
    pages = set()
    for arguments in (["bank"], ["bank.toml"], []):
        assert command("report", *arguments)[:2] == (0, "bank-report.html\n")
        pages.add((tmp_path / "bank-report.html").read_text(encoding="utf-8"))
    (page,) = pages
    assert "Risks at 99.9%" in page
    assert "no forecasts yet" not in page
    status, _, error = command("report", "bank", "--portfolio", "equal")
    assert (status, 'no forecasts for a portfolio "equal"' in error) == (2, True)


def test_a_spec_and_a_study_of_one_name_share_a_page_and_keep_their_own_summaries(command, tmp_path):
    (tmp_path / "fx.toml").write_text(SPEC)
    alone = command("aggregate", "fx.toml")[1]
    summary = run_study(small_study(tmp_path, some_prices(105), models=["historical"]), workers=1)
    assert "Tomorrow's VaR and ES" in str(summary)
    assert command("aggregate", "fx.toml")[1] == alone
    assert command("report")[0] == 0
    page = (tmp_path / "fx-report.html").read_text(encoding="utf-8")
    for words in ("Value-at-Risk", "Risks at 99.9%", "study.toml, as used by run", "spec.toml, as used by"):
        assert words in page


def test_an_infinite_variance_is_printed_and_stored(command, tmp_path):
    (tmp_path / "a.toml").write_text('[risks.storm]\nloss = { distribution = "pareto", b = 1.5 }')
    assert "infinite variance" in command("aggregate", "a.toml", "--years", 40_000)[1]
    assert "infinite variance" in value("copulaflow-data", "SELECT min(warnings) FROM economic_capital")


def test_a_failure_in_the_simulation_is_explained_and_recorded(command, tmp_path):
    (tmp_path / "a.toml").write_text(SPEC.replace("severity = 25", "severity = 1e200"))
    status, _, error = command("aggregate", "a.toml")
    assert (status, '"loans" drew a loss' in error) == (2, True)
    assert value("copulaflow-data", "SELECT status FROM runs") == "failed"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("corr = 0.4", "corr = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]", "must be positive definite"),
        ("corr = 0.4", "corr = [[1, 0.5], [0.5, 1]]", "3 rows of 3 numbers"),
        ("corr = 0.4", "corr = 40", "between −1 and 1"),
        ("corr = 0.4", "cor = 0.4", 'Did you mean "corr"?'),
        ('"gaussian"', '"t"', "copula: t needs df"),
        ('"gaussian"', '"gausian"', 'Did you mean "gaussian"?'),
        ('"gaussian"\ncorr = 0.4', '"galambos"\ntheta = 1', "dim = 3"),
        ('[copula]\nmodel = "gaussian"\ncorr = 0.4', "", "copula: Name its model"),
        ('"lognorm", s = 1.0', '"pareto", b = 0.9', "fraud: The severity has an infinite mean"),
        ('"lognorm"', '"lognormal"', 'Did you mean "lognorm"?'),
        ('"lognorm"', '"kendalltau"', "no distribution"),
        ("s = 1.0", "sigma = 1.0", "It takes s, loc, scale"),
        ("s = 1.0", 's = "1 + 1"', "s must be a finite number"),
        ("s = 1.0", "s = -1.0", "invalid parameters"),
        ("policies = 2", "polices = 2", 'Did you mean "policies"?'),
        ("policies = 2", "policies = 1000000000", "at most 2,000"),
        ("severity = 25", "", "It has policies, probability"),
        ("severity = 25", 'severity = "lognorm"', "must name a distribution"),
        ("years = 4e4", "years = 1e12", "1,000,000,000"),
        ("0.999,", "99.9,", "such as 0.999"),
    ],
)
def test_a_mistake_is_explained_before_anything_is_written(old, new, message, command, tmp_path):
    (tmp_path / "a.toml").write_text(SPEC.replace(old, new))
    status, _, error = command("aggregate", "a.toml")
    assert (status, error[:14]) == (2, "error: a.toml:")
    assert message in error
    assert not (tmp_path / "copulaflow-data").exists()


TREE = "((a.c)_{2}.b)_{1.2}"
MIXTURE = cc.Mixture([cc.Frank(3.0, 3), cc.Survival(cc.Joe(2.0, 3))], [0.7, 0.3])


@pytest.mark.parametrize(
    ("table", "copula"),
    [
        ({"model": "independence"}, cc.Independence(3)),
        ({"model": "t", "corr": 0.2, "df": 4}, cc.StudentT(0.2, 4.0, 3)),
        ({"model": "survival-clayton", "theta": 2}, cc.Survival(cc.Clayton(2.0, 3))),
        ({"model": "hac-survival-gumbel", "tree": TREE}, cc.Survival(cc.HAC("gumbel", TREE, list("abc")))),
        (
            {"model": "frank+survival-joe", "weights": [0.7, 0.3], "parts": [{"theta": 3}, {"theta": 2}]},
            MIXTURE,
        ),
        ({"model": "fitted", "json": json.dumps(MIXTURE.to_dict())}, MIXTURE),
    ],
)
def test_a_copula_is_built_from_its_name(table, copula):
    assert copula_of(table, list("abc")).to_dict() == copula.to_dict()


ANYTHING = st.sampled_from(
    [0, 0.5, 2, -1, 1e300, float("nan"), True, "", "x", [], [0.5, 0.5], [[1, 0.5], [0.5, 1]], {}, [{}, {}]]
)
MODELS = {
    "t": ["corr", "df"],
    "gumbel": ["theta"],
    "galambos": ["theta"],
    "mm1": ["eta", "alpha"],
    "hac-joe": ["tree"],
    "frank+joe": ["weights", "parts"],
    "fitted": ["json"],
}
TABLES = [
    st.fixed_dictionaries({"model": st.just(model), **dict.fromkeys(keys, ANYTHING)})
    for model, keys in MODELS.items()
]


@settings(max_examples=200)
@given(st.one_of(TABLES), st.sampled_from([1.0, 1.0, {"distribution": "poisson_binom", "p": 0.5}]) | ANYTHING)
def test_any_values_give_a_simulation_or_a_message(copula, severity):
    risks = {name: {"probability": 0.1, "severity": 1} for name in "ab"}
    for changes in ({"copula": copula}, {"risks": {"a": {"probability": 0.1, "severity": severity}}}):
        try:
            planned = make_simulation(AggregateSpec(**{"risks": risks} | changes), "spec")
        except InputError as error:
            planned = error
        assert str(planned).startswith("spec: ") or pickle.loads(pickle.dumps(planned)).years == 1_000_000


def test_a_correlation_that_many_risks_cannot_share_gets_the_lowest_possible():
    risks = {"loans": {"probability": 0.1, "policies": 10, "severity": 1}}
    spec = AggregateSpec(copula={"model": "t", "corr": -0.2, "df": 4}, risks=risks)
    with pytest.raises(InputError, match=r"copula: .* lowest possible correlation .* -1/9 = -0\.1111"):
        make_simulation(spec, "spec.toml")
    with pytest.raises(ValueError, match=r"-1/9 = -0\.1111"):
        cc.Gaussian(-0.2, dim=10)
    assert cc.Gaussian(-0.111, dim=10).dim == 10


def test_a_severity_that_is_often_negative_gets_a_warning(tmp_path):
    def normal(scale):
        return {"distribution": "norm", "loc": 100, "scale": scale}

    risks = {
        "fraud": {"frequency": {"distribution": "poisson", "mu": 3}, "severity": normal(100)},
        "loans": {"probability": 0.5, "severity": {"distribution": "randint", "low": -1, "high": 3}},
        "rarely": {"probability": 0.5, "severity": normal(25)},
        "market": {"loss": normal(500)},
    }
    spec = AggregateSpec(years=20_000, levels=[0.9], copula={"model": "independence"}, risks=risks)
    found = aggregate_losses(spec, tmp_path, workers=1)
    assert [warning.partition(" of the time")[0] for warning in found.warnings] == [
        "The severity of fraud is negative 16%",
        "The severity of loans is negative 25%",
    ]
    assert "severity of fraud" in str(found)
