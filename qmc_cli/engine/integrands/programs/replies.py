"""Reading what an external program printed as the values of the points that it was given.

A program that runs once for each point prints its result on the last line that is not empty. A
filter, which reads a block of points, prints a line for each, under a header or none. The forms of
a line are in `result_lines.py`.
"""

import math
import re

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.integrands.calling.failures import BlockOutcome, LostWork
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.programs.commands import Reply
from qmc_cli.engine.integrands.programs.result_lines import (
    MAX_QUOTED_LENGTH,
    NamedValues,
    parse_header,
    parse_result,
)
from qmc_cli.errors import QmcError, join_names

_ONLY_NUMBERS_AND_COMMAS = re.compile(r"[-+.,eE0-9]+")

_NOT_NUMBERS = (
    "and not just numbers; make it print only its results on that line, or wrap it in a script "
    "that extracts them"
)


def _list_outputs(outputs: tuple[str | None, ...]) -> str:
    return join_names([name or "one number" for name in outputs])


def check_output_names(found: tuple[str | None, ...], known: tuple[str | None, ...]) -> None:
    """Raise QmcError if the outputs of one point are named otherwise than those of another.

    This is an error and not a failure of one point, since which came first is a matter of timing.
    """
    if set(found) != set(known):
        raise QmcError(
            f"the program printed {_list_outputs(found)} for one point, but {_list_outputs(known)} "
            "for another; it must print the same outputs for every point"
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


def _read_line_by_line(
    program: Integrand, x: Floats, reply: Reply, lines: list[str], header: list[str] | None
) -> BlockOutcome:
    """Read a line for each point of x. A line without a finite result is a failure of its point."""
    names = [column.name for column in program.columns]
    results: dict[int, NamedValues] = {}
    reasons: dict[int, str] = {}
    for row, (line, point) in enumerate(zip(lines, program.typed_points(x), strict=True)):
        result = parse_result(line, header, dict(zip(names, point, strict=True)))
        # A result with -inf is kept besides its reason, since that may be a weight's logarithm.
        if result and all(value < math.inf for value in result.values()):
            results[row] = result
        if not result or not all(map(math.isfinite, result.values())):
            fault = "which is not finite" if result else _NOT_NUMBERS
            reason = f"the program printed '{line[:MAX_QUOTED_LENGTH]}', {fault}"
            reasons[row] = str(LostWork(reason, reply.stderr))

    first_result = next(iter(results.values()), {})
    outputs = tuple(first_result)
    values = np.full((len(outputs), len(x)), np.nan)
    for row, result in results.items():
        check_output_names(tuple(result), outputs)
        values[:, row] = [result[name] for name in outputs]
    return BlockOutcome(values, reasons, reply.seconds, outputs)


def read_reply(program: Integrand, x: Floats, reply: Reply) -> BlockOutcome | LostWork:
    """Return the results for the (n, d) points x.

    The whole run is lost unless it is certain which line belongs to which point.
    """
    lines = [line.strip(" ") for line in re.split("[\r\n]+", reply.stdout) if line.strip()]
    if not lines:
        return LostWork("the program printed nothing", reply.stderr)
    header = None
    if program.call != "filter":
        lines = [lines[-1].strip()]
    elif header := parse_header(lines[0]):
        del lines[0]
        if not lines:
            quoted = " ".join(header)[:MAX_QUOTED_LENGTH]
            return LostWork(f"the program printed only '{quoted}'", reply.stderr)
    if len(lines) != len(x):
        noun = "points" if len(x) > 1 else "point"
        return LostWork(
            f"the program printed {len(lines)} lines for {len(x)} {noun}; "
            "it should skip the header line of its input, and print one line for each point",
            reply.stderr,
        )

    outputs: tuple[str | None, ...] = tuple(header) if header else (None,)
    echoes_inputs = any(column.name in outputs for column in program.columns)
    if not echoes_inputs:
        values = _read_plain_table(lines, len(outputs))
        if values is not None:
            return BlockOutcome(values, {}, reply.seconds, outputs)
    return _read_line_by_line(program, x, reply, lines, header)
