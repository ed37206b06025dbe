"""Deletes a temporary server's folder. It is also a script: ``python -P sweep.py FOLDER``."""

import shutil
import sys
import time
from pathlib import Path

PATIENCE_SECONDS = 5.0


def sweep(folder: Path) -> None:
    """Delete a folder. Windows refuses while a file is open, as it may be just after its process ends."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    shutil.rmtree(folder, ignore_errors=True)
    while folder.exists() and time.monotonic() < deadline:
        time.sleep(0.05)
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    sweep(Path(sys.argv[1]))
