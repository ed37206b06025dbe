"""Checking files against their hashes. No stored row is read, or merged, from a file that was not checked."""

import hashlib
from functools import lru_cache
from pathlib import Path

from warehouse.errors import InputError, retried, unless_missing


class DamageError(InputError):
    """A file of the warehouse is not as it was written."""

    @classmethod
    def about(cls, path: Path, problem: str) -> "DamageError":
        return cls(f"{path} {problem}. The next run heals the warehouse, and so does: copulaflow verify")


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@retried
def problem_with(path: Path, sha256: str) -> str | None:
    """What is wrong with a file whose hash should begin with `sha256`, if anything."""
    with unless_missing():
        state = path.stat()
        found = _cached_sha256(path, state.st_ino, state.st_size, state.st_mtime_ns, state.st_ctime_ns)
        return None if found.startswith(sha256) else "does not match its hash"
    return "is missing"


def require_intact(path: Path, sha256: str) -> Path:
    if problem := problem_with(path, sha256):
        raise DamageError.about(path, problem)
    return path


@lru_cache(maxsize=1 << 14)
def _cached_sha256(path: Path, *state: int) -> str:
    """Hash a file once, and again only if its inode, size or times change. A run asks hundreds of times."""
    return sha256_of(path)


def forget_hashes() -> None:
    """Clear the cached hashes between runs, because a failing disk changes bytes but no time stamp."""
    _cached_sha256.cache_clear()
