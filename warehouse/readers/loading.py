"""Lists the sources that a user names and loads each as cells, for the readers of prices and of positions."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from warehouse.errors import InputError
from warehouse.readers import limits
from warehouse.readers.delimited import SeparatorRating, read_delimited
from warehouse.readers.frames import read_frame, read_parquet
from warehouse.readers.grid import Grid, quoted
from warehouse.readers.options import FormatOptions
from warehouse.readers.sources import Document, find_files, unpack
from warehouse.readers.workbook import WORKBOOK_MAGIC
from warehouse.text import read_bytes


@dataclass(frozen=True)
class LoadedFile:
    """The hash and size of a file's bytes on disk, and the documents in it, which are unpacked one by one."""

    label: str
    sha256: str
    size: int
    documents: Iterator[Document]


def list_sources(sources: Any, noun: str) -> list[Any]:
    """Return each file's path once, and each other source, in the order given. `noun` is what they hold."""
    single = isinstance(sources, str | os.PathLike) or hasattr(sources, "iloc")
    found: dict[object, Any] = {}
    for source in [sources] if single or not isinstance(sources, Iterable) else sources:
        if hasattr(source, "iloc"):
            found[id(source)] = source
        elif isinstance(source, str | os.PathLike) and os.fspath(source) and "\0" not in os.fspath(source):
            for path in find_files(os.fspath(source)):
                found.setdefault(os.path.realpath(path), path)
        else:
            raise InputError(f"{quoted(repr(source))} is not a source of {noun}s. Give paths or DataFrames.")
    if not found:
        raise InputError(f"No {noun} files were given. Name a file, a folder or a pattern.")
    if len(found) > limits.MAX_FILES:
        raise InputError(
            f"{len(found):,} files are over the limit of {limits.MAX_FILES:,}. Ingest them in parts."
        )
    return list(found.values())


def load_file(path: Path) -> LoadedFile:
    data = read_bytes(path, limits.MAX_FILE_BYTES)
    # A name in a legacy code page is not valid Unicode, and could be neither printed nor stored.
    label, name = (text.encode(errors="replace").decode() for text in (str(path), path.name))
    return LoadedFile(label, hashlib.sha256(data).hexdigest(), len(data), unpack(label, name, data))


def is_workbook(document: Document) -> bool:
    return document.data.startswith(WORKBOOK_MAGIC)


def load_grid(document: Document, options: FormatOptions, rating: SeparatorRating) -> Grid:
    """The cells of a document that is Parquet or text."""
    if document.data.startswith(b"PAR1"):
        return read_parquet(document)
    return read_delimited(document, options, rating)


def load_table(source: Any, options: FormatOptions) -> Grid:
    """The cells of a source that is no file."""
    return read_frame(source)
