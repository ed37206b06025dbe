"""The bytes of a text file as UTF-8."""

import codecs
import re
from dataclasses import dataclass

from warehouse.errors import InputError
from warehouse.readers.vocabulary import is_spelt_right, month_of, role_of
from warehouse.text import marked_encoding

# These are tried in this order on text that is not Unicode. The one that yields the most known headings and
# month names wins.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gb18030", "cp950", "cp932", "cp949", "cp1253", "cp1254",
               "iso8859-2", "koi8-r", "mac-roman", "cp850")  # fmt: skip
_WESTERN_LETTERS = "ÀÁÂÃÄÅÆÇÈÉÊËÍÎÏÑÓÔÕÖØÚÜßàáâãäåæçèéêëíîïñòóôõöøùúûü’–®"


@dataclass(frozen=True)
class Decoded:
    """UTF-8 without a byte-order mark. `assumed` means that nothing in the file confirmed the encoding."""

    data: bytes
    encoding: str
    assumed: bool = False


def decode(label: str, data: bytes, stated: str | None) -> Decoded:
    """Decode by the file's own mark, else as the user states, else as UTF-8, else by a code page."""
    encoding = marked_encoding(data) or stated
    if encoding is None:
        if re.search(rb"[\x01-\x08\x0e-\x19]", data[:4096]) or data.startswith(b"\0"):
            raise InputError(f"{label} is not text, a workbook or Parquet. Save the table as CSV.")
        if data.isascii() or _decodes(data, "utf-8"):
            return Decoded(data, "utf-8")
        return _by_code_page(data)
    try:
        return Decoded(data.decode(encoding).encode().removeprefix(codecs.BOM_UTF8), encoding)
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(
            f"{label}, line {line}: this is not {encoding} text. Save the file as UTF-8, or pass the right "
            "--encoding."
        ) from None


def reads_as_western(name: str) -> bool:
    """Whether a name looks right in the assumed code page: "Nestlé" does, "£ódŸ" and "Ñáåð" do not."""
    foreign = [character for character in name if not character.isascii()]
    return all(c in _WESTERN_LETTERS for c in foreign) and not re.search(r"[^\x00-\x7f]{3}", name)


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _known_words(head: bytes, encoding: str) -> int:
    text = head.decode(encoding, errors="replace")
    words = {*re.split(r'[,;\t|"\r\n]', text), *re.findall(r"[^\W\d]{3,}", text)}
    # Only letters are evidence: a wrong code page turns them into signs, which headings may carry anyway.
    foreign = (word for word in words if not word.isascii() and all(c.isascii() or c.isalpha() for c in word))
    return sum(bool(role_of(word) or month_of(word)) + is_spelt_right(word) for word in foreign)


def _by_code_page(data: bytes) -> Decoded:
    scores = {encoding: _known_words(data[:20_000], encoding) for encoding in _CODE_PAGES}
    for encoding in sorted(scores, key=lambda encoding: -scores[encoding]):
        if scores[encoding] and _decodes(data, encoding):
            return Decoded(data.decode(encoding).encode(), encoding)
    return Decoded(data.decode("cp1252", errors="replace").encode(), "cp1252", assumed=True)
