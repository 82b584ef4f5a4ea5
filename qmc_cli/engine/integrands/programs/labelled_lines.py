"""A last line with a label, such as `cost = 2.5`, which is read only where it has one reading.

| Line | Outputs |
|---|---|
| `[1] 0.5` (R), `ans = 0.5` (Octave) | As without the label |
| `cost = 2.5`, `cost: 2.5`, `2.5 cost` (Dakota) | cost |
| `cost = 2.5 EUR` | cost [EUR] |
| `y = 1 2` | y.1 and y.2 |
| `a = 1, b = 2` | a and b |

A label is one word, and becomes the output's name. So the report shows what was read, and a label
or a unit that changes from one point to the next is an error. A line that reports on the run, such
as `iterations = 12`, is no result. Nor is a line that follows another possible result.

The functions here take lines in which words are separated by single blanks.
"""

import re
from collections.abc import Collection
from typing import Any

from qmc_cli.engine.integrands.programs.result_lines import (
    NamedValues,
    outputs_among,
    parse_number,
    parse_unnamed,
)
from qmc_cli.numerals import FINITE_PATTERN

# A name may have an argument, as in SPICE's v(out).
NAME_PATTERN = r"[^\W\d][\w.]*(?:\([\w.,]+\))?"
_VALUE = rf"(?:{FINITE_PATTERN}|(?i:[-+]?(?:inf(?:inity)?|nan)|na|true|false))"
# A comma needs a blank after it, since 2,5 may be one number.
_VALUES = rf"{_VALUE}(?:[,;]?\s+{_VALUE})*"
_UNIT = r"(?:[^\W\d]|[%°])[\w/^*·-]*"

_R_VECTOR = re.compile(rf"\[1\]\s+(?P<values>{_VALUES})")
_ASSIGNMENT = re.compile(
    rf"(?P<name>{NAME_PATTERN})\s*[=:]\s*\[?\s*(?P<values>{_VALUES})\s*\]?(?:\s(?P<unit>{_UNIT}))?;?"
)
_LABEL_LAST = re.compile(rf"(?P<values>{_VALUE})\s+(?P<name>{NAME_PATTERN})")
_PAIR = re.compile(rf"(?<![\w.])({NAME_PATTERN})\s*[=:]\s*({_VALUE})(?:[,;]?\s+|[,;](?!\d)|$)")
# What MATLAB and Octave call a value that has no name.
NO_NAME = "ans"

# The words with which a program says that something went wrong, and those with which it reports on
# its run. A result may have such a name too, so a line with one is left for the user to choose.
_TROUBLE = (
    r"err(or|no)?|ierr|fatal|fail(ed|ure)?|(seg)?fault|abort(ed)?|exception|panic|killed|invalid"
    r"|diverged|singular|timeout"
)
_PROGRESS = (
    r"warn(ing)?|info|note|debug|status|exit(code)?|code|rc|ret(urn)?(code)?|flag|stop(ped)?|signal"
    r"|ok|done|finished|completed?|converged|success|passed|skipped|progress|line|version|pid|seed"
    r"|n?it(er(ation)?)?|n?step|epoch|attempt|retry|retries|nfev|eval(uation)?|resid(ual)?"
    r"|tol(erance)?|elapsed|(run|wall|cpu)?time|took|duration|cpu|real|user|sys|memory|thread"
    r"|sec(ond)?|minute|byte"
)
_STATUS_WORD = re.compile(rf"({_TROUBLE}|{_PROGRESS})s?|.+(error|exception|warning)", re.IGNORECASE)
_STATUS_UNITS = ("s", "ms", "us", "ns", "min", "kB", "KB", "MB", "GB", "KiB", "MiB", "GiB")
_TROUBLE_START = re.compile(rf"\W*({_TROUBLE})\b(?!\s*[=:]\s*{FINITE_PATTERN}$)", re.IGNORECASE)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")  # also those within exit_code and exitCode
_PLURAL = re.compile(r"[a-z]{2,}[^siu]s")  # as in "3 files", but not mass, axis or radius

# A number that may be a result: one after a label, at the start, or with decimals at the end.
_POSSIBLE_RESULT = re.compile(
    rf"(^|[=:\]])[\s\[]*({_VALUE}|\*{{3,}})(?![\w.:/-])|\s(?=\S*\.\d){FINITE_PATTERN}\.?( \S+)?$"
)


def is_status(line: str) -> bool:
    """Tell whether a line, or a label, seems to report on the run."""
    return any(_STATUS_WORD.fullmatch(word) for word in _WORD.findall(line))


def is_trouble(line: str) -> bool:
    """Tell whether a line starts as the message of an error does."""
    return bool(_TROUBLE_START.match(line))


def _parse_one_label(match: re.Match[str], inputs: dict[str, Any]) -> NamedValues:
    """Return the outputs of a line that has one label or none, and perhaps a unit."""
    name = match.groupdict().get("name", NO_NAME)
    unit = match.groupdict().get("unit")
    cells = re.split(r"[,;]?\s+", match["values"])
    if name in inputs or unit in _STATUS_UNITS or (unit and len(cells) > 1):
        return {}
    if unit:
        return outputs_among({f"{name} [{unit}]": cells[0]}, {})
    if name == NO_NAME:
        return parse_unnamed(cells)
    return outputs_among({name: cells if len(cells) > 1 else cells[0]}, {})


def parse_labelled(line: str, inputs: dict[str, Any]) -> NamedValues:
    """Return the outputs in a labelled line, or nothing if the line is no result.

    `inputs` are the coordinates of the point, which the line may echo beside its outputs.
    """
    if any(is_status(word) for word in re.findall(r"\w+", line) if word not in inputs):
        return {}
    if match := _R_VECTOR.fullmatch(line) or _ASSIGNMENT.fullmatch(line):
        return _parse_one_label(match, inputs)
    if match := _LABEL_LAST.fullmatch(line):
        is_count = match["values"].isdigit() and _PLURAL.fullmatch(match["name"])
        is_sentence = match["name"].endswith(".") or parse_number(match["name"]) is not None
        if is_count or is_sentence or match["name"] in _STATUS_UNITS:
            return {}
        return _parse_one_label(match, inputs)
    pairs = _PAIR.findall(line)
    if _PAIR.sub("", line) or len(dict(pairs)) < len(pairs):
        return {}
    return outputs_among(dict(pairs), inputs)


def _without_echoes(line: str, given: Collection[str]) -> str:
    """Return a line without the values that it shows under the names in `given`."""
    match = _LABEL_LAST.fullmatch(line) or _ASSIGNMENT.fullmatch(line)
    if match and match["name"] in given:
        return ""
    return _PAIR.sub(lambda pair: "" if pair[1] in given else pair[0], line)


def other_results(lines: list[str], given: Collection[str]) -> list[str]:
    """Return the lines before the last that could hold a result as well.

    `given` has the names of the variables and parameters. Earlier values under the last line's own
    name do not count, since a program that iterates prints its final value last.
    """
    own_names = {name for name, _ in _PAIR.findall(lines[-1])} - {NO_NAME}
    known = {*given, *own_names}
    others = []
    for line in lines[:-1]:
        rest = _without_echoes(line, known)
        if _POSSIBLE_RESULT.search(rest) and not is_status(rest):
            others.append(line)
    return others
