"""Identifies the code that a process runs by a hash of its sources, which a version number does not."""

import hashlib
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("copula_core", "warehouse", "tasks", "flows")


def read_fingerprint() -> str:
    """Hash the sources that are now on disk. Their line endings and their place of install do not count."""
    digest = hashlib.sha256()
    for package in PACKAGES:
        for name, path in sorted(_modules(package).items()):
            source = b"\n".join(path.read_bytes().splitlines())
            digest.update(f"{package}/{name}\0".encode() + hashlib.sha256(source).digest())
    return digest.hexdigest()[:16]


def _modules(package: str) -> dict[str, Path]:
    """Find a package's modules. A file that cannot be imported, such as an editor's copy, is left out."""
    spec = find_spec(package)
    return {
        path.relative_to(folder).as_posix(): path
        for folder in (spec and spec.submodule_search_locations) or ()
        for path in Path(folder).rglob("*.py")
        if all(part.isidentifier() for part in path.relative_to(folder).with_suffix("").parts)
    }


# It is taken on import, since a process goes on running the code that it loaded after an upgrade on disk.
FINGERPRINT = read_fingerprint()
