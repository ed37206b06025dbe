"""Paths that users name: expanding the home folder, and replacing an output file safely."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from warehouse.errors import InputError


def expanded(path: str | os.PathLike[str]) -> Path:
    """Expand ~ to the home folder. Unlike `Path.expanduser`, this leaves a name such as ~old.csv alone."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


@contextmanager
def replacing(output: Path) -> Iterator[Path]:
    """Yield a temporary path that replaces `output` when the block ends.

    If the block fails, an existing file stays as it was.
    """
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(f"--output must name a file in a folder that exists, not {output}.")
    if output.exists() and not output.is_file():  # a pipe or a device
        yield output
        return
    target = output.resolve()
    partial = target.with_name(f".{target.name}.partial")
    try:
        yield partial
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def anchored_source(path: Path, folder: Path) -> Path:
    """A file, folder or glob that a settings file names, as seen from that file's `folder`."""
    source = expanded(path)
    is_pattern = glob.has_magic(str(source)) and not (folder / source).exists()
    # Brackets in the folder's own name are no part of the pattern.
    return Path(glob.escape(str(folder)), source) if is_pattern else folder / source
