"""The legend beneath the table of methods, for a reader who has not met their names.

It explains only what the table shows, in at most three lines. The rows are dicts, as `answers.py`
describes.
"""

import textwrap
from collections.abc import Sequence

from qmc_cli.engine.estimation.methods import METHODS
from qmc_cli.engine.tables.answers import Row, group_by

_LINE_LENGTH = 80
_MAX_METHOD_LINES = 2  # The third line is for the variance reduction.
_SHIFTS = ("shift", "digital-shift")  # The other randomisations are scrambles.


def explain_table(rows: Sequence[Row]) -> list[str]:
    """Return the lines that explain the methods of these rows, and their variance reduction."""
    lines = explain_methods(rows)
    if all(row["variance_reduction"] is None for row in rows):
        return lines
    if any(METHODS[row["method"]].is_independent for row in rows):
        meaning = "how many times more evaluations mc needs for the same error"
    else:
        meaning = "random points would need this many times the evaluations"
    return [*lines, f"variance reduction: {meaning}."]


def explain_methods(rows: Sequence[Row]) -> list[str]:
    """Return the lines that explain the methods, with details if there is room for them."""
    lines = _fill_lines(_define_methods(rows, has_details=True))
    if len(lines) > _MAX_METHOD_LINES:
        return _fill_lines(_define_methods(rows, has_details=False))
    return lines


def _define_methods(rows: Sequence[Row], has_details: bool) -> list[str]:
    """Return "name: meaning." for each method. Methods with the same meaning share one."""
    names_by_meaning: dict[str, list[str]] = {}
    for name, its_rows in group_by(rows, lambda row: row["method"]).items():
        names_by_meaning.setdefault(_describe_points(its_rows, has_details), []).append(name)
    return [f"{', '.join(names)}: {meaning}." for meaning, names in names_by_meaning.items()]


def _describe_points(rows: Sequence[Row], has_details: bool) -> str:
    """Say what kind of points the one method of these rows uses."""
    method = METHODS[rows[0]["method"]]
    # The narrower kinds come first, since mc and adaptive are random too.
    if method.is_independent:
        return "random points"
    if method.adapts:
        return "points fitted to the function"
    if method.is_weighted:  # These are the product rules, such as simpson.
        return "a grid"
    if method.is_random:
        return _describe_randomised(rows) if has_details else "randomised even points"
    if not has_details:
        return "evenly spread points"
    families = ", ".join(dict.fromkeys(row["family"] for row in rows))
    return f"evenly spread points ({families}), with no error bar"


def _describe_randomised(rows: Sequence[Row]) -> str:
    """Say how the points were randomised, with the names that the table has for that."""
    randomised = [row for row in rows if row["randomize"]]
    if not randomised:  # The families are random already.
        return "independent replicates of a random point set"
    ways = group_by(
        randomised, lambda row: "shifted" if row["randomize"] in _SHIFTS else "scrambled"
    )
    phrases = [
        f"{way} ({', '.join(dict.fromkeys(row['randomize'] for row in its_rows))})"
        for way, its_rows in ways.items()
    ]
    return f"evenly spread points, randomly {' or '.join(phrases)}"


def _fill_lines(definitions: Sequence[str]) -> list[str]:
    """Put as many whole definitions on each line as fit."""
    lines: list[str] = []
    for definition in definitions:
        if lines and len(f"{lines[-1]} {definition}") <= _LINE_LENGTH:
            lines[-1] += f" {definition}"
        else:
            lines += textwrap.wrap(definition, _LINE_LENGTH, break_on_hyphens=False)
    return lines
