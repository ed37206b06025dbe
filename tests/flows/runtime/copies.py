"""Another installation of copulaflow."""

import shutil
from pathlib import Path

import flows
from flows.runtime.fingerprint import PACKAGES


def copy_of_our_code(folder):
    """Copy the packages into `folder`, with their compiled kernels."""
    for package in PACKAGES:
        shutil.copytree(Path(flows.__file__).parents[1] / package, folder / package)
    return folder
