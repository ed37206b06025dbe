"""What the main workbook library does not offer: a workbook's date system, and xls files that it rejects."""

import io
import re
import zipfile
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

import xlrd

XLS_MAGIC = b"\xd0\xcf\x11\xe0"

# Where each zipped format records that its serial numbers count from 1904, and how.
_MARKS_OF_1904 = {
    "xl/workbook.xml": rb"""\sdate1904\s*=\s*["'](?:1|true)["']""",
    "content.xml": rb"""<table:null-date[^>]*date-value=["']1904""",
}
_XLSB_PROPERTIES = 153


def counts_from_1904(data: bytes) -> bool:
    """Whether the workbook's serial numbers count days from 1904, as those of old Macs do."""
    if data.startswith(XLS_MAGIC):
        # The main library reads some files that xlrd does not.
        with suppress(Exception):
            return bool(_open_xls(data).datemode)
        return False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.namelist()
        if "xl/workbook.bin" in members:
            return _xlsb_counts_from_1904(archive.read("xl/workbook.bin"))
        return any(re.search(mark, archive.read(m)) for m, mark in _MARKS_OF_1904.items() if m in members)


def sheet_xml(data: bytes, name: str) -> bytes:
    """The XML of one sheet of an xlsx workbook; empty for the other formats."""
    if data.startswith(XLS_MAGIC):
        return b""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return b""
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        ids = {v for s in sheets if s.get("name") == name for k, v in s.items() if k.endswith("}id")}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = tuple(
            "/" + link.get("Target", "").lstrip("./").lower() for link in links if link.get("Id") in ids
        )
        # If the sheet's member cannot be told, all sheets stand in for it.
        members = [m for m in archive.namelist() if f"/{m.lower()}".endswith(targets)] or [
            m for m in archive.namelist() if m.startswith("xl/worksheets/")
        ]
        return b"".join(map(archive.read, members))


class LenientXls:
    """An xls workbook read by xlrd, which accepts the irregular containers that some exporters write."""

    def __init__(self, data: bytes) -> None:
        self._book = _open_xls(data)

    def visibility(self) -> dict[str, bool]:
        """Whether each sheet is visible, by name."""
        return {sheet.name: not sheet.visibility for sheet in self._book.sheets()}

    def rows(self, name: str) -> list[list[Any]]:
        """A sheet's cells as numbers, dates and text."""
        return [list(map(self._value, row)) for row in self._book.sheet_by_name(name).get_rows()]

    def _value(self, cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            return moment.time() if cell.value < 1 else str(moment).removesuffix(" 00:00:00")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        # The value of an error such as #N/A is its code, which would pass for a price.
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value


def _open_xls(data: bytes) -> Any:
    return xlrd.open_workbook(file_contents=data, on_demand=True, logfile=io.StringIO())


def _xlsb_counts_from_1904(data: bytes) -> bool:
    """Walk the records, each a type, a size and a body, to the workbook's properties."""
    stream = io.BytesIO(data)
    while stream.tell() < len(data):
        kind, body = _read_varint(stream), stream.read(_read_varint(stream))
        if kind == _XLSB_PROPERTIES:
            return bool(body[0] & 1)
    return False


def _read_varint(stream: io.BytesIO) -> int:
    """Read a number of up to four bytes, of which each holds seven bits and says whether more follow."""
    number = 0
    for shift in range(0, 28, 7):
        byte = int.from_bytes(stream.read(1))
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return number
