"""States the problem as qmc understood it, so that the user can check it.

The heading is one line, such as "Integral over x1, x2 in [0, 1]", so that it never buries the
results. If the variables do not fit there, they are listed at the foot of the page, which also says
how the integrand is called. A dry run has no results, and its table describes the variables.
"""

import math
import re
from dataclasses import replace
from itertools import groupby

from qmc_cli.display.page import Answer, Page, TableView
from qmc_cli.display.rounding import format_significant
from qmc_cli.engine.distributions.joint import Variable
from qmc_cli.engine.integrands.statement import Statement
from qmc_cli.engine.tables.calls import MAX_LISTED, describe_integrand, join_abbreviated
from qmc_cli.messages import option

_MAX_HEADING_LENGTH = 80  # so that it takes one line
_MAX_GROUPS = 12  # of variables in the list at the foot, which should leave the results on screen
_MAX_CHOICES_LENGTH = 30  # the characters shown of a distribution that lists its values
_LISTS = ("choice", "weighted")  # the distributions that list their values
_LONG_DECIMAL = r"\d+\.\d{6,}"
# Distributions whose notation already gives their range and centre.
_SELF_EXPLANATORY = re.compile(
    r"(uniform|normal|triangular|pert|trapezoid|arcsine|integers|choice|bernoulli|binomial|poisson"
    r"|brownian|dirichlet):[^=]*|box-muller|sphere|ball"
)
# Typed forms whose numbers are converted, so that the user would not recognise the usual notation.
# They have a percentile, or a mean or SD that is not already a parameter of the distribution.
_CONVERTED = re.compile(r"(?!normal|exponential|poisson)\w+\s*:.*\b(mean|sd)\s*=|.*\bp[\d.]+\s*=")
_TRUNCATION_ARGUMENTS = r"[:,](low|high)=.*"  # as at the end of "normal:0,1,low=0"
_SUMMARY_FIELDS = ("low", "high", "median", "mean", "sd")  # of a variable, shown by a dry run


def with_problem(page: Page, statement: Statement, subject: str) -> Page:
    """Give a page its heading and its foot. The `subject` is such as "Integral over"."""
    groups = _describe_groups(statement)
    heading = _choose_heading(statement, subject, groups)
    foot = []
    if "; ".join(groups) not in heading:
        foot = ["Variables:", *(f" {group}" for group in groups[:_MAX_GROUPS])]
        if len(groups) > _MAX_GROUPS:
            foot.append(f" and more, which {option('--dry-run')} lists")
    return replace(page, heading=heading, problem=[*foot, *_describe_rest(statement)])


def dry_run_page(statement: Statement, subject: str) -> Page:
    """Return a page with the number of evaluations that are planned, and a table of variables."""
    planned = f"{statement.evaluations:,} evaluations are planned"
    if statement.may_stop_early:
        planned = f"At most {planned}"
    return Page(
        heading=_choose_heading(statement, subject, _describe_groups(statement)),
        answers=[Answer("", planned, "(a dry run: none was made)")],
        table=_variables_table(statement),
        problem=_describe_rest(statement),
    )


def _choose_heading(statement: Statement, subject: str, groups: list[str]) -> str:
    """Return a heading that describes the variables, or else names them, or else counts them."""
    names = [variable.name for variable in statement.variables]
    phrases = ["; ".join(groups)]
    if len(names) <= MAX_LISTED:
        phrases.append(", ".join(names))
    if len(names) > 1:
        phrases.append(f"{len(names):,} variables")
    headings = [_make_heading(statement, subject, phrase) for phrase in phrases]
    return next((each for each in headings if len(each) <= _MAX_HEADING_LENGTH), headings[-1])


def _make_heading(statement: Statement, subject: str, variables: str) -> str:
    heading = f"{subject} {variables}"
    if statement.conditions:
        preposition = "where" if statement.is_integral else "given"
        return f"{heading}, {preposition} {_join_conditions(statement.conditions)}"
    if statement.volume not in (None, 1, math.inf):
        return f"{heading} (volume {format_significant(statement.volume)})"
    return heading


def _join_conditions(conditions: tuple[str, ...]) -> str:
    if len(conditions) == 1:
        return conditions[0]
    has_loose_operator = re.compile(r"\b(or|if)\b").search
    return " and ".join(f"({text})" if has_loose_operator(text) else text for text in conditions)


def _describe_rest(statement: Statement) -> list[str]:
    """Return the sentences on the variables' dependence and on the integrand."""
    dependence = [f"With {statement.dependence}."] if statement.dependence else []
    return [*dependence, *describe_integrand(statement)]


def _variables_table(statement: Statement) -> TableView:
    """Return a line for each variable. A long run of variables that are all alike shares a line."""
    names = [variable.name for variable in statement.variables]
    if statement.limits:  # These variables have no distribution, only limits that may be formulas.
        limits = [[name, *ends] for name, ends in zip(names, statement.limits, strict=True)]
        return TableView(["variable", "low", "high"], limits, text_columns=3)
    descriptions = [
        [
            _shorten_distribution(variable.distribution),
            *(format_significant(getattr(variable, field)) for field in _SUMMARY_FIELDS),
        ]
        for variable in statement.variables
    ]
    cells = []
    for description, pairs in groupby(zip(names, descriptions, strict=True), lambda pair: pair[1]):
        alike = [name for name, _ in pairs]
        if len(alike) > MAX_LISTED:
            alike = [join_abbreviated(alike)]
        cells += [[name, *description] for name in alike]
    headers = ["variable", "distribution", *_SUMMARY_FIELDS]
    return TableView(headers, cells, text_columns=2, key_columns=1)


# The variables and their ranges or distributions


def _describe_groups(statement: Statement) -> list[str]:
    """Describe the variables. Neighbours with the same range or distribution form one group."""
    variables = statement.variables
    if statement.limits:
        descriptions = [f"in {_format_limits(low, high)}" for low, high in statement.limits]
    elif statement.is_integral:
        descriptions = [f"in {_format_interval(variable)}" for variable in variables]
    else:
        typed = dict(statement.typed)
        descriptions = [_describe_distribution(v, typed.get(v.name, "")) for v in variables]
    pairs = zip(variables, descriptions, strict=True)
    return [
        f"{join_abbreviated([variable.name for variable, _ in group])} {description}"
        for description, group in groupby(pairs, lambda pair: pair[1])
    ]


def _format_limits(low: str, high: str) -> str:
    """Format a range, which is open at an infinite end, as in "[0, inf)"."""
    opening = "(" if low == "-inf" else "["
    closing = ")" if high == "inf" else "]"
    return f"{opening}{low}, {high}{closing}"


def _format_interval(variable: Variable) -> str:
    return _format_limits(format_significant(variable.low), format_significant(variable.high))


def _describe_distribution(variable: Variable, typed: str) -> str:
    """Give a variable's distribution, and its range and median unless its notation shows them."""
    if variable.distribution == "points":
        return "at the given points"
    notation = _shorten_distribution(variable.distribution)
    is_list = notation.startswith(_LISTS)  # Its labels could be anything, such as "p10".
    if variable.median is not None and not is_list and _CONVERTED.match(typed):
        return f"~ {typed}, median {format_significant(variable.median)}"
    if variable.median is None or _SELF_EXPLANATORY.fullmatch(variable.distribution):
        return f"~ {notation}"
    untruncated = notation
    if "randint" not in notation:  # In SciPy's randint, low and high are its own parameters.
        untruncated = re.sub(_TRUNCATION_ARGUMENTS, "", notation)
    relation = "in" if untruncated == notation else "truncated to"
    interval = _format_interval(variable)
    return f"~ {untruncated} {relation} {interval}, median {format_significant(variable.median)}"


def _shorten_distribution(notation: str) -> str:
    """Cut a long list of choices short, or round the long numbers of any other distribution."""
    if not notation.startswith(_LISTS):
        return re.sub(_LONG_DECIMAL, lambda number: format_significant(float(number[0])), notation)
    if len(notation) > _MAX_CHOICES_LENGTH:
        return notation[: _MAX_CHOICES_LENGTH - len("...")] + "..."
    return notation
