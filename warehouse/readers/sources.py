"""Turns the files, folders, patterns and archives that the user names into the bytes of single documents."""

import bz2
import glob
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from warehouse.errors import InputError
from warehouse.paths import expanded
from warehouse.readers import limits

_SUFFIXES = re.compile(r"(\.(csv|tsv|tab|txt|dat|prn|xls[xmb]?|ods|parquet|pq|gz|bz2|xz|zip))+$", re.I)
# These files often lie beside price files and are ignored: hidden files, Office's locks, READMEs and
# licences.
_IGNORED_NAMES = re.compile(r"\.|~\$|(readme|licen[cs]e)(\.|$)", re.I)
_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MAX_NESTING = 2

_ARCHIVE_ERRORS = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


@dataclass(frozen=True)
class Document:
    """The bytes of one file that is no archive. `stem` is its name without folder and suffixes."""

    label: str
    stem: str
    data: bytes


def find_files(source: str | Path) -> list[Path]:
    """The file itself, the price files directly in a folder, or the matches of a pattern; sorted."""
    path = expanded(source)
    try:
        if path.is_dir():
            found = [file for file in path.iterdir() if file.is_file() and _is_price_file(file.name)]
            problem = f"{source} holds no CSV, text, workbook or Parquet file. Check the folder."
        elif not path.exists() and re.search(r"[*?[]", str(path.relative_to(_existing_part(path)))):
            found = [
                file for file in _matches(path) if file.is_file() and not _IGNORED_NAMES.match(file.name)
            ]
            problem = f"No file matches {source}. Check the pattern and the folder."
        else:
            return [path]
    except (OSError, RuntimeError) as error:
        raise InputError(f"{source} cannot be read: {getattr(error, 'strerror', error)}.") from None
    if not found:
        raise InputError(problem)
    return sorted(found)


def unpack(label: str, name: str, data: bytes, depth: int = 0) -> Iterator[Document]:
    """The documents in a file, whose kind is told by its first bytes and never by its name."""
    opener = next((opener for magic, opener in _COMPRESSIONS.items() if re.match(magic, data)), None)
    if depth > _MAX_NESTING:
        raise InputError(f"{label} is an archive within archives. Unpack it first.")
    try:
        if opener:
            with opener(io.BytesIO(data)) as stream:
                members = [(label, name, _read_within_limit(label, stream))]
        elif data.startswith(b"PK\x03\x04"):
            members = _zip_members(label, data)
        else:
            members = []
    except InputError:
        raise
    except _ARCHIVE_ERRORS as error:
        raise InputError(f"{label} is damaged, cut short or encrypted ({error}). Fetch it again.") from None
    if not members:
        yield Document(label, _SUFFIXES.sub("", name) or name, data)
    for member in members:
        yield from unpack(*member, depth + 1)


def _is_price_file(name: str) -> bool:
    return bool(_SUFFIXES.search(name)) and not _IGNORED_NAMES.match(name)


def _existing_part(path: Path) -> Path:
    """Return the deepest folder of the path that exists. Its name is literal, even if it is "data [2024]"."""
    return next(folder for folder in path.parents if folder.is_dir())


def _matches(pattern: Path) -> Iterator[Path]:
    root = _existing_part(pattern)
    names = glob.iglob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    return (root / name for name in names)


def _read_within_limit(label: str, stream: io.BufferedIOBase) -> bytes:
    blocks: list[bytes] = []
    size = 0
    while block := stream.read(2**24):
        limits.check_unpacked(label, size := size + len(block))
        blocks.append(block)
    return b"".join(blocks)


def _zip_members(label: str, data: bytes) -> list[tuple[str, str, bytes]]:
    """The label, name and bytes of each price file in a zip; none if the zip is a workbook."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_unpacked(label, sum(member.file_size for member in archive.infolist()))
        if _WORKBOOK_MEMBERS.intersection(archive.namelist()):
            return []
        paths = sorted(name for name in archive.namelist() if _is_price_file(PurePosixPath(name).name))
        if not paths:
            raise InputError(f"{label} holds no CSV, text, workbook or Parquet file. Check the archive.")
        if len(paths) > limits.MAX_FILES:
            raise InputError(f"{label} holds more than the limit of {limits.MAX_FILES:,} files. Split it.")
        return [(f"{label}, {path}", PurePosixPath(path).name, archive.read(path)) for path in paths]
