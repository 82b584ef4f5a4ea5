"""Probing a function that may fail, hang or crash at some points, or that was probed before."""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qmc_cli import __version__
from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.execution.jobs import unwrap
from qmc_cli.engine.execution.policy import Policy
from qmc_cli.engine.execution.pools import Here, Pool, local_pool
from qmc_cli.engine.integrands.binding import Binding
from qmc_cli.engine.integrands.failures import Attempts, IntegrandError, Lost
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.probing import Probed, candidates, probe, probe_points
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.integrands.randomness import watch
from qmc_cli.engine.points.families.sobol import Sobol
from qmc_cli.errors import UsageError

if TYPE_CHECKING:
    from qmc_cli.engine.execution.journal import Journal

Pace = Callable[[float], None]
Said = list[tuple[str, str]]

_MOST_TRIED = 64  # points, beyond the usual
# Their pools of threads do not survive a fork, and a copy would wait on them for ever.
_THREADED = {
    *("polars", "torch", "jax", "tensorflow", "numba"),
    *("sklearn", "xgboost", "lightgbm", "duckdb"),
}


def _for_copies(probed: Probed, context: Context) -> Probed:
    """What other processes must know of a function that they get as a copy."""
    integrand = probed.integrand
    seen = watch(partial(integrand.attempts, probed.x[-2:]))
    if seen.draws:
        context.warn(
            "the integrand draws random numbers, and each worker gets fresh ones, so the seed does "
            "not repeat this run"
        )
    is_compiled = type(integrand.source.function).__module__.partition(".")[0] in _THREADED
    can_fork = not (seen.packages & _THREADED or is_compiled)
    return replace(probed, integrand=replace(integrand, draws=seen.draws, can_fork=can_fork))


def _probe(
    problem: Problem, is_copied: bool, pace: Pace | None, call: str | None, x: Floats
) -> tuple[Probed, Said]:
    said: Said = []
    context = Context(
        warn=lambda text: said.append(("warn", text)), note=lambda text: said.append(("note", text))
    )
    probed = probe(problem.integrand.source, problem.distribution, call, context, x, pace)
    return _for_copies(probed, context) if is_copied else probed, said


def _as_plain(probed: Probed, said: Said) -> dict[str, Any]:
    integrand = probed.integrand
    facts = {f.name: getattr(integrand, f.name) for f in fields(integrand)[2:]}
    return {
        "facts": facts | {"binding": asdict(integrand.binding)},
        "kind": integrand.source.kind,
        "known": [probed.x.tolist(), probed.values.tolist()],
        "seconds": probed.seconds,
        "said": said,
    }


def _plain_probe(*arguments: Any) -> dict[str, Any]:
    return _as_plain(*_probe(*arguments))


def _restored(problem: Problem, plain: dict[str, Any], context: Context) -> Probed:
    source, facts = problem.integrand.source, dict(plain["facts"])
    binding = facts["binding"] | {"parameters": tuple(facts["binding"]["parameters"])}
    facts |= {"binding": Binding(**binding), "outputs": tuple(facts["outputs"])}
    source = source if plain["kind"] == source.kind else source.over_rows() or source
    for kind, text in plain["said"]:
        getattr(context, kind)(text)
    x, values = map(np.array, plain["known"])
    return Probed(replace(problem.integrand, source=source, **facts), x, values, plain["seconds"])


def _screen(
    problem: Problem, call: str | None, policy: Policy, pool: Pool, pace: Pace
) -> tuple[Integrand, Floats] | None:
    """A way to call it, and as many points where that works as a probe wants."""
    distribution, source = problem.distribution, problem.integrand.source
    usual, more = probe_points(distribution), Sobol(distribution.cube_dim).randomized(seed=0)
    spare = distribution.apply(more.block(0, _MOST_TRIED))
    ways = [way.pointwise for way in candidates(source, distribution, call)]
    good: list[Floats] = []
    for point in (*usual, *spare):
        for way in ways:
            found = pool.call(partial(way.attempts, point[None]), policy.timeout)
            if isinstance(found, Lost):
                break
            if isinstance(unwrap(found), Attempts) and not found.reasons:
                good, ways = [*good, point], [way]
                if good[1:] and found.seconds > 0.02:
                    pace(found.seconds)
                break
        if len(good) == len(usual):
            break
    return (ways[0], np.resize(good, usual.shape)) if good else None


def _despite_failures(
    problem: Problem, call: str | None, policy: Policy, pool: Pool, pace: Pace, is_copied: bool
) -> dict[str, Any]:
    def tried(call: str | None, x: Floats) -> Any:
        work = partial(_plain_probe, problem, is_copied, pace if is_here else None, call, x)
        return pool.call(work, policy.timeout and policy.timeout * 32)

    is_here, usual = isinstance(pool, Here), probe_points(problem.distribution)
    # With a time-out, a point at a time first, so that a hang costs just one.
    outcome = None if policy.timeout else tried(call, usual)
    if outcome is not None and not isinstance(outcome, IntegrandError | Lost):
        return dict(unwrap(outcome))
    if not (found := _screen(problem, call, policy, pool, pace)):
        outcome = outcome or pool.call(partial(problem.integrand, usual[:1]), policy.timeout)
        raise IntegrandError(f"it failed at each of {len(usual) + _MOST_TRIED} points: {outcome}")
    way, x = found
    if not isinstance(outcome := tried(call, x), IntegrandError | Lost):
        return dict(unwrap(outcome))
    for shift in range(16):  # it fails at random, or cannot bear what probing passes
        if not isinstance(outcome := tried(way.call, np.roll(x, shift, 0)), IntegrandError | Lost):
            if not call and len(unwrap(outcome)["facts"]["outputs"]) == x.shape[1] > 1:
                raise UsageError("failures hide how to call the integrand; say that with --call")
            return dict(unwrap(outcome))
    raise IntegrandError(str(outcome))


def find_call(
    problem: Problem,
    call: str | None,
    policy: Policy,
    is_apart: bool,
    journal: "Journal | None",
    pace: Pace,
    context: Context,
) -> Probed:
    """If it is to run `apart` from us, it may be one that would take us down."""
    integrand, source = problem.integrand, problem.integrand.source
    if source.kind == "program":
        return Probed(integrand)
    is_copied = is_apart and source.function is not None
    variables = problem.distribution.variables() if journal else ()
    key = [__version__, is_copied, [variable.distribution for variable in variables]]
    if journal and (kept := journal.get("probe")) and kept["key"] == key:
        return _restored(problem, kept, context)
    if not (policy.expects_failures and source.is_users_code):
        plain = _plain_probe(problem, is_copied, pace, call, probe_points(problem.distribution))
    else:
        with ExitStack() as stack:
            pool = stack.enter_context(local_pool(1)) if is_apart else Here()
            can_fork = is_copied and not _THREADED & sys.modules.keys()
            pool.load(Probed(replace(integrand, can_fork=can_fork)))
            plain = _despite_failures(problem, call, policy, pool, pace, is_copied)
    if journal:
        journal.put("probe", plain | {"key": key})
    return _restored(problem, plain, context)


def keep_call(journal: "Journal", integrand: Integrand) -> None:
    """After batch calls were caught out, whose results are then void."""
    with journal.writing():
        kept = journal.get("probe")
        facts = _as_plain(Probed(integrand), [])["facts"]
        journal.put("probe", kept and kept | {"facts": facts})
        journal.forget()
