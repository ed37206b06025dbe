"""The study file, the Prefect flows and the command line."""

import os
import sys
from typing import Any

import lazy_loader

from flows.runtime.environment import ONE_ACCELERATE_THREAD, exported, no_analytics

# This is the first code of ours that a command or a worker runs, and NumPy has not loaded yet.
if sys.platform == "darwin":
    os.environ.update(ONE_ACCELERATE_THREAD)

# The public names are those of __init__.pyi; each loads on first use, which keeps start-up short.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    with exported(no_analytics()):  # importing Prefect in a terminal would report usage
        return _load(name)
