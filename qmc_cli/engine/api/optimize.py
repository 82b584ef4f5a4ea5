"""The public function `optimize`, which searches for the best design of exactly n points.

This file turns the user's variables into a search space in the unit cube. The searches themselves
are in `engine/designs`.
"""

from typing import Any

import numpy as np

from qmc_cli.engine.caller import refuse
from qmc_cli.engine.context import Context
from qmc_cli.engine.designs.optimize import find_optimum
from qmc_cli.engine.designs.search_space import SearchSpace
from qmc_cli.engine.designs.starts import scrambled_sobol
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.engine.distributions.dependence import GaussianCopula
from qmc_cli.engine.distributions.joint import Distribution, ProductDistribution
from qmc_cli.engine.distributions.marginals import Marginal, Uniform
from qmc_cli.engine.distributions.sequential import Sequential
from qmc_cli.engine.inputs.extend import ExistingPoints, load_existing_points
from qmc_cli.engine.options.common import ReadArguments
from qmc_cli.engine.options.optimize import OptimizeArguments
from qmc_cli.engine.options.public import public
from qmc_cli.engine.outputs.optimized_design import OptimizedDesign, design_columns, in_users_units
from qmc_cli.engine.points.keys import draw_seed
from qmc_cli.errors import UsageError, join_names
from qmc_cli.formats.write.layout import make_recipe
from qmc_cli.messages import option
from qmc_cli.records import Column

# The searches look at all pairs of points, so their time and memory grow like n^2.
_MAX_POINTS = 10_000
_MAX_DIM = 100
_MAX_EFFORT = 1_000_000  # At about 10 s for an effort of 1, this is months of work.


@public(OptimizeArguments)
def optimize(arguments: OptimizeArguments) -> Any:
    """Return the best n points that `qmc optimize` finds, as an (n, dim) array.

    With `variables` the result is a dict of named columns, as from `generate`. To see how good the
    points are, pass them to `score`.

        optimize(5, 50, seed=1)
        optimize(n=20, extend=runs, bounds=[(0, 10)], measure="star", seed=1)
    """
    context = arguments.context()
    n = _checked_count(arguments)
    dim, kept = _dimension_and_kept_points(arguments)
    kept_rows = kept.values if kept else np.empty((0, dim))
    _check_size(dim, n, len(kept_rows), arguments.levels)
    distribution = _distribution(arguments, dim, context)
    marginals = _cube_marginals(distribution, context)
    seed = draw_seed(context) if arguments.seed is None else arguments.seed
    columns = design_columns(distribution, kept)

    start = scrambled_sobol(len(marginals), len(kept_rows), n, seed)
    kept_columns = kept_rows.T if kept else np.empty((len(marginals), 0))
    space = SearchSpace.of(marginals, kept_columns, start, not arguments.levels)
    if kept:
        context.note(_describe_kept(kept, columns))
    if arguments.seed is None and not arguments.wants_stream:  # An array cannot carry its seed.
        context.warn(
            f"no seed was set, so a random one was used; use {option(f'--seed {seed}')} to get "
            "these points again"
        )
    best = find_optimum(space, arguments.measure, arguments.effort, seed, context)

    rows = in_users_units(best, space, distribution, seed)
    design = OptimizedDesign(
        columns=columns,
        recipe=_recipe(arguments, dim, len(kept_rows), distribution, seed),
        dtype=arguments.dtype,
        rows=np.concatenate([kept_rows, rows]),
        kept_count=len(kept_rows),
        measure=arguments.measure,
        optimum=best,
    )
    _warn_of_repeats(design, context)
    return design if arguments.wants_stream else design.in_memory(distribution.is_named, context)


def _checked_count(arguments: OptimizeArguments) -> int:
    """Refuse a request that is wrong whatever its files hold, and return the number of points."""
    domain = arguments.distribution_options
    if arguments.effort > _MAX_EFFORT:
        raise UsageError(f"{option('--effort')} must be above 0, and at most {_MAX_EFFORT}")
    domain.refuse_weights("a design")
    if arguments.levels and domain:
        raise UsageError(
            f"{option('--levels')} cannot be combined with a distribution or bounds, because it "
            f"gives every column the values 1 to {arguments.levels}"
        )
    if arguments.n is None:
        raise UsageError(f"the number of points is missing; set it with {option('-n')}")
    return arguments.n


def _dimension_and_kept_points(arguments: OptimizeArguments) -> tuple[int, ExistingPoints | None]:
    domain = arguments.distribution_options
    dim = domain.resolve_dim(arguments.dim)
    if arguments.extend is not None:
        read_options = arguments.read_options()
        kept = load_existing_points(arguments.extend, domain, arguments.levels, read_options, dim)
        return kept.values.shape[1], kept
    refuse(arguments.given(ReadArguments), f"applies only with {option('--extend')}")
    dim = dim or len(domain.bounds or ())
    if not dim:
        raise UsageError(f"the dimension is missing; set it with {option('-d')}")
    return dim, None


def _check_size(dim: int, n: int, kept_count: int, levels: int | None) -> None:
    total = n + kept_count
    if dim > _MAX_DIM or total > _MAX_POINTS:
        raise UsageError(
            f"the design is too large to optimise: it has {total} points in {dim} dimensions, and "
            f"the limits are {_MAX_POINTS} points and {_MAX_DIM} dimensions; use 'qmc generate' "
            "for larger sets"
        )
    if levels and total % levels:
        fewer = total - total % levels
        nearest = " or ".join(str(count) for count in (fewer, fewer + levels) if count)
        points = f"points (including those from {option('--extend')})" if kept_count else "points"
        raise UsageError(
            f"{total} {points} cannot be divided equally among {levels} levels; use {nearest} "
            f"points. To allow counts that differ by one, replace {option('--levels')} with "
            f"{option(f'--dist integers:1,{levels}')}"
        )


def _distribution(arguments: OptimizeArguments, dim: int, context: Context) -> Distribution:
    domain = arguments.distribution_options
    if arguments.levels:
        domain = DistributionOptions(dist=f"integers:1,{arguments.levels}")
    distribution = domain.build(dim, context)
    distribution.refuse_reserved_name()
    distribution.refuse_overflow()
    return distribution


def _cube_marginals(distribution: Distribution, context: Context) -> list[Marginal]:
    """Return, for each coordinate of the cube, the marginal that turns it into a column.

    A coordinate that is mixed with others, as on a sphere or under a correlation, has no column of
    its own, and is searched as a uniform one.
    """
    if isinstance(distribution, Sequential):
        standard = _cube_marginals(distribution.base, context)
        return [standard[j] for j in distribution.free_columns]
    if isinstance(distribution, ProductDistribution):
        return [distribution.marginal(j) for j in range(distribution.dim)]
    marginals: list[Marginal] = [Uniform()] * distribution.cube_dim
    if isinstance(distribution, GaussianCopula):
        for j, column in enumerate(distribution.columns):
            marginal = distribution.independent.marginal(j)
            if j not in distribution.dependent_columns:
                marginals[j] = marginal
            elif marginal.has_jumps:
                context.warn(
                    f"'{column.name}' is correlated with another variable, so its values appear "
                    "only roughly in the right proportions"
                )
    return marginals


def _recipe(
    arguments: OptimizeArguments, dim: int, kept_count: int, distribution: Distribution, seed: int
) -> dict[str, object]:
    options = {
        "dim": dim,
        "count": arguments.n,
        "measure": arguments.measure,
        "levels": arguments.levels,
        "effort": arguments.effort,
        "kept": kept_count,
        **arguments.distribution_options.recipe(distribution),
        "dtype": arguments.dtype,
    }
    given = {name: value for name, value in options.items() if value}
    return make_recipe(command="optimize", options=given, seed=seed)


def _describe_kept(kept: ExistingPoints, columns: tuple[Column, ...]) -> str:
    count = len(kept.values)
    names = tuple(column.name for column in columns)
    note = (
        f"keeping {count} existing {'point' if count == 1 else 'points'} with the columns "
        f"{join_names(names)}"
    )
    if kept.names and kept.names != names:
        note += f", read from {join_names(kept.names)}"
    if kept.left_out:
        note += f"; the output leaves out {join_names(kept.left_out)}"
    return note


def _warn_of_repeats(design: OptimizedDesign, context: Context) -> None:
    repeats = design.count_repeats()
    if not repeats:
        return
    warning = f"{repeats} of the new points {'repeats' if repeats == 1 else 'repeat'} another point"
    if design.measure != "min-distance":
        warning += f"; use {option('-m min-distance')} to avoid duplicates where possible"
    context.warn(warning)
