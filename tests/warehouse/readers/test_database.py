"""Queries and Arrow tables are sources as files are, change nothing, and never show a password."""

import errno
import socket
import sys
import traceback
from urllib.parse import quote

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import warehouse
from flows.cli import main
from warehouse import InputError, Query, ReadOptions, errors, intake, read_prices
from warehouse.readers import database as reader
from warehouse.readers.database_url import anchored, scrubbed, with_variables, without_password
from warehouse.readers.positions.reader import read_positions
from warehouse.readers.reader import read_series

EXPECTED = {"A": {"2024-01-15": 10.5, "2024-01-16": 11.0}, "NA": {"2024-01-15": 0.125}}
LONG = pd.DataFrame(
    [(pd.Timestamp(day).date(), name, price) for name in EXPECTED for day, price in EXPECTED[name].items()],
    columns=["day", "ticker", "close"],
)
EOD = (
    "CREATE TABLE eod (day DATE, ticker TEXT, close NUMERIC(12, 4))",
    "INSERT INTO eod VALUES ('2024-01-15', 'A', 10.5), ('2024-01-16', 'A', 11), ('2024-01-15', 'NA', 0.125), "
    "('2024-01-16', 'NA', NULL)",
)
SECRET = "Zq7xK9w"


def refusal(database, query="SELECT 1"):
    """All that a log would show of the error, which must have no other behind it."""
    with pytest.raises(InputError) as caught:
        read_prices(Query(database, query))
    assert caught.value.__context__ is None
    return "".join(traceback.format_exception_only(caught.value))


@pytest.mark.parametrize("batch", [1, 1000])
def test_long_and_wide_results_are_read(database, as_dict, monkeypatch, batch):
    monkeypatch.setattr(reader, "_BATCH_ROWS", batch)
    database.execute(*EOD)
    long = "SELECT * FROM eod WHERE ticker LIKE '%A%' AND ticker <> ':name' AND ticker <> '%s'"
    columns = (f"""max(CASE WHEN ticker = '{name}' THEN close END) AS "{name}" """ for name in EXPECTED)
    for query in (long, f"SELECT day, {', '.join(columns)} FROM eod GROUP BY day;"):
        assert as_dict(read_prices(Query(database.url, query)).prices) == EXPECTED


def test_positions_are_read(database):
    database.execute(
        "CREATE TABLE held (as_of TIMESTAMP, book TEXT, symbol TEXT, qty NUMERIC, sector TEXT)",
        "INSERT INTO held VALUES ('2024-01-15 17:30:00', 'a / b', '0005', -1.125, NULL)",
    )
    [row] = read_positions(Query(database.url, "SELECT * FROM held")).rows.to_pylist()
    assert list(map(str, row.values())) == ["2024-01-15", "a/b", "0005", "-1.125", "None", "None", "[]"]


@pytest.mark.parametrize(("session", "zone"), [("Asia/Tokyo", None), ("America/New_York", "Asia/Tokyo")])
def test_a_time_with_a_zone_has_the_day_of_the_database_or_of_the_option(postgres, as_dict, session, zone):
    url = f"{postgres.url.replace('postgresql:', 'postgres:')}?options=-c%20timezone%3D{session}"
    query = "SELECT TIMESTAMPTZ '2024-01-16 00:00+09' AS day, 2.5 AS gold"
    found = read_prices(Query(url, query), ReadOptions(timezone=zone))
    assert as_dict(found.prices) == {"gold": {"2024-01-16": 2.5}}


@pytest.mark.parametrize(
    "query", ["DELETE FROM eod RETURNING *", "DROP TABLE eod", "COMMIT; DELETE FROM eod"]
)
def test_a_query_cannot_write(database, query):
    database.execute(*EOD)
    assert "It may only read" in refusal(database.url, query)
    assert database.execute("SELECT count(*) FROM eod") == [(4,)]


def test_bad_sql_and_an_empty_result_are_explained(database):
    database.execute(*EOD)
    assert all(
        word in refusal(database.url, "SELECT nothing_such FROM eod") for word in ("nothing_such", "Correct")
    )
    assert "gave no rows" in refusal(database.url, "SELECT * FROM eod WHERE close < 0")


def test_a_missing_sqlite_file_is_not_created(tmp_path):
    assert "there is no file" in refusal(f"sqlite:///{tmp_path}/absent.db")
    assert list(tmp_path.iterdir()) == []


def test_a_relative_sqlite_path_is_anchored(sqlite, tmp_path, as_dict):
    sqlite.execute(*EOD)
    (folder := tmp_path / "my 100% #1 café").mkdir()
    (tmp_path / "source.db").rename(folder / "eod.db")
    url = anchored("sqlite:///eod.db", folder)
    assert as_dict(read_prices(Query(url, "SELECT * FROM eod")).prices) == EXPECTED
    for other in (url, "$URL", "sqlite:///${FOLDER}/eod.db", "postgresql://host/name"):
        assert anchored(other, "elsewhere") == other


def test_variables_are_filled_in(monkeypatch):
    monkeypatch.setenv("WHOLE", "postgresql://u:p$HOME@h/d")
    monkeypatch.setenv("PW", "a@b/c")
    monkeypatch.setenv("HOST", "h:5")
    monkeypatch.delenv("UNSET", raising=False)
    assert with_variables("$WHOLE") == with_variables("${WHOLE}") == "postgresql://u:p$HOME@h/d"
    assert with_variables("x://u:$PW@${HOST}/d?password=${PW}") == "x://u:a%40b%2Fc@h:5/d?password=a%40b%2Fc"
    assert with_variables("x://u:pa$word@h/d") == "x://u:pa$word@h/d"
    assert "UNSET is not set" in refusal("$UNSET")


def test_a_missing_driver_is_named_with_its_remedy(monkeypatch):
    for name in ("psycopg", "psycopg2", "pymysql"):
        monkeypatch.setitem(sys.modules, name, None)
    assert "copulaflow[postgres]" in refusal("postgres://127.0.0.1/name")
    assert "provides pymysql" in refusal("mysql+pymysql://127.0.0.1/name")
    assert "does not know postgrass" in refusal("postgrass://127.0.0.1/name")


def test_a_server_that_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(reader, "CONNECT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert "no answer in 0.2 seconds" in refusal(f"postgresql://u@127.0.0.1:{silent.getsockname()[1]}/d")


@pytest.mark.parametrize(
    "form",
    [
        "nosuch://user:{}@host/name",
        "nosuch://user:a@{}@host/name",
        "nosuch://user:a/{}?b#c@host/name",
        "nosuch://user:${}@host/name",
        "nosuch://user:{}/name",
        "nosuch://host:1/name?user=me@firm&password={}&sslmode=require",
        "nosuch://host/name?PWD=a&{}",
        "nosuch:///?odbc_connect=DRIVER%3Dx%3BPWD%3D{}",
        "user:{}@host/name",
        "host=db password={} user=me",
    ],
)
def test_no_password_shows_wherever_it_stands(form):
    url = form.format(SECRET)
    assert SECRET not in without_password(url) + repr(Query(url, "SELECT 1")) + refusal(url)


@pytest.mark.parametrize(
    "url",
    ["$URL", "postgresql://me@db:5432/eod?sslmode=require", "x://me:${PW}@db/eod", "sqlite:///C:/a@b/x.db"],
)
def test_a_url_without_a_password_is_recorded_as_it_is(url):
    assert without_password(url) == url


@given(st.text(st.characters(codec="utf-8"), max_size=8))
def test_any_password_is_masked_and_scrubbed(tail):
    password = SECRET + tail
    for written in (password, quote(password, safe="")):
        assert without_password(f"x://me:{written}@db/eod") == "x://me:***@db/eod"
    odbc = quote(f"UID=me;PWD={SECRET}", safe="")
    assert scrubbed(f"bad {password}", f"x://me:{quote(password, safe='')}@db") == "bad ***"
    assert scrubbed(f"bad {SECRET}", f"x:///?odbc_connect={odbc}") == "bad ***"


def test_a_failed_login_shows_no_password(postgres):
    message = refusal(postgres.url.replace(postgres.password, SECRET))
    assert "password authentication failed" in message
    assert SECRET not in message


def test_a_url_in_place_of_a_file_shows_no_password(capsys):
    assert main(["ingest", f"postgresql://me:{SECRET}@db/eod", "--dry-run"]) == 2
    message = capsys.readouterr().err
    assert "--database" in message
    assert SECRET not in message


def test_ingest_records_the_masked_url_and_a_hash_of_the_result(database, tmp_path, monkeypatch, capsys):
    database.execute(*EOD)
    monkeypatch.setenv("EOD_URL", database.url)
    store = tmp_path / "store"
    command = ["ingest", "--database", "$EOD_URL", "--query", "SELECT * FROM eod", "--warehouse", str(store)]
    assert main(command) == 0
    database.execute("UPDATE eod SET close = 11.25 WHERE close = 11")
    assert main(command) == 0
    with warehouse.connect(store) as connection:
        inputs = connection.sql("SELECT path, sha256 FROM input_files").fetchall()
        everything = str(connection.sql("FROM runs").to_arrow_table().to_pylist()) + str(capsys.readouterr())
    password = database.password or SECRET
    assert [path for path, _ in inputs] == [database.url.replace(password, "***")] * 2
    assert inputs[0][1] != inputs[1][1]
    assert password not in everything


def test_a_database_needs_a_query(capsys):
    assert main(["positions", "--database", "sqlite:///x.db"]) == 2
    assert "go together" in capsys.readouterr().err


TABLES = {
    "pyarrow": lambda: pa.Table.from_pandas(LONG),
    "stream": lambda: pa.Table.from_pandas(LONG).to_reader(1),
    "polars": lambda: pl.from_pandas(LONG),
    "polars categories": lambda: pl.from_pandas(LONG).cast({"ticker": pl.Categorical}),
    "duckdb": lambda: duckdb.connect().from_df(LONG).select("day, ticker, close::DECIMAL(9, 3) AS close"),
}


@pytest.mark.parametrize("kind", TABLES)
def test_any_arrow_table_is_a_source(kind, as_dict):
    table = TABLES[kind]()
    assert as_dict(read_prices([table, table]).prices) == EXPECTED
    assert as_dict(read_prices(TABLES[kind]()).prices) == EXPECTED


def test_a_column_alone_is_no_table():
    with pytest.raises(InputError, match="named columns"):
        read_prices(pl.Series([1.0, 2.0]))


def test_a_stream_survives_a_second_attempt(tmp_path, monkeypatch, as_dict):
    faults = [OSError(errno.EIO, "the share went away")]

    def read_then_fail_once(*arguments):
        reading = read_series(*arguments)
        if faults:
            raise faults.pop()
        return reading

    monkeypatch.setattr(errors, "RETRY_DELAYS_SECONDS", [0])
    monkeypatch.setattr(intake, "read_series", read_then_fail_once)
    assert as_dict(warehouse.ingest(TABLES["stream"](), tmp_path, dry_run=True).reading.prices) == EXPECTED
