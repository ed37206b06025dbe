"""Where compiled kernels are cached, and when they are out of date.

Numba's own cache compiles a kernel again only when the kernel's own file changes. But the kernels and
constants that it imports are compiled into it, so after an upgrade it would go on computing with the old
ones. That cache is therefore never switched on. Here a kernel is compiled again when any file changes that
its module imports, directly or indirectly. If the private parts of numba that this needs have changed,
nothing is cached.
"""

import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

from copula_core.numerics.numba_fallback import falling_back

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (copula_core[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

NOT_CACHED = "Compiled code cannot be kept on disk, so every start is slower"


def attach_cache(compiled: Any, function: Callable[..., Any]) -> None:
    """Give numba's wrapper of `function` a disk cache, if it has a source file and a folder can hold one."""
    file = Path(function.__code__.co_filename)
    if file.is_file() and (folder := _cache_folder(file.absolute().parent)):
        with falling_back(NOT_CACHED):
            compiled._cache = _KernelCache(function, folder, compiled._cache)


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


@cache
def _cache_folder(sources: Path) -> Path | None:
    """The first folder that can be written to, for the kernels of the modules in `sources`."""
    name = f"{sources.name}_{_short_hash(os.fsencode(sources))}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    places: list[Callable[[], Path]] = [lambda: Path(chosen, name)] if chosen else []
    places += [lambda: sources / "__pycache__", lambda: _user_folder() / name, lambda: _temporary() / name]
    for place in places:
        with suppress(OSError, RuntimeError):  # `Path.home` raises RuntimeError for a user who has no home.
            folder = place()
            folder.mkdir(parents=True, exist_ok=True)
            probe = _unused_path(folder)
            probe.touch()
            probe.unlink()
            return folder
    return None


def _user_folder() -> Path:
    caches = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(caches, "copulaflow", "kernels")


def _temporary() -> Path:
    """A private temporary folder, for when the install and the home folder are both read-only."""
    folder = Path(tempfile.gettempdir(), f"copulaflow-kernels-{getattr(os, 'getuid', str)()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    # Cached kernels are executed, so no other user may be able to write to the folder.
    if hasattr(os, "getuid") and (found.st_uid, found.st_mode) != (os.getuid(), stat.S_IFDIR | 0o700):
        raise PermissionError(f"{folder} is not private.")
    return folder


def _unused_path(folder: Path) -> Path:
    return folder / f"{uuid.uuid4().hex[:16]}.tmp"


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


class _KernelCache:
    """Stores each signature's code in one file, after the hashes of its sources.

    Numba calls `load_overload` and `save_overload`. Whatever else it asks of a cache goes to `unused`, the
    cache that stores nothing, which it gave the function.
    """

    def __init__(self, function: Callable[..., Any], folder: Path, unused: Any) -> None:
        self._function, self._folder, self._unused = function, folder, unused
        # The two files differ for the loops of `archimedean.compiled`, which are cached under a family's
        # file.
        names = {function.__code__.co_filename, function.__globals__.get("__file__", "")}
        self._stamp = numba.__version__, source_stamp(file for file in map(Path, names) if file.is_file())

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("_unused"), name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        with falling_back(NOT_CACHED):
            return self._load(*arguments, **keywords)
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with falling_back(NOT_CACHED):
            self._save(*arguments, **keywords)

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        context.refresh()
        key = self._key(signature, context.codegen())
        try:
            with self._path(key).open("rb") as file:
                if pickle.load(file) != self._stamp:
                    return None
                stored_key, code = pickle.load(file)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return CompileResult._rebuild(context, *code) if stored_key == key else None

    def _save(self, signature: Any, result: Any) -> None:
        # Such code holds addresses that are valid only in this process.
        if result.lifted or result.library.has_dynamic_globals:
            return
        key = self._key(signature, result.codegen)
        content, partial = (
            pickle.dumps(self._stamp) + _dumps((key, result._reduce())),
            _unused_path(self._folder),
        )
        with suppress(OSError):
            try:
                self._folder.mkdir(exist_ok=True)
                partial.write_bytes(content)
                partial.replace(self._path(key))
            finally:
                partial.unlink(missing_ok=True)

    def _key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        """What the machine code depends on besides its sources: types, processor, Python and closure."""
        closure = [cell.cell_contents for cell in self._function.__closure__ or ()]
        code = _short_hash(self._function.__code__.co_code + _dumps(closure))
        return (
            signature,
            codegen.magic_tuple(),
            sys.implementation.cache_tag,
            getattr(sys, "abiflags", ""),
            code,
        )

    def _path(self, key: tuple[Any, ...]) -> Path:
        code = self._function.__code__
        name = re.sub("[<>]", "", f"{Path(code.co_filename).stem}.{self._function.__qualname__}")
        return self._folder / f"{name}-{code.co_firstlineno}.{_short_hash(repr(key).encode())}.nbc"


def _dumps(value: Any) -> bytes:
    """Pickle as numba does, which also takes functions that cannot be imported."""
    from numba.core.serialize import dumps

    return bytes(dumps(value))
