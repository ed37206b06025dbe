"""Where compiled kernels are kept, and when they are out of date.

Numba renews a kernel only when its own file changes, though the kernels and constants that it takes from
other files are compiled into it: after an upgrade it would go on computing with the old ones. Here a kernel
is renewed with every file that its module imports, directly or not.
"""

import hashlib
import os
import pickle
import re
import stat
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (copula_core[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def cache_for(function: Callable[..., Any]) -> Any:
    """A cache on disk for what is compiled from `function`, or an idle one if there is no place for it."""
    try:
        return _KernelCache(function)
    except RuntimeError:  # no folder can be written to, or the function was typed at the prompt
        return caching.NullCache()


def source_stamp(files: Iterable[Path]) -> frozenset[bytes]:
    """The hashes of these files, and of all in `copula_core` that they import when they are loaded."""
    seen, waiting = set(), set(files)
    while waiting:
        seen |= waiting
        waiting = {imported for file in waiting for imported in _read(file)[1]} - seen
    return frozenset(_read(file)[0] for file in seen)


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """A file's hash, and the files that it imports."""
    source = file.read_bytes()
    imported: list[Path] = []
    for module, names in _IMPORT.findall(source.decode(errors="replace")):
        path = _ROOT.joinpath(*module.split("."))
        in_package = (path / f"{name}.py" for name in re.findall(r"\w+", names))
        imported += in_package if path.is_dir() else [path.with_suffix(".py")]
    return hashlib.sha256(source).digest(), [path for path in imported if path.is_file()]


class _PrivateTemporaryLocator(caching.InTreeCacheLocator):
    """The last resort, as in a container whose install and home are both read-only."""

    def _folder(self) -> Path:
        return Path(tempfile.gettempdir(), f"copulaflow-kernels-{getattr(os, 'getuid', str)()}")

    def get_cache_path(self) -> str:
        return str(self._folder() / self.get_suitable_cache_subpath(self._py_file))

    def ensure_cache_path(self) -> None:
        self._folder().mkdir(mode=0o700, exist_ok=True)
        found = self._folder().lstat()
        # What lies there gets run, so nobody else may have been able to put it there.
        if hasattr(os, "getuid") and (found.st_uid, found.st_mode) != (os.getuid(), stat.S_IFDIR | 0o700):
            raise PermissionError(f"{self._folder()} is not private.")
        super().ensure_cache_path()


class _Places(caching.CompileResultCacheImpl):
    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _PrivateTemporaryLocator)


class _Entries(caching.IndexDataCacheFile):
    """A file for each signature that says what it was compiled from.

    Numba's index lands before its data, so another process can read an old kernel under a new index.
    """

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError), self._open_for_write(self._path(key)) as file:
            pickle.dump((self._version, self._source_stamp), file)
            file.write(self._dump((key, data)))

    def load(self, key: Any) -> Any:
        with suppress(OSError, EOFError, pickle.UnpicklingError), self._path(key).open("rb") as file:
            if pickle.load(file) == (self._version, self._source_stamp):
                stored_key, data = pickle.load(file)
                return data if stored_key == key else None
        return None

    def _path(self, key: Any) -> Path:
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return Path(self._index_path).with_suffix(f".{name}.nbc")


class _KernelCache(caching.FunctionCache):
    _impl_class = _Places

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # These differ for a generator's loop, which is written in one module and filed under another.
        names = {function.__code__.co_filename, function.__globals__.get("__file__", "")}
        stamp = source_stamp(file for file in map(Path, names) if file.is_file())
        self._cache_file = _Entries(self._cache_path, self._impl.filename_base, stamp)
