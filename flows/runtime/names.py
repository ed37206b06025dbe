"""Users' names where Prefect or a file system allows only some characters. Different names stay apart."""

import hashlib
import re


def slug(name: str) -> str:
    """In lower-case letters, digits and dashes."""
    return _marked(name, re.sub("[^a-z0-9]+", "-", name.lower())[:60].strip("-"))


def deployment_name(name: str) -> str:
    """Without the characters that Prefect refuses, and the ending that it would take for a file's."""
    return _marked(name, re.sub(r"[/%&><]|\.(?=py$)", "-", name))


def _marked(name: str, plain: str) -> str:
    return plain if plain == name else f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip("-")
