"""The short and the full help, the errors in a command line, and the wrapping of messages."""

import fcntl
import os
import pty
import re
import shlex
import struct
import subprocess
import sys
import termios
from contextlib import suppress

import click
import pytest

from qmc_cli.cli.help_pages import COMMANDS
from qmc_cli.cli.main import cli
from qmc_cli.cli.option import CommandOption

every_command = pytest.mark.parametrize("name", COMMANDS)
every_page = pytest.mark.parametrize("name", ["", *COMMANDS])


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def command_of(name):
    return cli.get_command(None, name) if name else cli


def options_of(name):
    return [each for each in command_of(name).params if isinstance(each, CommandOption)]


def flags_listed(text):
    return re.findall(r"^  (-[\w-]+)", text, re.M)


@every_page
def test_the_short_help_fits_two_screens(qmc, name):
    lines = qmc(f"{name} -h").out.splitlines()
    assert len(lines) <= 48
    assert max(map(len, lines)) <= 80
    assert lines[0].startswith("Usage: qmc")
    assert "Examples:" in lines[:10]
    assert " ".join(f"qmc {name} --help".split()) in lines[-1]


@every_command
def test_the_full_help_lists_every_option_once(qmc, name):
    text = qmc(f"{name} --help").out
    flags = [option.opts[0] for option in options_of(name)]
    assert sorted(flags_listed(text)) == sorted([*flags, "-h", "--help"])
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"[a-z]-$", text, re.M)  # No name is split at a hyphen.


def test_the_short_help_keeps_the_first_sentence_and_the_default(qmc):
    words = " ".join(qmc("integrate -h").out.split())
    assert "can be repeated. Default: a seed is drawn and reported." in words
    assert "any integer" not in words and "below" not in words


@every_command
def test_every_option_is_explained_in_sentences(name):
    for option in options_of(name):
        assert re.fullmatch(r"(?!Default|The |An? )[A-Z].*\.", option.help), option.name


@every_command
def test_every_value_in_a_table_is_explained(name):
    """The words for a new method or distribution belong in engine/options/listings.py."""
    declared = [option.declared for option in options_of(name)]
    listings = [command_of(name).listing, *(f for d in declared for f in (d.listing, d.appendix))]
    rows = [row for listing in listings for table in listing().values() for row in table]
    assert [value for value, meaning in rows if not meaning] == []


@every_page
def test_the_examples_are_valid_command_lines(name):
    page = command_of(name).page
    for _, line in [*page.examples, *page.more_examples]:
        for part in re.split(r" \| | && ", line):
            program, *words = shlex.split(part)
            if program == "qmc":
                command_of(words[0]).make_context(words[0], words[1:], click.Context(cli))


@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_help_is_shown_despite_a_bad_option_before_it(qmc, flag):
    assert qmc(f"integrate -n x --param a=1 --param a=2 {flag}").out.startswith("Usage:")


def test_no_arguments_show_the_short_help(qmc):
    assert qmc("", status=2).err == qmc("-h").out


@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_the_help_of_qmc_does_not_import_numpy(flag):
    code = (
        f"import sys, qmc_cli.cli.main as m; m.run(['{flag}']); assert 'numpy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


@pytest.mark.parametrize(
    "line, message",
    [
        ("generate", "the family of points is missing; add one, as in: qmc generate sobol"),
        ("generate sobel", "invalid value for FAMILY: 'sobel'"),
        ("generate sobol -n", "-n needs a value; write -n N"),
        ("generate sobol --count x", "invalid value for --count: 'x'"),
        ("generate sobol -nx", "invalid value for -n: 'x'"),
        ("generate sobol --tent=1", "--tent takes no value"),
        ("generate sobol --var normal", "'normal' is not of the form NAME=DIST"),
        ("integrate x + y", "unexpected extra arguments + y; put quotes around a formula"),
        ("lattice -d 2 -n 7 more", "unexpected extra argument more;"),
        ("thin", "qmc thin needs -n N: the number of rows to keep"),
    ],
)
def test_a_bad_command_line_is_explained_and_points_to_the_full_help(qmc, line, message):
    error, pointer = qmc(line, status=2).err.splitlines()
    assert message in error
    assert f"'qmc {line.split()[0]} --help'" in pointer


def shown_on_terminal(spawn, line, columns):
    """Return the lines that a command writes to a standard error of this width."""
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", 24, columns, 0, 0))
    process = spawn(line, stderr=theirs, env={**os.environ, "TERM": "dumb"})
    os.close(theirs)
    process.communicate(timeout=60)
    shown = b""
    with suppress(OSError):  # Reading fails once the other end is closed and all has been read.
        while chunk := os.read(ours, 2**16):
            shown += chunk
    os.close(ours)
    return shown.decode().splitlines()


@pytest.mark.parametrize(
    "line, count",
    [("generate sobel", 2), ("generate sobol -d 1 -n 8 -n 4", 1)],
    ids=["error", "warning"],
)
def test_a_long_message_wraps_only_on_a_terminal(qmc, spawn, line, count):
    piped = qmc(line, status=None).err.splitlines()
    assert len(piped) == count and len(piped[0]) > 80

    wrapped = shown_on_terminal(spawn, line, 40)
    assert max(map(len, wrapped)) <= 40
    assert wrapped[1].startswith("  ")
    assert " ".join(wrapped).split() == " ".join(piped).split()
    assert shown_on_terminal(spawn, line, 0) == piped  # This terminal does not know its size.
