"""qmc discrepancy"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import click

from qmc_cli.cli import values
from qmc_cli.cli.help import Command
from qmc_cli.cli.measure_options import MeasureOptions, l2_weights_option, q_option
from qmc_cli.cli.options import (
    FILE,
    bounds_option,
    bundle,
    common_options,
    option,
    time_limit_option,
    var_option,
)
from qmc_cli.cli.read_options import read_options
from qmc_cli.cli.report import FORMATS, Report, emit, report_format
from qmc_cli.cli.terminal import Common
from qmc_cli.cli.values import Parsed, some_of, whole
from qmc_cli.cli.views.discrepancy import discrepancy_view
from qmc_cli.engine.discrepancy.measures import (
    DEFAULT_MEASURES,
    MEASURES,
    against_distribution,
    check_settings,
    score,
)
from qmc_cli.engine.discrepancy.score import Sample, Score
from qmc_cli.engine.points.distributions import DistributionOptions
from qmc_cli.errors import UsageError
from qmc_cli.formats.points import PointFile, read_points
from qmc_cli.formats.readers import Note, ReadOptions


@dataclass(frozen=True)
class _Target:
    """What the points are held against."""

    bounds: tuple[tuple[float, float], ...] | None
    levels: int | None
    dist: str | None
    var: tuple[tuple[str, str], ...]
    against: str | None

    def __post_init__(self) -> None:
        if sum(map(bool, vars(self).values())) > 1:
            raise UsageError("give only one of --bounds, --levels, --dist, --var and --against")

    def samples(
        self, path: str, reading: ReadOptions, reference: PointFile | None, note: Note
    ) -> Iterator[tuple[int | None, Sample]]:
        law = DistributionOptions(dist=self.dist, var=self.var)
        columns = law.build(len(self.var) or 1).columns if law else ()
        plain = not any(vars(self).values())
        file = read_points(
            path, reading, note, in_cube=plain, variables=columns, by_name=bool(self.var)
        )
        if law:
            distribution = law.build(len(file.names))
            return ((r, against_distribution(x, distribution)) for r, x in file.sets())
        if reference:
            file, against = file.matched(reference, note)
            return ((r, Sample(x, against)) for r, x in file.sets())
        return ((r, Sample(x)) for r, x in file.in_cube(self.bounds, self.levels).sets())


def _row(
    path: str, replicate: int | None, sample: Sample, measure: str, result: Score
) -> dict[str, Any]:
    box = result.box
    return {
        "file": path,
        "n": sample.n,
        "d": sample.dim,
        "measure": measure,
        **{
            key: getattr(result, key)
            for key in ("kind", "value", "lower", "upper", "random", "stderr")
        },
        "replicate": replicate,
        "box": box and box.end,
        "box_start": box and box.start,
        "box_kind": box and ("closed" if box.closed else "open"),
        "box_count": box and box.count,
    }


@click.command("discrepancy", Command, listings=lambda: {"Measure names": list(MEASURES.items())})
@click.argument("files", metavar="[FILE]...", nargs=-1, type=FILE)
@bundle(
    "tuning",
    MeasureOptions,
    option(
        "Measures",
        "-m",
        "--measure",
        type=some_of(list(MEASURES)),
        help=f"Default: {','.join(DEFAULT_MEASURES)}; with --max, star.",
    ),
    time_limit_option("Measures", "Seconds for the searches on one point set. Default: 10."),
    option(
        "Measures",
        "--tol",
        type=Parsed("T", values.at_least(0)),
        help="Stop a search once its bounds are within T of each other.",
    ),
    option(
        "Measures",
        "--max",
        type=Parsed("X", values.at_least(0)),
        help="Exit 3 unless every value is proved to be at most X.",
    ),
    q_option,
    option(
        "Measures",
        "--base",
        type=Parsed("B", whole(2)),
        help="The base of t-value. Default: the prime that n is a power of.",
    ),
    l2_weights_option,
)
@read_options
@bundle(
    "target",
    _Target,
    bounds_option("Outside the unit cube", "The points fill this box."),
    option(
        "Outside the unit cube",
        "--levels",
        type=Parsed("Q", whole()),
        help="Values are design levels 1..Q, meaning (level - 1/2)/Q.",
    ),
    option(
        "Outside the unit cube",
        "--dist",
        metavar="NAME[:P,...]",
        help="Score against this distribution, named as in generate.",
    ),
    var_option("Outside the unit cube", "One column's distribution; repeat it."),
    option(
        "Outside the unit cube",
        "--against",
        type=FILE,
        metavar="FILE",
        help="Score against another sample (star and l2-star).",
    ),
)
@common_options(FORMATS)
def command(
    files: tuple[str, ...],
    tuning: MeasureOptions,
    reading: ReadOptions,
    target: _Target,
    common: Common,
) -> int:
    """Score how evenly points are spread.

    qmc generate sobol -d 8 -n 256 | qmc discrepancy
    qmc discrepancy a.csv b.parquet -m star,mixture
    qmc discrepancy design.txt --max 0.05 && echo proved
    qmc discrepancy subset.csv --against all.csv

    Reads standard input by default, and knows the format by content. A value is exact, between
    proved bounds, or an estimate, and says which. 'random' is what independent points would score.
    """
    format, paths = report_format(common), files or ("-",)
    check_settings(tuning.measure or DEFAULT_MEASURES, tuning.settings(None))
    if [*paths, target.against].count("-") > 1:
        raise UsageError("standard input can be read only once")
    with common.start() as run:
        note, rows, proved = run.context.note, [], True
        reference = read_points(target.against, reading, note) if target.against else None
        for path in paths:
            for replicate, sample in target.samples(path, reading, reference, note):
                scores = score(sample, tuning.measure, tuning.settings(sample.dim), run.context)
                rows += [_row(path, replicate, sample, *item) for item in scores.items()]
                proved &= tuning.max is None or all(s.proves(tuning.max) for s in scores.values())
        if not proved:
            run.context.warn(f"not proved to be at most {tuning.max}")
        last = rows[-1]
        value = (last["lower"], last["upper"]) if last["value"] is None else (last["value"],)
        report = Report(
            "discrepancy", rows, value, discrepancy_view(rows), status=0 if proved else 3
        )
        return emit(report, format, run)
