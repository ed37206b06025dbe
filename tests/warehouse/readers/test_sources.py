"""Encodings, archives, workbooks, Parquet, DataFrames, several files at once, and the limits."""

import bz2
import csv
import datetime
import gzip
import hashlib
import io
import lzma
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.support import ECB_RATES, third_party
from warehouse.errors import InputError
from warehouse.readers import limits
from warehouse.readers.options import ReadOptions
from warehouse.readers.reader import read_prices

TEXT = "Date,Close\n2024-01-15,10.1\n2024-01-16,10.6\n"
PRICES = {"2024-01-15": 10.1, "2024-01-16": 10.6}
DAYS = pd.to_datetime(list(PRICES))
FRAME = pd.DataFrame({"A": PRICES.values()}, DAYS)


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(hidden=(), far_cell=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
        if far_cell:
            sheet[far_cell] = 1
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


SHEET = [["Date", "Close"], [datetime.date(2024, 1, 15), 10.1], [datetime.datetime(2024, 1, 16, 17), 10.6]]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_unicode_and_western_encodings(read, encoding):
    assert read(TEXT.replace("Close", "Nestlé").encode(encoding)) == {"Nestlé": PRICES}


@pytest.mark.parametrize(
    ("encoding", "headings", "name"),
    [
        ("cp1250", "Data,Nazwa,Zamknięcie", "Żywiec"),
        ("cp1251", "Дата,Тикер,Цена", "Сбер"),
        ("gbk", "日期,名称,收盘价", "贵州茅台"),
        ("big5", "日期,名稱,收盤價", "台積電"),
    ],
)
def test_a_code_page_is_told_by_its_headings_or_else_asked_for(read, refusal, encoding, headings, name):
    rows = f"\n2024-01-15,{name},10.1\n2024-01-16,{name},10.6\n"
    assert read((headings + rows).encode(encoding)) == {name: PRICES}
    unmarked = ("date,asset,price" + rows).encode(encoding)
    assert "--encoding" in refusal(unmarked)
    assert read(unmarked, encoding=encoding) == {name: PRICES}


@pytest.mark.parametrize(
    ("suffix", "pack"),
    [
        ("gz", gzip.compress),
        ("bz2", bz2.compress),
        ("bz2", lambda data: bz2.compress(data, 1)),
        ("xz", lzma.compress),
    ],
)
def test_compressed_files(read, reading, refusal, suffix, pack):
    data = pack(TEXT.encode())
    assert read(data, f"A.csv.{suffix}") == {"A": PRICES}
    [file] = reading(data).files
    assert (file.sha256, file.size) == (hashlib.sha256(data).hexdigest(), len(data))
    assert "cut short" in refusal(data[:-12])


def test_a_zip_gives_each_price_file_in_it(read):
    members = {"d/A.csv": TEXT, "B.xlsx": workbook(S=SHEET), "README.txt": "Hi", "__MACOSX/._A.csv": b"\0"}
    assert read(zipped(**members), "all.zip") == {"A": PRICES, "B": PRICES}


def test_folders_patterns_and_lists(tmp_path, as_dict):
    (folder := tmp_path / "px [1]").mkdir()
    for name in ("A.csv", "B.TXT", "notes.pdf", ".A.csv", "~$A.csv"):
        (folder / name).write_text(TEXT)
    assert as_dict(read_prices(folder).prices) == {"A": PRICES, "B": PRICES}
    assert read_prices(str(folder / "*.csv")).assets == ("A",)
    found = read_prices([folder / "B.TXT", folder])
    assert (found.assets, len(found.files)) == (("B", "A"), 2)
    for source, part in [
        (folder / "C.csv", "no such file"),
        (folder / "*.x", "No file matches"),
        (7, "not a"),
    ]:
        with pytest.raises(InputError, match=part):
            read_prices(source)


def test_files_of_one_asset_join_and_must_agree(tmp_path, as_dict):
    (tmp_path / "1.csv").write_text("date,A\n2024-01-12,10\n2024-01-15,10.1\n")
    (tmp_path / "2.csv").write_text(TEXT.replace("Close", "A"))
    assert as_dict(read_prices(tmp_path).prices) == {"A": {"2024-01-12": 10, **PRICES}}
    (tmp_path / "1.csv").write_text("date,A\n2024-01-12,10\n2024-01-15,10.2\n")
    with pytest.raises(
        InputError, match=r"2024-01-15: .*1.csv, line 3 has 10.2 and .*2.csv, line 2 has 10.1"
    ):
        read_prices(tmp_path)


def test_a_workbook_is_known_by_its_bytes_and_its_notes_are_passed_over(reading, as_dict):
    found = reading(workbook(Notes=[["Read me"]], Data=SHEET, Old=SHEET, hidden=["Old"]), "A.csv")
    assert as_dict(found.prices) == {"A": PRICES}
    assert 'sheet "Notes": passed over' in found.files[0].describe()


@pytest.mark.parametrize("name", ["prices.xls", "prices.xlsb"])
def test_binary_workbooks(read, name):
    """The two files hold PRICES under Date and A, as written by xlwt and pyxlsbwriter."""
    assert read((Path(__file__).parent / "workbooks" / name).read_bytes(), name) == {"A": PRICES}


def test_an_opendocument_workbook(read):
    def cell(kind, value):
        attribute = {"float": "value", "date": "date-value", "string": "string-value"}[kind]
        return f'<table:table-cell office:value-type="{kind}" office:{attribute}="{value}"/>'

    rows = [cell("string", "Date") + cell("string", "A")]
    rows += [cell("date", day) + cell("float", price) for day, price in PRICES.items()]
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<office:body><table:table table:name="S">{table}</table:table></office:body>',
    }
    assert read(zipped(**members), "px.ods") == {"A": PRICES}


def test_each_sheet_may_be_an_asset_and_one_can_be_chosen(read, refusal):
    book = workbook(A=SHEET, B=SHEET[:2])
    assert read(book) == {"A": PRICES, "B": {"2024-01-15": 10.1}}
    assert read(book, sheet="a") == read(book, sheet="1") == {"px": PRICES}
    assert "A, B" in refusal(book, sheet="C")


def test_a_workbook_may_mix_typed_cells_and_text(read):
    rows = [["Date", 7203], [datetime.date(2024, 1, 15), 1.234], [45307, "1,25"], ["2024-01-17", "#N/A"]]
    assert read(workbook(S=rows)) == {"7203": {"2024-01-15": 1.234, "2024-01-16": 1.25}}


FRAMES = {
    "index": FRAME,
    "column": FRAME.reset_index(),
    "zone": FRAME.tz_localize("Asia/Tokyo"),
    "single precision": FRAME.astype("float32"),
    "nullable": FRAME.reindex([*DAYS, pd.Timestamp("2024-01-17")]).astype("Float64"),
    "text": FRAME.reset_index().astype(str),
    "yyyymmdd": FRAME.set_axis([20240115, 20240116]),
    "long": pd.DataFrame({"date": DAYS.date, "asset": pd.Categorical(["A", "A"]), "price": PRICES.values()}),
    "two indices": FRAME.assign(ticker="A").set_index("ticker", append=True).rename(columns={"A": "close"}),
    "two headings": pd.concat({"Close": FRAME, "Volume": FRAME * 100}, axis=1),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_dataframes_and_their_parquet_files(read, as_dict, frame):
    assert as_dict(read_prices(frame).prices) == {"A": PRICES}
    assert read(frame.to_parquet()) == {"A": PRICES}


def test_a_series_is_a_source_and_a_frame_is_refused_by_row(as_dict):
    assert as_dict(read_prices([FRAME["A"], FRAME["A"].rename("B").to_period("D")]).prices) == {
        "A": PRICES,
        "B": PRICES,
    }
    with pytest.raises(InputError, match="DataFrame, row 2"):
        read_prices(FRAME.replace(10.6, np.inf))
    with pytest.raises(InputError, match="no column of dates"):
        read_prices(FRAME.reset_index(drop=True))


def test_times_of_several_zones_keep_their_own_days(as_dict):
    times = [pd.Timestamp("2024-01-15", tz="America/New_York"), pd.Timestamp("2024-01-16", tz="Asia/Tokyo")]
    assert as_dict(read_prices(FRAME.set_axis(times)).prices) == {"A": PRICES}


def test_the_bundled_rates_are_read_to_the_last_bit():
    expected = pd.read_csv(ECB_RATES, index_col=0, parse_dates=True)
    found = read_prices(ECB_RATES).prices.to_pandas().pivot(index="date", columns="asset", values="price")
    assert list(found.index) == list(expected.index.date)
    assert np.array_equal(found[expected.columns], expected)


def test_each_limit_is_refused_by_name(refusal, monkeypatch):
    assert "20,000" in refusal("date" + ",A" * 20_000 + "\n2024-01-15" + ",1" * 20_000)
    assert "stray cells" in refusal(workbook(S=SHEET, far_cell="XFD1048576"))
    assert "200 characters" in refusal(TEXT.replace("Close", "x " * 50_000))
    assert "within archives" in refusal(gzip.compress(gzip.compress(gzip.compress(TEXT.encode()))))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 2**20)
    for packed in (gzip.compress(bytes(2**21)), zipped(**{"a.csv": bytes(2**21)})):
        assert "unpacks to more than the limit of 1 MB" in refusal(packed)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    assert "larger than the limit of 1 MB" in refusal(bytes(2**21))


def test_every_real_download_gives_its_known_reading(as_dict):
    index = third_party("price-files/INDEX.tsv")
    for known in csv.DictReader(io.StringIO(index.read_text(encoding="utf-8")), delimiter="\t"):
        returns = known["kind"] == "returns"
        found = read_prices(index.parent / known["file"], ReadOptions(returns="percent" if returns else None))
        series = {asset: pd.Series(prices) for asset, prices in as_dict(found.prices).items()}
        if returns:
            series = {asset: 100 * index.pct_change().dropna() for asset, index in series.items()}
        values, first = pd.concat(series.values()), series[found.assets[0]]
        assert (len(series), len(values)) == (int(known["n_assets"]), int(known["n_values"])), known["file"]
        assert (min(values.index), max(values.index)) == (known["first_date"], known["last_date"])
        expected = [float(known[figure]) for figure in ("first_value", "last_value", "sum_values")]
        assert [first.iloc[0], first.iloc[-1], values.sum()] == pytest.approx(expected, rel=1e-9), known[
            "file"
        ]


@pytest.mark.parametrize(
    "sample",
    [
        b'Title\nDate;Ticker;Open;Close\n15.01.2024;A;1,5;"1.010,5"\n16.01.2024;A;1,5;1.010,6\nEnd\n',
        b"Price,Close,Close\nTicker,A,B\nDate,,\n2024-01-15 00:00+01:00,1.5,2\n2024-01-16 00:00+01:00,,3\n",
        gzip.compress(TEXT.encode(), mtime=0),
        FRAME.to_parquet(),
    ],
    ids=["long", "wide", "gzip", "parquet"],
)
def test_a_damaged_file_ends_in_prices_or_a_clear_error(reading, sample):
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(150):
        damaged = bytearray(sample)
        at = rng.integers(len(damaged))
        damaged[at : at + rng.integers(3)] = rng.choice(list(b'019,;."\n-e \0\xff'), rng.integers(3)).tolist()
        try:
            prices = reading(bytes(damaged)).prices["price"].to_numpy()
            outcomes.add(bool(len(prices) and (prices > 0).all() and np.isfinite(prices).all()))
        except InputError as error:
            outcomes.add("px.csv" in str(error))
    assert outcomes == {True}


def test_a_cancellation_is_not_blamed_on_the_workbook(reading, monkeypatch):
    class Cancelled(BaseException):
        pass

    def cancel(_):
        raise Cancelled

    monkeypatch.setattr("warehouse.readers.workbook._check_extent", cancel)
    with pytest.raises(Cancelled):
        reading((Path(__file__).parent / "workbooks" / "prices.xls").read_bytes())
