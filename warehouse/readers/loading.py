"""Lists the sources that a user names and loads each as cells, for the readers of prices and of positions."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from warehouse.errors import InputError
from warehouse.readers import limits
from warehouse.readers.database import read_query
from warehouse.readers.database_url import without_password
from warehouse.readers.delimited import SeparatorRating, read_delimited
from warehouse.readers.frames import read_arrow, read_frame, read_parquet
from warehouse.readers.grid import Grid, quoted
from warehouse.readers.options import FormatOptions
from warehouse.readers.query import Query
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


def repeatable(sources: Any) -> list[Any]:
    """Return the sources as a list that a retry can read again. A stream can be read only once."""
    is_single = (
        isinstance(sources, str | os.PathLike) or _is_table(sources) or not isinstance(sources, Iterable)
    )
    given = [sources] if is_single else list(sources)
    streams = {id(source): source for source in given if _is_table(source) and not hasattr(source, "iloc")}
    tables = {key: _drained(stream) for key, stream in streams.items()}
    return [tables.get(id(source), source) for source in given]


def _is_table(source: Any) -> bool:
    return hasattr(source, "iloc") or hasattr(source, "__arrow_c_stream__")


def _drained(stream: Any) -> pa.Table:
    if isinstance(stream, pa.Table):
        return stream
    try:
        return pa.RecordBatchReader.from_stream(stream).read_all()
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"The {type(stream).__name__} cannot be read as a table ({error}). Give one with named columns."
        ) from None


def list_sources(sources: Any, noun: str) -> list[Any]:
    """Return each file's path once, and each other source, in the order given. `noun` is what they hold."""
    found: dict[object, Any] = {}
    for source in repeatable(sources):
        if _is_table(source):
            found[id(source)] = source
        elif isinstance(source, Query):
            found[source] = source
        elif isinstance(source, str | os.PathLike) and _is_url_with_password(os.fspath(source)):
            raise InputError(
                f"{without_password(os.fspath(source))} is a URL, not a file. Give a database with "
                "--database and --query, or from Python as warehouse.Query(database, query)."
            )
        elif isinstance(source, str | os.PathLike) and os.fspath(source) and "\0" not in os.fspath(source):
            for path in find_files(os.fspath(source)):
                found.setdefault(os.path.realpath(path), path)
        else:
            raise InputError(
                f"{quoted(without_password(repr(source)))} is not a source of {noun}s. Give paths or "
                "DataFrames, Arrow tables or a Query."
            )
    if not found:
        raise InputError(f"No {noun} files were given. Name a file, a folder or a pattern.")
    if len(found) > limits.MAX_FILES:
        raise InputError(
            f"{len(found):,} files are over the limit of {limits.MAX_FILES:,}. Ingest them in parts."
        )
    return list(found.values())


def _is_url_with_password(name: str) -> bool:
    # The command line has made a path of it, with one slash for two.
    return re.match(r"[a-z][\w+]+:[/\\]", name) is not None and without_password(name) != name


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
    if isinstance(source, Query):
        return read_query(source, options)
    return read_arrow(source) if isinstance(source, pa.Table) else read_frame(source)
