"""Reading what an external program printed as the values of the points that it was given.

A program that runs once for each point prints its result on the last line that is not empty. A
filter, which reads a block of points, prints a line for each, under a header or none. The forms of
a line are in `result_lines.py` and `labelled_lines.py`. With --read, the result is the last match
of each pattern, and a filter prints one match for each point.

The output may be very long, so it is never split into all its lines.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.integrands.calling.failures import BlockOutcome, LostWork, with_ending
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.programs import labelled_lines, matrix_displays, read_patterns
from qmc_cli.engine.integrands.programs.commands import KEPT_BYTES, Reply
from qmc_cli.engine.integrands.programs.pattern_advice import ONE_BARE_NUMBER, advice_for
from qmc_cli.engine.integrands.programs.read_patterns import ReadPattern
from qmc_cli.engine.integrands.programs.result_lines import (
    NamedValues,
    parse_header,
    parse_result,
    quote,
    reported_error,
    split_cells,
    split_first_cell,
)
from qmc_cli.engine.integrands.programs.units import Unit, units_after
from qmc_cli.errors import QmcError, join_names
from qmc_cli.messages import option
from qmc_cli.numerals import FINITE_PATTERN, OVERFLOW

Outputs = tuple[str | None, ...]

_ONLY_NUMBERS_AND_COMMAS = re.compile(r"[-+.,eE0-9]+")
_LINE_BREAK_AND_BLANK_LINES = re.compile(r"\n(?:\s*\n)?")

# So many lines before a labelled last line are searched for other possible results.
_SEARCHED_LINES = 1000
# A longer line is not searched for labels, which could take long.
_MAX_LABELLED_LENGTH = 2000
# A filter's lines or matches are counted up to so many more than are needed.
_MAX_COUNTED_SURPLUS = 1000
# The end of the output that a message shows is taken from so many characters.
_ENDING_LENGTH = 2**12


class _Reading(NamedTuple):
    """What was read for one point: its outputs, if any, and why it failed, if it did."""

    outputs: NamedValues
    reason: str | None = None


def _list_outputs(outputs: Outputs) -> str:
    return join_names([name or "one number" for name in outputs])


def check_output_names(found: Outputs, known: Outputs) -> None:
    """Raise QmcError if the outputs of one point are named otherwise than those of another.

    This is an error and not a failure of one point, since which came first is a matter of timing.
    """
    if set(found) == set(known):
        return
    pattern = f" '{ONE_BARE_NUMBER}'" if (None,) in (found, known) else ""
    raise QmcError(
        f"the program printed {_list_outputs(found)} for one point, but {_list_outputs(known)} for "
        "another; it must print the same outputs for every point. If it reports a failure in this "
        f"way, match only its results with {option('--read')}{pattern}"
    )


def _read_plain_table(lines: list[str], width: int) -> Floats | None:
    """Read the usual reply quickly: lines of `width` finite numbers, and nothing else but commas.

    Return the (width, n) values, or None for any other reply.
    """
    if {line.count(",") for line in lines} != {width - 1}:
        return None
    text = ",".join(lines)
    if not _ONLY_NUMBERS_AND_COMMAS.fullmatch(text):
        return None
    try:
        values = np.array(text.split(","), dtype=float).reshape(-1, width).T
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def _inputs(program: Integrand, x: Floats) -> list[dict[str, Any]]:
    """Return the coordinates of each point, by name."""
    names = [column.name for column in program.columns]
    return [dict(zip(names, point, strict=True)) for point in program.typed_points(x)]


def _given_names(program: Integrand) -> set[str]:
    """Return the names of the variables and the parameters, which a program may echo."""
    return {*(column.name for column in program.columns), *program.source.params}


def _count(number: int, noun: str, needed: int = 0) -> str:
    """Return words such as "2 lines", for a count that stopped soon after `needed`."""
    if needed and number > needed + _MAX_COUNTED_SURPLUS:
        return f"more than {needed + _MAX_COUNTED_SURPLUS} {noun}s"
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def _judge(line: str, outputs: NamedValues) -> _Reading:
    """Return the reading of a line that has these outputs, which fails unless they are finite."""
    for name, value in outputs.items():
        if not math.isfinite(value):
            subject = f"in which {name}" if name and len(outputs) > 1 else "which"
            return _Reading(outputs, f"the program printed {quote(line)}, {subject} is not finite")
    return _Reading(outputs)


def _unread(lines: list[str], program: Integrand, inputs: dict[str, Any]) -> _Reading:
    """Return the failure for a line that is no result. It is the last of the possible `lines`."""
    line = lines[-1]
    if error := reported_error(line, inputs):
        return _Reading({}, f"the program reported the error {quote(error)}")
    cells = re.split(r"[\s,;=:]", line[:_MAX_LABELLED_LENGTH])
    if any(map(OVERFLOW.fullmatch, cells)):
        advice = advice_for(lines[:-1], _given_names(program))
        fault = (
            "and not just numbers. If the asterisks are a number that is too wide for its Fortran "
            f"format, widen that; otherwise {advice}"
        )
    else:
        fault = f"and not just numbers; {advice_for(lines, _given_names(program))}"
    return _Reading({}, f"the program printed {quote(line)}, {fault}")


def _outcome(readings: list[_Reading], reply: Reply) -> BlockOutcome:
    """Put the readings of all the points together."""
    # A result with -inf is kept besides its reason, since that may be a weight's logarithm.
    results = {
        row: outputs
        for row, (outputs, _) in enumerate(readings)
        if outputs and all(value < math.inf for value in outputs.values())
    }
    names = tuple(next(iter(results.values()), {}))
    values = np.full((len(names), len(readings)), np.nan)
    for row, result in results.items():
        check_output_names(tuple(result), names)
        values[:, row] = [result[name] for name in names]
    reasons = {
        row: str(LostWork(reason, reply.stderr))
        for row, (_, reason) in enumerate(readings)
        if reason
    }
    return BlockOutcome(values, reasons, reply.seconds, names)


# The last line


def _are_unnamed(outputs: Outputs) -> bool:
    return outputs[:1] in ((None,), ("y1",))


def _read_last_line(program: Integrand, x: Floats, text: str, known: Outputs) -> _Reading:
    """Read the result of a program that runs once for each point."""
    (inputs,) = _inputs(program, x)
    *earlier, last = text.rstrip().rsplit("\n", _SEARCHED_LINES)
    last = last.strip()
    if outputs := parse_result(last, None, inputs):
        factor = matrix_displays.factor_of_last_row(text)
        return _judge(last, {name: factor * value for name, value in outputs.items()})
    if len(last) > _MAX_LABELLED_LENGTH or last.startswith("{"):
        return _unread([last], program, inputs)

    last = " ".join(last.split())
    earlier = [" ".join(line.split()) for line in earlier if len(line) <= _MAX_LABELLED_LENGTH]
    others = labelled_lines.other_results([*earlier, last], _given_names(program))
    outputs = labelled_lines.parse_labelled(last, inputs)
    # Among the bare numbers of the other points, a line such as "pivot = 0" reports a failure.
    is_stray = _are_unnamed(known) and not _are_unnamed(tuple(outputs))
    if not outputs or is_stray:
        return _unread([*others, last], program, inputs)
    troubles = [line for line in earlier if labelled_lines.is_trouble(line)]
    if not troubles and not others:
        return _judge(last, outputs)
    doubt = "if that is no failure," if troubles else "either may be the result, so"
    return _Reading(
        {},
        f"the program printed {quote((troubles or others)[-1])} before {quote(last)}; {doubt} "
        + advice_for([*others, last], _given_names(program)),
    )


# The lines of a filter


def _first_lines(text: str, count: int) -> list[str]:
    """Return the lines that are not blank. After about `count` of them, the rest is one item."""
    lines = _LINE_BREAK_AND_BLANK_LINES.split(text, maxsplit=count)
    return [line.strip(" ") for line in lines if line and not line.isspace()]


def _without_index(lines: list[str]) -> list[str]:
    """Return the rows without their first column, which must count them from 0 or from 1."""
    cells = [split_first_cell(line) for line in lines]
    start = 1 if cells[0][0] == "1" else 0
    for expected, (index, _) in enumerate(cells, start):
        if index != str(expected):
            raise QmcError(
                f"the program printed a first column without a name, which has {quote(index)} "
                f"where the rows' index would have {expected}; print the results in the order of "
                "the input points, and give every column a name"
            )
    return [rest for _, rest in cells]


def _split_table(lines: list[str], count: int) -> tuple[list[str] | None, list[str]]:
    """Return the header, if any, and the rows of a filter's reply for `count` points."""
    first, names = split_first_cell(lines[0])
    if first or not names or len(lines) != count + 1:
        header = parse_header(lines[0])
        return header, lines[1:] if header else lines
    # pandas and R write an index column without a name. Other columns without one are 0, 1, ...
    header = split_cells(lines[0])[1:]
    is_numbered = header == [str(k) for k in range(len(header))]
    if not is_numbered and not parse_header(names):
        return None, lines
    return None if is_numbered else header, _without_index(lines[1:])


def _is_header_and_row(text: str) -> bool:
    """Tell whether this is a filter's table for one point, which is all it gets with {seed}."""
    lines = _first_lines(text, 3)
    if len(lines) != 2:
        return False
    header, rows = _split_table(lines, 1)
    return len(rows) == 1 and (not header or len(header) == len(split_cells(rows[0])))


def _read_filter(program: Integrand, x: Floats, reply: Reply, text: str) -> BlockOutcome | LostWork:
    """Read a line for each point. A line without a finite result is a failure of its point."""
    lines = _first_lines(text, len(x) + _MAX_COUNTED_SURPLUS + 2)
    for line in lines[:3]:  # The factor may follow a header, and a line such as "y =".
        matrix_displays.refuse_factor(line)
    header, rows = _split_table(lines, len(x))
    if not rows:
        advice = advice_for(lines, _given_names(program))
        return LostWork(f"the program printed only {quote(lines[0])}; {advice}", reply.stderr)
    if len(rows) != len(x):
        return LostWork(
            f"the program printed {_count(len(rows), 'line', len(x))} for "
            f"{_count(len(x), 'point')}; it should skip the header line of its input, and print "
            f"one line for each point. To pick the results from other text, use {option('--read')}",
            reply.stderr,
        )

    outputs: Outputs = tuple(header) if header else (None,)
    echoes_inputs = any(column.name in outputs for column in program.columns)
    if not echoes_inputs:
        values = _read_plain_table(rows, len(outputs))
        if values is not None:
            return BlockOutcome(values, {}, reply.seconds, outputs)
    readings = []
    for row, inputs in zip(rows, _inputs(program, x), strict=True):
        # pandas leaves only the index in the row of a missing value.
        result: NamedValues = parse_result(row, header, inputs) if row else {None: math.nan}
        readings.append(_judge(row, result) if result else _unread([row], program, inputs))
    return _outcome(readings, reply)


# The patterns of --read


def _no_match(pattern: ReadPattern, reply: Reply) -> str:
    """Return the reason for the failure of a run in whose output a pattern has no match."""
    if pattern.regex.search(reply.stderr):
        return (
            f"{pattern} matches only the program's standard error, which is not read; send that to "
            "standard output, as in \"exec:sh -c './model {x1} 2>&1'\""
        )
    if reply.is_cut:
        return (
            f"{pattern} does not match the last {KEPT_BYTES >> 20} MiB that the program printed, "
            "and no more is searched"
        )
    if not reply.stdout:
        return f"{pattern} does not match, since the program printed nothing"
    return f"{pattern} does not match what the program printed"


def _find_matches(
    pattern: ReadPattern, program: Integrand, count: int, reply: Reply, text: str
) -> list[re.Match[str]] | str:
    """Return a match for each of `count` points, or else the reason why there are none."""
    if program.call == "filter":
        matches = list(islice(pattern.regex.finditer(text), count + _MAX_COUNTED_SURPLUS + 1))
    else:
        match = read_patterns.last_match(pattern, text)
        if line := read_patterns.passed_over(pattern, text, match):
            return f"the program printed {quote(line)}, which is not finite"
        matches = [match] if match else []
    if not matches:
        return _no_match(pattern, reply)
    for match in (matches[0], matches[-1]):
        read_patterns.check_whole_label(pattern, match)
        read_patterns.check_unscaled(pattern, match)
    if len(matches) != count:
        return (
            f"{pattern} matches {_count(len(matches), 'time', count)} for {_count(count, 'point')}"
            "; in the output of a filter, it must match once for each point"
        )
    return matches


def _no_number(pattern: ReadPattern, match: re.Match[str], name: str | None) -> str:
    """Return the reason for a failure in which the group of an output has no finite number."""
    group = pattern.groups[name]
    line = read_patterns.line_at(match.string, max(match.start(), match.start(group)))
    place = f"for {name} in {quote(line)}" if name else f"in {quote(line)}"
    if not match[group]:
        return f"{pattern} finds nothing {place}"
    reason = f"{pattern} finds {quote(match[group])}, which is no finite number, {place}"
    has_more_than_a_number = re.match(rf"{FINITE_PATTERN}(?![\d.]|,\d)[^\deEdD*+-]", match[group])
    return f"{reason}; {read_patterns.USE_ANY_NUMBER}" if has_more_than_a_number else reason


def _read_matches(patterns: Sequence[ReadPattern], matches: Sequence[re.Match[str]]) -> _Reading:
    """Read the outputs of one point, given a match of each pattern."""
    outputs: NamedValues = {}
    reason = None
    for pattern, match in zip(patterns, matches, strict=True):
        for name, group in pattern.groups.items():
            value = read_patterns.read_group(pattern, match, group)
            outputs[name] = math.nan if value is None else value
            if not math.isfinite(outputs[name]):
                reason = reason or _no_number(pattern, match, name)
    return _Reading(outputs, reason)


def _read_by_patterns(
    program: Integrand, count: int, reply: Reply, text: str
) -> BlockOutcome | LostWork:
    """Read the results of `count` points with the patterns of --read."""
    patterns = read_patterns.parse_patterns(program.source.read_patterns)
    all_matches = []
    units: set[Unit] = set()
    for pattern in patterns:
        matches = _find_matches(pattern, program, count, reply, text)
        if isinstance(matches, str):
            return LostWork(with_ending(matches, "output", text[-_ENDING_LENGTH:]), reply.stderr)
        all_matches.append(matches)
        for match in matches:
            units.update(units_after(match, pattern.groups))
    readings = [_read_matches(patterns, matches) for matches in zip(*all_matches, strict=True)]
    return replace(_outcome(readings, reply), units=frozenset(units))


def read_reply(
    program: Integrand, x: Floats, reply: Reply, known: Outputs = ()
) -> BlockOutcome | LostWork:
    """Return the results for the (n, d) points x. `known` names the outputs of earlier points.

    The whole run is lost unless it is certain which result belongs to which point.
    """
    text = reply.stdout.replace("\r\n", "\n").replace("\r", "\n").replace("\N{MINUS SIGN}", "-")
    if program.source.read_patterns:
        return _read_by_patterns(program, len(x), reply, text)
    if not text or text.isspace():
        return LostWork("the program printed nothing", reply.stderr)
    if program.call == "filter" or (program.binding.takes_point and _is_header_and_row(text)):
        return _read_filter(program, x, reply, text)
    return _outcome([_read_last_line(program, x, text, known)], reply)
