"""Text that a spreadsheet would run as a formula."""

import re
from collections.abc import Callable

from qmc_cli.errors import UsageError

# The full-width forms count in East Asian versions.
_START = re.compile(r"\s*([=@\uff1d\uff20]\s*\S|[-+\uff0b\uff0d](?![-+\d\s.,%]?$|[\d.,]+ ?%$))")
_OPENED = ("csv", "tsv")


def would_run(text: str) -> bool:
    if not _START.match(text):
        return False
    from qmc_cli.formats.text.cells import number

    return number(text) is None and text.strip().lower() != "-nan"


def escaped(text: str) -> str:
    return f"'{text}" if would_run(text) else text


def guard_for(format: str, escape: bool, warn: Callable[[str], None]) -> Callable[[str], str]:
    """For data, which pipes need unchanged: it escapes if asked to, and otherwise warns once."""
    if escape and format not in _OPENED:
        raise UsageError(f"--escape-formulas is for csv and tsv, not {format}")
    seen: list[str] = []

    def warning(text: str) -> str:
        if not seen and would_run(text):
            seen.append(text)
            warn(
                f"a spreadsheet would run the cell '{text[:40]}' as a formula; "
                "--escape-formulas prevents that"
            )
        return text

    return escaped if escape else warning if format in _OPENED else str
