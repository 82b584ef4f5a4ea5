"""What qmc optimize says beside its points."""

import os
from collections.abc import Sequence
from contextlib import suppress

from qmc_cli.cli.views.report import digits, rounded_outward
from qmc_cli.engine import Context, Score, Search
from qmc_cli.errors import UsageError, listed


def check_kept(search: Search, path: str | None, output: str, context: Context) -> None:
    """The file's other columns, such as results, are not written; so it must not be replaced."""
    if not (search.kept and path):
        return
    count = len(search.kept.values)
    names = listed([column.name for column in search.columns], 8)
    if left_out := listed(search.kept.left_out) if search.kept.left_out else "":
        with suppress(OSError):
            if os.path.samefile(path, output):
                raise UsageError(f"replacing {path} would lose {left_out}; write to another file")
    kept = f"keeping {count} {'point' if count == 1 else 'points'} in {names}"
    context.note(kept + f"; the output leaves out {left_out}" * bool(left_out))


def _value(score: Score) -> str:
    if score.value is None:
        return f"somewhere in {rounded_outward(score.lower, score.upper)}"
    return digits(score.value, 5)


def comparison(search: Search, scores: Sequence[Score]) -> str:
    frame, what = search.frame, search.measure
    if what == "min-distance" and frame.total < 2:
        return ""
    if search.kept:
        what += " from a new point" if what == "min-distance" else f" of all {frame.total} points"
    kind = "exact" if scores[0].kind == "exact" else "proved bounds"
    plain = "appending scrambled Sobol' points gives" if search.kept else "scrambled Sobol' gives"
    return f"{what} is {_value(scores[0])} ({kind}); {plain} {_value(scores[1])}"
