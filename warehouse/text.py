"""Reads text files that people save from editors, and makes CSV cells safe to open in spreadsheets."""

import codecs
from pathlib import Path

from warehouse.errors import InputError

# A study with ten thousand positions takes a twentieth of this.
MAX_TEXT_BYTES = 10 * 2**20

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(data: bytes) -> str | None:
    """Detect a Unicode encoding from a byte-order mark or from UTF-16's zero bytes.

    Return None if neither.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a user's file of at most `limit` bytes, or an InputError that says what is wrong."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        size = path.stat().st_size
        if size <= limit:
            with path.open("rb") as file:
                # A pipe has no size, so the read is bounded too.
                data = file.read() if size else file.read(limit + 1)
            if len(data) <= limit:
                return data
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    raise InputError(
        f"{path} is larger than the limit of {limit // 2**20:,} MB. Check the name, or split it."
    )


def read_text(path: str | Path) -> str:
    """The text of a study or spec file in UTF-8, UTF-16 or UTF-32, with every line ending as a line feed."""
    data = read_bytes(Path(path), MAX_TEXT_BYTES)
    encoding = marked_encoding(data) or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}: this is not {encoding.removesuffix('-sig').upper()} text. "
            "Save the file with the encoding UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Check the name.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def spreadsheet_safe(text: str) -> str:
    """Text for a CSV cell, with an apostrophe in front if a spreadsheet would run it as a formula.

    Apply it to names and other text, not to numbers: a minus sign also starts a formula.
    """
    is_formula = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(tuple("=+-@＝＋－＠"))
    return f"'{text}" if is_formula else text
