"""What qmc optimize says beside its points."""

import os
from collections.abc import Sequence
from contextlib import suppress

from qmc_cli.cli.views.report import digits, rounded_outward
from qmc_cli.engine import Context, Score, Search
from qmc_cli.errors import UsageError, listed


def refuse_replacing(path: str, output: str) -> None:
    """Only the points are written back, so results, comments and digits would be lost."""
    with suppress(OSError):
        if os.path.isfile(output) and os.path.samestat(
            os.stat(0 if path == "-" else path), os.stat(output)
        ):
            raise UsageError("the output would replace the file of --extend; name another")


def tell_of_kept(search: Search, rounds: bool, context: Context) -> None:
    if not (kept := search.kept):
        return
    count, names = len(kept.values), tuple(column.name for column in search.columns)
    told = f"keeping {count} {'point' if count == 1 else 'points'} in {listed(names, 8)}"
    told += f", read from {listed(kept.names, 8)}" if kept.names not in ((), names) else ""
    context.note(
        told + (f"; the output leaves out {listed(kept.left_out)}" if kept.left_out else "")
    )
    if rounds:
        context.warn("the points kept are rounded too")


def _value(score: Score, is_star: bool) -> str:
    """Shares such as 1/3 are rounded, so the star of a full factorial is not quite 0."""
    if score.value is None:
        return f"somewhere in {rounded_outward(score.lower, score.upper)}"
    return digits(0 if is_star and score.value < 1e-15 else score.value, 5)


def comparison(search: Search, scores: Sequence[Score]) -> str:
    frame, what = search.frame, search.measure
    if what == "min-distance" and frame.total < 2:
        return ""
    if search.kept:
        what += " from a new point" if what == "min-distance" else f" of all {frame.total} points"
    kind = "exact" if scores[0].kind == "exact" else "proved bounds"
    plain = "appending scrambled Sobol' points gives" if search.kept else "scrambled Sobol' gives"
    own, theirs = (_value(score, search.measure == "star") for score in scores)
    return f"{what} is {own} ({kind}); {plain} {theirs}"
