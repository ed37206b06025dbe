"""Paths as users write them."""

import os
from pathlib import Path


def expanded(path: str | os.PathLike[str]) -> Path:
    """With ~ as the home folder. Unlike `Path.expanduser`, it takes ~old.csv for the plain name it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
