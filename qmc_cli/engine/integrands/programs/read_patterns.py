"""The patterns of --read: checking them, and reading the numbers that they match.

A pattern is one of Python's regular expressions, in which ^ and $ match at the ends of each line.
Its named groups are named outputs. A pattern without names has one group, whose output has no name
if that is the only pattern, and is otherwise y1, y2, ... by the pattern's position.

A pattern that cuts a number, or that passes over one, gives a wrong value at some points only, such
as those with a negative result. That is an error which ends the run, and no failure to be skipped.
"""

import math
import re
import warnings
from collections.abc import Collection
from functools import lru_cache

from qmc_cli.engine.integrands.programs.matrix_displays import refuse_factor_above
from qmc_cli.engine.integrands.programs.result_lines import parse_number, quote
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.frozen import frozen
from qmc_cli.messages import option
from qmc_cli.numerals import FINITE_PATTERN, to_float

# In a pattern: an escape, a set of characters, the start of a group, or the end of one.
_SYNTAX = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]])*\]|\(\?P?<(?![=!])|\(\??|\)", re.DOTALL)
_GROUP_STARTS = ("(", "(?P<")
# A number in the output. It does not start within a row of dots, as in "cost....2.5".
_WHOLE_NUMBER = re.compile(rf"(?!(?<=\.)\.){FINITE_PATTERN}", re.ASCII)
# What changes the value of the number before it: a prefix such as SPICE's k, or a decimal comma.
_PREFIX = re.compile(r"(?:[fpnuµmkKMGT]|[Mm]eg|MEG)\b")
_COMMA_AND_DIGIT = re.compile(r",\d")
# No number is longer than this, so only so much is looked at on each side of a group.
_MAX_NUMBER_LENGTH = 64
# The search for the last match starts with so many characters at the end. Each further search takes
# so many times as much, so a long output is read in full only if it has to be.
_FIRST_WINDOW = 2**20
_WINDOW_GROWTH = 16

USE_ANY_NUMBER = r"in the group, write [-+]?[\d.]+(?:[eEdD]?[-+]?\d+)? to match any number"


@frozen
class ReadPattern:
    """One pattern, ready for use."""

    text: str  # as the user wrote it
    regex: re.Pattern[str]
    groups: dict[str | None, int]  # the number of the group for each output
    # If the pattern is a label and then a group: that label before any number, NaN or overflow.
    label_regex: re.Pattern[str] | None

    def __str__(self) -> str:
        return f"the pattern '{self.text}' of {option('--read')}"


def _compile(text: str) -> re.Pattern[str]:
    """Compile a pattern, in which a group may also be named as in Perl: (?<name>...)."""
    in_python = _SYNTAX.sub(lambda token: "(?P<" if token[0] == "(?<" else token[0], text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about what later versions of Python may read differently
        return re.compile(in_python, re.MULTILINE)


def _outer_groups(pattern: str) -> list[tuple[int, int]]:
    """Return the start and the end of each group of a valid pattern that is in no other group."""
    spans = []
    opened: list[re.Match[str]] = []
    for token in _SYNTAX.finditer(pattern):
        if token[0].startswith("("):
            opened.append(token)
        elif token[0] == ")" and opened:
            start = opened.pop()
            is_inner = any(outer[0] in _GROUP_STARTS for outer in opened)
            if start[0] in _GROUP_STARTS and not is_inner:
                spans.append((start.start(), token.end()))
    return spans


def _label_regex(pattern: str) -> re.Pattern[str] | None:
    """Return `ReadPattern.label_regex` for a valid pattern."""
    start, end = _outer_groups(pattern)[0]
    label = pattern[:start]
    has_letters = re.search(r"[A-Za-z]", _SYNTAX.sub("", label))
    if end < len(pattern) or not has_letters or "|" in label:
        return None
    return _compile(label + r"(?:(?P<number>[-+]?\.?\d)|[-+]?(?i:nan|inf|infinity)\b|\*{3})")


def _parse_pattern(text: str, unnamed_output: str | None) -> ReadPattern:
    """Check one pattern. `unnamed_output` is the name of its output if its group has none."""
    subject = f"the pattern '{text}' of {option('--read')}"
    if re.search(r"\[:[a-z]+:\]", text):
        raise UsageError(rf"{subject} has a POSIX class; write \d for a digit and \s for a blank")
    try:
        regex = _compile(text)
    except (re.error, OverflowError, RecursionError) as error:
        raise UsageError(
            f"{subject} is not a valid regular expression: {error}. To match one of ()[]*+?. "
            "itself, put a backslash before it"
        ) from None
    if not regex.groups:
        raise UsageError(
            rf"{subject} has no group; write (\S+) where the number is, as in 'cost = (\S+)'"
        )
    if not regex.groupindex and len(_outer_groups(regex.pattern)) > 1:
        raise UsageError(
            rf"{subject} has several groups; name each result, as in (?P<cost>\S+). To match a "
            r"parenthesis itself, write \( or \)"
        )
    groups: dict[str | None, int] = dict(regex.groupindex.items())
    return ReadPattern(text, regex, groups or {unnamed_output: 1}, _label_regex(regex.pattern))


@lru_cache(maxsize=8)
def parse_patterns(texts: tuple[str, ...]) -> tuple[ReadPattern, ...]:
    """Return the patterns of --read, or raise UsageError."""
    return tuple(
        _parse_pattern(text, f"y{k}" if len(texts) > 1 else None) for k, text in enumerate(texts, 1)
    )


def check_patterns(texts: tuple[str, ...], variables: Collection[str]) -> None:
    """Raise UsageError unless the patterns are valid, and each output has a name of its own."""
    names = [name for pattern in parse_patterns(texts) for name in pattern.groups]
    for name in names:
        if name in variables or names.count(name) > 1:
            other = "a variable" if name in variables else "another output"
            raise UsageError(
                f"an output of {option('--read')} is named '{name}', and so is {other}; give its "
                rf"group another name, as in (?P<{name}_out>\S+)"
            )


def last_match(pattern: ReadPattern, text: str) -> re.Match[str] | None:
    """Return the last match in a text that may be very long."""
    window = _FIRST_WINDOW
    while True:
        start = text.rfind("\n", 0, max(0, len(text) - window)) + 1
        last = None
        for match in pattern.regex.finditer(text, start):
            last = match
        if last or not start:
            return last
        window *= _WINDOW_GROWTH


def line_at(text: str, position: int) -> str:
    """Return the line around a position, as far as a message could quote it."""
    before = text[max(0, position - _MAX_NUMBER_LENGTH) : position].rpartition("\n")[2]
    after = text[position : position + _MAX_NUMBER_LENGTH].partition("\n")[0]
    return (before + after).strip()


def passed_over(pattern: ReadPattern, text: str, match: re.Match[str] | None) -> str | None:
    """Return a line after the last match that has the pattern's label before a NaN or the like.

    Otherwise an earlier iteration's value would be read. Raise QmcError if the line has a number.
    """
    if pattern.label_regex is None:
        return None
    start = max(match.end() if match else 0, len(text) - _FIRST_WINDOW)
    later = pattern.label_regex.search(text, start)
    if later is None:
        return None
    line = line_at(text, later.end())
    if later["number"]:
        raise QmcError(f"{pattern} does not match the number in {quote(line)}; {USE_ANY_NUMBER}")
    return line


def _check_whole(pattern: ReadPattern, match: re.Match[str], start: int, number: str) -> None:
    """Raise QmcError if the number that a group has at `start` is only a part of a number."""
    text = match.string
    end = start + len(number)
    nearby = _WHOLE_NUMBER.finditer(
        text, max(0, start - _MAX_NUMBER_LENGTH), end + _MAX_NUMBER_LENGTH
    )
    overlapping = [whole[0] for whole in nearby if whole.start() < end and whole.end() > start]
    lead_in = f"{pattern} takes only {number} from {quote(line_at(text, start))}"
    if any(to_float(whole) != to_float(number) for whole in overlapping):
        raise QmcError(
            f"{lead_in}; {USE_ANY_NUMBER}, and let nothing before it match a part of one"
        )
    # What the pattern itself matches beside the group is as the user expects it.
    ends_match = end == match.end()
    if ends_match and _PREFIX.match(text, end):
        raise QmcError(
            f"{lead_in}; make the program print plain numbers, or if the unit is always the same, "
            "write it after the group"
        )
    comma_after = ends_match and _COMMA_AND_DIGIT.match(text, end)
    comma_before = start == match.start() and re.fullmatch(r"\d,", text[max(0, start - 2) : start])
    if "." not in number and (comma_after or comma_before):
        raise QmcError(
            f"{lead_in}, which may have a decimal comma; make the program print decimal points "
            "(try LC_ALL=C), or if the comma separates two numbers, write it in the pattern"
        )


def read_group(pattern: ReadPattern, match: re.Match[str], group: int) -> float | None:
    """Return the number in a group, or None if the group is empty or has other text."""
    captured = match[group] or ""
    number = captured.strip().rstrip(",;.")  # (\S+) also takes the punctuation after a number
    value = parse_number(number) if number else None
    if value is None or not math.isfinite(value) or number.isalpha():
        return value
    start = match.start(group) + captured.index(number)
    if match.string.startswith("***", start + len(number)):
        return None
    _check_whole(pattern, match, start, number)
    return value


def check_whole_label(pattern: ReadPattern, match: re.Match[str]) -> None:
    """Raise QmcError if the pattern starts with a word that matched the end of a longer one."""
    start = match.start()
    if pattern.text[0].isalpha() and start and re.match(r"\w", match.string[start - 1]):
        line = quote(line_at(match.string, start))
        raise QmcError(
            f"{pattern} matches from the middle of a word in {line}; if that is not the result, "
            r"start the pattern with \b, and otherwise with the whole word"
        )


def check_unscaled(pattern: ReadPattern, match: re.Match[str]) -> None:
    """Raise QmcError if MATLAB's common factor applies to a number of this match."""
    for group in pattern.groups.values():
        if match[group]:
            refuse_factor_above(match.string, match.end(group) - 1)
