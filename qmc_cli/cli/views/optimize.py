"""The note that `qmc optimize` writes after its points, which says how good they are."""

from qmc_cli.display.rounding import format_bounds, format_significant
from qmc_cli.engine import Context, OptimizedDesign, Score

_SHOWN_DIGITS = 5
# Shares such as 1/3 are rounded, so the star discrepancy of a full factorial is not quite 0.
_ROUNDING_NOISE = 1e-15


def comparison_note(design: OptimizedDesign, context: Context) -> str | None:
    """Return the design's score beside that of scrambled Sobol' points, if it has a score."""
    is_distance = design.measure == "min-distance"
    if is_distance and design.row_count < 2:
        return None
    subject = "the minimum distance" if is_distance else f"the {design.measure} discrepancy"
    baseline = "for comparison, scrambled Sobol' points give"
    if design.kept_count:
        subject += " from a new point" if is_distance else f" of all {design.row_count} points"
        baseline = "for comparison, appending scrambled Sobol' points gives"
    own_score, baseline_score = design.optimum.scores(context)
    kind = "exact" if own_score.kind == "exact" else "proved bounds"
    own = _shown(own_score, design.measure)
    return f"{subject} is {own} ({kind}); {baseline} {_shown(baseline_score, design.measure)}"


def _shown(score: Score, measure: str) -> str:
    if score.value is None:
        return f"somewhere in {format_bounds(score.lower, score.upper)}"
    if measure == "star" and score.value < _ROUNDING_NOISE:
        return format_significant(0, _SHOWN_DIGITS)
    return format_significant(score.value, _SHOWN_DIGITS)
