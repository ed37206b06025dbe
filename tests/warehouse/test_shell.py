"""Suggested commands, read back by models of the shells' own rules."""

import os
import re
import shlex
import sys
from contextlib import contextmanager
from unittest import mock

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from warehouse.shell import shell_word

CMD = {"PROMPT": "$P$G", "PSModulePath": "modules", "HOME": "home"}
POWERSHELL = {"PSModulePath": "modules", "HOME": "home"}
PIECES = [*"ab é-=,;&|<>^()@#{}!%$`'\"\\’“", "%HOME%", "%date%", "$HOME"]
WORDS = st.lists(st.sampled_from(PIECES), min_size=1, max_size=8).map("".join)


@contextmanager
def on_windows(environment):
    with mock.patch.object(sys, "platform", "win32"), mock.patch.dict(os.environ, environment, clear=True):
        yield


def read_by_cmd(line):
    """cmd.exe expands variables, then drops each ^ outside quotes. The C runtime splits what is left."""
    line = re.sub("%(home|date)%", "expanded", line, flags=re.IGNORECASE)
    parts = line.split('"')
    assert not any(re.search("[&|<>]", part) for part in parts[::2])
    parts[::2] = [re.sub(r"\^(.)", r"\1", part) for part in parts[::2]]
    line, words, quoted = '"'.join(parts), [""], False
    while line:
        if found := re.match(r'(\\*)"', line):
            pairs, escaped = divmod(len(found[1]), 2)
            line, doubled = line[found.end() :], quoted and not escaped and line[found.end() :][:1] == '"'
            words[-1] += "\\" * pairs + '"' * bool(escaped or doubled)
            line, quoted = line[doubled:], quoted ^ (not escaped and not doubled)
        elif line[0] == " " and not quoted:
            line, words = line[1:], [*words, ""]
        else:
            line, words[-1] = line[1:], words[-1] + line[0]
    return words


def read_by_powershell(word):
    if found := re.fullmatch("'((?:[^'’]|['’]{2})*)'", word):
        return re.sub("['’](['’])", r"\1", found[1])
    if found := re.fullmatch('"((?:[^"“`]|"")*)"', word):
        return re.sub(r"\$[\w{(?^$:]+", "expanded", found[1]).replace('""', '"')
    assert re.fullmatch(r"[\w.\\/:-]+", word)
    return word


@settings(max_examples=300)
@given(WORDS)
@example('a\\"&b %HOME%\\')
def test_every_shell_reads_back_the_word(word):
    assert shlex.split(shell_word(word)) == [word]
    with on_windows(CMD):
        assert read_by_cmd(shell_word(word)) == [word]
    with on_windows(POWERSHELL):
        assert read_by_powershell(shell_word(word)) == word


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        ("C:\\data\\fx.toml", "C:\\data\\fx.toml"),
        ("my data", '"my data"'),
        ("FROM data_warnings", '"FROM data_warnings"'),
        ("FROM runs WHERE study = 'a&b'", "\"FROM runs WHERE study = 'a&b'\""),
        ("USD=-5%,JPY=+3%", '"USD=-5%,JPY=+3%"'),
    ],
)
def test_an_ordinary_word_is_the_same_for_both_windows_shells(word, quoted):
    for environment in (CMD, POWERSHELL):
        with on_windows(environment):
            assert shell_word(word) == quoted


def test_git_bash_gets_posix_quotes():
    with on_windows({"MSYSTEM": "MINGW64"}):
        assert shell_word("a $b") == "'a $b'"
