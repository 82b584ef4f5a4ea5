"""Probing a function that may fail, hang or crash at some points, or that was probed before.

The probe itself (`integrands/calling/probing.py`) calls a function at a few points, to learn how it
wants to be called and what it returns. It assumes that those calls work. This module adds what a
run needs around the probe:

- If the user expects failures, points are searched for at which the function works. A function
  that will run in other processes is then probed in one too, so that a crash spares this process.
- If the function will run in other processes or has a journal, it is watched during one more call,
  to see whether it draws random numbers and whether a fork of this process could run it.
- A journal keeps the outcome, so that a later run need not probe again.

The outcome always passes through a `ProbeRecord`, whose plain values can be pickled or stored.
"""

import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qmc_cli import __version__
from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.execution.backends.pools import Pool, SerialPool, local_pool
from qmc_cli.engine.execution.failure_policy import FailurePolicy
from qmc_cli.engine.execution.outcomes import unwrap
from qmc_cli.engine.execution.probe_record import (
    Message,
    ProbeRecord,
    calling_facts,
    from_record,
    to_record,
    without_marks,
)
from qmc_cli.engine.integrands.calling.failures import BlockOutcome, IntegrandError, LostWork
from qmc_cli.engine.integrands.calling.probing import (
    ProbeResult,
    candidate_integrands,
    probe,
    probe_points,
)
from qmc_cli.engine.integrands.calling.side_effects import observe_side_effects
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.points.families.sobol import Sobol
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

if TYPE_CHECKING:
    from qmc_cli.engine.execution.journal.database import Journal

# Takes the seconds that one evaluation needs, to tell the user early if the run will be long.
Forecast = Callable[[float], None]

# These four numbers are heuristics.
# How many points are tried, beyond the probe's usual ones, in search of some that work.
_SPARE_POINTS = 64
# How often the probe is repeated if it fails even at points that have worked.
_PROBE_RETRIES = 16
# A probe makes many calls, so its time-out is this many times that of one call.
_PROBE_TIMEOUT_CALLS = 32
# During the search, a call that takes longer than this is used for the forecast.
_SLOW_CALL_SECONDS = 0.02

# The thread pools of these packages do not survive a fork, so a forked worker would hang.
_THREADED_PACKAGES = {
    *("polars", "torch", "jax", "tensorflow", "numba"),
    *("sklearn", "xgboost", "lightgbm", "duckdb"),
}


def probe_or_recall(
    problem: Problem,
    call: str | None,
    policy: FailurePolicy,
    runs_elsewhere: bool,
    journal: "Journal | None",
    forecast: Forecast,
    context: Context,
) -> ProbeResult:
    """Probe the function, unless the journal has the record of an earlier probe.

    `call` is the way of calling it that the user named, if any. `runs_elsewhere` says whether it
    will run in other processes. A program is never probed.
    """
    integrand = problem.integrand
    source = integrand.source
    if source.kind == "program":
        return ProbeResult(integrand)
    if journal:
        stored = journal.get("probe")
        with suppress(KeyError):  # A record that lacks something is made again.
            if stored and _still_applies(stored, problem):
                return from_record(stored, integrand, context)

    # A journal's record must also serve a later run that has workers.
    watches = source.is_users_code and (runs_elsewhere or journal is not None)
    if policy.expects_failures and source.is_users_code:
        with ExitStack() as stack:
            pool = stack.enter_context(local_pool(1)) if runs_elsewhere else SerialPool()
            # The function has not been watched yet, so any threaded package rules out a fork.
            has_threaded_package = bool(_THREADED_PACKAGES & sys.modules.keys())
            can_fork = source.function is not None and not has_threaded_package
            pool.load(ProbeResult(replace(integrand, can_fork=can_fork)))
            record = _FallibleProbe(problem, call, policy.timeout, pool, forecast, watches).run()
    else:
        points = allowed_probe_points(problem)
        record = _probe_to_record(problem, watches, forecast, call, points)
    if journal:
        journal.put("probe", without_marks(record) | {"key": _record_key(problem)})
    return from_record(record, integrand, context)


def allowed_probe_points(problem: Problem) -> Floats:
    """Return the (n, d) points for a probe, which satisfy any conditions of --where."""
    if problem.conditions:
        return problem.conditions.points_for_probe(problem.distribution)
    return probe_points(problem.distribution)


def _still_applies(record: ProbeRecord, problem: Problem) -> bool:
    """Tell whether a stored record can be used. Its points may be evaluated again, in checks."""
    if record["key"] != _record_key(problem):
        return False
    x, _ = record["known"]
    return not problem.conditions or bool(problem.conditions(np.array(x)).all())


def revise_recorded_call(journal: "Journal", integrand: Integrand) -> None:
    """Record that the function must be called as `integrand` says, and delete the results so far.

    This is for when batch calls have turned out to be wrong, which makes their results void.
    """
    with journal.writing():
        record = journal.get("probe")
        if record:
            record |= {"facts": calling_facts(integrand)}
        journal.put("probe", record)
        journal.delete_results()


def _record_key(problem: Problem) -> list[Any]:
    """Return what must be unchanged for a stored record to be used.

    Another version may probe better, and other distributions may reach other branches of the code.
    """
    return [__version__, [variable.distribution for variable in problem.distribution.variables()]]


def _probe_to_record(
    problem: Problem, watches: bool, forecast: Forecast | None, call: str | None, x: Floats
) -> ProbeRecord:
    """Probe at the (n, d) points x, in any process. The messages go into the record, unshown."""
    messages: list[Message] = []
    context = Context(
        warn=lambda text: messages.append(("warn", text)),
        note=lambda text: messages.append(("note", text)),
    )
    probed = probe(problem.integrand.source, problem.distribution, call, context, x, forecast)
    if watches:
        probed = _with_side_effects(probed)
    return to_record(probed, messages)


def _with_side_effects(probed: ProbeResult) -> ProbeResult:
    """Call the function again, to see whether it draws random numbers and can be forked."""
    from qmc_cli.engine.execution.recheck import differs_beyond_rounding, typical_sizes

    integrand = probed.integrand
    x, known = probed.points_to_recheck()
    repeated = known

    def call_again() -> None:
        nonlocal repeated
        attempts = replace(integrand, may_mix_points=False).try_evaluate(x)
        if not attempts.failed.any():
            repeated = attempts.values

    effects = observe_side_effects(call_again)
    is_noisy = bool(differs_beyond_rounding(repeated, known, typical_sizes(known)).any())
    uses_a_generator = effects.draws or effects.seeds_generator

    # A compiled function shows no Python calls, so the package of its own type counts as well.
    function = integrand.source.function
    packages = effects.packages | {type(function).__module__.partition(".")[0]}
    can_fork = function is not None and packages.isdisjoint(_THREADED_PACKAGES)
    return replace(
        probed,
        integrand=replace(
            integrand, draws_random_numbers=effects.advances_generator, can_fork=can_fork
        ),
        has_unexplained_noise=is_noisy and not uses_a_generator,
    )


def _is_failure(outcome: Any) -> bool:
    """Tell whether an outcome means that the function failed, crashed or timed out."""
    return isinstance(outcome, IntegrandError | LostWork)


def _failure_text(outcome: Any) -> str:
    """Return an outcome as text for use within an error message."""
    return outcome.message if isinstance(outcome, QmcError) else str(outcome)


@frozen
class _FallibleProbe:
    """A probe, made on a pool, of a function that is expected to fail at some points.

    Attributes:
        call: The way of calling the function that the user named, if any.
        timeout: The seconds that one call may take, if there is a limit.
        watches: Whether to look for the function's side effects too.
    """

    problem: Problem
    call: str | None
    timeout: float | None
    pool: Pool
    forecast: Forecast
    watches: bool

    def run(self) -> ProbeRecord:
        """Probe at the usual points, or else at points where the function is found to work."""
        usual_points = allowed_probe_points(self.problem)
        outcome = None
        # With a time-out, the points are tried singly first, so that a hang costs just one call.
        if not self.timeout:
            outcome = self._try_probe(self.call, usual_points)
            if not _is_failure(outcome):
                return dict(unwrap(outcome))

        spare_points = self._spare_points()
        working = self._find_working_points(usual_points, spare_points)
        if working is None:
            if outcome is None:  # Make one call, only to have a reason to quote.
                first_call = partial(self.problem.integrand, usual_points[:1])
                outcome = self.pool.call(first_call, self.timeout)
            tried = len(usual_points) + len(spare_points)
            reason = _failure_text(outcome)
            # A model's own exception may say "timed out" too, but only our limit loses the work.
            if isinstance(outcome, LostWork) and "timed out" in reason:
                reason += f"; increase {option('--timeout')}"
            raise IntegrandError(
                f"the function failed at all {tried} points that were tried: {reason}"
            )

        working_call, x = working
        outcome = self._try_probe(self.call, x)
        if not _is_failure(outcome):
            return dict(unwrap(outcome))
        return self._retry_with_call(working_call, x)

    def _try_probe(self, call: str | None, x: Floats) -> Any:
        """Probe at the (n, d) points x. Return the record, or the error as an outcome."""
        # The callback belongs to this process, and cannot be sent to another.
        forecast = self.forecast if isinstance(self.pool, SerialPool) else None
        # Nor can a condition that is a function, and x satisfies it already.
        problem = replace(self.problem, conditions=None)
        work = partial(_probe_to_record, problem, self.watches, forecast, call, x)
        timeout = self.timeout * _PROBE_TIMEOUT_CALLS if self.timeout else None
        return self.pool.call(work, timeout)

    def _spare_points(self) -> Floats:
        """Return more points to try, which satisfy any conditions of --where."""
        distribution = self.problem.distribution
        conditions = self.problem.conditions
        if conditions:
            return conditions.search(distribution, _SPARE_POINTS)
        sobol = Sobol(distribution.cube_dim).randomized(seed=0)
        return distribution.apply(sobol.block(0, _SPARE_POINTS))

    def _find_working_points(
        self, usual_points: Floats, spare_points: Floats
    ) -> tuple[str, Floats] | None:
        """Return a way of calling that works and points at which it does, or None if none does.

        The points have the shape of `usual_points`. If too few are found, they are repeated.
        """
        distribution = self.problem.distribution
        allowed = candidate_integrands(self.problem.integrand.source, distribution, self.call)
        ways = [way.pointwise for way in allowed]
        working_points: list[Floats] = []
        for point in (*usual_points, *spare_points):
            success = self._try_point(ways, point)
            if success is None:
                continue
            way, seconds = success
            ways = [way]
            working_points.append(point)
            # The time of the first call may include work that the function does only once.
            if len(working_points) > 1 and seconds > _SLOW_CALL_SECONDS:
                self.forecast(seconds)
            if len(working_points) == len(usual_points):
                break
        if not working_points:
            return None
        return ways[0].call, np.resize(working_points, usual_points.shape)

    def _try_point(self, ways: list[Integrand], point: Floats) -> tuple[Integrand, float] | None:
        """Return the first way of calling that works at this point, and the seconds that it took.

        Return None if none works. After a crash or a time-out, the other ways are not tried.
        """
        for way in ways:
            outcome = self.pool.call(partial(way.try_evaluate, point[None]), self.timeout)
            if isinstance(outcome, LostWork):
                return None
            if isinstance(unwrap(outcome), BlockOutcome) and not outcome.reasons:
                return way, outcome.seconds
        return None

    def _retry_with_call(self, working_call: str, x: Floats) -> ProbeRecord:
        """Probe with only the way of calling that has worked, and the points in other orders.

        This is for a function that fails at random, or cannot bear what a full probe passes to it.
        """
        for shift in range(_PROBE_RETRIES):
            outcome = self._try_probe(working_call, np.roll(x, shift, axis=0))
            if _is_failure(outcome):
                continue
            record = dict(unwrap(outcome))
            # One output for each variable may mean that a function of many points was given one.
            dim = x.shape[1]
            is_ambiguous = dim > 1 and len(record["facts"]["outputs"]) == dim
            if is_ambiguous and not self.call:
                raise UsageError(
                    "cannot tell whether the function takes one point or many, because some trial "
                    f"calls failed; set {option('--call')}, for example {option('--call point')} "
                    f"or {option('--call batch')}"
                )
            return record
        raise IntegrandError(_failure_text(outcome))
