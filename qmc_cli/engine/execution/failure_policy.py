"""What to do about evaluations that fail, as --on-failure, --retries and --timeout ask.

An evaluation fails if it raises, crashes, times out or gives no finite number. The `Evaluator` does
the retrying and timing, and gives NaN for a point that has failed for good. The estimators then
apply the policy to those values.
"""

from typing import Literal

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.integrands.calling.results import BoolArray
from qmc_cli.frozen import frozen

OnFailure = Literal["stop", "skip"] | float | None


@frozen
class FailurePolicy:
    """The user's choices about failed evaluations. The fields are named after the options.

    Attributes:
        on_failure: "stop" ends the run with an error. "skip" leaves the point out, so the result is
            conditional on success. A number is used in place of each of the point's outputs. None
            means that the option was not given; the run then stops, and its rows count no failures.
        retries: How many more times a point is tried before it counts as failed.
        timeout: The seconds that one evaluation may take, or None for no limit.
    """

    on_failure: OnFailure = None
    retries: int = 0
    timeout: float | None = None

    @property
    def continues(self) -> bool:
        """Whether the run continues after a point has failed."""
        return self.on_failure not in (None, "stop")

    @property
    def skips(self) -> bool:
        """Whether points that failed are left out of the result."""
        return self.on_failure == "skip"

    @property
    def expects_failures(self) -> bool:
        """Whether any of the options shows that the user expects evaluations to fail."""
        return self.continues or self.retries > 0 or self.timeout is not None

    def apply(self, values: Floats, accepted: BoolArray | None = None) -> tuple[Floats, int]:
        """Apply the policy to an (outputs, n) array of values, in which failed points have NaN.

        Return the values and the number of failed points. If `on_failure` is a number, it takes the
        place of their values; under "skip" they stay NaN. A point that is not `accepted` by --where
        has NaN too, but was never evaluated. It is no failure, and stays NaN.
        """
        if not self.continues:
            return values, 0
        has_failed = np.isnan(values[0])
        if accepted is not None:
            has_failed &= accepted
        if not has_failed.any():
            return values, 0
        if isinstance(self.on_failure, float):
            values = np.where(has_failed, self.on_failure, values)
        return values, int(has_failed.sum())

    def describe_failures(self, failures: int, evaluations: int) -> str:
        """Return the sentence that says how many evaluations failed, and what became of them."""
        verb = "was" if failures == 1 else "were"
        if self.skips:
            consequence = f"{verb} left out, so the result describes only the successful ones"
        else:
            consequence = f"{verb} replaced by the value {self.on_failure:g}"
        return f"{failures} of {evaluations} evaluations failed and {consequence}"
