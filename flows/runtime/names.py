"""Adapts users' names to the characters that Prefect or a file system allows.

Distinct names stay distinct.
"""

import hashlib
import re


def slug(name: str) -> str:
    """Spell a name in lower-case letters, digits and dashes."""
    return _with_hash_if_changed(name, re.sub("[^a-z0-9]+", "-", name.lower())[:60].strip("-"))


def deployment_name(name: str) -> str:
    """Replace the characters that Prefect refuses, and the dot of a final ".py", which suggests a file."""
    return _with_hash_if_changed(name, re.sub(r"[/%&><]|\.(?=py$)", "-", name))


def _with_hash_if_changed(name: str, plain: str) -> str:
    return plain if plain == name else f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip("-")
