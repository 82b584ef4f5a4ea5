"""From the sums of all outputs of a sensitivity study to its rows, warnings and notes.

These last steps are the same whether the integrand was evaluated here or elsewhere.
"""

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.estimation.sensitivity.indices import Index, blank_rows, estimate_indices
from qmc_cli.engine.estimation.sensitivity.saltelli import SaltelliDesign
from qmc_cli.engine.estimation.sensitivity.sums import DesignSums
from qmc_cli.engine.estimation.sensitivity.variances import IndexControl
from qmc_cli.engine.execution.failure_policy import FailurePolicy
from qmc_cli.engine.points.sampler import Sampler
from qmc_cli.engine.row_fields import with_extra_fields
from qmc_cli.errors import QmcError, join_names
from qmc_cli.frozen import frozen
from qmc_cli.messages import option


@frozen
class OutputSums:
    """What a study found of one of the integrand's outputs."""

    name: str | None
    replicates: list[DesignSums]
    varies: bool  # by more than its rounding


def fit_controls(
    design: SaltelliDesign,
    sampler: Sampler,
    values: Floats,
    outputs: list[OutputSums],
    context: Context,
) -> list[IndexControl | None]:
    """Fit a surrogate, as a control variate, to each output that varies.

    `values` has the shape (replicates, outputs, mixes, n), and `sampler` gave its points.
    """
    from qmc_cli.engine.estimation.sensitivity.surrogate_control import fit_control

    a_and_b = np.array([sampler.draw(r, 0, sampler.n)[0] for r in range(len(values))])
    controls = []
    for k, output in enumerate(outputs):
        control = fit_control(design, a_and_b, values[:, k]) if output.varies else None
        if output.varies and not control:
            context.note(
                f"no surrogate fits {output.name or 'the integrand'} well enough, so its indices "
                "were estimated without one"
            )
        controls.append(control)
    return controls


def warn_of_failures(
    replicates: list[DesignSums],
    design: SaltelliDesign,
    n: int,
    policy: FailurePolicy,
    context: Context,
) -> None:
    """Warn of any failed evaluations, from one output's sums over replicates of n points."""
    failures = sum(sums.failures for sums in replicates)
    if not failures:
        return
    points = n * len(replicates)
    message = policy.describe_failures(failures, points * len(design.mix_subsets))
    if policy.skips:
        kept = sum(sums.a.count for sums in replicates)
        message += (
            f". The indices use the {kept} of {points} points that had no failure. They are biased "
            "unless failures are random, or each is caused by one variable exceeding a limit"
        )
    context.warn(message)


def make_rows(
    outputs: list[OutputSums],
    controls: list[IndexControl | None],
    design: SaltelliDesign,
    confidence: float,
    policy: FailurePolicy,
    context: Context,
) -> list[Index]:
    """Return all outputs' rows. A constant output gets a warning, or an error if all are so."""
    constant = [output.name or "the integrand" for output in outputs if not output.varies]
    if constant:
        message = (
            f"{join_names(constant)} did not vary beyond rounding, so there are no Sobol' indices; "
            f"if the value changes only in a rare event, increase {option('-n')}"
        )
        if len(constant) == len(outputs):
            raise QmcError(message)
        context.warn(message)
    rows = []
    for output, control in zip(outputs, controls, strict=True):
        if output.varies:
            rows += estimate_indices(
                output.name, design, output.replicates, control, confidence, context
            )
        else:
            rows += blank_rows(output.name, design)
    if policy.on_failure is None:
        return rows
    failures = sum(sums.failures for sums in outputs[0].replicates)
    return [with_extra_fields(row, failures=failures) for row in rows]
