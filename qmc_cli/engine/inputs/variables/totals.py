"""Recognising the rows of a table of variables that only sum or average the other rows.

There are two kinds of evidence, the row's name and its numbers, and either may be a coincidence.
The rules are our own heuristics.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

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


class Summary(NamedTuple):
    """Why a row may be no variable."""

    finding: str  # such as "has the sums of", which "other rows" completes
    is_certain: bool = False


def find_summaries(names: Sequence[str], rows: Sequence[Numbers]) -> dict[int, Summary]:
    """Return the rows that may sum or average others, by their index.

    A row with a telling name, such as "Total cost", may sum all the others, or those since the last
    such row. One matching column is enough for a doubt, since SDs do not add up. It is certain only
    if all columns match, and its name is empty or just a word such as "Total". Of the rows without
    a telling name, only the last is tested.
    """
    is_telling = [re.fullmatch(rf"{_SUMMARY_WORD}(\W.*)?|mean|", name) for name in names]
    plain = [row for row, telling in zip(rows, is_telling, strict=True) if not telling]
    summaries = {}
    block_start = 0
    for k, row in enumerate(rows):
        if not is_telling[k]:
            continue
        is_bare = bool(re.fullmatch(rf"{_SUMMARY_WORD}\W*", names[k]))
        blocks = (rows[block_start:k], plain)
        if kind := _summary_kind(row, blocks, _NAMED_TOLERANCE):
            summaries[k] = Summary(f"has the {kind} of", is_bare or not names[k])
            block_start = k + 1
        elif (is_bare and k > 0) or any(
            _summary_kind({j: row[j]}, blocks, _NAMED_TOLERANCE) for j in row
        ):
            summaries[k] = Summary("may sum up")
    distinct = {number for row in plain[:-1] for number in row.values()} - {0}
    if len(distinct) >= _MIN_DISTINCT_NUMBERS and not is_telling[-1]:
        kind = _summary_kind(rows[-1], [plain[:-1]], _UNNAMED_TOLERANCE)
        if kind:
            summaries[len(rows) - 1] = Summary(f"has the {kind} of")
    return summaries


def _summary_kind(
    row: Numbers, blocks: Sequence[Sequence[Numbers]], tolerance: float
) -> str | None:
    """Return "sums" or "averages" if that is what every number of the row is, for some block."""
    for block in blocks:
        terms = [other for other in block if any(map(other.get, row))]
        if len(terms) < 2 or not any(row.values()):
            continue
        sums = {j: sum(term.get(j, 0) for term in terms) for j in row}
        divisors = {"sums": 1}
        # Equal numbers are all the average of each other.
        if any(term.get(j) != terms[0].get(j) for term in terms for j in row):
            divisors["averages"] = len(terms)
        for kind, divisor in divisors.items():
            if all(math.isclose(row[j], sums[j] / divisor, rel_tol=tolerance) for j in row):
                return kind
    return None
