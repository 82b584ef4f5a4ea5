"""Recognising the rows of a table of variables that only sum or average the other rows.

There are two kinds of evidence, the row's name and its numbers, and either may be a coincidence.
The rules are our own heuristics.
"""

import math
import re
from collections.abc import Mapping, Sequence

Numbers = Mapping[int, float]  # a row's numbers, by column

_SUMMARY_WORD = (
    r"(?i)((grand|sub|zwischen)[- ]?)?(totals?|totale|sum|summe|somme|suma|gesamt(summe)?|insgesamt"
    r"|average|avg|mittelwert|durchschnitt|moyenne|overall|Σ|итого|合计|合計)"
)
# A row that is named like a total may have been rounded, to three digits or so.
_NAMED_TOLERANCE = 0.01
_UNNAMED_TOLERANCE = 1e-9
# Among bounds such as 0 to 1, 0 to 2 and 0 to 3, a sum is often chance. Without a telling name, the
# rows above must have this many different numbers other than 0.
_MIN_DISTINCT_NUMBERS = 4


def is_summary_name(name: str) -> bool:
    """Return whether a name is empty, or is one such as "Total" or "Sum of loads"."""
    return bool(re.fullmatch(rf"{_SUMMARY_WORD}(\W.*)?|mean|", name))


def is_summary_word(name: str) -> bool:
    """Return whether a name is just a word such as "Total", unlike "Total mass"."""
    return bool(re.fullmatch(rf"{_SUMMARY_WORD}\W*", name))


def find_summaries(names: Sequence[str], rows: Sequence[Numbers]) -> dict[int, str]:
    """Return "sums" or "averages" for each row whose numbers are those of other rows.

    A row with a telling name may sum all the others, or those since the last such row. Of the other
    rows only the last is tested.
    """
    plain = [k for k, name in enumerate(names) if not is_summary_name(name)]
    summaries = {}
    block_start = 0
    for k, name in enumerate(names):
        kind = None
        if is_summary_name(name):
            others = [rows[j] for j in plain]
            kind = _summary_kind(rows[k], rows[block_start:k], _NAMED_TOLERANCE)
            kind = kind or _summary_kind(rows[k], others, _NAMED_TOLERANCE)
            block_start = k + 1 if kind else block_start
        elif k == len(names) - 1:
            others = [rows[j] for j in plain[:-1]]
            distinct = {number for row in others for number in row.values()} - {0}
            if len(distinct) >= _MIN_DISTINCT_NUMBERS:
                kind = _summary_kind(rows[k], others, _UNNAMED_TOLERANCE)
        if kind:
            summaries[k] = kind
    return summaries


def _summary_kind(row: Numbers, others: Sequence[Numbers], tolerance: float) -> str | None:
    """Return "sums" or "averages" if that is what every number of the row is."""
    terms = [other for other in others if any(map(other.get, row))]
    if len(terms) < 2 or not any(row.values()):
        return None
    sums = {j: sum(term.get(j, 0) for term in terms) for j in row}
    divisors = {"sums": 1}
    if any(term != terms[0] for term in terms):  # Equal rows are all the average of each other.
        divisors["averages"] = len(terms)
    for kind, divisor in divisors.items():
        if all(math.isclose(row[j], sums[j] / divisor, rel_tol=tolerance) for j in row):
            return kind
    return None
