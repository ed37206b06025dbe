"""The study file and the flags that override it."""

import tomllib
import unicodedata
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flows import Study
from flows.study.file import default_name
from flows.study.overrides import Overrides
from flows.study.template import study_template
from warehouse import InputError

DATA = '[data]\nprices = ["prices/*.csv"]\n'


def load(folder, text, encoding="utf-8"):
    path = folder / "fx.toml"
    path.write_bytes(text.encode(encoding))
    return Study.load(path)


def test_defaults_and_paths_relative_to_the_file(tmp_path):
    study = load(tmp_path, DATA)
    assert (study.name, study.data.prices) == ("fx", (tmp_path / "prices" / "*.csv",))
    assert (list(study.models), list(study.portfolios)) == (["t", "fhs", "historical"], ["equal"])
    assert dict(study.forecast) == {
        "levels": (0.95, 0.975, 0.99),
        "window": 1000,
        "step": 1,
        "horizon": 1,
        "horizons": None,
        "refit": "daily",
        "simulations": 16384,
        "seed": 0,
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_windows_is_the_same_study(tmp_path, encoding):
    text = f'name = "Zürich"\n{DATA}'
    assert load(tmp_path, text.replace("\n", "\r\n"), encoding) == load(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (DATA + "[forecast]\nwindwo = 250", 'unknown key "forecast.windwo". Did you mean "window"'),
        (DATA + "[forcast]\nwindow = 250", 'Did you mean "forecast"'),
        (DATA + "window = 250", r"belongs under \[forecast\]"),
        (DATA + "[models.t]\nmargins = { volatilty = 'garch' }", 'Did you mean "volatility"'),
        (DATA + "[portfolios.book]\nexposures = { A = 1 }", 'Did you mean "exposure"'),
        (
            DATA + "[models.ewma]\ndecai = 0.9",
            'unknown key "models.ewma.decai". Did you mean "decay".*window',
        ),
        (DATA + "[models.lcp-frank]\nK = 2.5", r"models.lcp-frank.K = 2.5.*the number of steps"),
        (DATA + "[forecast]\nepsilon = 0.1", r"belongs under \[models.NAME\]"),
        ("[data]\nprice = ['a.csv']", 'Did you mean "prices"'),
        (DATA + "[forecast]\nlevels = [99]", "for 99% write 0.99"),
        (DATA + "[forecast]\nlevels = [0.01]", "no confidence level"),
        (DATA + "[forecast]\nwindow = 'long'", "forecast.window = 'long'"),
        (DATA + "[forecast]\nsimulations = 1_000_000_000", "less than or equal"),
        (DATA + "[margins]\narma = [1]", r"margins.arma = \[1\]"),
        (DATA + "[portfolios.book]\nexposure = { A = nan }", "portfolios.book.exposure.A"),
        (DATA + "[portfolios.book]\nexposure = { BRK.B = 1 }", "in quotes"),
        (DATA + "[portfolios.book]\nexposure = { A = 0 }", "holds nothing"),
        (DATA + "[portfolios.book]\nexposure = { A = 1 }\nunits = { A = 1 }", "only one of"),
        (DATA + "[portfolios.book]\nvar_limit = 1\nlimit_level = 0.9", "one of forecast.levels"),
        (DATA + "assets = ['A', 'A']", "each once"),
        (DATA + "[forecast\n", "line 3"),
        (DATA + "[models.frank+clayton]", r'as in \[models."frank\+clayton"\]'),
        (DATA + "[portfolios.book]\nexposure = { A = -1e308 }", "check its exponent"),
        ('[data]\nprices = ["C:\\data\\fx.csv"]', "single quotes"),
        ("", '"data" is missing'),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_remedy(tmp_path, text, said):
    with pytest.raises(InputError, match=f"(?s)fx.toml.*{said}"):
        load(tmp_path, text)


def test_flags_override_every_level_of_the_study(tmp_path):
    text = """[margins.assets.A]\nvolatility = "ewma"\ndistribution = "t"
        [models.paper]\nmodel = "clayton"\nwindow = 250\nmargins = { volatility = "garch" }\n[models.t]"""
    flags = Overrides(
        model=("paper", "fhs"),
        level=(0.9,),
        assets="A, B",
        window=60,
        method="itau",
        arma="1,0",
        volatility="gjr",
    )
    study = flags.apply(load(tmp_path, DATA + text), {"date_order": "dmy"})
    assert list(study.models) == ["paper", "fhs"]
    paper = study.models["paper"]
    assert (paper.model, paper.method, paper.window, paper.margins.chosen) == ("clayton", "itau", None, {})
    assert study.models["fhs"].method is None
    assert study.margins.choice_for("A") == {"arma": (1, 0), "volatility": "gjr", "distribution": "t"}
    assert (study.forecast.window, study.forecast.levels) == (60, (0.9,))
    assert (study.data.assets, study.data.date_order) == (("A", "B"), "dmy")


def test_a_decomposed_accent_names_the_same_asset(tmp_path):
    assert load(tmp_path, DATA + 'assets = ["Nestle\u0301"]').data.assets == ("Nestl\u00e9",)


def test_no_flags_change_nothing(tmp_path):
    study = load(tmp_path, DATA + "[models.x]\nmodel = 'joe'\nwindow = 99")
    assert Overrides().apply(study) == study


names = st.text(st.characters(min_codepoint=32, exclude_categories=["Cs"]), min_size=1, max_size=8).map(
    lambda name: unicodedata.normalize("NFC", name)
)


@given(names, st.lists(names, min_size=1, max_size=4, unique=True))
def test_the_template_holds_the_defaults_and_keeps_names_as_text(name, assets):
    text = study_template("study.toml", name, ["a.csv"], assets, {"date_order": "dmy"})
    written = Study(**tomllib.loads(text))
    margins = {"arma": [0, 0], "volatility": "gjr", "distribution": "skew-t"}
    data, models = {"prices": "a.csv", "date_order": "dmy"}, ["blend", "historical"]
    assert written == Study(name=name, data=data, margins=margins, models=models)
    for start in ("assets =", "[portfolios", "exposure =", "units ="):
        text = text.replace(f"\n# {start}", f"\n{start}")
    edited = Study(**tomllib.loads(text))
    assert list(edited.data.assets) == assets
    assert list(edited.portfolios["book"].exposure) == assets[:3]


@pytest.mark.parametrize("file", ["fx.csv", "fx.csv.gz", "fx.csv.bz2", "fx.csv.xz", "fx.zip", "fx/*.csv"])
def test_a_study_of_price_files_is_named_after_the_first(file):
    assert default_name(Path(file)) == "fx"
