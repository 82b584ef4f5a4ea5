"""Finding out how a function wants to be called.

Single calls define its values. A batch call is used only where it gives the same ones; a function
that takes only batches must agree with itself on batches of one.
"""

import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.integration.failures import CAUGHT, IntegrandError, user_frames
from qmc_cli.engine.integration.integrand import CALLS, POINTWISE, BadResult, Integrand, agree
from qmc_cli.engine.integration.sources import Source, required_arguments, takes_names
from qmc_cli.engine.points.distributions import Distribution
from qmc_cli.engine.points.random import LatinHypercube
from qmc_cli.errors import UsageError

Failure = tuple[Integrand, BaseException]


def probe_points(distribution: Distribution) -> Floats:
    """Seven points, or five if seven would make a square. Two lie near opposite corners."""
    count = 5 if distribution.dim == 7 else 7
    u = LatinHypercube(distribution.cube_dim, count).randomized(seed=0).block(0, count)
    u[-2], u[-1] = 0.001 + u[-2] / 100, 0.999 - u[-1] / 100
    return np.ascontiguousarray(distribution.apply(u))


def _candidates(source: Source, distribution: Distribution, call: str | None) -> list[Integrand]:
    columns, dim = distribution.columns, distribution.dim
    names = [column.name for column in columns]
    function, by_name = source.load(names), False
    spread, whole = ["args", "arrays"], ["point", "batch", "columns"]
    if source.kind == "builtin":
        calls = ["batch"]
    elif source.kind == "expression":
        calls = spread
        call = call and ("args" if call in POINTWISE else "arrays")
    elif dim > 1 and takes_names(function, names):
        calls, by_name = spread, True
    else:
        required = required_arguments(function, source.keywords)
        if required is None or len(required) == dim:
            calls = spread + whole if dim == 1 or required is None else spread
        elif len(required) == 1:
            calls = whole
        else:
            raise UsageError(
                f"the integrand takes {len(required)} arguments ({', '.join(required)}), but the "
                f"dimension is {dim}; change -d, or give constants with --param NAME=VALUE"
            )
    calls = [call] if call and source.kind != "builtin" else calls
    return [Integrand(source, columns, c, by_name and c in spread) for c in calls]


def _named(integrand: Integrand, count: int, x: Floats) -> Integrand:
    with np.errstate(all="ignore"):
        single = integrand.call in POINTWISE
        result = count > 1 and (integrand.raw_single(x) if single else integrand.raw_batch(x))
    names = (
        list(map(str, result))
        if isinstance(result, Mapping)
        else [f"y{k + 1}" for k in range(count)]
    )
    return replace(integrand, outputs=tuple(names) if count > 1 else (None,))


def _try(
    integrand: Integrand, x: Floats, failures: list[Failure]
) -> tuple[Integrand, Floats] | None:
    """A batch is tried with its outputs along either axis."""
    for outputs_first in (False,) if integrand.call in POINTWISE else (False, True):
        candidate = replace(integrand, outputs_first=outputs_first)
        try:
            values = candidate.unchecked(x)
            if len(values) == len(x) > 1 and integrand.call not in POINTWISE:
                candidate.unchecked(x[1:])  # a square result does not show which axis is which
            return candidate, values
        except CAUGHT as error:
            failures.append((candidate, error))
            if not isinstance(error, BadResult):
                break
    return None


def _agrees_with_itself(integrand: Integrand, x: Floats, values: Floats) -> bool:
    # Parts of two and more, since squeezing can break a batch of one.
    parts = [_try(integrand, part, []) for part in (x[:2], x[2:])]
    found = [part[1] for part in parts if part and len(part[1]) == len(values)]
    return len(found) == 2 and agree(values, np.concatenate(found, axis=1))


def _most_telling(failures: list[Failure]) -> Failure:
    """The attempt that got furthest into the user's code, and not just on the wrong shape."""

    def reach(failure: Failure) -> tuple[bool, bool, int]:
        error = failure[1]
        misfit = "too many indices" in str(error) or isinstance(error, np.exceptions.AxisError)
        misfit |= "not subscriptable" in str(error) or str(error).startswith("the shape")
        frames = user_frames(error)
        line = (frames[0].lineno or 0) if frames else 0
        return not misfit, isinstance(error, BadResult), line

    return max(failures, key=reach)


def _choose(candidates: list[Integrand], x: Floats) -> Integrand:
    failures: list[Failure] = []
    single = next(
        filter(None, (_try(c, x, failures) for c in candidates if c.call in POINTWISE)), None
    )
    inconsistent = None
    for candidate in (c for c in candidates if c.call not in POINTWISE):
        if (batch := _try(candidate, x, failures)) is None:
            continue
        integrand, values = batch
        if single and agree(single[1], values):
            return _named(replace(integrand, replaces=single[0].call), len(values), x)
        # A loop over the rows of a batch also runs over one point, giving a value a coordinate.
        row_loop = (
            single and len(single[1]) == x.shape[1] > 1 == len(values) and integrand.call == "batch"
        )
        if not single or row_loop:
            if len(candidates) == 1 or _agrees_with_itself(integrand, x, values):
                return _named(integrand, len(values), x)
            inconsistent = inconsistent or integrand
    if single:
        return _named(single[0], len(single[1]), x)
    if inconsistent:
        raise IntegrandError(
            "the integrand fails on single points, and in a batch each value depends on the other "
            "points; if that is meant (it draws random numbers, say), add --call "
            f"{inconsistent.call}"
        )
    integrand, error = _most_telling(failures)
    raise _explain(integrand, x, error)


def _explain(integrand: Integrand, x: Floats, error: BaseException) -> IntegrandError:
    if isinstance(error, BadResult) and str(error).startswith("the shape"):
        return IntegrandError(
            f"called as {CALLS[integrand.call]} from {integrand.show(x[0])}, the integrand "
            f"returned {error}; it must return one value, or one row, a point"
        )
    return integrand.failure(x, error)


def probe(source: Source, distribution: Distribution, call: str | None) -> Integrand:
    candidates = _candidates(source, distribution, call)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a wrong guess may well provoke some
        try:
            return _choose(candidates, probe_points(distribution))
        except IntegrandError:
            if (other := source.over_rows()) is None:
                raise
    return probe(other, distribution, call)
