"""Opening a warehouse."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager

from warehouse.errors import InputError, is_transient, retried
from warehouse.store.generated_files import generated_files_are_current, write_generated_files
from warehouse.store.housekeeping import clear_leftovers
from warehouse.store.layout import FORMAT_VERSION, Layout
from warehouse.store.manifest import Manifest
from warehouse.store.snapshot import Snapshot
from warehouse.store.transaction import Transaction


class Store:
    """A warehouse, created if it is not there. Any number of processes may use one at a time."""

    @retried
    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.layout = Layout.at(path)
        existed = self.layout.exists()
        if self.layout.format_file.exists() and generated_files_are_current(self.layout):
            return
        try:
            self.layout.root.mkdir(parents=True, exist_ok=True)
            with self.layout.commit_lock():
                self._complete()
        except OSError as error:
            if is_transient(error):
                raise
            # A read-only copy cannot have its catalog rewritten, but it can still be read.
            if not existed:
                raise InputError(
                    f"Cannot create a warehouse at {self.layout.root}: {error.strerror}. "
                    "Name another folder with --warehouse."
                ) from error

    def snapshot(self, *, following: bool = False) -> Snapshot:
        """Return the newest version of the warehouse.

        With `following`, each query reads the newest version at that moment. That is safe during a run,
        because other writers do not change its study.
        """
        return Snapshot(self.layout, Manifest.newest(self.layout), following)

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """Commits if the block ends without an error. Other writers wait meanwhile; readers do not."""
        with self.layout.commit_lock():
            base = Manifest.newest(self.layout)
            clear_leftovers(self.layout, base)
            transaction = Transaction(self.layout, base)
            yield transaction
            transaction.commit()

    def _complete(self) -> None:
        """Add whatever a new, moved or older warehouse lacks. The format file is written last."""
        layout = self.layout
        if not generated_files_are_current(layout):
            write_generated_files(layout)
        if not layout.format_file.exists():
            layout.write_bytes(
                layout.format_file, f"{json.dumps({'format_version': FORMAT_VERSION})}\n".encode()
            )
