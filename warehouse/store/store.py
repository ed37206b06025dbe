"""Opening a warehouse."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.errors import InputError
from warehouse.schema.registry import TABLES
from warehouse.store import manifest
from warehouse.store.layout import FIRST_FILE, FORMAT_VERSION, Layout, land
from warehouse.store.manifest import Manifest
from warehouse.store.snapshot import Snapshot
from warehouse.store.transaction import Transaction
from warehouse.store.views import catalog_is_current, write_catalog


class Store:
    """A warehouse, created if it is not there. Any number of processes may use one at a time."""

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.layout = Layout.at(path)
        existed = self.layout.exists()
        if existed and catalog_is_current(self.layout):
            return
        try:
            self.layout.root.mkdir(parents=True, exist_ok=True)
            with self.layout.commit_lock():
                self._complete()
        except OSError as error:
            # A read-only copy cannot have its catalog rewritten, but it can still be read.
            if not existed:
                raise InputError(
                    f"Cannot create a warehouse at {self.layout.root}: {error.strerror}. "
                    "Name another folder with --warehouse."
                ) from error

    def snapshot(self) -> Snapshot:
        return Snapshot(self.layout, Manifest.newest(self.layout))

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """Commits if the block ends without an error. Other writers wait meanwhile; readers do not."""
        with self.layout.commit_lock():
            for abandoned in self.layout.scratch.glob("*.partial*"):
                abandoned.unlink()
            transaction = Transaction(self.layout, Manifest.newest(self.layout))
            yield transaction
            transaction.commit()

    def _complete(self) -> None:
        """Add whatever a new, moved or older warehouse lacks. The stamp goes last."""
        layout = self.layout
        schemas = {layout.folder(name): table.stored_schema for name, table in TABLES.items()}
        for folder, schema in {layout.manifests: manifest.SCHEMA, **schemas}.items():
            if not (folder / FIRST_FILE).exists():
                folder.mkdir(parents=True, exist_ok=True)
                with layout.partial_file() as partial:
                    pq.write_table(pa.Table.from_batches([], schema), partial)
                    land(partial, folder / FIRST_FILE)
        if not catalog_is_current(layout):
            write_catalog(layout)
        if not layout.stamp.exists():
            with layout.partial_file() as partial:
                partial.write_text(json.dumps({"format_version": FORMAT_VERSION}) + "\n")
                land(partial, layout.stamp)
