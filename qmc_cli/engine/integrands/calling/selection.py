"""Choosing the fastest way to call a function that still gives the right values.

The rules are our own. The danger is a batch call that *pools* its points, so that one point's value
depends on the others: `x[0] - np.mean(x)` also runs on a (d, n) array, but means something else.
Agreement at a few points proves nothing, since pooling may happen only in a rare branch. So:

1. If single calls work, they define the function's values. They are made for many points at once
   only by tracing (see `tracing/`), which proves that the points stay apart.
2. A function that is written for batches is trusted, unless its values or its trace show pooling.
   A trace shows it as a reduction over an axis of length 1, which is that of a batch of one. A
   function that gives the same values for single points and for an (n, d) array counts as written
   for batches, and gets spot checks against its single calls.
3. A function that draws random numbers gets one point at a time, since a batch might share one
   draw. So does a function that starts a program, which would write arrays into its input.

The user's --call overrides these rules, and the `Integrand` then records what is in doubt.
"""

from dataclasses import replace

import numpy as np

from qmc_cli.engine.context import Context
from qmc_cli.engine.integrands.calling.failures import IntegrandError
from qmc_cli.engine.integrands.calling.results import agree_within_rounding
from qmc_cli.engine.integrands.calling.side_effects import recording_launches
from qmc_cli.engine.integrands.calling.trials import CallTrial, TrialRunner
from qmc_cli.engine.integrands.integrand import CALLS, MAX_TRACED_POINTS, Integrand
from qmc_cli.engine.integrands.tracing.pitfalls import INVERTS_CONDITION
from qmc_cli.engine.integrands.tracing.traced import Trace
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

# A call that is quicker than this is taken to start no program, and is not watched for that.
_MIN_LAUNCH_SECONDS = 2e-4
# The limits on the memory of a traced call, in array elements: for its largest array, and for all
# of its arrays together, since the function may keep every one.
_MAX_TRACED_ARRAY_SIZE = 2**21
_MAX_TRACED_TOTAL_SIZE = 2**26
# If those limits leave fewer points for a traced call, single calls are used. A heuristic.
_MIN_TRACED_POINTS = 16


def _as_traced(integrand: Integrand, trace: Trace) -> Integrand:
    """Return the integrand in the mode "traced", with as many points a call as memory allows."""
    limit = min(
        MAX_TRACED_POINTS,
        _MAX_TRACED_ARRAY_SIZE // trace.largest_size,
        _MAX_TRACED_TOTAL_SIZE // max(trace.total_size, 1),
    )
    power_of_two = 1 << (max(limit, 1).bit_length() - 1)
    return replace(
        integrand, mode="traced", reference_call=integrand.call, points_per_trace=power_of_two
    )


def _call_option(integrand: Integrand) -> str:
    return option(f"--call {integrand.call}")


@frozen
class _Selector:
    """The steps of the choice, which share the probe's runner and the place for messages."""

    runner: TrialRunner
    context: Context

    def _warn_of_pitfalls(self, trace: Trace) -> None:
        for pitfall in dict.fromkeys(trace.pitfalls):
            self.context.warn(f"the integrand {pitfall}")

    # Functions that take one point.

    def try_single_calls(self, integrand: Integrand, batches: list[Integrand]) -> CallTrial | None:
        """Return the fastest way to get the values of these single calls, or None if they fail.

        `batches` are the conventions for batches that the signature and --call also allow.
        """
        runner = self.runner
        first, first_seconds = runner.run_timed(integrand, slice(1))
        if first is None:
            return None
        # The first call is not watched, since it may import a module that starts a program.
        with recording_launches(enabled=first_seconds > _MIN_LAUNCH_SECONDS) as launches:
            second, second_seconds = runner.run_timed(integrand, slice(1, 2))
        runner.record_single_call_time(min(first_seconds, second_seconds))
        if launches and second is None:
            raise integrand.locate_failure(runner.x[1:2], runner.failures[-1].error)
        if second is None or second.output_count != first.output_count:
            return self._retry_on_all_points(integrand, batches)

        if not batches or (launches and not runner.may_take_batches(first)):
            if batches:
                self.context.note(
                    "the integrand starts a program, so it is called with one point at a time; to "
                    "run the program directly, use 'exec:COMMAND'"
                )
            runner.x = runner.x[:2]  # The choice is made, so the other points are spared.
            return CallTrial(integrand, np.c_[first.values, second.values])

        rest = runner.run(replace(integrand, outputs=()), slice(2, None))
        if rest is None:
            return None
        if rest.output_count != first.output_count:
            return self._retry_on_all_points(integrand, batches)
        single = CallTrial(integrand, np.c_[first.values, second.values, rest.values])
        return self._speed_up(single, batches)

    def _retry_on_all_points(
        self, integrand: Integrand, batches: list[Integrand]
    ) -> CallTrial | None:
        """Try all the probe points in one go, after calls that were at odds with each other.

        If the function is at fault, this records the failure that the user will see.
        """
        single = self.runner.run(integrand)
        if single is None or not batches:
            return single
        return self._speed_up(single, batches)

    def _speed_up(self, single: CallTrial, batches: list[Integrand]) -> CallTrial:
        """Replace single calls by batch calls or by tracing, where that is safe."""
        runner = self.runner
        integrand = single.integrand
        # In one dimension, a point and a batch are too alike to tell which the function expects.
        by_rows = next((way for way in batches if way.call == "batch" and runner.dim > 1), None)
        row_trial = runner.run(by_rows) if by_rows else None
        if row_trial and (accepted := self._accept_if_written_for_rows(single, row_trial)):
            return CallTrial(accepted, row_trial.values)

        traced_values, trace = integrand.trace(runner.x)
        if INVERTS_CONDITION in trace.pitfalls and (as_not := self._read_invert_as_not(single)):
            return self._speed_up(as_not, batches)
        self._warn_of_pitfalls(trace)
        if trace.needed_a_number:
            return single

        trials = [row_trial, *(runner.run(way) for way in batches if way is not by_rows)]
        same_shape = [each for each in trials if each and each.values.shape == single.values.shape]
        is_trace_right = traced_values is not None and agree_within_rounding(
            single.values, traced_values
        )
        return self._choose_traced_or_single(single, trace, is_trace_right, same_shape)

    def _accept_if_written_for_rows(self, single: CallTrial, batch: CallTrial) -> Integrand | None:
        """Return the batch call if a function that took one point is meant for (n, d) arrays."""
        if agree_within_rounding(single.values, batch.values):
            _, trace = batch.integrand.trace(self.runner.x)
            if trace.reduced_unit_axis or self.runner.draws_random_numbers(batch.integrand):
                return None
            return replace(batch.integrand, reference_call=single.integrand.call)
        # A loop over the rows of a batch also runs over one point, giving a value a coordinate.
        loops_over_rows = single.output_count == self.runner.dim and batch.output_count == 1
        return self._accept_batch(batch, is_forced=False) if loops_over_rows else None

    def _read_invert_as_not(self, single: CallTrial) -> CallTrial | None:
        """Try a function that applies ~ to a condition on NumPy's numbers, where ~ means "not".

        On Python's numbers ~True is -2, which nobody means.
        """
        if single.integrand.gets_numpy_floats:
            return None
        trial = self.runner.run(replace(single.integrand, gets_numpy_floats=True))
        if trial and not agree_within_rounding(single.values, trial.values):
            self.context.warn(f"the integrand {INVERTS_CONDITION}; it was read as 'not'")
        return trial

    def _choose_traced_or_single(
        self, single: CallTrial, trace: Trace, is_trace_right: bool, batch_trials: list[CallTrial]
    ) -> CallTrial:
        """Trace the single calls if that works, and tell the user what plain batches would do.

        `batch_trials` are the plain batch calls that gave values of the same shape as single calls.
        """
        integrand = single.integrand
        matching = next(
            (each for each in batch_trials if agree_within_rounding(single.values, each.values)),
            None,
        )
        short_sums = matching is None or integrand.source.has_branches
        traced = replace(_as_traced(integrand, trace), short_sums=short_sums)
        can_trace = is_trace_right and traced.points_per_trace >= _MIN_TRACED_POINTS
        best = traced if can_trace else replace(integrand, short_sums=matching is None)
        if (can_trace or batch_trials) and self.runner.draws_random_numbers(best):
            return single

        if matching is None:
            runs_on_arrays = any(each.integrand.call == "arrays" for each in batch_trials)
            is_typed = integrand.source.kind in ("expression", "lambda")
            if runs_on_arrays and not trace.pitfalls and not is_typed:
                self.context.note(
                    "the integrand gives different values for arrays than for single numbers, so "
                    "the values for single numbers are used"
                )
        elif not can_trace and not trace.reduced_unit_axis:
            self.context.note(
                "the integrand is called with one point at a time, since its code cannot be "
                f"vectorised automatically. {_call_option(matching.integrand)} is faster if the "
                "function treats each point separately when called as "
                f"{CALLS[matching.integrand.call]}"
            )
        return CallTrial(best, single.values)

    # Functions that take only batches.

    def try_batch_calls(self, batches: list[Integrand], is_forced: bool) -> CallTrial:
        """Return the first of the conventions that works and is safe, or raise IntegrandError."""
        first_rejected = None
        for integrand in batches:
            batch = self.runner.run(integrand)
            if batch is None:
                continue
            if accepted := self._accept_batch(batch, is_forced):
                return CallTrial(accepted, batch.values)
            if first_rejected is None:
                first_rejected = batch.integrand
        if first_rejected:
            raise self._pooling_error(first_rejected)
        raise self.runner.most_relevant_failure()

    def _accept_batch(self, batch: CallTrial, is_forced: bool) -> Integrand | None:
        """Return the way to use a batch call that worked, or None if there is no safe way.

        A call that `is_forced` by the user's --call is always accepted.
        """
        integrand = batch.integrand
        if integrand.source.kind == "builtin":
            return integrand
        traced_values, trace = integrand.trace(self.runner.x)
        self._warn_of_pitfalls(trace)
        if self.runner.draws_random_numbers(integrand):
            if is_forced:
                return replace(integrand, has_dependent_values=True)
            return self._use_batches_of_one(integrand)
        if not self.runner.is_same_when_split(batch):
            return (
                replace(integrand, has_dependent_values=True, depends_on_batch=True)
                if is_forced
                else None
            )

        is_suspect = trace.reduced_unit_axis
        if (
            is_suspect
            and traced_values is not None
            and agree_within_rounding(batch.values, traced_values)
        ):
            return _as_traced(integrand, trace)  # Traced batches of one cannot pool.
        if is_forced:
            return replace(integrand, has_dependent_values=is_suspect)
        if traced_values is not None and not is_suspect:  # The trace proves the points stay apart.
            return integrand
        # Nothing is proved, so batches of one define the values, and serve for spot checks.
        return replace(integrand, reference_call=integrand.call, may_mix_points=is_suspect)

    def _use_batches_of_one(self, integrand: Integrand) -> Integrand | None:
        """Return single calls for a function that draws random numbers, or None if they fail."""
        if self.runner.run(integrand.pointwise) is None:
            return None
        self.context.note(
            "the integrand draws random numbers, so it is called with one point at a time; if it "
            f"draws new ones for each point of a batch, {_call_option(integrand)} is faster"
        )
        return replace(integrand.pointwise, short_sums=True)

    def _pooling_error(self, integrand: Integrand) -> IntegrandError:
        n = len(self.runner.x)
        if len(integrand.unchecked(self.runner.x)) == n:
            return IntegrandError(
                f"for {n} points the integrand returned a {n} by {n} array, not {n} values; check "
                "whether it combines a column, such as x[:, :1], with a flat array, such as x[:, 0]"
            )
        return IntegrandError(
            "the integrand has no integral: it fails on single points, and in a batch each value "
            "depends on the other points, as a sample mean does. Compute each value from its own "
            f"point, or add {_call_option(integrand)} to average over batches anyway"
        )


def choose_call(
    runner: TrialRunner, candidates: list[Integrand], is_forced: bool, context: Context
) -> CallTrial:
    """Return the best of the candidate conventions, with its values at the points `runner.x`.

    The convention `is_forced` if the user gave --call. If none works, raise IntegrandError.
    """
    selector = _Selector(runner, context)
    singles = [integrand for integrand in candidates if integrand.mode == "single"]
    batches = [integrand for integrand in candidates if integrand.mode == "whole"]
    for integrand in singles:
        if chosen := selector.try_single_calls(integrand, batches):
            return chosen
    return selector.try_batch_calls(batches, is_forced)
