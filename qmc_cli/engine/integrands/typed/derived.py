"""The columns of `generate --derive`, each computed by a formula from the columns before it.

A column's type is proved from its formula (`inference.py`), so it is known before the first row is
written, and is the same for every n, seed and shard. A formula is evaluated as an integrand is, by
tracing, so a row's value cannot depend on the other rows of its block.
"""

import ast
import keyword
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import field, replace
from typing import Any

import numpy as np

from qmc_cli.days import FIRST_DAY, LAST_DAY
from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.joint import Distribution
from qmc_cli.engine.integrands.calling.binding import Binding
from qmc_cli.engine.integrands.expressions.advice import FORMS_ADVICE
from qmc_cli.engine.integrands.expressions.compiler import make_expression
from qmc_cli.engine.integrands.expressions.coordinates import coordinate_names
from qmc_cli.engine.integrands.expressions.inspection import mismatched_comparisons
from qmc_cli.engine.integrands.expressions.parsing import parse
from qmc_cli.engine.integrands.expressions.trees import (
    Tree,
    called_nodes,
    identifier,
    result_of,
    unbound_names,
)
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.loading.sources import IntegrandSource
from qmc_cli.engine.integrands.name_checks import refuse_ambiguous_logic
from qmc_cli.engine.integrands.typed import value_types
from qmc_cli.engine.integrands.typed.dates import (
    DateTranslator,
    check_names_beside_dates,
    date_names,
)
from qmc_cli.engine.integrands.typed.inference import TypeInference
from qmc_cli.engine.integrands.typed.translation import SEQUENCES, replace_result
from qmc_cli.engine.integrands.typed.value_types import ValueType
from qmc_cli.errors import QmcError, UsageError, join_names
from qmc_cli.frozen import frozen_object
from qmc_cli.messages import option
from qmc_cli.records import REPLICATE, Column

_DERIVE = option("--derive")
_VAR = option("--var")

_MAX_EXACT_INTEGER = 2**53 - 1  # A block holds floats, which skip whole numbers beyond this.

# Functions that a user may expect to act on a whole column.
_SUMMARIES = ("mean", "average", "median", "std", "var", "cumsum")

_FINITE_ADVICE = "it must be finite over the whole domain"


@contextmanager
def _about(subject: str) -> Iterator[None]:
    """Make any error from this block speak of the subject, in place of the integrand."""
    try:
        yield
    except QmcError as error:
        message = error.message.partition(f". {FORMS_ADVICE}")[0]
        message = message.replace(
            _FINITE_ADVICE,
            f"leave such points out with {option('--where')}, or give them a value, as in "
            "'a / b if b != 0 else 0'",
        )
        error.args = (message.replace("the integrand", subject),)
        raise


def label_index(values: Any, labels: Sequence[str]) -> Any:
    """Return the position of each text among the labels, and NaN for any other value."""
    positions = np.full(np.shape(values), np.nan)
    for position, label in enumerate(labels):
        positions[values == label] = position
    return positions[()]


@frozen_object
class Formula:
    """A compiled formula over the variables and over its `inputs`, which are derived columns."""

    subject: str  # what messages call it
    column: Column
    value_type: ValueType
    inputs: tuple["Formula", ...]
    integrand: Integrand

    def values(self, x: Floats, known: dict["Formula", Floats]) -> Floats:
        """Return the (n,) values at the (n, d) points. `known` keeps those computed at them."""
        if self not in known:
            arguments = np.column_stack([x, *(each.values(x, known) for each in self.inputs)])
            with _about(self.subject):
                (values,) = self.integrand(arguments)
                known[self] = self._checked(values, arguments)
        return known[self]

    def _checked(self, values: Floats, arguments: Floats) -> Floats:
        """Return the values as their column holds them, or raise an error if it cannot."""
        if self.column.kind == "date":
            fits = (values >= FIRST_DAY) & (values <= LAST_DAY)
            problem = "a date outside the years 1 to 9999"
        elif self.column.kind == "integer":
            fits = np.abs(values) <= _MAX_EXACT_INTEGER
            problem = "a whole number of 2^53 or more; for a column of floats, multiply it by 1.0"
        else:
            return values
        if not fits.all():
            point = self.integrand.format_point(arguments[fits.argmin()])
            raise QmcError(f"at {point} the integrand gives {problem}")
        return np.rint(values)


@frozen_object
class DerivedColumns:
    """The further columns of a table of points from `distribution`, which `add` defines in turn."""

    distribution: Distribution
    params: Mapping[str, Any]  # the constants of --param
    formulas: dict[str, Formula] = field(default_factory=dict)

    @property
    def columns(self) -> tuple[Column, ...]:
        return tuple(formula.column for formula in self.formulas.values())

    def __call__(self, x: Floats) -> Floats:
        """Return the (n, k) values of the k columns at the (n, d) points."""
        known: dict[Formula, Floats] = {}
        return np.column_stack([formula.values(x, known) for formula in self.formulas.values()])

    def add(self, name: str, text: str, later_names: Sequence[str]) -> None:
        """Define a column. The formula may not use the `later_names`, which are still to come."""
        self._check_name(name)
        subject = f"{_DERIVE} {name}"
        with _about(subject):
            self._check_order(text, [name, *later_names])
        self.formulas[name] = self.compile(name, text, subject)

    def compile(self, name: str, text: str, subject: str) -> Formula:
        """Compile a formula over the columns so far. Messages call it `subject`."""
        with _about(subject):
            names = unbound_names(parse(text))
            inputs = tuple(each for key, each in self.formulas.items() if key in names)
            columns = (*self.distribution.columns, *(each.column for each in inputs))
            self._check_names_used(text, columns)
            refuse_ambiguous_logic(text, self.distribution)
            check_names_beside_dates(text, columns, self.params)
            translation = _Translation(self, name, text, columns)
            expression = make_expression(
                text, [column.name for column in columns], self.params, translation
            )
        source = IntegrandSource("expression", text, params=self.params, function=expression)
        integrand = Integrand(
            source,
            columns,
            Binding(takes_coordinates=True, takes_point=False),
            call="args",
            mode="traced",
            outputs=(None,),
            gets_numpy_floats=True,
        )
        return Formula(subject, translation.column, translation.value_type, inputs, integrand)

    def _check_name(self, name: str) -> None:
        if not name.isidentifier() or keyword.iskeyword(name):
            raise UsageError(
                f"{_DERIVE} cannot name a column '{name}'; use letters, digits and _, as in "
                "total=qty*price"
            )
        if name == REPLICATE:
            raise UsageError(
                f"the column name '{REPLICATE}' is reserved for replicates; use another name"
            )
        if name in self.params:
            raise UsageError(
                f"{name} is defined by both {_DERIVE} and {option('--param')}; rename one of them"
            )
        if any(name == column.name for column in (*self.distribution.columns, *self.columns)):
            raise UsageError(
                f"{_DERIVE} cannot add the column {name}, which already exists; use another name"
            )

    def _check_order(self, text: str, undefined: Sequence[str]) -> None:
        """Refuse a column that is not yet defined, unless it is called, as in max=max(x)."""
        tree = parse(text)
        called = set(map(identifier, called_nodes(tree)))
        defined = {column.name for column in (*self.distribution.columns, *self.columns)}
        for name in unbound_names(tree):
            if name in undefined and name not in called | defined:
                raise UsageError(
                    f"the integrand uses {name} before it is defined; a formula can use only the "
                    f"variables and the columns of an earlier {_DERIVE}"
                )

    def _check_names_used(self, text: str, columns: Sequence[Column]) -> None:
        """Refuse the names that would silently mean something else than the user thinks."""
        tree = parse(text)
        names = [column.name for column in columns]
        coordinates = coordinate_names(text, names, list(self.params))
        others = set(unbound_names(tree)) - {*coordinates, *self.params}
        unknown = [
            name
            for name, j in coordinates.items()
            if name != names[j] and (self.distribution.is_named or j >= self.distribution.dim)
        ]
        if self.distribution.is_named and "d" in others and "x" not in others:
            unknown.append("d")
        if unknown:
            known = join_names(
                [column.name for column in (*self.distribution.columns, *self.columns)]
            )
            raise UsageError(f"the integrand uses '{unknown[0]}', but the columns are {known}")
        derived_names = names[self.distribution.dim :]
        if derived_names and others & {"x", "d"}:
            raise UsageError(
                f"the integrand uses the whole point together with {derived_names[0]}; put the "
                f"part with x or d in a {_DERIVE} of its own"
            )
        if any(identifier(node) == "random" for node in ast.walk(tree)):
            raise UsageError(
                "the integrand draws random numbers, which the seed cannot reproduce; add a "
                f"{_VAR} with that distribution, and use it in the formula"
            )
        for node in ast.walk(tree):
            match node:
                case ast.Call(function, [ast.Name(name)]) if (
                    identifier(function) in _SUMMARIES and name in coordinates
                ):
                    raise UsageError(
                        "the integrand is computed one row at a time, so "
                        f"{identifier(function)}({name}) cannot summarise the column; write that "
                        "number in the formula"
                    )
        if mismatch := next(mismatched_comparisons(text, columns), None):
            raise UsageError(f"the integrand {mismatch}")


def define_columns(
    definitions: Sequence[tuple[str, str]], distribution: Distribution, params: Mapping[str, Any]
) -> DerivedColumns:
    """Compile the columns of --derive, each given as its name and its formula."""
    derived = DerivedColumns(distribution, params)
    names = [name.strip() for name, _ in definitions]
    for k, (_, text) in enumerate(definitions):
        derived.add(names[k], text, names[k + 1 :])
    return derived


class _Translation:
    """Rewrites one formula for `make_expression`, and so finds its `column` and `value_type`."""

    def __init__(
        self, derived: DerivedColumns, name: str, text: str, columns: Sequence[Column]
    ) -> None:
        self._derived = derived
        self._text = text
        self._columns = columns
        self.column = Column(name)
        self.value_type = value_types.ANY_NUMBER

    def __call__(self, tree: Tree) -> Mapping[str, Any]:
        params = self._derived.params
        if isinstance(result_of(tree), (*SEQUENCES, ast.Dict, ast.Lambda)):
            raise UsageError(
                f"the integrand must be a formula with one value; use a separate {_DERIVE} for "
                "each column"
            )
        dates = DateTranslator(date_names(self._text, self._columns, params), params)
        is_date = dates.is_date(dates.translate_tree(tree))
        inference = TypeInference(self._variable_types(), params, dates.helpers)
        result = inference.translate_tree(tree)
        self.value_type = inference.type_of(result)
        self.column = self.value_type.column(self.column.name)
        if is_date:
            self._require_whole_days()
            self.column = replace(self.column, kind="date")
        if self.column.labels:
            replace_result(tree, inference.call(label_index, result, self.column.labels))
        return dates.helpers | inference.helpers

    def _variable_types(self) -> dict[str, ValueType]:
        distribution = self._derived.distribution
        variables = distribution.variables()
        names = [column.name for column in self._columns]
        types = {}
        for name, j in coordinate_names(self._text, names, list(self._derived.params)).items():
            if j < distribution.dim:
                types[name] = value_types.of_column(self._columns[j], variables[j].low)
            else:
                stored = self._derived.formulas[name].value_type
                # A later formula sees a column of integers, whatever zeros they end with.
                types[name] = replace(stored, decimals=0) if stored.is_whole else stored
        return types

    def _require_whole_days(self) -> None:
        if not self.value_type.is_whole:
            raise UsageError(
                "the integrand moves a date by a number of days that may not be whole; round that "
                "number, as in 'day + round(wait)'"
            )
