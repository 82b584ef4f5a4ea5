"""Named steps and outputs, as in `z = V/I; R = z*cos(p), X = z*sin(p)`.

Semicolons and line breaks separate statements. Each statement but the last sets one name, or
several that are joined by commas. The last statement is the result, and may name its outputs in the
same way. A name can be used from the point at which it is set.
"""

import ast
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from qmc_cli.engine.formula_syntax import Token, nesting, source_of, symbol
from qmc_cli.engine.integrands.expressions.trees import (
    Tree,
    called_nodes,
    named_outputs,
    statements,
    step_names,
    unbound_nodes,
)
from qmc_cli.errors import UsageError

# A line that starts with one of these can only continue the line before it.
_CONTINUATIONS = ("*", "/", "**", "^", "<", "<=", ">", ">=", "==", "!=", "&", "and", "or", ",")


class Step(NamedTuple):
    """The tokens of a value, and the name that it gets. The result has no name."""

    name: str | None
    tokens: list[Token]


def _join_lines(tokens: Sequence[Token]) -> list[Token]:
    """Turn each line break into a semicolon, or into a blank if the statement goes on."""
    result: list[Token] = []
    depth = 0
    starts_a_line = False
    for token in tokens:
        if token.text == "\n":
            starts_a_line = True
            continue
        is_complete = bool(result) and (result[-1].ends_a_value or result[-1].text == "|")
        if starts_a_line and is_complete and depth == 0 and token.text not in _CONTINUATIONS:
            if token.text in ("+", "-"):
                raise UsageError(
                    f"a line of the integrand starts with {token.text}; to continue the previous "
                    f"line, move the {token.text} to the end of that line, or to start a new "
                    "statement, end that line with ;"
                )
            result.append(symbol(";"))
        result.append(token._replace(gap=" ") if starts_a_line else token)
        depth += nesting(token)
        starts_a_line = False
    return result


def _split(tokens: Sequence[Token], separator: str) -> list[list[Token]]:
    """Split at a separator outside brackets and lambdas' parameters, leaving out empty parts."""
    parts: list[list[Token]] = [[]]
    depth = 0
    open_lambdas = 0
    for token in tokens:
        depth += nesting(token)
        if depth == 0 and token.text == "lambda":
            open_lambdas += 1
        elif depth == 0 and token.text == ":" and open_lambdas:
            open_lambdas -= 1
        if token.text == separator and depth == 0 and not open_lambdas:
            parts.append([])
        else:
            parts[-1].append(token)
    return [part for part in parts if part]


def _as_step(item: list[Token]) -> Step:
    is_named = len(item) > 2 and item[0].kind == "name" and item[1].text == "="
    return Step(item[0].text, item[2:]) if is_named else Step(None, item)


def _last_statement(statement: list[Token], earlier: Sequence[Step]) -> list[Step]:
    """Return the steps for the named outputs of the last statement, and then the result."""
    items = [_as_step(item) for item in _split(statement, ",")]
    named = [item for item in items if item.name]
    if not named:
        return [Step(None, statement)]
    known = {step.name for step in earlier}
    outputs = [item.name or source_of(item.tokens) for item in items]
    for item, output in zip(items, outputs, strict=True):
        if not item.name and output not in known:
            raise UsageError(
                f"the integrand names the output {named[0].name} but not '{output}'; name every "
                f"output, or if {named[0].name} is a step, end it with ; instead of a comma"
            )
    return [*named, Step(None, [Token("name", ", ".join(outputs))])]


def split_steps(tokens: Sequence[Token]) -> list[Step]:
    """Return the named steps and outputs of a text in order, and last its result."""
    *first_statements, last = _split(_join_lines(tokens), ";") or [[]]
    steps = []
    for statement in first_statements:
        for item in _split(statement, ","):
            step = _as_step(item)
            if not step.name:
                raise UsageError(
                    f"the integrand's step '{source_of(item)}' has no name; write each step as "
                    "NAME = VALUE, and join several outputs with commas"
                )
            steps.append(step)
    return steps + _last_statement(last, steps)


def check_order(tree: Tree) -> None:
    """Refuse a step that is used before it is set, and two outputs with one name."""
    unset = set(step_names(tree))
    for step, value in statements(tree):
        functions = called_nodes(value)  # The call in `mean = mean(x)` is of the function.
        for node in unbound_nodes(value):
            if node.id in unset and node not in functions:
                raise UsageError(_used_too_early(node.id, step))
        unset.discard(step or "")
    outputs = named_outputs(tree)
    if len(set(outputs)) < len(outputs):
        repeated = max(outputs, key=outputs.count)
        raise UsageError(f"the integrand has two outputs named {repeated}; rename one")


def _used_too_early(name: str, step: str | None) -> str:
    if name == step:
        return f"the integrand uses {name} to set {name}; rename the step, or write == to compare"
    return (
        f"the integrand uses {name} before it sets it; put the step {name} = ... first, or rename "
        f"the step if {name} is a variable"
    )


def refuse_hidden_names(tree: Tree, names: Iterable[str], noun: str) -> None:
    """Refuse a step with one of these names, each of which is `noun`, such as "a variable"."""
    taken = set(names)
    for step in step_names(tree):
        if step in taken:
            raise UsageError(
                f"the integrand sets {step}, which is already {noun}; use another name, or write "
                "== to compare"
            )


def unused_steps(tree: Tree) -> list[str]:
    """Return the names of the steps that are neither an output nor used by a later step."""
    unused: list[str] = []
    overwritten: list[str] = []
    for step, value in statements(tree):
        used = {node.id for node in ast.walk(value) if isinstance(node, ast.Name)}
        unused = [name for name in unused if name not in used]
        if step in unused:
            overwritten.append(step)
        elif step:
            unused.append(step)
    return list(dict.fromkeys(overwritten + unused))
