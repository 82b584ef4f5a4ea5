"""The table of qmc sensitivity."""

from collections.abc import Sequence

from qmc_cli.cli.report import View
from qmc_cli.engine.integration.sensitivity import SHARE, Indices, Interval


def _pair(index: Interval) -> tuple[str, str]:
    return f"{index.value:z.5f}", f"{(index.upper - index.lower) / 2:.5f}"


def _whole(dimension: Interval) -> str:
    return f"{dimension.lower}" + (
        f" to {dimension.upper}" if dimension.upper > dimension.lower else ""
    )


def _remarks(found: Indices) -> list[str]:
    if not (found.mean_dimension and found.superposition and found.truncation):
        return [f"{found.output} did not vary."]
    mean, half = found.mean_dimension.value or 0, _pair(found.mean_dimension)[1]
    outlook = (
        "most of the variance is in single variables and pairs, where QMC does best"
        if mean < 2
        else "interactions carry much of the variance, so expect a modest gain from QMC"
        if mean < 4
        else "the variance is in high-order interactions, so expect little gain from QMC"
    )
    return [
        f"Mean dimension{f' of {found.output}' if found.output else ''}: {mean:.5f} ± {half}; "
        f"{outlook}.",
        f"Effective dimension, for {SHARE:.0%} of the variance: {_whole(found.superposition)} by "
        f"superposition (the order of interactions), {_whole(found.truncation)} by truncation "
        "(the leading variables).",
    ]


def sensitivity_view(found: Sequence[Indices], confidence: float) -> View:
    cells = [
        (indices.output or "", name, *_pair(first), *_pair(total))
        for indices in found
        for name, first, total in zip(indices.variables, indices.first, indices.total, strict=False)
    ]
    margin = f"± ({100 * confidence:g}%)"
    remarks = [remark for indices in found for remark in _remarks(indices)]
    return View(("output", "variable", "first", margin, "total", margin), cells, 2, remarks)
