"""Reading a marginal from its text, which has the form NAME[:P,...][,KEY=VALUE,...].

    normal:30,7.5                 parameters by position
    normal:sd=7.5,mean=30,low=0   by name; low= and high= truncate, unless they are parameters
    lognormal:p10=20,p90=80       by two percentiles
    weighted:a=9,b=1              labels, for `choice` and `weighted`
    scipy.poisson:3               a distribution of scipy.stats

The names and their parameters are in registry.py. The helpers here, like the marginals'
constructors, raise a ValueError with the end of a sentence, which `parse_marginal` completes.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from qmc_cli.engine.context import SILENT, Context
from qmc_cli.engine.distributions.from_scipy import FromScipy, scipy_distributions
from qmc_cli.engine.distributions.loaded import LoadedMarginal
from qmc_cli.engine.distributions.marginals import Marginal, Triangular, require
from qmc_cli.engine.distributions.parameters import parse_parameters
from qmc_cli.engine.distributions.percentiles import (
    percentiles_in,
    remark_on_percentiles,
    require_within,
)
from qmc_cli.engine.distributions.registry import MARGINAL_USAGES, MARGINALS, TEXT_FORMS, USAGES
from qmc_cli.engine.distributions.tailed import Truncatable
from qmc_cli.engine.distributions.truncated import Truncated
from qmc_cli.errors import UsageError

# Every form that --dist and --var take, for their help.
FORMS = (
    *MARGINAL_USAGES.values(),
    "scipy.NAME[:P,...]",
    *(usage for name, usage in USAGES.items() if name not in MARGINAL_USAGES),
)

_NO_LIMITS = (-math.inf, math.inf)


def parse_marginal(text: str, context: Context = SILENT) -> Marginal:
    """Return the marginal that the text names, or raise a `UsageError` that says what is wrong."""
    if isinstance(text, LoadedMarginal):
        for note in text.notes:
            context.note(note)
        return text.marginal
    try:
        return _parse(text, context)
    except ValueError as error:
        raise UsageError(f"cannot use the distribution '{text}': {error}") from None


def _parse(text: str, context: Context) -> Marginal:
    name, _, parameter_text = (part.strip() for part in text.partition(":"))
    if name in TEXT_FORMS:
        return TEXT_FORMS[name].parse(parameter_text)
    if name == "triangular" and not parameter_text:
        # It takes all its numbers or none, since no one of them has a default by itself.
        return Triangular()
    if name in MARGINALS:
        return _parse_registered(name, parameter_text, context)
    if name.startswith("scipy.") and name.rpartition(".")[2] in scipy_distributions(name):
        return _parse_scipy(name, parameter_text, context)
    from qmc_cli.engine.distributions.suggestions import explain_unknown

    raise ValueError(explain_unknown(text))


def _parse_registered(name: str, parameter_text: str, context: Context) -> Marginal:
    signature = MARGINALS[name]
    positional, named = parse_parameters(parameter_text)
    limits = _pop_limits(named, signature.parameters)
    require(all(map(math.isfinite, [*positional, *named.values()])), "finite parameters")
    uncut = signature.build(name, positional, named)
    percentiles = percentiles_in(named)
    require_within(percentiles, *limits)
    marginal = _truncate(uncut, limits)
    remark_on_percentiles(percentiles, marginal, f"{name}:{parameter_text}", context)
    return marginal


def _pop_limits(named: dict[str, float], own_parameters: Sequence[str]) -> tuple[float, float]:
    """Remove low= and high= from `named` and return them, unless they are the marginal's own."""
    low, high = _NO_LIMITS
    if "low" not in own_parameters:
        low = named.pop("low", low)
    if "high" not in own_parameters:
        high = named.pop("high", high)
    return low, high


def _truncate(marginal: Marginal, limits: tuple[float, float]) -> Marginal:
    if limits == _NO_LIMITS:
        return marginal
    if not isinstance(marginal, Truncatable):
        raise ValueError(
            "it already has a fixed range, so low= and high= cannot truncate it; change its "
            "own parameters instead"
        )
    return Truncated(marginal, *limits)


def _parse_scipy(name: str, parameter_text: str, context: Context) -> Marginal:
    """Read "scipy.NAME:...", whose numbers are SciPy's shape parameters, then loc, then scale."""
    scipy_name = name.rpartition(".")[2]
    family = scipy_distributions(name)[scipy_name]
    shapes = (family.shapes or "").replace(",", " ").split()
    is_discrete = hasattr(family, "pmf")
    optional = ["loc"] if is_discrete else ["loc", "scale"]

    positional, named = parse_parameters(parameter_text)
    limits = _pop_limits(named, shapes)
    _check_scipy_parameters(shapes, optional, positional, named)
    marginal = _truncate(FromScipy(scipy_name, tuple(positional), tuple(named.items())), limits)

    positional_loc = positional[len(shapes)] if len(positional) > len(shapes) else 0
    if positional_loc != 0:
        context.note(_loc_note(f"{name}:{parameter_text}", positional_loc, marginal))
    return marginal


def _check_scipy_parameters(
    shapes: list[str], optional: list[str], positional: Sequence[float], named: Mapping[str, float]
) -> None:
    """Check that all the shapes are given, nothing twice, and nothing that SciPy does not take."""
    accepted = shapes + optional
    given = [*accepted[: len(positional)], *named]
    has_one_key_per_number = len(set(given)) == len(positional) + len(named)
    if not (has_one_key_per_number and set(shapes) <= set(given) <= set(accepted)):
        groups = (", ".join(group) for group in (shapes, optional) if group)
        raise ValueError(f"its parameters are {', then '.join(groups)}")
    values = dict(zip(given, [*positional, *named.values()], strict=True))
    require(all(math.isfinite(values.get(key, 0)) for key in optional), "a finite loc and scale")


def _loc_note(text: str, loc: float, marginal: Marginal) -> str:
    """Show the effect of a loc that was given by position, since a scale may have been meant."""
    low, high, median = marginal.quantile(np.array([0, 1, 0.5])).tolist()
    keys = "loc=" if marginal.has_jumps else "loc= or scale="
    return (
        f"in '{text}', {loc:g} is SciPy's loc, which shifts the distribution: the range is "
        f"{low:.6g} to {high:.6g} and the median {median:.6g}. Write {keys} to say what you mean"
    )
