"""The public function `integrate`, which estimates integrals, means and other statistics."""

import os
from functools import partial

from qmc_cli.engine.caller import refuse
from qmc_cli.engine.context import Context
from qmc_cli.engine.estimation.intervals.estimates import Estimate
from qmc_cli.engine.estimation.mean_study import MeanStudy
from qmc_cli.engine.estimation.planning import NO_EFFECT_WITH_POINTS, MethodOptions
from qmc_cli.engine.estimation.report_rows import Rows, ToleranceNotMet
from qmc_cli.engine.estimation.solve import solve
from qmc_cli.engine.estimation.stopping import StoppingRule
from qmc_cli.engine.estimation.sweep import paths_in_sweep
from qmc_cli.engine.keywords import marked_flag
from qmc_cli.engine.options.common import ReadArguments
from qmc_cli.engine.options.integrands import IntegrandArguments
from qmc_cli.engine.options.integrate import AccuracyArguments, IntegrateArguments
from qmc_cli.engine.options.methods import MethodArguments
from qmc_cli.engine.options.points import DependenceArguments, FamilyArguments, PointArguments
from qmc_cli.engine.options.public import public
from qmc_cli.engine.options.where import WhereArguments
from qmc_cli.engine.parameters import refuse_unused_parameters
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.engine.tables.integrate import integrate_page
from qmc_cli.errors import UsageError
from qmc_cli.messages import option


@public(IntegrateArguments)
def integrate(arguments: IntegrateArguments) -> Rows[Estimate]:
    """Return the rows of `qmc integrate`: a list with an Estimate for each method and output.

    The result is an integral over `bounds` or the unit cube, and a mean under `dist`, `variables`
    or `cov`. The list also has the `seed`, and the `problem` as it was understood.

        (found,) = integrate(lambda x: np.exp(x[0] * x[1]), 2, seed=1)
        integrate(lambda k, q: q / k, variables={"k": "uniform:1,2", "q": "normal"}, rtol=1e-4)

    The default method is rqmc, with only the best randomisation. If you name rqmc, a row for
    "shift" comes first. With adaptive, rows also have `pilot`, the evaluations that were spent on
    choosing, and the `strategy` that was chosen.

    With `statistic`, `derive`, `log_weight` or `control`, rows have `statistic`, and every value is
    kept, up to 2^26 of them. These arguments call the outputs by their names, or y1, y2, ...
    """
    if (arguments.function is None) == (arguments.values is None):
        raise UsageError(
            "integrate needs exactly one of these: a function such as 'exp(x1 * x2)', or "
            f"{option('--values FILE')} with results computed elsewhere"
        )
    if arguments.values is None:
        rows, is_met = _from_function(arguments)
    else:
        rows, is_met = _from_values(arguments)
    rows.confidence = arguments.confidence
    rows.skips_failures = arguments.failure_policy().skips
    rows.has_bounds = bool(arguments.bounds)
    rows.shown_by(integrate_page)
    if not is_met:
        raise ToleranceNotMet.after(rows)
    return rows


def _stopping_rule(arguments: IntegrateArguments, context: Context) -> StoppingRule:
    estimands = arguments.estimands(arguments.formula_parameters())
    estimands.check_policy(arguments.failure_policy())
    for warning in estimands.warnings():
        context.warn(warning)
    return arguments.stopping_rule(estimands, arguments.exact)


def _from_values(arguments: IntegrateArguments) -> tuple[Rows[Estimate], bool]:
    """Return the rows from another program's values, and whether they meet the tolerance."""
    from qmc_cli.engine.inputs.values import integrate_values

    no_effect = f"has no effect with {option('--values')}"
    unused = arguments.given(
        MethodArguments,
        *("time_limit", "max_evaluations", "bound", "variation", "points", "sweep", "save"),
        IntegrandArguments,
        PointArguments,
        WhereArguments,
        but=("bounds", "variables", "vars", "on_failure", "param"),
    )
    refuse(unused, no_effect)
    if not arguments.bounds:
        refuse(arguments.given("dim"), f"{no_effect}, unless you also set {option('--bounds')}")
    stopping_rule = _stopping_rule(arguments, arguments.context())
    rows, is_met = integrate_values(
        arguments.values,
        arguments.read_options(),
        arguments.dim,
        arguments.distribution_options,
        stopping_rule,
        arguments.failure_policy(),
        arguments.draws_values,
    )
    refuse_unused_parameters(arguments.param or {})
    return rows, is_met


def _from_function(arguments: IntegrateArguments) -> tuple[Rows[Estimate], bool]:
    """Return the rows from running the user's function, and whether they meet the tolerance."""
    _refuse_saving_over_inputs(arguments)
    run = partial(_run, _given_points(arguments))
    if arguments.sweep is None:
        return run(arguments, arguments.context())
    from qmc_cli.engine.api._sweep import run_sweep

    return run_sweep(arguments, arguments.sweep, run)


def _refuse_saving_over_inputs(arguments: IntegrateArguments) -> None:
    """Refuse to save over the journal or the given points, which may be hard to get again."""
    if arguments.save is None:
        return
    from qmc_cli.engine.inputs.tables import paths_of

    saved = {os.path.realpath(path) for path in paths_in_sweep(arguments.save, arguments.sweep)}
    kept = {"points": paths_of(arguments.points), "vars": paths_of(arguments.vars)}
    if arguments.journal:
        kept["journal"] = paths_in_sweep(arguments.journal, arguments.sweep)
    for keyword, paths in kept.items():
        if not saved.isdisjoint(map(os.path.realpath, paths)):
            raise UsageError(
                f"{option('--save')} would overwrite the {marked_flag(keyword)} file; use another "
                "file name"
            )


def _given_points(arguments: IntegrateArguments) -> object:
    """Return the argument `points` in a form that can be read again, as a pipe cannot."""
    if arguments.points is None:
        refuse(
            arguments.given(ReadArguments),
            f"applies only with {option('--values')} or {option('--points')}",
        )
        return None
    from qmc_cli.engine.inputs.tables import paths_of
    from qmc_cli.formats.table_files import TableFiles

    unused = arguments.given(
        MethodArguments,
        AccuracyArguments,
        FamilyArguments,
        DependenceArguments,
        but=("confidence", "seed"),  # A program may need the seed, which only its plan shows.
    )
    refuse(unused, NO_EFFECT_WITH_POINTS)
    paths = paths_of(arguments.points)
    return TableFiles(paths) if paths else arguments.points


def _choose_points(
    arguments: IntegrateArguments, given_points: object, context: Context
) -> tuple[PointOptions, MethodOptions]:
    """Return the options for the points and the methods: the user's, or those of given points."""
    if given_points is None:
        return arguments.point_options(arguments.dim), arguments.method_options()
    from qmc_cli.engine.estimation.given_points import method_on
    from qmc_cli.engine.inputs.given_points import load_given_points

    stated = arguments.distribution_options
    points = load_given_points(
        given_points, arguments.read_options(), arguments.dim, stated, context
    )
    method = method_on(points, stated)
    return method.points, MethodOptions(seed=arguments.seed, on_given_points=method)


def _run(
    given_points: object, arguments: IntegrateArguments, context: Context
) -> tuple[Rows[Estimate], bool]:
    """Make one run, which is all of a call that has no sweep."""
    stopping_rule = _stopping_rule(arguments, context)
    study = MeanStudy(
        stopping_rule,
        has_default_method=arguments.method is None,
        draws_values=arguments.draws_values,
        saves_values=arguments.save is not None,
    )
    point_options, method_options = _choose_points(arguments, given_points, context)
    request = arguments.run_request(arguments.function, point_options)
    request = arguments.restricted(request, arguments.formula_parameters())
    if arguments.save is None or arguments.dry_run:
        rows = solve(study, request, method_options, context)
    else:
        from qmc_cli.engine.outputs.saved_values import open_save_file

        with open_save_file(arguments.save) as file:
            rows = solve(study, request, method_options, context)
            assert study.recording is not None
            file.write(study.recording, study.inputs, study.outputs, rows, context)
    rows.has_only_means = stopping_rule.estimands.has_only_means
    return rows, study.is_met
