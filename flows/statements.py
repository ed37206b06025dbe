"""Positions as the ledger `statements` holds them: a row for each portfolio and date, with its hash."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from copula_core.numerics.arrays import IntArray
from copula_core.numerics.hashes import Keys, combine, digest
from warehouse.readers.positions.reading import PositionReading
from warehouse.schema.positions import STATEMENTS


def statements_of(study: str, reading: PositionReading) -> pa.Table:
    """The reading's books, in its order, each with its lots."""
    rows, books = reading.rows.combine_chunks(), reading.books.combine_chunks()
    names = books["portfolio"].unique()

    def places(table: pa.Table) -> IntArray:
        portfolio = pc.index_in(table["portfolio"], names).to_numpy().astype(np.int64)
        return np.asarray((portfolio << 32) + table["date"].to_numpy().astype(np.int64))

    starts = np.append(np.searchsorted(places(rows), places(books)), len(rows))
    fields = list(STATEMENTS.schema.field("lots").type.value_type)
    lots = pa.StructArray.from_arrays([rows[field.name].combine_chunks() for field in fields], fields=fields)
    amounts = (
        lots.field(name).fill_null(np.inf).to_numpy().view(np.uint64) for name in ("units", "exposure")
    )
    texts = (_text_hashes(lots.field(name)) for name in ("asset", "currency"))
    columns = {
        "study": pa.repeat(study, len(books)),
        "portfolio": books["portfolio"],
        "date": books["date"],
        "digest": _sums_between(combine(*texts, *amounts, label_hashes(lots.field("labels"))), starts),
        "lots": pa.ListArray.from_arrays(starts.astype(np.int32), lots),
    }
    return STATEMENTS.conform(pa.table(columns))


def lots_of(statements: pa.Table) -> tuple[IntArray, pa.StructArray]:
    """Where each statement's lots begin, with the end of the last, and all the lots."""
    lists = (
        statements["lots"].chunk(0)
        if statements["lots"].num_chunks == 1
        else statements["lots"].combine_chunks()
    )
    offsets = lists.offsets.to_numpy().astype(np.int64)
    return offsets - offsets[0], lists.flatten()


def coded(texts: pa.Array) -> tuple[list[str], IntArray]:
    """The distinct texts, in the order in which they first come, and the place of each text among them."""
    encoded = texts.dictionary_encode(null_encoding="encode")
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def label_hashes(labels: pa.MapArray) -> Keys:
    """A hash of each lot's labels, in whatever order they come. It is 0 for a lot without any."""
    return _sums_between(
        combine(_text_hashes(labels.keys), _text_hashes(labels.items)), labels.offsets.to_numpy()
    )


def _text_hashes(texts: pa.Array) -> Keys:
    distinct, places = coded(texts)
    return np.array([digest(text) for text in distinct], np.uint64)[places]


def _sums_between(hashes: Keys, bounds: IntArray) -> Keys:
    return np.diff(np.append(np.uint64(0), np.cumsum(hashes, dtype=np.uint64))[bounds])
