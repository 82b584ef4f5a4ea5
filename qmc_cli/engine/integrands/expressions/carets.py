"""Whether a caret in typed text is a power or an exclusive or.

Between two conditions in brackets it is an exclusive or, as it is in Python. After anything that is
not a condition it is a power. What lies between these cases is refused, since a power of a
condition is more likely a mistake than not.
"""

import ast
import re
import warnings
from collections.abc import Collection, Sequence

from qmc_cli.engine.formula_syntax import (
    Token,
    TwoReadings,
    nesting,
    operand_end,
    operand_start,
    source_of,
    tokenize,
)
from qmc_cli.engine.integrands.expressions.trees import BITWISE_OPERATORS, identifier, is_condition

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# These end the comparison in which a caret stands.
_CLAUSE_ENDS = (",", ":", "and", "or", "not", "if", "else", "for")
_GIVES_A_CONDITION = r"any|all|bool|logical_\w+|is(nan|inf|finite|close|in)"


def parse_or_none(source: str) -> ast.expr | None:
    """Return the tree of a Python expression, or None if the text is not one."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def may_be_condition(node: ast.AST | None, condition_steps: Collection[str]) -> bool:
    """Tell whether a value is true or false, given the names of the steps that are."""
    match node:
        case None:
            return False
        case ast.Name(name):
            return name in condition_steps
        case ast.Call(function):
            return bool(re.fullmatch(_GIVES_A_CONDITION, identifier(function)))
        # One operand stands for them all. Of a chain such as a & b & c, it is the one that is not
        # itself a chain, so that a long chain needs no deep recursion.
        case ast.UnaryOp(ast.Invert(), operand) | ast.BoolOp(_, [operand, *_]):
            return is_condition(node) or may_be_condition(operand, condition_steps)
        case ast.BinOp(_, op, right) if isinstance(op, BITWISE_OPERATORS):
            return may_be_condition(right, condition_steps)
    return is_condition(node)


def _nearest_comparison(tokens: Sequence[Token], position: int, step: int) -> int | None:
    """Return the position of the next comparison in one direction, within the same clause."""
    depth = 0
    for index in range(position + step, len(tokens) if step > 0 else -1, step):
        depth += step * nesting(tokens[index])
        word = tokens[index].text.strip()  # The translations of && and || have blanks round them.
        if depth < 0 or (depth == 0 and word in _CLAUSE_ENDS):
            break
        if depth == 0 and tokens[index].text in _COMPARISONS:
            return index
    return None


def _seems_to_join_comparisons(tokens: Sequence[Token], position: int) -> bool:
    """Tell whether a caret is as in `a < 1 ^ b < 1`, and not as in the chain `1 < x^2 < 4`."""
    if tokens[position + 1].text.isdigit():
        return False
    before = _nearest_comparison(tokens, position, -1)
    if before is None or _nearest_comparison(tokens, position, 1) is None:
        return False
    # Two signs tell it from a chain: a number that ends the first test, as in a < 1^b < 1, or a
    # blank before the caret, which people seldom type in a power.
    ends_a_test = tokens[position - 1].kind == "number" and tokens[before - 1].kind != "number"
    return ends_a_test or bool(tokens[position].gap)


def _is_exclusive_or(tokens: Sequence[Token], position: int, steps: Collection[str]) -> bool:
    """Decide what the caret at this position means. `steps` are those that are conditions."""
    start = operand_start(tokens, position - 1)
    while start > 0 and tokens[start - 1].text == "~":
        start -= 1
    left = source_of(tokens[start:position])
    right = source_of(tokens[position + 1 : operand_end(tokens, position + 1)])
    left_tree = parse_or_none(left)
    if left_tree and may_be_condition(left_tree, steps):
        right_tree = parse_or_none(right)
        if is_condition(left_tree) and right_tree and is_condition(right_tree):
            return True
        raise TwoReadings(
            f"'{left} ^ {right}' is ambiguous; write logical_xor({left}, {right}) for "
            f"exclusive or, or {left}**{right} for a power"
        )
    if _seems_to_join_comparisons(tokens, position):
        raise TwoReadings(
            f"'{left} ^ {right}' between two comparisons is ambiguous; put each comparison in "
            f"brackets for exclusive or, or write {left}**{right} for a power"
        )
    return False


def names_around_carets(text: str) -> list[tuple[str, str]]:
    """Return each pair of plain names that a caret joins, as (a, b) for a^b."""
    tokens = tokenize(text)
    triples = zip(tokens, tokens[1:], tokens[2:], strict=False)
    return [
        (left.text, right.text)
        for left, sign, right in triples
        if sign.text == "^" and left.kind == right.kind == "name"
    ]


def exclusive_ors(tree: ast.AST) -> list[ast.BinOp]:
    """Return the nodes of Python's operator ^."""
    operations = [node for node in ast.walk(tree) if isinstance(node, ast.BinOp)]
    return [node for node in operations if isinstance(node.op, ast.BitXor)]


def translate_carets(tokens: Sequence[Token], condition_steps: Collection[str]) -> list[Token]:
    """Return the tokens with ** for each caret that is a power, or raise TwoReadings."""
    result = list(tokens)
    carets = [position for position in range(1, len(tokens) - 1) if tokens[position].text == "^"]
    as_python = parse_or_none(source_of(tokens)) if carets else None
    if as_python and all(map(is_condition, exclusive_ors(as_python))):
        return result
    for position in carets:
        if not _is_exclusive_or(tokens, position, condition_steps):
            result[position] = tokens[position]._replace(text="**")
    return result
