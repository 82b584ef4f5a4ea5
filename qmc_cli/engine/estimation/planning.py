"""From the user's lists of methods, families and randomisations to the `Method`s that they mean.

For instance, `--method mc,rqmc --family sobol,lattice` means four: mc, sobol shift, sobol owen and
lattice shift. Options that none of the methods would use are refused here, or get a warning.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from qmc_cli.engine.context import Context
from qmc_cli.engine.estimation.methods import METHODS
from qmc_cli.engine.estimation.series import Method, MethodSettings
from qmc_cli.engine.numerics.number_theory import show_count
from qmc_cli.engine.points.catalog import FAMILIES, options_per_family
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.engine.points.keys import draw_seed
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

DEFAULT_METHODS = ("mc", "qmc", "rqmc")  # The best comes last.
DEFAULT_FAMILY = "sobol"
DEFAULT_REPLICATES = 16
# The default points and replicates for an expensive integrand, such as an external program.
EXPENSIVE_SIZE = 64
EXPENSIVE_REPLICATES = 8

NO_EFFECT_WITH_POINTS = (
    f"has no effect with {option('--points')}, because your points are used unchanged"
)

# Numbers of points. A range stands for each method's good sizes within it.
Sizes = range | Sequence[int]
# Takes the seed that the user gave, or None, and returns the seed to use.
Seeder = Callable[[int | None], int]


@frozen
class MethodOptions:
    """The options that choose the methods, named as on the command line. None is the default.

    method, family, randomize: names from `METHODS`, `FAMILIES` and `RANDOMIZATIONS`.
    replicates: the number of independent point sets of each random method.
    seed: the seed of the random methods. By default one is drawn.
    on_given_points: the method of `--points`, which takes the place of all the others.
    """

    method: Sequence[str] | None = None
    family: Sequence[str] | None = None
    randomize: Sequence[str] | None = None
    replicates: int | None = None
    seed: int | None = None
    on_given_points: Method | None = None


def plan_methods(
    options: MethodOptions,
    points: PointOptions,
    context: Context,
    only_best: bool = False,
    is_expensive: bool = False,
    seeder: Seeder | None = None,
    takes_seed: bool = False,
) -> list[Method]:
    """Return the methods that the options ask for, in the order of their rows.

    With `only_best`, the default is the best randomised method alone. So it is if each evaluation
    `is_expensive`, and the default sizes are then small. A `seeder` has the last word on the seed,
    as a journal needs in order to resume a run. If the integrand `takes_seed`, --seed has an effect
    whatever the points are.
    """
    if options.on_given_points:
        if options.seed is not None and not takes_seed:
            raise UsageError(f"{option('--seed')} {NO_EFFECT_WITH_POINTS}")
        return [options.on_given_points]
    only_best = only_best or is_expensive
    default_names = DEFAULT_METHODS[-1:] if only_best else DEFAULT_METHODS
    if tuple(options.method or default_names) == DEFAULT_METHODS:
        points = replace(points, reports_centring=False)  # Nobody asked for unrandomised points.
    method_types = [METHODS[name] for name in options.method or default_names]
    families = list(options.family or [DEFAULT_FAMILY])
    _check_options(options, points, method_types, families, context)

    if not any(method.is_random for method in method_types):
        _warn_of_unused_randomness(options, takes_seed, context)

    family_points = [
        replace(points, family=own) for own in options_per_family(families, points.family)
    ]
    default_replicates = EXPENSIVE_REPLICATES if is_expensive else DEFAULT_REPLICATES
    settings = MethodSettings(
        points=points,
        families=dict(zip(families, family_points, strict=True)),
        randomize=options.randomize,
        only_best=only_best,
        replicates=options.replicates or default_replicates,
        seed=_choose_seed(options, method_types, seeder, context),
    )
    methods: list[Method] = []
    for method_type in method_types:
        methods.extend(method_type.plan(settings, context))
    if not methods:
        raise UsageError(
            f"the {families[0]} family is random, so it has no unrandomised points; use "
            f"{option('--method rqmc')}"
        )
    if is_expensive:
        return [replace(method, target_size=EXPENSIVE_SIZE) for method in methods]
    return methods


def require_method_for(
    name: str, methods: Sequence[type[Method] | Method], explanation: str = ""
) -> None:
    """Refuse the option of this name, such as "bound", unless one of the methods takes it."""
    if any(name in method.takes for method in methods):
        return
    first, *others = (method.name for method in METHODS.values() if name in method.takes)
    choices = " or ".join([option(f"--method {first}"), *others])
    raise UsageError(f"{option(f'--{name}')} applies only to {choices}{explanation}")


def _check_options(
    options: MethodOptions,
    points: PointOptions,
    method_types: Sequence[type[Method]],
    families: Sequence[str],
    context: Context,
) -> None:
    """Refuse, or warn of, each option that does not suit the methods and families."""
    if options.randomize:
        require_method_for("randomize", method_types)
    if options.family:
        require_method_for("family", method_types)
    for randomization in options.randomize or ():
        _check_randomization(randomization, families)
    if points.cube.center:
        require_method_for("center", method_types, ", because it would bias the random methods")
    for name, value in {**vars(points.cube), **vars(points.family)}.items():
        if value is not None and value is not False:
            _check_point_option(name, method_types, context)


def _check_randomization(randomization: str, families: Sequence[str]) -> None:
    """Refuse a randomisation that none of the families has."""
    available: list[str] = []
    for family in families:
        available += [name for name in FAMILIES[family].randomizations if name not in available]
    if randomization in available:
        return
    if available:
        advice = f"{option('--randomize')} can be {', '.join(available)}"
    else:
        advice = "the points are random already"
    if randomization == "none":
        advice += f"; for unrandomised points use {option('--method qmc')}"
    raise UsageError(f"{' or '.join(families)} cannot be randomised by '{randomization}': {advice}")


def _check_point_option(name: str, method_types: Sequence[type[Method]], context: Context) -> None:
    """Refuse, or warn of, an option for the points that none of the methods would use."""
    flag = option(f"--{name}")
    if all(method.adapts for method in method_types):
        raise UsageError(
            f"the {method_types[0].name} method chooses its own points, so it cannot be combined "
            f"with {flag}"
        )
    # A method that takes a family also takes every option that shapes the family's points.
    if not any("family" in method.takes or name in method.takes for method in method_types):
        names = " or ".join(method.name for method in method_types)
        context.warn(f"{flag} has no effect on {names}")


def _warn_of_unused_randomness(options: MethodOptions, takes_seed: bool, context: Context) -> None:
    """Warn of the options that do nothing, given that no method is random."""
    has_replicates = (options.replicates or 1) > 1
    reason = "since none of the chosen methods is random"
    if takes_seed and has_replicates:
        context.warn(f"{option('--replicates')} has no effect, {reason}")
    elif not takes_seed and (has_replicates or options.seed is not None):
        context.warn(f"{option('--seed')} and {option('--replicates')} have no effect, {reason}")


def _choose_seed(
    options: MethodOptions,
    method_types: Sequence[type[Method]],
    seeder: Seeder | None,
    context: Context,
) -> int | None:
    """Return the seed, which is drawn only if some method is random and none was given."""
    if not any(method.is_random for method in method_types):
        return options.seed
    if seeder:
        return seeder(options.seed)
    return draw_seed(context) if options.seed is None else options.seed


def seed_of(methods: Sequence[Method]) -> int | None:
    """Return the seed that the random methods share, or None if none is random."""
    return next((method.seed for method in methods if method.is_random), None)


def choose_sizes(method: Method, dim: int, sizes: Sizes, context: Context) -> list[int]:
    """Return the sizes at which `compare` runs a method, in rising order.

    A list is taken as it is, and a range gives the method's good sizes within it. If those are too
    few to show a trend, the last two good sizes up to the end of the range are used.
    """
    if not isinstance(sizes, range):
        return sorted(set(sizes))
    good_sizes = method.sizes(dim, sizes[-1])
    chosen = [n for n in good_sizes if n in sizes]
    if len(chosen) < 2 and len(sizes) > 1:
        chosen = good_sizes[-2:]
    if not chosen:
        context.warn(
            f"{method.label} is left out, because it has no suitable number of points up to "
            f"{show_count(sizes[-1])}; increase the end of the range of {option('-n')}"
        )
    return chosen
