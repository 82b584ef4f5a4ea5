"""Questions about typed text that its syntax answers, without running it.

The questions about the point and its coordinates are in `coordinates.py`.
"""

import ast
import builtins
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from qmc_cli.engine.integrands.expressions.carets import may_be_condition
from qmc_cli.engine.integrands.expressions.parsing import parse, python_steps
from qmc_cli.engine.integrands.expressions.trees import (
    contains,
    identifier,
    named_outputs,
    result_of,
    statements,
    unbound_names,
)
from qmc_cli.errors import UsageError, join_names
from qmc_cli.records import Column

# Python's built-ins that keep no state and change none.
_PURE_BUILTINS = {
    *("abs", "all", "any", "enumerate", "float", "int", "len", "list", "max", "min"),
    *("pow", "range", "round", "sum", "tuple", "zip"),
}
# Names that may reach some state: private attributes, functions such as np.seterr and np.save,
# random generators, and SciPy.
_STATEFUL_PREFIXES = ("_", "set", "save", "load")
_STATEFUL_NAMES = {"random", "scipy"}


def is_lambda(text: str) -> bool:
    """Tell whether the text is a lambda, and not a bare expression."""
    return isinstance(result_of(parse(text)), ast.Lambda)


def output_names(text: str, count: int) -> tuple[str, ...]:
    """Return the names that the text gives to its `count` outputs, or none if it gives none.

    The elements of a lone named array v are v1, v2, ...
    """
    names = named_outputs(parse(text))
    if len(names) in (0, count):
        return names
    if len(names) == 1:
        return tuple(f"{names[0]}{k + 1}" for k in range(count))
    raise UsageError(
        f"the integrand names {len(names)} outputs ({join_names(names)}), but gives {count} "
        "values; each named output must be one number"
    )


def refuse_assignment_as_condition(text: str) -> None:
    """Refuse a condition such as `y = 1`, which would be read as an output named y."""
    tree = parse(text)
    conditions: set[str] = set()
    for step, value in statements(tree):
        if step and may_be_condition(value, conditions):
            conditions.add(step)
    for name in named_outputs(tree):
        if name not in conditions:
            raise UsageError(
                f"the integrand sets {name} with =, and tests nothing; to compare, write {name} == "
                f"{dict(python_steps(text))[name]}"
            )


def as_one_expression(text: str) -> str:
    """Return the text as one expression, in which := sets any steps."""
    *steps, (_, result) = python_steps(text)
    if not steps:
        return text.strip().rstrip(";")
    outputs = named_outputs(parse(text))
    if len(outputs) > 1:
        result = "{" + ", ".join(f"{name!r}: {name}" for name in outputs) + "}"
    assignments = "".join(f"({name} := ({source})), " for name, source in steps)
    return f"({assignments}({result}))[-1]"


def _has_default_arguments(node: ast.AST) -> bool:
    return isinstance(node, ast.arguments) and any([*node.defaults, *node.kw_defaults])


def is_stateless(text: str) -> bool:
    """Tell whether a lambda plainly keeps nothing between calls, so that threads may share it."""
    tree = parse(text)
    nodes = list(ast.walk(tree))
    if any(map(_has_default_arguments, nodes)):  # A default may hold a list or a generator.
        return False
    names = set(map(identifier, nodes))
    if names & _STATEFUL_NAMES or any(name.startswith(_STATEFUL_PREFIXES) for name in names):
        return False
    used_builtins = set(unbound_names(tree)) & set(dir(builtins))
    return used_builtins <= _PURE_BUILTINS


def has_branches(text: str) -> bool:
    """Tell whether plain Python would need the truth of one point's values to evaluate the text.

    That is so for `if`, `and`, `or`, `not`, and a chain of comparisons such as 0 < x < 1.
    """
    tree = parse(text)
    has_chain = any(isinstance(node, ast.Compare) and len(node.ops) > 1 for node in ast.walk(tree))
    return has_chain or contains(tree, ast.IfExp, ast.BoolOp, ast.Not)


def _constants_in(operand: ast.expr, comparison: ast.cmpop) -> list[object]:
    """Return the constants with which this operand of a comparison compares the other one."""
    if isinstance(operand, ast.List | ast.Tuple | ast.Set):
        items = operand.elts
    elif isinstance(comparison, ast.In | ast.NotIn):  # A lone text is searched, and not compared.
        items = []
    else:
        items = [operand]
    return [item.value for item in items if isinstance(item, ast.Constant)]


def _mismatches(column: Column, comparison: ast.cmpop, operand: ast.expr) -> Iterator[str]:
    """Describe each constant in the operand that the variable can never equal."""
    is_ordering = isinstance(comparison, ast.Lt | ast.LtE | ast.Gt | ast.GtE)
    for value in _constants_in(operand, comparison):
        is_text = isinstance(value, str)
        if not column.labels:
            if is_text:
                yield f"compares {column.name}, a number, with the text {value!r}"
        elif value not in column.labels and not (is_text and is_ordering):
            labels = join_names(list(map(repr, column.labels)))
            yield f"compares {column.name} with {value!r}, but its labels are {labels}"


def mismatched_comparisons(text: str, columns: Sequence[Column]) -> Iterator[str]:
    """Describe each comparison of a variable with a constant that it can never be.

    An example is a number compared with the text '3.9'. Each description lacks its subject, and
    starts with "compares".
    """
    variables = {column.name: column for column in columns if column.kind != "date"}
    for node in ast.walk(parse(text)):
        if not isinstance(node, ast.Compare):
            continue
        operand_pairs = pairwise([node.left, *node.comparators])
        for comparison, (left, right) in zip(node.ops, operand_pairs, strict=True):
            for one, other in ((left, right), (right, left)):
                if isinstance(one, ast.Name) and one.id in variables:
                    yield from _mismatches(variables[one.id], comparison, other)


def refuse_inverted_events(text: str, events: Collection[str]) -> None:
    """Refuse ~a for one of the `events`, which are whole numbers that are 0 or 1.

    Python's ~ turns them into -1 and -2. Under & that still acts as "not", and is let pass.
    """
    nodes = list(ast.walk(parse(text)))
    conjunctions = [
        node for node in nodes if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd)
    ]
    for node in nodes:
        match node:
            case ast.UnaryOp(ast.Invert(), ast.Name(name)) if name in events:
                if not any(_is_masked(node, conjunction) for conjunction in conjunctions):
                    raise UsageError(
                        f"the integrand has ~{name}, which is -1 or -2 because {name} is an "
                        f"integer; for the opposite event, write (1 - {name}) or (not {name})"
                    )


def _is_masked(inversion: ast.expr, conjunction: ast.BinOp) -> bool:
    """Tell whether & joins the inversion to an operand that is not itself inverted."""
    operands = [conjunction.left, conjunction.right]
    inverted = [each for each in operands if isinstance(each, ast.UnaryOp)]
    return inverted == [inversion]
