"""The list of rows that `integrate`, `compare`, `sensitivity` and `score` return.

The rows print as their command's table. They do not know what that table says: the public function
hands them a function from `engine/tables`, which makes the page when it is wanted.
"""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self, TypeVar

from qmc_cli.engine.keywords import in_python
from qmc_cli.errors import QmcError

if TYPE_CHECKING:
    from qmc_cli.display.page import Page
    from qmc_cli.engine.curves import Curve
    from qmc_cli.engine.estimation.intervals.estimates import Estimate
    from qmc_cli.engine.estimation.output_values import OutputValues
    from qmc_cli.engine.integrands.statement import Statement

R = TypeVar("R")


class Rows(list[R]):
    """A list of rows, which pandas.DataFrame and polars.DataFrame accept.

    It prints as the command's table, and `list(rows)` prints every field. A list of one row has
    that row's fields too, as in `integrate(...).estimate`.

    seed: the seed that repeats the run.
    problem: the problem as it was understood.
    remarks: the sentences that stand beneath the command's table.
    headline: the index of the row that the command prints under `--format value`.
    has_only_means: False if a row is another statistic, which changes the table's heading.
    is_probability: whether the function is a typed comparison, whose mean is a probability.
    has_bounds: for values from another program, whether their means were scaled to integrals.
    curves: for `compare`, the rows as one curve of error against n for each method.
    confidence: the level of the intervals.
    skips_failures: whether failed evaluations were left out of the estimates.
    parameters: the numbers among the values of `--param`, which a statistic's text may name.
    sweep_name: the name of the swept parameter, whose value is each row's `sweep`.
    output_values: the best method's values, if the command asked for them in order to draw them.
    """

    seed: int | None = None
    problem: "Statement | None" = None
    remarks: Sequence[str] = ()
    headline: int = -1
    has_only_means: bool = True
    is_probability: bool = False
    has_bounds: bool = False
    curves: "Sequence[Curve]" = ()
    confidence: float = 0.95
    skips_failures: bool = False
    parameters: Mapping[str, object] = MappingProxyType({})
    sweep_name: str | None = None
    output_values: "OutputValues | None" = None

    _make_page: "Callable[[Rows[R]], Page]"
    _rows_of_page: list[R] | None = None

    def shown_by(self, make_page: "Callable[[Rows[R]], Page]") -> Self:
        """Make these rows print as the page that `make_page` makes of them, and return them."""
        self._make_page = make_page
        self._rows_of_page = list(self)
        return self

    def page(self) -> "Page":
        """Return the rows as people read them."""
        return self._make_page(self)

    @property
    def _has_page(self) -> bool:
        """Whether the page is still true. A list that its user has changed prints as a list."""
        return self._rows_of_page == self

    def __repr__(self) -> str:
        from qmc_cli.display.plain import Medium, render_plain

        if not self._has_page:
            return super().__repr__()
        return render_plain(self.page(), Medium(spell_options=in_python))

    def _repr_pretty_(self, printer: Any, is_cycle: bool) -> None:
        """Print the table in IPython, which would otherwise use its own printer for lists."""
        printer.text("[...]" if is_cycle else repr(self))

    def _repr_html_(self) -> str | None:
        """Return the table for a notebook, or None to make the notebook show the plain text."""
        from qmc_cli.display.markup import render_html

        return render_html(self.page(), in_python) if self._has_page else None

    def __getattr__(self, name: str) -> Any:
        """Return a field of the only row."""
        is_dry_run = not self and self.problem is not None
        if is_dry_run and not name.startswith("_"):
            raise AttributeError(
                f"a dry run has no rows, so it has no '{name}'; its `problem` attribute describes "
                "the planned run"
            )
        if name not in self._field_names():
            message = f"'{type(self).__name__}' object has no attribute '{name}'"
            raise AttributeError(message, name=name, obj=self)
        if len(self) > 1:
            raise AttributeError(
                f"there are {len(self)} rows, and each has its own '{name}'; print them, and then "
                f"pick one as in rows[0].{name}, or take [row.{name} for row in rows]"
            )
        return getattr(self[0], name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(self._field_names() if len(self) == 1 else ())]

    def _field_names(self) -> list[str]:
        return list(getattr(self[0], "__dataclass_fields__", ())) if self else []


class ToleranceNotMet(QmcError):
    """The run ended before its tolerance was met. `rows` has the estimates that it reached."""

    rows: "Rows[Estimate]"

    @classmethod
    def after(cls, rows: "Rows[Estimate]") -> Self:
        """Return the error for a run that ended with these rows."""
        from qmc_cli.display.rounding import round_estimate

        message = (
            "the tolerance was not met; the `rows` attribute of this error has the estimates so far"
        )
        if len(rows) == 1:
            message += f": {round_estimate(rows[0].estimate, rows[0].lower, rows[0].upper).text}"
        error = cls(message)
        error.rows = rows
        return error
