"""Works on a database's URL as text: fills in variables, hides passwords, and anchors a SQLite path.

SQLAlchemy's own masking misses a password in the query string, and needs a URL that it can parse.
"""

import os
import re
from pathlib import Path
from urllib.parse import quote, unquote, unquote_plus

from warehouse.errors import InputError

_MASK = "***"
_NAME = r"[A-Za-z_]\w*"
# Without braces a variable must be a whole part of the URL, since a password may hold a dollar sign.
_VARIABLE = re.compile(rf"\$\{{({_NAME})\}}|(?<![^:/@=])\$({_NAME})(?![^:/@?&])", re.A)
_SECRET_KEY = r"[\w.-]*(?:pass|pwd|secret|token|credential|private_?key|api_?key)[\w.-]*"
# Each pattern's group is a secret. A password may hold any mark, so in doubt too much is taken for it.
_SECRETS = (
    re.compile(
        rf"(?:[?&;\s]|^)(?:odbc_connect|dsn|conninfo|{_SECRET_KEY})\s*=\s*(.+?)(?=&\w+=|\Z)", re.I | re.S
    ),
    re.compile(r"^(?!sqlite)(?:[^:]*://)?+[^:]*:(.+)@", re.S),
    re.compile(r"^sqlite[^:]*://[^:/]*:(.+)@", re.S),
    # What stands in place of a port is a password if the host was forgotten.
    re.compile(r"^[^:]*://[^:/@\[]*:(?!\d*(?:[/?]|\Z))([^@]+)\Z", re.S),
)
_INNER_SECRET = re.compile(rf"{_SECRET_KEY}\s*=\s*(?:\{{(.*?)\}}(?!\}})|'([^']*)'|([^;\s]+))", re.I)
_SQLITE = re.compile(r"(sqlite(?:\+\w+)?:///(?:file:)?)([^?]+)(.*)", re.S)


def without_password(database: str) -> str:
    """Return a URL with *** for each password in it. Variables are not read, and "$NAME" stays as it is."""
    pieces, shown = [], 0
    for start, end in sorted(_secret_spans(database)):
        if start >= shown:
            pieces += [database[shown:start], _MASK]
        shown = max(shown, end)
    return "".join(pieces) + database[shown:]


def scrubbed(message: str, url: str) -> str:
    """Return a driver's message with *** for the URL's passwords, whether they are encoded or not."""
    found = {url[start:end] for start, end in _secret_spans(url)}
    found |= {decode(secret) for secret in found for decode in (unquote, unquote_plus)}
    found |= {part for secret in found for parts in _INNER_SECRET.findall(secret) for part in parts if part}
    # A password with a bare mark in it is cut there, and a piece may come back as a host or a keyword.
    found |= {part for secret in found for part in re.split(r"[@&/?#:]", secret) if len(part) > 2}
    for secret in sorted(found, key=len, reverse=True):
        message = message.replace(secret, _MASK)
    return message


def _secret_spans(url: str) -> list[tuple[int, int]]:
    matches = (match for pattern in _SECRETS for match in pattern.finditer(url))
    return [match.span(1) for match in matches if not re.fullmatch(rf"\$\{{{_NAME}\}}", match[1])]


def with_variables(database: str) -> str:
    """Return the URL with each environment variable's value, percent-encoded where it is a password."""
    database = database.strip()
    hidden = _secret_spans(database)

    def value_of(match: re.Match[str]) -> str:
        name = match[1] or match[2]
        if not (value := os.environ.get(name, "").strip("\r\n")):
            if any(start <= match.start() < end for start, end in hidden):
                raise InputError(
                    f"The password in {without_password(database)} names an environment variable that is not "
                    "set. Set it, or write %24 for a dollar sign that belongs to the password."
                )
            raise InputError(
                f"The environment variable {name} is not set, and the database is given as "
                f"{without_password(database)}. Set it where the command runs."
            )
        before, after = database[: match.start()], database[match.end() :]
        is_password = re.search(r"://[^/]*:", before) and "@" in after
        return quote(value, safe="") if is_password or re.search(r"[?&]\w+=[^&]*\Z", before) else value

    return _VARIABLE.sub(value_of, database).strip()


def anchored(database: str, folder: str | os.PathLike[str]) -> str:
    """Return the URL with a relative SQLite path taken from `folder`.

    Any other URL is returned as it is, and so is a path that begins with a variable or with ~.
    """
    match = _SQLITE.fullmatch(database.strip())
    if not match or match[2].startswith(("$", "~", ":memory:")) or Path(match[2]).is_absolute():
        return database
    from sqlalchemy import URL

    # SQLAlchemy's versions differ in which characters of a path they encode.
    written = URL.create("sqlite", database=Path(folder).absolute().as_posix()).render_as_string()
    return f"{match[1]}{written.removeprefix('sqlite:///').rstrip('/')}/{match[2]}{match[3]}"
