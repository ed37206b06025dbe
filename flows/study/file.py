"""A study from its file, or from price files alone."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

from flows.study.settings import Study
from flows.study.toml import COMMAND_LINE, validated
from warehouse.errors import InputError


def as_study(study: Study | Path | str) -> Study:
    """The study itself, or the one in the file that it names."""
    return study if isinstance(study, Study) else Study.load(study)


def study_of(paths: Sequence[Path]) -> Study:
    """The study in a .toml file or, given price files, the default study of them."""
    if not paths:
        raise InputError("Name a study file or price files, as in: copulaflow run prices.csv")
    if any(path.suffix.lower() == ".toml" for path in paths):
        if len(paths) > 1:
            raise InputError("Name either one study file or price files. A study lists its own under [data].")
        return Study.load(paths[0])
    return validated(Study, {"name": default_name(paths[0]), "data": {"prices": paths}}, COMMAND_LINE)


def default_name(prices: Path) -> str:
    """The stem of a price file, or the name of the folder that a glob looks in."""
    if glob.has_magic(prices.name) and not prices.exists():
        prices = prices.parent
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", prices.absolute().name)).stem or "study"
