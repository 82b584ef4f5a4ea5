"""The rows of `qmc sensitivity` for one output: its Sobol' indices and effective dimensions.

A factor is a variable or a group. Its first-order index is the share of the variance that it
explains alone, and its total index adds its interactions. A pair's second-order index is the share
in the interaction of just those two. The rows are the factors, any pairs, and then the dimensions.
"""

from dataclasses import dataclass

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.estimation.sensitivity import dimensions
from qmc_cli.engine.estimation.sensitivity.intervals import Interval, ratio_interval
from qmc_cli.engine.estimation.sensitivity.rare_events import guard_against_rare_events
from qmc_cli.engine.estimation.sensitivity.saltelli import SaltelliDesign
from qmc_cli.engine.estimation.sensitivity.sums import DesignSums
from qmc_cli.engine.estimation.sensitivity.variances import IndexControl, estimate_variance_parts
from qmc_cli.engine.row_fields import with_extra_fields
from qmc_cli.messages import option

DIMENSION_SHARE = 0.99  # of the variance, that an effective dimension accounts for
MEAN_DIMENSION = "mean dimension"
_DIMENSION_LABELS = (MEAN_DIMENSION, "superposition dimension", "truncation dimension")


@dataclass(frozen=True)
class Index:
    """A row of `qmc sensitivity`: a variable's indices, or one of the three dimensions.

    `variable` names the variable, group, pair or dimension, and `output` names the output if it has
    a name. `first` is the share of the variance that the variable explains alone, and `total` adds
    its interactions. `dimension` is the value in a dimension's row. Each figure has the ends of its
    confidence interval beside it, and is None in the rows to which it does not apply.

    The ends of the two effective dimensions are plausible values, not an interval.
    """

    variable: str
    first: float | None = None
    first_lower: float | None = None
    first_upper: float | None = None
    total: float | None = None
    total_lower: float | None = None
    total_upper: float | None = None
    dimension: float | None = None
    dimension_lower: float | None = None
    dimension_upper: float | None = None
    output: str | None = None


def estimate_indices(
    output: str | None,
    design: SaltelliDesign,
    replicates: list[DesignSums],
    control: IndexControl | None,
    confidence: float,
    context: Context,
) -> list[Index]:
    """Return the rows of an output that varies, and warn if they are rough."""
    parts = estimate_variance_parts(design, replicates, control, confidence)

    def shares(variances: list[Floats]) -> list[Interval]:
        return [ratio_interval(part, parts.variance, confidence) for part in variances]

    guarded = guard_against_rare_events(
        shares(parts.first_order),
        shares(parts.factor_totals),
        dimensions.mean_dimension(parts, confidence),
        replicates,
        confidence,
    )
    if guarded.are_rough:
        prefix = f"{output}: " if output else ""
        context.warn(
            f"{prefix}a few points account for much of the variance, as with a rare event or a "
            f"long tail, so the indices may be inaccurate; increase {option('-n')}"
        )
    rows = []
    for factor, first, total in zip(design.factors, guarded.first, guarded.total, strict=True):
        rows.append(_row(factor.name, output, design, first=first, total=total))
    for label, second in zip(_pair_labels(design), shares(parts.second_order), strict=True):
        rows.append(_row(label, output, design, second=second))
    estimates = (
        guarded.mean_dimension,
        dimensions.superposition_dimension(parts, DIMENSION_SHARE, confidence),
        dimensions.truncation_dimension(parts, DIMENSION_SHARE, confidence),
    )
    for label, dimension in zip(_DIMENSION_LABELS, estimates, strict=True):
        rows.append(_row(label, output, design, dimension=dimension))
    return rows


def blank_rows(output: str | None, design: SaltelliDesign) -> list[Index]:
    """Return the rows of an output that does not vary, and so has no indices."""
    names = [factor.name for factor in design.factors]
    labels = [*names, *_pair_labels(design), *_DIMENSION_LABELS]
    return [_row(label, output, design) for label in labels]


def _pair_labels(design: SaltelliDesign) -> list[str]:
    return [f"{design.factors[i].name}:{design.factors[j].name}" for i, j in design.pairs]


def _row(
    label: str,
    output: str | None,
    design: SaltelliDesign,
    *,
    first: Interval | None = None,
    total: Interval | None = None,
    second: Interval | None = None,
    dimension: Interval | None = None,
) -> Index:
    """Return a row. If the design has pairs, every row gains the keys of a second-order index."""
    fields = _keys("first", first) | _keys("total", total) | _keys("dimension", dimension)
    row = Index(label, **fields, output=output)
    return with_extra_fields(row, **_keys("second", second)) if design.has_pairs else row


def _keys(name: str, interval: Interval | None) -> dict[str, float | None]:
    """Return the three keys of a row that hold an interval."""
    if interval is None:
        return {name: None, f"{name}_lower": None, f"{name}_upper": None}
    return {name: interval.value, f"{name}_lower": interval.lower, f"{name}_upper": interval.upper}
