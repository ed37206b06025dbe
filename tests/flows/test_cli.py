"""The command line, as a user meets it."""

import csv
import io
import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import warehouse
from flows import Study, run_study
from flows.cli import main
from tests.studies import contents, files_of, rows, some_prices, value
from warehouse.store.store import Store

QUICK = ["--window", "100", "--simulations", "1024"]


def copulaflow(*arguments, cwd):
    """The installed command in a process of its own, with no Prefect server configured."""
    command = shutil.which("copulaflow", path=Path(sys.executable).parent)
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "COPULAFLOW_"))}
    environment["PREFECT_HOME"] = str(cwd / "prefect")
    return subprocess.run([command, *arguments], cwd=cwd, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def first_use(tmp_path_factory):
    """A folder, with modules named like ours, in which a user has run one command on a price file."""
    folder = tmp_path_factory.mktemp("user")
    for shadow in ("tasks.py", "flows.py", "warehouse.py"):
        (folder / shadow).write_text("raise SystemExit('shadowed')")
    some_prices().to_csv(folder / "fx.csv")
    return folder, copulaflow("run", "fx.csv", *QUICK, cwd=folder)


@pytest.fixture
def folder(first_use, tmp_path, monkeypatch):
    """A copy of that folder as the working directory."""
    monkeypatch.delenv("COPULAFLOW_WAREHOUSE", raising=False)
    monkeypatch.chdir(shutil.copytree(first_use[0], tmp_path / "work"))
    Store()
    return tmp_path / "work"


def test_one_command_gives_tomorrows_var_and_says_nothing_of_prefect(first_use):
    folder, done = first_use
    assert done.returncode == 0, done.stderr
    var = value(
        folder / "copulaflow-data",
        "SELECT var FROM forecasts WHERE date IS NULL AND model = 't' AND level = 0.99",
    )
    tomorrow = next(line.split() for line in done.stdout.splitlines() if line.split()[:2] == ["equal", "t"])
    assert float(tomorrow[-2]) == pytest.approx(var, rel=1e-3)
    assert "verdict" in done.stdout
    assert "USD, JPY, GBP" in done.stderr
    progress = (
        "margin fits:",
        "dependence fits:",
        "forecast days:",
        "Compiling",
        f"{folder / 'fx.csv'}: 483 prices",
        "  ",
        "alert",
    )
    assert [line for line in done.stderr.splitlines() if not line.startswith(progress)] == []


def test_the_suggested_commands_work(first_use, folder, capsys):
    suggested = [line for line in first_use[1].stdout.splitlines() if line.startswith("  copulaflow ")]
    assert suggested
    for line in suggested:
        assert main(shlex.split(line)[1:]) == 0
        assert capsys.readouterr().out


def test_a_diagnosis_leads_on_to_the_report(folder, capsys):
    assert main(["diagnose", "fx.csv", "--model", "frank", "--test", "S", "--replicates", "2"]) == 0
    suggested = [line for line in capsys.readouterr().out.splitlines() if line.startswith("  copulaflow ")]
    assert suggested[0] == "  copulaflow report fx"
    assert [main(shlex.split(line)[1:]) for line in suggested] == [0, 0]


@pytest.mark.parametrize("name", ["-x", "it's $HOME"])
def test_they_work_after_a_stress_test_whatever_the_names(folder, capsys, name):
    some_prices(400, ["USD"]).to_csv("usd.csv")
    assert main(["stress", "usd.csv", "--block", "5", f"--name={name}", "--warehouse", "my data"]) == 0
    suggested = [line for line in capsys.readouterr().out.splitlines() if line.startswith("  copulaflow ")]
    assert [main(shlex.split(line)[1:]) for line in suggested] == [0, 0]
    assert "USD" in capsys.readouterr().out


@pytest.mark.parametrize("format", ["json", "csv", "table"])
def test_piped_output_is_utf8_whatever_the_code_page(folder, monkeypatch, format):
    pipes = {name: io.TextIOWrapper(io.BytesIO(), "cp1252") for name in ("stdout", "stderr")}
    for name, pipe in pipes.items():
        monkeypatch.setattr(sys, name, pipe)
    assert main(["sql", "SELECT 'é€日経' AS name", "--format", format]) == 0
    assert main(["run", "é€日経.csv"]) == 2
    for pipe in pipes.values():
        pipe.flush()
        assert "é€日経" in pipe.buffer.getvalue().decode("utf-8")


def test_a_command_suggested_on_windows_has_double_quotes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warehouse.shell.sys", SimpleNamespace(platform="win32"))
    assert main(["init", "--output", "my study.toml"]) == main(["aggregate", "--init", "my spec.toml"]) == 0
    suggested = [line.partition("then: ")[2] for line in capsys.readouterr().out.splitlines()]
    assert suggested == ['copulaflow run "my study.toml"', 'copulaflow aggregate "my spec.toml"']


def test_the_recorded_study_repeats_the_run(folder):
    store = folder / "copulaflow-data"
    study = Study(**json.loads(value(store, "SELECT settings FROM runs")))
    assert contents(run_study(study, folder / "again").warehouse) == contents(store)


def test_commands_without_a_flow_load_neither_prefect_nor_numba(folder):
    (folder / "2024-01-31.csv").write_text("ticker,shares\nA,1\n")
    script = """import sys; from flows.cli import main
assert main(["positions", "2024-01-31.csv"]) == 0
for command in (["--help"], ["runs"], ["sql", "FROM backtests"], ["ingest", "fx.csv"], ["init", "fx.csv"]):
    assert main(command) == 0
assert not {"prefect", "numba", "scipy"} & set(sys.modules)"""
    done = subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_init_writes_a_study_of_the_files_and_overwrites_nothing(folder, capsys):
    assert main(["init", "fx.csv"]) == 0
    study = Study.load("study.toml")
    assert (study.name, study.data.prices) == ("fx", (folder / "fx.csv",))
    assert main(["init"]) == 2
    assert "--force" in capsys.readouterr().err
    assert Study.load("study.toml") == study


def test_sql_keeps_full_precision_in_every_format(folder, capsys):
    query = "SELECT as_of, var, exceeded FROM forecasts ORDER BY as_of DESC, model, level"
    expected = rows(None, query)
    main(["sql", query, "--format", "csv"])
    as_csv = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    main(["sql", query, "--format", "json"])
    as_json = json.loads(capsys.readouterr().out)
    main(["sql", query, "--output", "out.parquet"])
    for found in (as_csv, as_json, pd.read_parquet("out.parquet").to_dict("records")):
        assert [(str(row["as_of"]), float(row["var"])) for row in found] == [
            (str(d), v) for d, v, _ in expected
        ]
    assert (as_csv[0]["exceeded"], as_json[0]["exceeded"]) == ("", None)


def test_sql_keeps_names_as_text(folder, capsys):
    query = "SELECT '=1+1' AS \"@a\", -1.5 AS b, '[red]' || chr(27) AS c, 1 AS b"
    main(["sql", query, "--format", "csv"])
    assert capsys.readouterr().out.splitlines() == ["'@a,b,c,b_1", "'=1+1,-1.5,[red]\x1b,1"]
    main(["sql", query])
    assert "[red]\\x1b" in capsys.readouterr().out


def test_a_failing_query_leaves_its_output_file_alone(folder):
    (folder / "out.csv").write_text("precious")
    assert main(["sql", "SELECT error('late') FROM prices", "--output", "out.csv"]) == 2
    assert (folder / "out.csv").read_text() == "precious"


def test_sql_on_no_warehouse_warns_and_creates_none(folder, capsys, monkeypatch):
    monkeypatch.setenv("COPULAFLOW_WAREHOUSE", "typo")
    assert main(["sql", "FROM forecasts", "--format", "json"]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out), "no warehouse" in err, (folder / "typo").exists()) == ([], True, False)


def test_a_tilde_is_the_home_folder_or_else_part_of_a_name(folder, monkeypatch):
    monkeypatch.setenv("HOME", str(folder / "home"))
    shutil.copy("fx.csv", "~fx.csv")
    for given, store in (("~store", "~store"), ("~/store", "home/store")):
        assert main(["ingest", "~fx.csv", "--warehouse", given]) == 0
        assert value(folder / store, "SELECT count(*) FROM prices") == 483
    assert main(["report", "--output", "~fx.html"]) == 0
    assert (folder / "~fx.html").exists()


@pytest.mark.parametrize(
    "command",
    ["run --model historical", "diagnose --model gaussian --replicates 2 --test S", "stress --block 5"],
)
def test_a_flow_says_what_it_took_from_a_new_file_and_from_no_other(folder, capsys, command):
    some_prices(400, ["USD"]).add_prefix("X").to_csv("new.csv")
    assert main([*command.split(), "fx.csv", "new.csv", "--assets", "XUSD"]) == 0
    said = capsys.readouterr().err
    assert "new.csv: 400 prices of 1 asset" in said
    assert "fx.csv" not in said


def test_runs_lists_what_was_computed(folder, capsys):
    main(["runs", "--format", "json"])
    [run] = json.loads(capsys.readouterr().out)
    assert (run["study"], run["status"], run["margins_fitted"]) == ("fx", "ok", 3 * 61)


def spoiled(change):
    prices = some_prices().add_prefix("X")
    return change(prices).to_csv()


BAD_FILES = {
    "negative.csv": spoiled(lambda p: p.assign(XGBP=p.XGBP.where(p.index != p.index[7], -1.0))),
    "twice.csv": spoiled(lambda p: pd.concat([p, p.iloc[[7]] * 1.1])),
    "short.csv": spoiled(lambda p: p.iloc[:50]),
    "apart.csv": spoiled(lambda p: pd.concat([p[["XUSD"]][:80], p[["XJPY"]][80:]])),
    "flat.csv": spoiled(lambda p: p.assign(XJPY=5.0)),
    "wild.csv": spoiled(lambda p: p.assign(XGBP=p.XGBP.where(p.index != p.index[7], 1e200))),
    "new.csv": spoiled(lambda p: p),
    "typo.toml": '[data]\nprices = ["new.csv"]\n[forecast]\nlevel = [0.99]',
    "holding.toml": '[data]\nprices = ["new.csv"]\n[portfolios.a]\nunits = { XUDS = 1 }',
    "spec.toml": 'years = 5000\n[risks.a]\nloss = { distribution = "expon" }',
    "margins.toml": '[data]\nprices = ["new.csv"]\n[models.historical]\nmargins = { volatility = "garch" }',
}


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("run missing.csv", "missing.csv"),
        ("run missing.toml", "missing.toml"),
        ("run ~missing.csv", "no such file"),
        ("run negative.csv", "line 9"),
        ("run twice.csv", "2007-01-11"),
        ("run short.csv", "the study has 49 returns"),
        ("run apart.csv --calendar common", "no two days in common"),
        ("run flat.csv", '"XJPY" never changes'),
        ("run wild.csv", "factor of over"),
        ("run typo.toml", 'Did you mean "levels"'),
        ("run holding.toml", 'Did you mean "XUSD"'),
        ("run margins.toml", "filters no margins"),
        ("run new.csv --assets XUSD,XGPB", 'Did you mean "XGBP"'),
        ("run new.csv --model claytn", "clayton"),
        ("run new.csv --volatility garh", "garch"),
        ("run new.csv --level 0.9999", "leave none beyond"),
        ("run new.csv --start 2030-01-01", "No forecast falls"),
        ("run new.csv --start yesterday", "--start yesterday: that is not a day written as YYYY-MM-DD"),
        ("diagnose new.csv --end 2008-02-30", "write --end 2008-10-24"),
        ("stress new.csv --date 24.10.2008", "write --date 2008-10-24"),
        (
            "stress new.csv --block 5 --date 1990-01-01",
            "error: --date 1990-01-01: the study has no return",
        ),
        ("stress new.csv --move XUSD=-5", "error: --move XUSD=-5: give each change of a price with %"),
        ("stress new.csv --move XUSD=-100%", "error: --move XUSD=-100%: a price cannot fall"),
        ("stress new.csv --move XUSD=0%", "error: --move XUSD=0%: it moves nothing"),
        ("stress new.csv --block 5 --move XUDS=1%", 'error: --move XUDS=1%: unknown asset "XUDS"'),
        ("stress new.csv --block 1", "error: --block 1: input should be greater than or equal to 2"),
        ("run new.csv --horizon 0", "error: --horizon 0: "),
        ("run new.csv --level 99", "error: --level"),
        ("run new.csv --assets XUSD,XUSD", "error: --assets must name"),
        ("diagnose new.csv --replicates -1", "error: --replicates -1: "),
        ("aggregate spec.toml --seed -1", "error: --seed -1: "),
        ("run spec.toml", "copulaflow aggregate spec.toml"),
        ("diagnose spec.toml", "copulaflow aggregate spec.toml"),
        ("stress spec.toml", "copulaflow aggregate spec.toml"),
        ("serve spec.toml --cron '0 0 * * *'", "copulaflow aggregate spec.toml"),
        ("aggregate holding.toml", "copulaflow run holding.toml"),
        ("run new.csv --date-order sideways", "dmy"),
        ("run new.csv --separator long", "--separator long: give one"),
        ("run new.csv --assets XUSD --model r-vine", "asset"),
        ("run new.csv --method ml --distribution empirical", "ml"),
        ("run new.csv --model hac-gumbel --method sideways", "recursive"),
        ("run new.csv --warehouse new.csv", "must be a folder"),
        ("run new.csv --modle t", "--model"),
        ("run", "Name a study file"),
        ("sql 'FROM forecast'", "forecasts"),
        ("sql ''", "empty"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(first_use, capsys, monkeypatch, command, said):
    folder = first_use[0]
    monkeypatch.delenv("COPULAFLOW_WAREHOUSE", raising=False)
    monkeypatch.chdir(folder)
    for name, text in BAD_FILES.items():
        (folder / name).write_text(text)
    before = files_of(folder)
    assert main([*shlex.split(command), *(QUICK if command.startswith("run") else ())]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("error: ")) == ("", 1)
    assert said in err
    assert files_of(folder) == before


def test_the_flow_refuses_bad_input_before_creating_a_warehouse(tmp_path):
    (tmp_path / "flat.csv").write_text(BAD_FILES["flat.csv"])
    study = Study(data={"prices": tmp_path / "flat.csv"}, forecast={"window": 100})
    with pytest.raises(warehouse.InputError, match="never changes"):
        run_study(study, tmp_path / "store")
    assert not (tmp_path / "store").exists()


def test_a_study_can_take_its_prices_from_the_warehouse_alone(folder):
    study = Study(
        name="stored", data={"assets": ["USD", "JPY", "GBP"]}, forecast={"window": 100, "simulations": 1024}
    )
    assert run_study(study).days_simulated == 0
    query = "SELECT * EXCLUDE (study) FROM forecasts WHERE study = ? ORDER BY ALL"
    assert rows(None, query, ["stored"]) == rows(None, query, ["fx"]) != []
