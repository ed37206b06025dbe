"""`sql` says so when a statement's change cannot last, and not otherwise."""

import pytest

import warehouse
from flows.cli import main
from tests.studies import files_of, some_prices


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    warehouse.ingest(some_prices(5), folder := tmp_path_factory.mktemp("store"))
    return folder


@pytest.fixture
def sql(store, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda query: (main(["sql", query, "--format=csv", f"--warehouse={store}"]), *capsys.readouterr())


@pytest.mark.parametrize(
    ("query", "status"),
    [
        ("DROP VIEW forecasts", 0),
        ("CREATE TABLE notes AS SELECT 1; -- for prices", 0),
        ("/* mine */ create or replace view prices as select 1", 0),
        ("CREATE TABLE wide AS PIVOT prices ON asset USING sum(price)", 0),
        ("CREATE TEMP TABLE notes AS FROM prices", 0),
        ("CREATE TABLE temperatures AS FROM prices; SELECT 1", 0),
        ("ALTER VIEW prices RENAME TO closes; SELECT 1", 0),
        ("COMMENT ON VIEW prices IS 'mine'", 0),
        ("BEGIN; DROP VIEW prices; COMMIT", 0),
        ("INSERT INTO prices VALUES ('A', '2024-01-02', 1)", 2),
        ("UPDATE prices SET price = 1", 2),
        ("DELETE FROM prices; SELECT 1", 2),
        ("DROP TABLE prices", 2),
    ],
)
def test_a_change_gets_a_note_and_does_not_last(store, sql, query, status):
    before = files_of(store)
    found, out, err = sql(query)
    assert (found, "Success" in out, err.count("read-only")) == (status, False, 1)
    assert files_of(store) == before


@pytest.mark.parametrize(
    "query",
    [
        "SELECT count(*) FROM prices WHERE asset <> '; DROP VIEW prices' -- CREATE TABLE",
        "SELECT 3 * count(*) FROM (PIVOT prices ON asset USING sum(price))",
        "SET threads = 1; SELECT count(*) FROM prices",
        "CREATE TEMP TABLE t AS FROM prices; SELECT count(*) FROM t",
        "create temporary table t (x REAL); INSERT INTO t SELECT price FROM prices; SELECT count(x) FROM t",
    ],
)
def test_reading_and_temporary_tables_get_none(sql, query):
    status, out, err = sql(query)
    assert (status, out.splitlines()[1:], err) == (0, ["15"], "")


def test_copy_writes_its_file(sql, tmp_path):
    status, _, err = sql("CREATE TEMP TABLE t AS FROM prices; COPY t TO 'out.csv'")
    assert (status, err, len((tmp_path / "out.csv").read_text().splitlines())) == (0, "", 16)
