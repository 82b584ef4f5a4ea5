"""Guarding against text in CSV or TSV output that a spreadsheet would run as a formula.

A spreadsheet evaluates a cell such as =A1 or -O2 when it opens the file, and an apostrophe before
the cell prevents that. But programs that read our data from a pipe need the text unchanged. So data
is escaped only if the user asks for that, and otherwise gets a warning.
"""

import re
from collections.abc import Callable

from qmc_cli.errors import UsageError
from qmc_cli.messages import option

# The escapes are the full-width forms of = @ + and -, which count in East Asian versions.
_FORMULA_START = re.compile(
    r"\s*("
    r"[=@\uff1d\uff20]\s*\S"  # = or @ before anything
    r"|[-+\uff0b\uff0d]"  # or a sign, unless it is
    r"(?![-+\d\s.,%]?$"  # alone or nearly so, as in "-" and "++",
    r"|[\d.,]+ ?%$)"  # or starts a percentage, as in "-5%"
    r")"
)
_SPREADSHEET_FORMATS = ("csv", "tsv")


def is_formula(text: str) -> bool:
    """Return whether a spreadsheet would run this cell. A number with a sign is no formula."""
    if not _FORMULA_START.match(text):
        return False
    from qmc_cli.formats.text.cells import parse_number  # late, to keep start-up short

    return parse_number(text) is None and text.strip().lower() != "-nan"


def escape_formula(text: str) -> str:
    """Return a cell with an apostrophe before it if it is a formula, and otherwise unchanged."""
    return f"'{text}" if is_formula(text) else text


def make_formula_guard(
    format: str, escape: bool, warn: Callable[[str], None], *, offers_escaping: bool = True
) -> Callable[[str], str]:
    """Return the function that each text cell of data in this format should pass through.

    With `escape`, it escapes formulas. Otherwise it changes nothing, but warns of the first one.
    The warning names --escape-formulas only if the command `offers_escaping`.
    """
    if format not in _SPREADSHEET_FORMATS:
        if escape:
            raise UsageError(
                f"{option('--escape-formulas')} applies only to csv and tsv, not {format}"
            )
        return str
    if escape:
        return escape_formula
    advice = f"; add {option('--escape-formulas')} to prevent this" if offers_escaping else ""
    has_warned = False

    def warn_once(text: str) -> str:
        nonlocal has_warned
        if not has_warned and is_formula(text):
            from qmc_cli.formats.text.cells import excerpt

            has_warned = True
            warn(f"a spreadsheet would run the cell '{excerpt(text)}' as a formula{advice}")
        return text

    return warn_once
