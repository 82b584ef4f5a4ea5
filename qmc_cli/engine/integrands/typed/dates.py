"""Dates in a typed formula.

The formula gets a date as a day number (see `qmc_cli/days.py`), so that it runs on many points at
once. A day number must never pass for a quantity, so only these uses of a date are accepted:

    start < end, day >= "2024-06-01", day in ("2024-12-25", "2024-12-26")     true or false
    end - start, (end - start).days                                           a number of days
    day + 30, day - 7, min(a, b), max(a, b), clip(day, a, b), a if ... else b    a date
    day.year, day.month, day.day, day.weekday(), day.isoweekday()             a whole number

Text such as "2024-06-01" is read as a date wherever a date is needed.
"""

import ast
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from qmc_cli.days import EPOCH_YEAR, ISO_DATE, as_dates, parse_day
from qmc_cli.engine.integrands.expressions.compiler import free_names
from qmc_cli.engine.integrands.expressions.coordinates import coordinate_names
from qmc_cli.engine.integrands.expressions.trees import identifier
from qmc_cli.engine.integrands.typed.translation import (
    SEQUENCES,
    Translator,
    map_operands,
    quoted,
)
from qmc_cli.errors import UsageError
from qmc_cli.messages import option
from qmc_cli.records import Column

_EPOCH_WEEKDAY = 3  # Day number 0 was a Thursday.

# The functions that return one of their arguments, each with the position of the first such one.
SELECTING_FUNCTIONS = {
    **dict.fromkeys(("min", "max", "minimum", "maximum", "clip"), 0),
    **dict.fromkeys(("where", "ifelse"), 1),
}

_QUOTED_TEXT = r"""'[^']*'|"[^"]*\""""
_UNQUOTED_DATE = r"(?<![\w.])\d{4}-\d\d?-\d\d?(?![\w.])"

_USES = (
    "a date can be compared, subtracted from a date or moved by a number of days, as in day + 30, "
    "and it has .year, .month, .day and .weekday()"
)
# The functions for dates that a user may expect from other tools.
_FOREIGN_FUNCTIONS = {"date", "datetime", "timedelta", "year", "month", "weekday", "days"}


def _count(days: Any, unit: str) -> Any:
    """Return the whole years ("Y") or months ("M") from the start of 1970 to each day."""
    return as_dates(np.floor(np.asarray(days))).astype(f"datetime64[{unit}]").astype(np.int64)


def year(days: Any) -> Any:
    return _count(days, "Y") + EPOCH_YEAR


def month(days: Any) -> Any:
    return _count(days, "M") % 12 + 1


def day(days: Any) -> Any:
    dates = as_dates(np.floor(np.asarray(days)))
    return (dates - dates.astype("datetime64[M]")).astype(np.int64) + 1


def weekday(days: Any) -> Any:
    """Return 0 for a Monday, up to 6 for a Sunday."""
    return (np.floor(days).astype(np.int64) + _EPOCH_WEEKDAY) % 7


def isoweekday(days: Any) -> Any:
    return weekday(days) + 1


# The parts of a date, under the names that `datetime.date` has for them.
_ATTRIBUTES = {function.__name__: function for function in (year, month, day)}
_METHODS = {function.__name__: function for function in (weekday, isoweekday)}


class DateTranslator(Translator):
    """Rewrites a formula to work on day numbers. `date_names` are the variables that are dates."""

    def __init__(self, date_names: Collection[str], params: Mapping[str, Any]) -> None:
        super().__init__(params)
        self._date_names = set(date_names)
        self._dates: set[ast.expr] = set()  # the new nodes whose values are dates

    def is_date(self, translated: ast.expr) -> bool:
        return translated in self._dates

    def bind(self, name: str, translated: ast.expr) -> None:
        self._date_names.discard(name)
        if self.is_date(translated):
            self._date_names.add(name)

    def translate(self, node: ast.expr) -> ast.expr:
        """Return the rewritten node, or raise UsageError if it misuses a date."""
        match node:
            case ast.Name(name):
                return self._mark(node) if name in self._date_names else node
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(node)
            case ast.Compare():
                return self._comparison(node)
            case ast.IfExp(test, body, orelse):
                branches = self._alike([body, orelse], node)
                choice = ast.IfExp(self._number(test, node), *branches)
                return self._mark(choice) if self.is_date(branches[0]) else choice
            case ast.Call(function, keywords=[]) if (
                self.function_name(function) in SELECTING_FUNCTIONS
            ):
                return self._selection(node)
            case ast.Call(ast.Attribute(value, name), [], []) if name in _METHODS:
                return self.call(_METHODS[name], self._date(value, node))
            case ast.Attribute(value, name) if name in _ATTRIBUTES:
                return self.call(_ATTRIBUTES[name], self._date(value, node))
            case ast.Attribute(value, "days"):
                return self._number(value, node)
        translated: ast.expr = map_operands(node, lambda operand: self._number(operand, node))
        return translated

    def _mark(self, translated: ast.expr) -> ast.expr:
        self._dates.add(translated)
        return translated

    def _number(self, node: ast.expr, whole: ast.expr) -> ast.expr:
        """Translate a part of `whole` that must not be a date."""
        translated = self.translate(node)
        if self.is_date(translated):
            raise UsageError(
                f"the integrand cannot use the date {quoted(node)} in {quoted(whole)}; {_USES}"
            )
        return translated

    def _date(self, node: ast.expr, whole: ast.expr) -> ast.expr:
        """Translate a part of `whole` that must be a date."""
        return self._require_date(self.translate(node), node, whole)

    def _require_date(self, translated: ast.expr, node: ast.expr, whole: ast.expr) -> ast.expr:
        """Return the translation of `node` if it is a date, or else the date that it spells."""
        if self.is_date(translated):
            return translated
        text = self.constant(node)
        if isinstance(text, str):
            try:
                return self._mark(ast.Constant(parse_day(text)))
            except ValueError as error:
                raise UsageError(f"in the integrand, {error}") from None
        is_parameter = isinstance(node, ast.Name) and node.id in self.params
        example = option(f"--param '{identifier(node)}=\"2024-12-31\"'") if is_parameter else None
        raise UsageError(
            f"the integrand needs a date in place of {quoted(node)} in {quoted(whole)}; write a "
            f"""date in quotes, as in {example or '"2024-12-31"'}"""
        )

    def _alike(self, nodes: Sequence[ast.expr], whole: ast.expr) -> list[ast.expr]:
        """Translate operands of which all must be dates if any is. A list stands for its items."""
        groups = [node.elts if isinstance(node, SEQUENCES) else [node] for node in nodes]
        translations = {item: self.translate(item) for group in groups for item in group}
        if any(map(self.is_date, translations.values())):
            translations = {
                item: self._require_date(translated, item, whole)
                for item, translated in translations.items()
            }
        operands = []
        for node in nodes:
            if not isinstance(node, SEQUENCES):
                operands.append(translations[node])
                continue
            items = map_operands(node, translations.__getitem__)
            operands.append(self._mark(items) if any(map(self.is_date, items.elts)) else items)
        return operands

    def _comparison(self, node: ast.Compare) -> ast.expr:
        left, *others = self._alike([node.left, *node.comparators], node)
        for comparison, right in zip(node.ops, others, strict=True):
            is_search = isinstance(comparison, ast.In | ast.NotIn)
            if self.is_date(right) and is_search != isinstance(right, SEQUENCES):
                raise UsageError(
                    f"the integrand cannot compare dates as in {quoted(node)}; compare with one "
                    "date, or use 'in' with a list of dates"
                )
        return ast.Compare(left, node.ops, others)

    def _selection(self, node: ast.Call) -> ast.expr:
        first = SELECTING_FUNCTIONS[identifier(node.func)]
        conditions = [self._number(argument, node) for argument in node.args[:first]]
        values = self._alike(node.args[first:], node)
        call = ast.Call(self._number(node.func, node), [*conditions, *values], [])
        return self._mark(call) if any(map(self.is_date, values)) else call

    def _summand(self, node: ast.expr, whole: ast.expr) -> ast.expr:
        text = self.constant(node)
        spells_a_date = isinstance(text, str) and ISO_DATE.fullmatch(text)
        return self._date(node, whole) if spells_a_date else self.translate(node)

    def _sum(self, node: ast.BinOp) -> ast.expr:
        left = self._summand(node.left, node)
        right = self._summand(node.right, node)
        is_difference = isinstance(node.op, ast.Sub)
        if self.is_date(left) and isinstance(self.constant(node.right), str):
            right = self._require_date(right, node.right, node)
        if self.is_date(right) and is_difference:
            return ast.BinOp(self._require_date(left, node.left, node), node.op, right)
        if self.is_date(left) and self.is_date(right):
            raise UsageError(f"the integrand adds two dates in {quoted(node)}; {_USES}")
        total = ast.BinOp(left, node.op, right)
        return self._mark(total) if self.is_date(left) or self.is_date(right) else total


def date_names(text: str, columns: Sequence[Column], params: Mapping[str, Any]) -> list[str]:
    """Return the names in a formula that stand for a date."""
    coordinates = coordinate_names(text, [column.name for column in columns], list(params))
    return [name for name, j in coordinates.items() if columns[j].kind == "date"]


def check_names_beside_dates(
    text: str, columns: Sequence[Column], params: Mapping[str, Any]
) -> None:
    """Refuse whatever would make a date a number, and other tools' functions for dates."""
    if all(column.kind != "date" for column in columns):
        return
    if unquoted := re.search(_UNQUOTED_DATE, re.sub(_QUOTED_TEXT, "", text)):
        raise UsageError(
            f"the integrand would read {unquoted[0]} as a subtraction; write a date in quotes, as "
            f'in "{unquoted[0]}"'
        )
    coordinates = coordinate_names(text, [column.name for column in columns], list(params))
    others = set(free_names(text)) - {*coordinates, *params}
    if foreign := others & _FOREIGN_FUNCTIONS:
        raise UsageError(
            f"the integrand uses the unknown name '{min(foreign)}'; write a date in quotes, as in "
            f'"2024-12-31"; {_USES}'
        )
    if "x" in others:
        raise UsageError(
            "the integrand uses the whole point x, which has a date in it; use the names of the "
            "variables, or x1, x2, ..."
        )
