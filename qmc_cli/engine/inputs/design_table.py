"""The design of a sensitivity study as a table, for a model that runs elsewhere.

`sensitivity --design` writes the table, the user adds the model's results to it, and
`sensitivity --values` reads it back. Sobol' indices need the model at two point sets, A and B, and
at mixes of them, in which some factors come from B and the rest from A; see `SaltelliDesign`. Four
columns before the variables say what each row is, so the rows may come back in any order, and no
option need be repeated:

    replicate   the independent randomisation, from 0
    qmc_point   the point within the replicate, from 0
    qmc_mix     the mix: 0 for A, 1 for B, then one for each factor alone, then all others
    qmc_swap    what the mix is: "A"; "B", or "B+pairs" with --second-order; "B:k" if only the
                variable k is from B, or "B:g=a+b" for the group g of a and b; or else "several"
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from qmc_cli.engine.context import Context, Floats, Ints
from qmc_cli.engine.distributions.joint import Distribution
from qmc_cli.engine.estimation.sensitivity.saltelli import Factor, SaltelliDesign
from qmc_cli.engine.execution.failure_policy import FailurePolicy
from qmc_cli.engine.inputs.values import load_results_table
from qmc_cli.engine.points.sampler import Sampler
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.formats.columns.results import outputs_of
from qmc_cli.formats.options import ReadOptions
from qmc_cli.formats.table import Table
from qmc_cli.frozen import frozen
from qmc_cli.messages import option
from qmc_cli.names import match_names
from qmc_cli.records import REPLICATE, Column

POINT = "qmc_point"
MIX = "qmc_mix"
SWAP = "qmc_swap"
_COUNTER_COLUMNS = (REPLICATE, POINT, MIX)
_LABEL_COLUMNS = (*_COUNTER_COLUMNS, SWAP)

_MIX_A = 0
_MIX_B = 1
_FIRST_FACTOR_MIX = 2
_B_WITH_PAIRS = "B+pairs"
_ONE_FACTOR_PREFIX = "B:"

# Counters are read as floats, which hold whole numbers exactly up to this size.
_MAX_COUNTER = 2**52
# A table that lacks more rows than this for each one that it has is refused even with --on-failure.
# The number is a heuristic.
_MAX_MISSING_PER_ROW = 9


@frozen
class DesignTable:
    """The rows of a design, which are made block by block as they are written.

    Attributes:
        distribution: The model's variables, and the map to them from the unit cube.
        sampler: Draws the points of A and B side by side.
        design: Which factors each mix takes from B.
        replicates: The number of independent randomisations.
        seed: The seed of those randomisations.
    """

    distribution: Distribution
    sampler: Sampler
    design: SaltelliDesign
    replicates: int
    seed: int | None

    def __post_init__(self) -> None:
        variables = [column.name for column in self.distribution.columns]
        for name in variables + [factor.name for factor in self.design.factors]:
            if name in _LABEL_COLUMNS or "+" in name or "=" in name:  # qmc_swap uses these signs
                raise UsageError(
                    f"the name '{name}' cannot be used with {option('--design')}, which reserves "
                    "+ and = and the names of its own columns; choose another name"
                )

    def _swap_label(self, mix: int) -> str:
        if mix == _MIX_A:
            return "A"
        if mix == _MIX_B:
            return _B_WITH_PAIRS if self.design.has_pairs else "B"
        if mix - _FIRST_FACTOR_MIX >= len(self.design.factors):
            return "several"
        factor = self.design.factors[mix - _FIRST_FACTOR_MIX]
        columns = self.distribution.columns
        members = "+".join(columns[j].name for j in factor.coordinates if j < len(columns))
        label = _ONE_FACTOR_PREFIX + factor.name
        return label if members == factor.name else f"{label}={members}"

    @cached_property
    def _swap_labels(self) -> list[str]:
        """The value of qmc_swap for each mix."""
        return [self._swap_label(mix) for mix in range(len(self.design.mix_subsets))]

    @property
    def _swap_column(self) -> Column:
        return Column(SWAP, "text", tuple(dict.fromkeys(self._swap_labels)))

    @property
    def columns(self) -> tuple[Column, ...]:
        """The four columns that label a row, and then the variables."""
        counters = (Column(name, "integer") for name in _COUNTER_COLUMNS)
        return (*counters, self._swap_column, *self.distribution.columns)

    @property
    def count(self) -> int:
        """The number of rows."""
        return self.replicates * self.sampler.n * len(self.design.mix_subsets)

    def blocks(self, rows: int) -> Iterator[Floats]:
        """Yield the table in blocks of at most `rows` rows, by replicate, then mix, then point.

        The column qmc_swap holds indices into its `labels`.
        """
        n = self.sampler.n
        first_variable = len(_LABEL_COLUMNS)
        swap_codes = {label: code for code, label in enumerate(self._swap_column.labels)}
        for replicate in range(self.replicates):
            for mix, factors_from_b in enumerate(self.design.mix_subsets):
                swap = swap_codes[self._swap_labels[mix]]
                for start in range(0, n, rows):
                    a_and_b = self.sampler.draw(replicate, start, min(rows, n - start))[0]
                    block = np.empty((len(a_and_b), first_variable + self.distribution.dim))
                    block[:, :first_variable] = replicate, start, mix, swap
                    block[:, _LABEL_COLUMNS.index(POINT)] += np.arange(len(a_and_b))
                    block[:, first_variable:] = self.distribution.apply(
                        self.design.mix_points(a_and_b, factors_from_b)
                    )
                    yield block


@frozen
class _RowLabels:
    """The replicate, point and mix of each row of a table that has come back."""

    replicate: Ints
    point: Ints
    mix: Ints


def _with_label_columns(table: Table) -> Table:
    """Return the table with its four label columns spelt as the design has them."""
    matches = match_names(_LABEL_COLUMNS, table.names)
    if missing := [name for name in _LABEL_COLUMNS if name not in matches]:
        raise QmcError(
            f"{table.name} has no column {missing[0]}; keep the columns {REPLICATE}, {POINT}, "
            f"{MIX} and {SWAP} as {option('--design')} wrote them"
        )
    fields = list(table.fields)
    for name, j in matches.items():
        fields[j] = replace(fields[j], name=name)
    return replace(table, fields=fields)


def _read_row_labels(table: Table) -> _RowLabels:
    remedy = f"restore the number that {option('--design')} wrote"
    counters = table.finite_matrix(table.select(_COUNTER_COLUMNS), remedy)
    is_invalid = ((counters % 1 != 0) | (counters < 0) | (counters > _MAX_COUNTER)).any(axis=1)
    if is_invalid.any():
        row = int(is_invalid.argmax())
        raise table.error(
            row,
            f"{REPLICATE}, {POINT} and {MIX} must be the whole numbers that {option('--design')} "
            "wrote",
        )
    return _RowLabels(*counters.astype(np.int64).T)


def _read_swap_labels(table: Table, mix_of_row: Ints) -> dict[int, str]:
    """Return the value of qmc_swap for each mix in the table, in the order of the mixes."""
    cells = (str(cell).strip() for cell in table.select([SWAP])[0].values())
    pairs = sorted(set(zip(mix_of_row.tolist(), cells, strict=True)))
    labels = dict(pairs)
    if len(labels) < len(pairs):
        raise QmcError(
            f"{table.name} has rows of more than one design; analyse each design separately"
        )
    return labels


def _recover_design(
    table: Table, mix_of_row: Ints, second_order: bool
) -> tuple[SaltelliDesign, list[str]]:
    """Return the design that the column qmc_swap describes, and the names of its variables."""
    labels = _read_swap_labels(table, mix_of_row)
    factor_mixes = [mix for mix, label in labels.items() if label.startswith(_ONE_FACTOR_PREFIX)]
    factors: list[Factor] = []
    variables: list[str] = []
    for mix in factor_mixes:
        name, _, members = labels[mix].removeprefix(_ONE_FACTOR_PREFIX).partition("=")
        factors.append(Factor(name, (len(factors),)))
        variables += (members or name).split("+")

    incomplete = QmcError(
        f"{table.name} has no rows for some values of {MIX}; include the results for the whole "
        "design"
    )
    expected_mixes = list(range(_FIRST_FACTOR_MIX, _FIRST_FACTOR_MIX + len(factors)))
    if not factors or factor_mixes != expected_mixes:
        raise incomplete
    has_pairs = labels.get(_MIX_B) == _B_WITH_PAIRS
    needed = SaltelliDesign(tuple(factors), has_pairs or second_order)
    written = SaltelliDesign(tuple(factors), has_pairs)
    if list(labels) != list(range(len(written.mix_subsets))):
        raise incomplete
    # With few factors, a design made without --second-order already has the mixes for pairs.
    if len(needed.mix_subsets) > len(labels):
        raise UsageError(
            "this design has no rows for pairs of inputs; write it again with "
            f"{option('--design')} and {option('--second-order')}, and evaluate the model on the "
            "new design"
        )
    return needed, variables


def _refuse_repeated_rows(table: Table, positions: Ints) -> None:
    _, first_rows = np.unique(positions, return_index=True)
    if len(first_rows) < table.rows:
        repeated = np.setdiff1d(np.arange(table.rows), first_rows)
        raise table.error(
            int(repeated[0]), "this row of the design appears twice; delete one of the two"
        )


def _check_missing_rows(table: Table, design_rows: int, allows_failures: bool) -> None:
    missing = design_rows - table.rows
    message = f"{table.name} is missing {missing} of the design's {design_rows} rows"
    if missing > _MAX_MISSING_PER_ROW * table.rows:
        raise QmcError(message)
    if missing and not allows_failures:
        raise QmcError(f"{message}; if the model failed there, use {option('--on-failure')}")


def _arrange(
    table: Table, outputs: Floats, labels: _RowLabels, mix_count: int, allows_failures: bool
) -> Floats:
    """Sort the (rows, outputs) values into an array indexed by [replicate, mix, output, point].

    A row that is missing, or has any output that is not finite, is NaN in all its outputs.
    """
    # Renumber from 0 without gaps, since whole replicates or points may have been left out.
    _, replicate = np.unique(labels.replicate, return_inverse=True)
    _, point = np.unique(labels.point, return_inverse=True)
    replicates = int(replicate.max()) + 1
    n = int(point.max()) + 1
    if replicates < 2:
        raise QmcError(
            f"{table.name} has only one replicate, and confidence intervals need at least 2; "
            "include the results for the other replicates"
        )
    positions = (replicate * mix_count + labels.mix) * n + point
    design_rows = replicates * mix_count * n
    _refuse_repeated_rows(table, positions)
    _check_missing_rows(table, design_rows, allows_failures)
    arranged = np.full((design_rows, outputs.shape[1]), np.nan)
    succeeded = np.isfinite(outputs).all(axis=1, keepdims=True)
    arranged[positions] = np.where(succeeded, outputs, np.nan)
    return arranged.reshape(replicates, mix_count, n, -1).transpose(0, 1, 3, 2)


def read_design_results(
    values: Any,
    read_options: ReadOptions,
    input_names: Sequence[str],
    second_order: bool,
    failure_policy: FailurePolicy,
    context: Context,
) -> tuple[Floats, list[str], SaltelliDesign]:
    """Read a design with the model's results added, from files or from named columns.

    Return the results, indexed by [replicate, mix, output, point] and with NaN for failures; the
    outputs' names; and the design. `input_names` are further columns that are not outputs.
    """
    table = load_results_table(values, read_options, failure_policy)
    if table is None:
        raise UsageError("values must be file paths or a table with named columns")
    table = _with_label_columns(table)
    labels = _read_row_labels(table)
    design, variables = _recover_design(table, labels.mix, second_order)
    not_outputs = [*_LABEL_COLUMNS, *variables, *input_names]
    if not read_options.columns and set(map(str.strip, table.names)) <= set(not_outputs):
        raise QmcError(
            f"{table.name} has only the design's columns; add a column with the model's results"
        )
    allows_failures = failure_policy.continues
    outputs, names = outputs_of(
        table, read_options.columns, not_outputs, allows_failures, context.note
    )
    return _arrange(table, outputs, labels, len(design.mix_subsets), allows_failures), names, design
