"""A command's report, and how it is written in each output format.

A command builds one `Report` and passes it to `write_report`. The formats for programs (JSON, CSV
and TSV) write the report's rows in full precision. The formats for people (the terminal table and
Markdown) write its `Page`, in which the numbers are already rounded. The format "value" writes
only the main number.
"""

import codecs
import json
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from decimal import Decimal
from typing import Any

from qmc_cli import __version__
from qmc_cli.cli.terminal import CommonOptions, Invocation
from qmc_cli.display.page import Page
from qmc_cli.display.text import encode_utf8
from qmc_cli.formats.write.destination import Output, choose_format
from qmc_cli.formats.write.formula_escaping import escape_formula
from qmc_cli.formats.write.layout import SEPARATORS
from qmc_cli.formats.write.writers import quote_cell
from qmc_cli.frozen import frozen

FORMATS = ("table", "csv", "tsv", "markdown", "json", "value")
Row = Mapping[str, Any]  # one result, by the keys that it has in JSON and CSV

_JSON_SCHEMA = 1  # the version of a JSON report's structure, on which users' scripts rely


@frozen
class Report:
    """The result of a command, in all the forms that the output formats need."""

    command: str  # such as "integrate"
    rows: Sequence[Row]  # for JSON, CSV and TSV; all rows have the same keys
    value: Sequence[object]  # for `-f value`: the main number, or the two ends of its bounds
    page: Page  # for the terminal table and Markdown
    seed: int | None = None  # that repeats the run
    _: KW_ONLY
    status: int = 0  # the command's exit status
    value_name: str = ""  # what `value` is, if the rows also hold other quantities
    value_separator: str = " "  # between the numbers of `value`
    markdown: Page | None = None  # for Markdown, if that differs from `page`
    problem: Row | None = None  # the statement of the problem, for JSON


# Helpers for building a report


def value_or_bounds(row: Row, key: str) -> list[object]:
    """Return the row's number under `key`, or its lower and upper bounds if it has only bounds."""
    if row[key] is None:
        return [row["lower"], row["upper"]]
    return [row[key]]


def name_of_row(rows: Sequence[Row], row: Row, keys: Sequence[str]) -> str:
    """Name one row by those of the `keys` in which the rows differ: "the result for output y2".

    The name is empty if no such key has a value in this row.
    """
    varying_keys = [key for key in keys if len({other.get(key) for other in rows}) > 1]
    words = ", ".join(f"{key} {row[key]}" for key in varying_keys if row[key] is not None)
    return f"the result for {words}" if words else ""


# Writing a report


def choose_report_format(common: CommonOptions, formats: Sequence[str] = FORMATS) -> str:
    """Choose one of the `formats`, from the option that asks for one or the output file's name."""
    return choose_format(common.requested_format, common.output, formats)


def write_report(report: Report, format: str, run: Invocation) -> int:
    """Write the report, and return the command's exit status."""
    if format == "json":
        text = _render_json(report, run.terminal.warnings)
    elif format in SEPARATORS:
        text = _render_delimited(report.rows, SEPARATORS[format])
    elif format == "value":
        text = report.value_separator.join(map(_in_full_precision, report.value)) + "\n"
        if report.value_name:
            run.context.note(
                f"-f value prints only {report.value_name}; use -f csv to print every row"
            )
    elif format == "markdown":
        from qmc_cli.display.markup import render_markdown

        text = render_markdown(report.markdown or report.page)
    else:
        text = _render_table(report.page, run.output)
    run.terminal.clear()
    run.output.write(encode_utf8(text))
    return report.status


def _in_full_precision(value: object) -> str:
    """Format a value without rounding. The items of a sequence are separated by spaces."""
    if isinstance(value, tuple | list):
        return " ".join(map(_in_full_precision, value))
    if isinstance(value, Decimal):
        return f"{value:e}"
    return "" if value is None else str(value)


def _to_json(value: object) -> str:
    """Do as `json.dumps` does, but write a Decimal as a number, and infinity and NaN as null."""
    if isinstance(value, Decimal):  # beyond a float's range, but still a JSON number
        return _in_full_precision(value)
    if isinstance(value, tuple | list):
        return "[" + ", ".join(map(_to_json, value)) + "]"
    if isinstance(value, Mapping):
        members = [f"{json.dumps(key)}: {_to_json(item)}" for key, item in value.items()]
        return "{" + ", ".join(members) + "}"
    if isinstance(value, float) and not math.isfinite(value):
        return "null"
    return json.dumps(value)


def _render_json(report: Report, warnings: Sequence[str]) -> str:
    """Return the report as one JSON object, in which each row has a line of its own."""
    metadata = {
        "schema": _JSON_SCHEMA,
        "command": report.command,
        "version": __version__,
        "seed": report.seed,
        "warnings": warnings,
    }
    members = [f'"{key}": {json.dumps(value)}' for key, value in metadata.items()]
    rows = ",\n".join(f"  {_to_json(row)}" for row in report.rows)
    members.append(f'"rows": [\n{rows}\n]')
    if report.problem:
        members.append(f'"problem": {_to_json(report.problem)}')
    return "{" + ", ".join(members) + "}\n"


def _render_delimited(rows: Sequence[Row], separator: str) -> str:
    """Return the rows as CSV or TSV. Text that a spreadsheet would run as a formula is escaped."""

    def format_cell(value: object) -> str:
        text = escape_formula(value) if isinstance(value, str) else _in_full_precision(value)
        return quote_cell(text, separator)

    header = list(rows[0])
    lines = [header, *(list(row.values()) for row in rows)]
    return "".join(separator.join(map(format_cell, line)) + "\n" for line in lines)


def _render_table(page: Page, output: Output) -> str:
    """Return the page as plain text. Files and pipes get UTF-8, and a terminal what it can show."""
    from qmc_cli.display.plain import Medium, render_plain

    locale_encoding = getattr(sys.__stdout__, "encoding", "utf-8")
    is_ascii = output.is_terminal and codecs.lookup(locale_encoding).name != "utf-8"
    return render_plain(page, Medium(output.width, output.supports_colour, is_ascii)) + "\n"
