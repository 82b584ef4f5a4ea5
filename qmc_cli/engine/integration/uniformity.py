"""How each family's discrepancy falls as n grows, beside what theory says."""

import math
from collections.abc import Sequence
from dataclasses import replace

from qmc_cli.engine.context import Context
from qmc_cli.engine.discrepancy.measures import check_settings, score_one
from qmc_cli.engine.discrepancy.score import Sample, Score, Settings
from qmc_cli.engine.integration.convergence import Comparison, Curve, Sizes, choose_sizes
from qmc_cli.engine.integration.methods import Method, MethodOptions, plan_methods
from qmc_cli.engine.parallel import Deadline
from qmc_cli.engine.points.arithmetic import first_primes
from qmc_cli.engine.points.catalog import FAMILIES
from qmc_cli.engine.points.design import Design, PointOptions
from qmc_cli.engine.points.distributions import Product
from qmc_cli.errors import UsageError

DEFAULT_FAMILIES = ("sobol", "halton", "faure", "lattice")
DEFAULT_SIZES = range(2**4, 2**10 + 1)
_DEFAULT_REPLICATES = 4
_MAX_VALUES = 2**25


def _methods(options: MethodOptions, points: PointOptions, context: Context) -> list[Method]:
    families = options.family or DEFAULT_FAMILIES
    names = options.method or ("mc", "rqmc" if options.randomize else "qmc")
    if (
        not options.method
        and not options.randomize
        and any(FAMILIES[f].is_random for f in families)
    ):
        names = (*names, "rqmc")
    if not set(names) <= {"mc", "qmc", "rqmc"}:
        raise UsageError("a product rule has no discrepancy; for its points use --family grid")
    wanted = replace(
        options, method=names, family=families, replicates=options.replicates or _DEFAULT_REPLICATES
    )
    methods = plan_methods(wanted, points, context)
    if options.method or options.randomize:
        return methods
    return [method for method in methods if method.randomize in (None, "none")]


def _rms(values: Sequence[float]) -> float:
    return math.hypot(*values) / math.sqrt(len(values))


def _theory(
    measure: str, dim: int, sizes: list[int], typical: dict[int, float | None]
) -> list[Curve]:
    def curve(name: str, label: str, errors: dict[int, float | None]) -> list[Curve]:
        return [Curve("theory", name, None, label, errors)] if any(errors.values()) else []

    curves = curve("random", "random typical", {n: typical.get(n) for n in sizes})
    if measure in ("star", "extreme") and dim < 50:
        curves += curve(
            "order", "QMC order", {n: math.log(n) ** (dim - 1) / n or None for n in sizes}
        )
    if measure == "star" and dim < 50:
        bound = {
            n: math.prod(p * math.log(p * n) / math.log(p) for p in first_primes(dim)) / n
            for n in sizes
        }
        curves += curve("halton-bound", "halton bound", dict(bound))
    return curves


def compare_families(
    measure: str,
    options: MethodOptions,
    points: PointOptions,
    sizes: Sizes,
    settings: Settings,
    context: Context,
) -> tuple[Comparison, int | None]:
    """Also returns the seed. The time limit is for the whole table."""
    check_settings([measure], settings)
    if not points.dim or points.distribution:
        raise UsageError(
            "discrepancies are compared in the unit cube; "
            "give its dimension with -d, and no distribution"
        )
    dim, methods = points.dim, _methods(options, points, context)
    cells: list[tuple[int, Design, int]] = []
    for k, method in enumerate(methods):
        for n in choose_sizes(method, dim, sizes, context):
            if n * dim > _MAX_VALUES:
                raise UsageError("a set to be scored has at most 2^25 coordinates; lower -n")
            design = method.design(n, Product(dim), context)
            cells += [(k, design, replicate) for replicate in range(method.replicates)]
    # Small sets first, so that the time they leave goes to the large ones.
    cells.sort(key=lambda cell: cell[1].n)
    deadline, scores = Deadline(settings.time_limit), dict[tuple[int, int], list[Score]]()
    for done, (k, design, replicate) in enumerate(cells):
        share = deadline.left * design.n / sum(cell[1].n for cell in cells[done:])
        limit = Deadline(max(share, deadline.left / (len(cells) - done)))
        inner = replace(
            context, progress=lambda *_, done=done: context.progress(measure, done / len(cells))
        )
        sample = Sample(design.unit_points(replicate).block(0, design.n))
        scores.setdefault((k, design.n), []).append(
            score_one(measure, sample, settings, limit, inner)
        )

    curves = []
    for k, method in enumerate(methods):
        own = {n: found for (j, n), found in scores.items() if j == k}
        ends = {
            n: (_rms([float(s.lower) for s in f]), _rms([float(s.upper) for s in f]))
            for n, f in own.items()
        }
        open_ = {n for n, found in own.items() if any(s.value is None for s in found)}
        errors = {
            n: None if n in open_ else _rms([float(s.value or 0) for s in f])
            for n, f in own.items()
        }
        if own:
            curves.append(
                Curve(
                    method.name,
                    method.family,
                    method.randomize,
                    method.label,
                    errors,
                    bounds={n: ends[n] for n in open_},
                )
            )
    if not curves:
        raise UsageError("no family has a good size in this range; widen -n")
    typical = {
        n: float(found[0].random) if found[0].random else None for (_, n), found in scores.items()
    }
    theory = _theory(measure, dim, sorted(typical), typical)
    return Comparison(curves + theory, _remarks(measure, dim, curves, theory, context)), methods[
        0
    ].seed


def _remarks(
    measure: str, dim: int, curves: list[Curve], theory: list[Curve], context: Context
) -> list[str]:
    remarks = [
        f"{measure} in {dim} dimensions; for random points, the root mean square over replicates."
    ]
    if len(theory) > 1:
        logs = {1: "1", 2: "log(n)"}.get(dim, f"log(n)^{dim - 1}")
        remarks.append(
            f"In theory random points fall like n^-0.5, and the best sets like {logs} / n "
            "times a constant (the QMC order)."
            + (" The Halton bound is proved, but says nothing above 1." if theory[2:] else "")
        )
    if any(curve.bounds for curve in curves):
        context.warn("some searches were cut short; a longer --time-limit may finish them")
        remarks.append(
            "A value after > is a lower bound from a search cut short; rates leave it out."
        )
    known = [
        (curve, max((n for n, e in curve.errors.items() if e is not None), default=0))
        for curve in curves
    ]
    n = min((top for _, top in known if top), default=0)
    rated = [(value, curve) for curve, top in known if top and (value := curve.at(n))]
    if rated and measure not in ("t-value", "min-distance"):
        least, best = min(rated, key=lambda pair: pair[0])
        plain = next((v for v, curve in rated if curve.method == "mc" and curve is not best), None)
        gain = f", {plain / least:.1f} times below random points" if plain else ""
        about = "" if n in best.errors else "about "
        remarks.append(f"Best: {best.label}, with {about}{least:.2g} at n = {n}{gain}.")
    return remarks
