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
from typing import Any, NamedTuple

import numba

from copula_core.numerics.numba_fallback import falling_back

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (copula_core[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

NOT_CACHED = "Compiled code cannot be kept on disk, so every start is slower"


def attach_cache(compiled: Any, function: Callable[..., Any]) -> None:
    """Give numba's wrapper of `function` a disk cache, if it has a source file."""
    file = Path(function.__code__.co_filename)
    if file.is_file():
        with falling_back(NOT_CACHED):
            compiled._cache = _KernelCache(function, _cache_folders(file.absolute().parent), compiled._cache)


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


class _Folders(NamedTuple):
    """Where compiled code is looked for, in order, and where it is saved, if anywhere."""

    searched: tuple[Path, ...]
    writable: Path | None


@cache
def _cache_folders(sources: Path) -> _Folders:
    """The folders for the kernels of the modules in `sources`.

    The search ends with the first that can be written to. Those before it may have been filled when a
    container's image was built.
    """
    name = f"{sources.name}_{_short_hash(os.fsencode(sources))}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    places: list[Callable[[], Path]] = [lambda: Path(chosen, name)] if chosen else []
    places += [lambda: sources / "__pycache__", lambda: _user_folder() / name, lambda: _temporary() / name]
    searched = []
    for place in places:
        with suppress(OSError, RuntimeError):  # `Path.home` raises RuntimeError for a user who has no home.
            searched.append(folder := place())
            folder.mkdir(parents=True, exist_ok=True)
            probe = _unused_path(folder)
            probe.touch()
            probe.unlink()
            return _Folders(tuple(searched), folder)
    return _Folders(tuple(searched), None)


def first_choice() -> tuple[Path, bool]:
    """The folder under which every user of this installation looks first, and whether we may write to it."""
    package = _ROOT.absolute() / "copula_core"
    folders = _cache_folders(package / "numerics")
    return Path(os.environ.get("NUMBA_CACHE_DIR") or package), folders.writable == folders.searched[0]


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

    def __init__(self, function: Callable[..., Any], folders: _Folders, unused: Any) -> None:
        self._function, self._folders, self._unused = function, folders, unused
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
        for folder in self._folders.searched:
            with (
                suppress(OSError, EOFError, pickle.UnpicklingError),
                (folder / self._name(key)).open("rb") as file,
            ):
                if pickle.load(file) == self._stamp:
                    stored_key, code = pickle.load(file)
                    if stored_key == key:
                        return CompileResult._rebuild(context, *code)
        return None

    def _save(self, signature: Any, result: Any) -> None:
        # Such code holds addresses that are valid only in this process.
        if result.lifted or result.library.has_dynamic_globals or not (folder := self._folders.writable):
            return
        # The annotated source is slow to print, and only numba's debugging aids read it.
        code = result._replace(type_annotation="")._reduce()
        key, partial = self._key(signature, result.codegen), _unused_path(folder)
        content = pickle.dumps(self._stamp) + _dumps((key, code))
        with suppress(OSError):
            try:
                folder.mkdir(exist_ok=True)
                partial.write_bytes(content)
                partial.replace(folder / self._name(key))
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

    def _name(self, key: tuple[Any, ...]) -> str:
        code = self._function.__code__
        name = re.sub("[<>]", "", f"{Path(code.co_filename).stem}.{self._function.__qualname__}")
        return f"{name}-{code.co_firstlineno}.{_short_hash(repr(key).encode())}.nbc"


def _dumps(value: Any) -> bytes:
    """Pickle as numba does, which also takes functions that cannot be imported."""
    from numba.core.serialize import dumps

    return bytes(dumps(value))
