"""Evaluating a user's function on a block of points, and checking what it returns.

An `Integrand` is a function together with the way to call it, which `calling/probing.py` finds out.
Throughout, x is an (n, d) array of points, and values are an (outputs, n) array. There are three
ways to evaluate, which differ in what a failure does:

- `integrand(x)` raises an error that names the point at fault.
- `integrand.attempts(x)` goes on, and records why each failed point failed.
- `integrand.unchecked(x)` lets any exception pass, and may return values that are not finite.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.integrands.calling.arguments import ArgumentBuilder
from qmc_cli.engine.integrands.calling.binding import Binding, Function
from qmc_cli.engine.integrands.calling.failures import (
    USER_CODE_EXCEPTIONS,
    BlockOutcome,
    IntegrandError,
    reason_for_error,
    reason_for_non_finite,
    reraise_if_fatal,
)
from qmc_cli.engine.integrands.calling.results import (
    BadResult,
    agree_within_rounding,
    as_floats,
    check_output_count,
    in_output_order,
    usable_mask,
    values_of_batch,
    values_of_point,
)
from qmc_cli.engine.integrands.expressions.compiler import Expression
from qmc_cli.engine.integrands.loading.sources import IntegrandSource
from qmc_cli.engine.integrands.tracing.numpy_patches import run_traced, untruncated_vectorize
from qmc_cli.engine.integrands.tracing.traced import Trace
from qmc_cli.errors import UsageError
from qmc_cli.frozen import fields_only, frozen
from qmc_cli.records import Column
from qmc_cli.signals import raise_if_interrupted

# The result at one point: its values, or the reason why it failed.
PointResult = list[float] | str
# Is given each point's result as soon as that is known, and returns the result to use.
ResultListener = Callable[[PointResult], PointResult]

# The calling conventions, which are the values of --call, with their descriptions for users.
CALLS = {
    "point": "f(x), where x is an array that contains one point",
    "args": "f(a, b, ...), with one number for each coordinate",
    "batch": "f(x), where x is an (n, d) array with a row for each point",
    "columns": "f(x), where x is a (d, n) array with a column for each point",
    "arrays": "f(a, b, ...), with an array of n values for each coordinate",
}
# The conventions in which a call takes one point. In the others it takes a batch of points.
POINTWISE = ("point", "args")

# The name of the placeholder that gives each run of a program a seed of its own.
SEED = "seed"

# The most points in one traced call, so that the arrays which the function makes stay small.
MAX_TRACED_POINTS = 2**15
# A message shows at most so many coordinates of a point.
_MAX_SHOWN_COORDINATES = 8


class BatchDisagrees(Exception):
    """A batch call that agreed with single calls on the probe has now differed from them."""


def load_function(source: IntegrandSource, columns: Sequence[Column]) -> Function:
    """Return the source's function for these variables. A formula may be rewritten for them."""
    dates = [column.name for column in columns if column.kind == "date"]
    if dates and source.kind == "builtin":
        raise UsageError(
            f"the variable {dates[0]} is a date, but a built-in integrand takes only numbers"
        )
    has_decimals = any(column.decimals is not None for column in columns)
    if (dates or has_decimals) and source.kind == "expression" and source.function is None:
        from qmc_cli.engine.integrands.typed.integrands import make_typed_expression

        return make_typed_expression(source.text, columns, source.params)
    return source.load([column.name for column in columns])


@frozen
class Integrand:
    """A function, and the way to call it. The `mode` says how a block of points is evaluated:

    - "single" makes one call for each point. A function that takes only batches gets batches
      of one.
    - "traced" makes that same call for many points at once (see `tracing/`).
    - "whole" passes the block as a plain batch, and trusts the function to keep the points apart.

    An external program is also an `Integrand`, but `programs/` and `execution/` evaluate it.
    """

    source: IntegrandSource
    columns: tuple[Column, ...]  # the name and the type of each coordinate
    binding: Binding  # which of the function's parameters the coordinates go to
    call: str  # a key of CALLS, or for an external program "program" or "filter"
    mode: Literal["single", "traced", "whole"]

    # The names of the outputs: (None,) for a lone one without a name, and empty until probed.
    outputs: tuple[str | None, ...] = ()
    # Whether a batch call returns an (outputs, n) array and not an (n, outputs) one.
    outputs_first: bool = False
    # The convention of the single calls that define the values, if this faster way stands in for
    # them. Spot checks compare with those calls, and failures fall back on them.
    reference_call: str | None = None
    # Whether f(a, b, ...) gets NumPy's floats and not Python's.
    gets_numpy_floats: bool = False
    # The number of points in one traced call.
    points_per_trace: int = MAX_TRACED_POINTS
    # Whether values are summed in the short runs that single calls use (`execution/jobs.py`).
    # That fixes the order of summation, and so the last digits that a seed gives.
    short_sums: bool = True
    # Whether a batch call may mix its points in a rare branch, as `if s.min() < 0` does. Every
    # batch then gets a spot check.
    may_mix_points: bool = False
    # Whether the function draws random numbers, so that a copy of it needs fresh generators.
    draws_random_numbers: bool = False
    # Whether a worker process may be made by forking this one.
    can_fork: bool = False
    # Whether the values of one batch may be statistically dependent.
    has_dependent_values: bool = False
    # Whether a value is known to depend on the other points of its batch.
    depends_on_batch: bool = False
    # The name of an output that is the logarithm of a weight, and so may be -inf.
    log_output: str | None = None
    # Whether a batch of one point is passed as two copies. Code that squeezes its arrays breaks on
    # such a batch, which is common where --where accepts few points.
    repeats_lone_point: bool = False
    # Whether this is a program that gets {seed}, which no variable or parameter fills.
    takes_seed: bool = False

    # Pickle only the fields. Another process loads the function from its source again.
    __getstate__ = fields_only

    @property
    def is_program(self) -> bool:
        """Whether this is an external program, which is launched and never called."""
        return self.source.kind == "program"

    @cached_property
    def with_seed_input(self) -> "Integrand":
        """The integrand as it is run. If it takes a seed, that is a first input before the others.

        The command, the journal and the messages then treat the seed as they treat any variable.
        """
        if not self.takes_seed or self.columns[0].name == SEED:
            return self
        return replace(self, columns=(Column(SEED, "integer"), *self.columns))

    @cached_property
    def pointwise(self) -> "Integrand":
        """The same function, evaluated by one call for each point."""
        return replace(
            self, call=self.reference_call or self.call, mode="single", reference_call=None
        )

    def typed_points(self, x: Floats) -> list[tuple[Any, ...]]:
        """Return each point as a tuple of Python's floats, integers, labels and ISO dates."""
        return self._arguments.plain_points(x)

    def format_point(self, point: Floats) -> str:
        """Format a (d,) point for a message, as in "(x1=0.5, x2=0.25)"."""
        (values,) = self.typed_points(point[None])
        shown = zip(self.columns[:_MAX_SHOWN_COORDINATES], values, strict=False)
        pairs = [f"{column.name}={value!r}" for column, value in shown]
        if len(values) > _MAX_SHOWN_COORDINATES:
            pairs.append("...")
        return f"({', '.join(pairs)})"

    # Calling the function.

    @cached_property
    def _function(self) -> Function:
        """The loaded function with --param applied, which takes the coordinates by position."""
        names = [column.name for column in self.columns]
        function = load_function(self.source, self.columns)
        if keywords := self.source.keywords:
            function = partial(function, **keywords)
        if self.binding.by_name:
            return lambda *point: function(**dict(zip(names, point, strict=True)))
        return function

    @cached_property
    def _arguments(self) -> ArgumentBuilder:
        may_modify = self.source.kind != "builtin"
        is_expression = self.source.kind == "expression"
        return ArgumentBuilder(
            self.columns, self.call, self.gets_numpy_floats, may_modify, is_expression
        )

    def _call(self, arguments: Sequence[Any]) -> Any:
        """Call the function. If it swallowed a signal's exception, its result is not used."""
        try:
            return self._function(*arguments)
        finally:
            raise_if_interrupted()

    def call_once(self, x: Floats) -> Any:
        """Return the function's own result: for all of x in the mode "whole", else for x[0]."""
        if self.mode == "whole":
            return self._call(self._arguments.for_batch(x))
        return self._call(next(self._arguments.for_each_point(x)))

    def _evaluate_singly(self, x: Floats) -> Floats:
        outputs = self.outputs
        is_batch = self.call not in POINTWISE
        results = (self._call(arguments) for arguments in self._arguments.for_each_point(x))
        rows = [
            [result] if isinstance(result, float) else values_of_point(result, outputs, is_batch)
            for result in results
        ]
        return as_floats(rows).T

    def _evaluate_whole(self, x: Floats) -> Floats:
        if self.repeats_lone_point and len(x) == 1:
            return self._evaluate_whole(np.repeat(x, 2, axis=0))[:, :1]
        with untruncated_vectorize():
            result = in_output_order(self.call_once(x), self.outputs)
        return values_of_batch(result, len(x), self.outputs_first)

    def _call_traced(self, x: Floats, trace: Trace) -> Any:
        function = self._function
        arguments = self._arguments
        if isinstance(function, Expression) and self.call == "args" and arguments.has_only_numbers:
            # Wrapping each coordinate, and stacking them again, is slow in many dimensions.
            return function.evaluate(
                lambda j: trace.wrap(x[:, j].copy(), arguments.is_python_number[j]),
                lambda: trace.wrap(x.T.copy()),
            )
        return self._call(arguments.for_trace(x, trace))

    def trace(self, x: Floats) -> tuple[Floats | None, Trace]:
        """Make one traced call, and return the values that single calls would give, and the trace.

        The values are None if the call could not be traced to its end.
        """
        trace = Trace(len(x), self._arguments.has_integers)

        def call() -> Any:
            return in_output_order(self._call_traced(x, trace), self.outputs)

        try:
            with np.errstate(all="ignore"):
                values = run_traced(trace, call)
            return None if values is None else as_floats(values), trace
        except USER_CODE_EXCEPTIONS:  # Single calls will show whether the fault is the function's.
            return None, trace

    def _trace_or_call_singly(self, x: Floats) -> Floats:
        values, trace = self.trace(x)
        if values is None:
            return self._evaluate_singly(x)
        if trace.differs_from_python:
            # Where single calls raise, as np.where(a > 0, 1 / a, 0) does at 0, the trace stands.
            with suppress(ArithmeticError, BadResult):
                return self._evaluate_singly(x)
        return values

    def _evaluate_traced(self, x: Floats) -> Floats:
        step = self.points_per_trace
        parts = [self._trace_or_call_singly(x[k : k + step]) for k in range(0, len(x), step)]
        return np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]

    def unchecked(self, x: Floats) -> Floats:
        """Return the values at x, finite or not. Any exception is raised as it is."""
        with np.errstate(all="ignore"):
            if self.mode == "single":
                values = self._evaluate_singly(x)
            elif self.mode == "traced":
                values = self._evaluate_traced(x)
            else:
                values = self._evaluate_whole(x)
        check_output_count(len(values), self.outputs)
        return values

    # Evaluation that stops at a failure.

    def __call__(self, x: Floats, spot_check: bool = False) -> Floats:
        """Return the values at x, or raise IntegrandError if the function fails or is not finite.

        With `spot_check`, raise BatchDisagrees if single calls give other values at a few points.
        """
        try:
            values = self.unchecked(x)
        except USER_CODE_EXCEPTIONS as error:
            reraise_if_fatal(error)
            if self.mode == "whole" and self.reference_call and len(x) > 1:
                return self.pointwise(x)  # The batch may have met a branch that takes no arrays.
            raise self.locate_failure(x, error) from None
        is_usable = usable_mask(values, self.outputs, self.log_output)
        if not is_usable.all():
            row = int(is_usable.all(axis=0).argmin())
            raise IntegrandError(
                f"at {self.format_point(x[row])} {reason_for_non_finite(values[:, row])}"
            )
        if self.reference_call and (spot_check or self.may_mix_points):
            self._spot_check(x, values)
        return values

    def _first_failing_half(self, x: Floats) -> tuple[Floats, BaseException] | None:
        middle = len(x) // 2
        for half in (x[:middle], x[middle:]):
            try:
                self.unchecked(half)
            except USER_CODE_EXCEPTIONS as error:
                return half, error
        return None

    def locate_failure(self, x: Floats, error: BaseException) -> IntegrandError:
        """Given that x raised `error`, bisect for the first point that fails, and report that."""
        while len(x) > 1:
            failing = self._first_failing_half(x)
            if failing is None:
                break
            x, error = failing
        point = self.format_point(x[0])
        place = f"at {point}" if len(x) == 1 else f"on {len(x)} points from {point}"
        return IntegrandError(f"{place} {reason_for_error(error)}")

    def _spot_check(self, x: Floats, values: Floats) -> None:
        """Raise BatchDisagrees unless single calls repeat the values at two of the points.

        This is a safety net under tracing, and under a batch call that is trusted. The points are
        the one with the largest first output, and the middle one.
        """
        rows = sorted({int(values[0].argmax()), len(x) // 2})
        # Both sides get this as a further column, since `agree_within_rounding` scales its
        # tolerance by it.
        largest = np.abs(values).max(axis=1, keepdims=True)
        try:
            single_values = self.pointwise.unchecked(x[rows])
        except USER_CODE_EXCEPTIONS:  # Python's numbers raise where arrays go on.
            return
        if not agree_within_rounding(
            np.c_[values[:, rows], largest], np.c_[single_values, largest]
        ):
            raise BatchDisagrees

    # Evaluation that goes on after a failure.

    def try_evaluate(
        self, x: Floats, spot_check: bool = False, listener: ResultListener | None = None
    ) -> BlockOutcome:
        """Evaluate x so that a failure costs only its own point.

        In the mode "single", each point's result passes through `listener` as soon as it is known.
        """
        start = time.perf_counter()
        values, reasons = self._try_block(x, listener)
        outcome = BlockOutcome(values, reasons, time.perf_counter() - start)
        if self.reference_call and (spot_check or self.may_mix_points):
            succeeded = ~outcome.failed
            if succeeded.any():
                self._spot_check(x[succeeded], values[:, succeeded])
        return outcome

    def _try_block(
        self, x: Floats, listener: ResultListener | None = None
    ) -> tuple[Floats, dict[int, str]]:
        """Return the values, with NaN where a call failed, and the reason for each such point."""
        if self.mode == "single":
            return self._try_singly(x, listener)
        try:
            return self.unchecked(x), {}
        except USER_CODE_EXCEPTIONS as error:
            reraise_if_fatal(error)
            reason = reason_for_error(error)
        if self.reference_call:
            return self.pointwise._try_block(x)
        if len(x) <= 1:
            return np.full((len(self.outputs), 1), np.nan), {0: reason}
        middle = len(x) // 2
        first_values, reasons = self._try_block(x[:middle])
        second_values, second_reasons = self._try_block(x[middle:])
        reasons |= {middle + row: text for row, text in second_reasons.items()}
        return np.c_[first_values, second_values], reasons

    def _try_singly(
        self, x: Floats, listener: ResultListener | None
    ) -> tuple[Floats, dict[int, str]]:
        with np.errstate(all="ignore"):
            pending = self._point_results(x)
            results = list(map(listener, pending) if listener else pending)
        reasons = {row: result for row, result in enumerate(results) if isinstance(result, str)}
        first_success = next((result for result in results if not isinstance(result, str)), ())
        missing = [np.nan] * len(self.outputs or first_success)
        rows = [missing if isinstance(result, str) else result for result in results]
        return np.array(rows, dtype=float).T, reasons

    def _point_results(self, x: Floats) -> Iterator[PointResult]:
        is_batch = self.call not in POINTWISE
        for arguments in self._arguments.for_each_point(x):
            try:
                result = self._call(arguments)
                if isinstance(result, float):
                    values = [result]
                else:
                    values = values_of_point(result, self.outputs, is_batch)
                check_output_count(len(values), self.outputs)
                yield values
            except USER_CODE_EXCEPTIONS as error:
                reraise_if_fatal(error)
                yield reason_for_error(error)
