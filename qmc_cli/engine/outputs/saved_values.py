"""Writing the inputs and outputs of a run to the file of `integrate --save`.

The file has the layout of `generate --replicates`, with a further column for each output, so that
`integrate --values` reads it back.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from qmc_cli.engine.context import Context
from qmc_cli.engine.estimation.intervals.estimates import Estimate
from qmc_cli.engine.estimation.recording import Recording
from qmc_cli.engine.estimation.report_rows import Rows
from qmc_cli.engine.execution.journal.schema import output_labels
from qmc_cli.errors import UsageError
from qmc_cli.formats.write.destination import Output, choose_format, open_output
from qmc_cli.formats.write.formula_escaping import make_formula_guard
from qmc_cli.formats.write.layout import BINARY_FORMATS, FORMATS, Layout, make_recipe
from qmc_cli.formats.write.writers import open_writer
from qmc_cli.frozen import frozen_object
from qmc_cli.messages import option
from qmc_cli.records import REPLICATE, Column

_SAVE = option("--save")


@frozen_object
class SaveFile:
    """An open file for `--save`, and the format in which it is to be written."""

    output: Output
    format: str

    def write(
        self,
        recording: Recording,
        inputs: Sequence[Column],
        output_names: Sequence[str | None],
        rows: Rows[Estimate],
        context: Context,
    ) -> None:
        """Write a row for each recorded evaluation that has a value. `rows` are the results."""
        has_replicates = len(recording.values) > 1
        columns = [Column(REPLICATE, "integer"), *inputs] if has_replicates else list(inputs)
        columns += _output_columns(output_names, columns)
        layout = Layout(
            tuple(columns),
            self.format,
            recipe=make_recipe(command="integrate", seed=rows.seed),
            formula_guard=make_formula_guard(
                self.format, False, context.warn, offers_escaping=False
            ),
        )
        writer = open_writer(layout, self.output.write, recording.count)
        for block in recording.blocks():
            parts = [block.x, block.values.T]
            if has_replicates:
                parts.insert(0, np.full((len(block.x), 1), float(block.replicate)))
            writer.write(writer.encode(np.ascontiguousarray(np.hstack(parts))))
        writer.finish()
        _explain_reading_back(recording, rows, context)


def _explain_reading_back(recording: Recording, rows: Rows[Estimate], context: Context) -> None:
    """Say what the file lacks, and how to read it back all the same."""
    assert recording.sampler is not None
    if recording.n < recording.sampler.n:
        context.warn(
            f"{_SAVE} reached its size limit, so the file has only the first {recording.n} of the "
            f"{recording.sampler.n} points of each replicate"
        )
    if len(recording.values) == 1:
        context.note(
            f"the {_SAVE} file has only one replicate, so {option('--values')} cannot read it; "
            f"read it with {option('--points')}, and use an output's name as the formula"
        )
    elif missing := recording.n * len(recording.values) - recording.count:
        skip = option("--on-failure skip")
        choice = skip
        if rows.problem and rows.problem.conditions and rows.problem.is_integral:
            choice = (
                f"{option('--on-failure 0')} for the integral, or {skip} without "
                f"{option('--bounds')} for any other statistic"
            )
        context.note(
            f"the {_SAVE} file leaves out the {missing} points that have no value. To read it with "
            f"{option('--values')}, add {option(f'-n {recording.n}')} and {choice}"
        )


def _output_columns(output_names: Sequence[str | None], others: Sequence[Column]) -> list[Column]:
    """Return a column for each output. A name that another column has gains an underscore."""
    taken = {column.name for column in others}
    columns = []
    for name in output_labels(output_names):
        while name in taken:
            name += "_"
        taken.add(name)
        columns.append(Column(name))
    return columns


@contextmanager
def open_save_file(path: str) -> Iterator[SaveFile]:
    """Open the file before the run, so that a bad path fails early. It appears once it is whole."""
    if path in ("-", "/dev/stdout"):
        raise UsageError(
            f"{_SAVE} cannot write to standard output, where the results are printed; use a file "
            "name"
        )
    format = choose_format(None, path, (*FORMATS, "json"))
    with open_output(path) as output:
        if format in BINARY_FORMATS:
            output.refuse_terminal(format)
        yield SaveFile(output, format)
