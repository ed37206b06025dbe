"""Where compiled kernels are cached, and when they are out of date.

Numba compiles a kernel again only when the kernel's own file changes. But the kernels and constants that it
imports are compiled into it, so after an upgrade it would go on computing with the old ones. Here a kernel is
compiled again when any file changes that its module imports, directly or indirectly.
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
    """Return the disk cache for `function`, or a cache that stores nothing if no folder can hold one."""
    try:
        return _KernelCache(function)
    except RuntimeError:  # no folder can be written to, or the function was typed at the prompt
        return caching.NullCache()


def source_stamp(files: Iterable[Path]) -> frozenset[bytes]:
    """Hash these files, and every file of `copula_core` that loading them imports."""
    seen, waiting = set(), set(files)
    while waiting:
        seen |= waiting
        waiting = {imported for file in waiting for imported in _hash_and_imports(file)[1]} - seen
    return frozenset(_hash_and_imports(file)[0] for file in seen)


@cache
def _hash_and_imports(file: Path) -> tuple[bytes, list[Path]]:
    """A file's hash, and the files that it imports."""
    source = file.read_bytes()
    imported: list[Path] = []
    for module, names in _IMPORT.findall(source.decode(errors="replace")):
        path = _ROOT.joinpath(*module.split("."))
        in_package = (path / f"{name}.py" for name in re.findall(r"\w+", names))
        imported += in_package if path.is_dir() else [path.with_suffix(".py")]
    return hashlib.sha256(source).digest(), [path for path in imported if path.is_file()]


class _PrivateTemporaryLocator(caching.InTreeCacheLocator):
    """Caches in a private temporary folder, when the install and the home folder are both read-only."""

    def _folder(self) -> Path:
        return Path(tempfile.gettempdir(), f"copulaflow-kernels-{getattr(os, 'getuid', str)()}")

    def get_cache_path(self) -> str:
        return str(self._folder() / self.get_suitable_cache_subpath(self._py_file))

    def ensure_cache_path(self) -> None:
        self._folder().mkdir(mode=0o700, exist_ok=True)
        found = self._folder().lstat()
        # Cached kernels are executed, so no other user may be able to write to the folder.
        if hasattr(os, "getuid") and (found.st_uid, found.st_mode) != (os.getuid(), stat.S_IFDIR | 0o700):
            raise PermissionError(f"{self._folder()} is not private.")
        super().ensure_cache_path()


class _CacheLocations(caching.CompileResultCacheImpl):
    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _PrivateTemporaryLocator)


class _StampedCacheFiles(caching.IndexDataCacheFile):
    """Stores each signature's code in one file, together with the hashes of its sources.

    Numba's own cache writes its index before its data, so another process can read an old kernel under a new
    index.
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
    _impl_class = _CacheLocations

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # The two files differ for the loops of `archimedean.compiled`, which are cached under a family's
        # file.
        names = {function.__code__.co_filename, function.__globals__.get("__file__", "")}
        stamp = source_stamp(file for file in map(Path, names) if file.is_file())
        self._cache_file = _StampedCacheFiles(self._cache_path, self._impl.filename_base, stamp)
