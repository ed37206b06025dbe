"""A study from its file, or from price files alone."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

from flows.study.settings import Study
from flows.study.toml import read_toml, validated
from warehouse.errors import InputError
from warehouse.paths import expanded


def load_study(path: Path) -> Study:
    study = validated(Study, {"name": path.stem, **read_toml(path)}, path)
    return anchored(study, path.parent)


def as_study(study: Study | Path | str) -> Study:
    return study if isinstance(study, Study) else load_study(Path(study))


def study_of(paths: Sequence[Path]) -> Study:
    """The study in a .toml file or, given price files, the default study of them."""
    if not paths:
        raise InputError("Name a study file or price files, as in: copulaflow run prices.csv")
    if any(path.suffix.lower() == ".toml" for path in paths):
        if len(paths) > 1:
            raise InputError("Name either one study file or price files. A study lists its own under [data].")
        return load_study(paths[0])
    return validated(Study, {"name": default_name(paths[0]), "data": {"prices": paths}}, "the command line")


def default_name(prices: Path) -> str:
    """The stem of a price file, or the name of the folder that a glob looks in."""
    if glob.has_magic(prices.name) and not prices.exists():
        prices = prices.parent
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", prices.absolute().name)).stem or "study"


def anchored(study: Study, folder: Path) -> Study:
    """The study with its relative paths taken from `folder`."""
    prices = tuple(_anchored(expanded(source), folder.absolute()) for source in study.data.prices)
    return study.model_copy(update={"data": study.data.model_copy(update={"prices": prices})})


def _anchored(source: Path, folder: Path) -> Path:
    is_pattern = glob.has_magic(str(source)) and not (folder / source).exists()
    # Brackets in the folder's own name are no part of the pattern.
    return Path(glob.escape(str(folder)), source) if is_pattern else folder / source
