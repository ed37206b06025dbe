"""Quoting for the commands that messages suggest, so that they can be pasted into the user's shell."""

import os
import re
import shlex
import sys

_PLAIN_ON_WINDOWS = re.compile(r"[\w.\\/][\w.\\/:-]*")
# Between double quotes, PowerShell expands $name, takes ` as an escape, and ends at a curly quote. And
# cmd.exe needs the backslashes before a quote doubled, which PowerShell would keep.
_SPECIAL_TO_POWERSHELL = re.compile(r'\$[\w{(?^$:]|[`“”„]|\\("|\Z)')
# cmd.exe has these variables although they are not in the environment.
_CMD_VARIABLES = {"CD", "DATE", "TIME", "RANDOM", "ERRORLEVEL", "CMDEXTVERSION", "CMDCMDLINE"}


def shell_word(text: str | os.PathLike[str]) -> str:
    """Quote `text` as one argument of a command. On Windows that suits cmd.exe and PowerShell if it can."""
    word, platform = os.fspath(text), sys.platform
    # Git Bash sets MSYSTEM.
    return _windows_word(word) if platform == "win32" and "MSYSTEM" not in os.environ else _posix_word(word)


def _posix_word(text: str) -> str:
    """Use double quotes where that is safe, because SQL is full of single ones."""
    is_plain_sql = "'" in text and not any(mark in text for mark in '"$`\\!')
    return f'"{text}"' if is_plain_sql else shlex.quote(text)


def _windows_word(text: str) -> str:
    """Use double quotes, which both shells read, unless one of them would change the text between those."""
    if _PLAIN_ON_WINDOWS.fullmatch(text):
        return text
    variables = _CMD_VARIABLES | {name.upper() for name in os.environ}
    has_variable = any(name.upper() in variables for name in re.findall(r"%([^%:]+)(?=[%:])", text))
    if (has_variable or _SPECIAL_TO_POWERSHELL.search(text)) and _is_powershell():
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", text) + "'"
    # cmd.exe expands %NAME% even between quotes. Outside them, ^ escapes the sign.
    return "^%".join(map(_double_quoted, text.split("%"))) if has_variable else _double_quoted(text)


def _double_quoted(text: str) -> str:
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", text).replace('"', '""') + '"'


def _is_powershell() -> bool:
    """Whether PowerShell started this process. Only cmd.exe passes PROMPT to its children."""
    return "PSMODULEPATH" in map(str.upper, os.environ) and "PROMPT" not in os.environ
