"""Advice on typed text that cannot be read, or that uses a name in a way that cannot work.

A suggested spelling is shown only if it parses. It is never applied, since it is a guess.
"""

import ast
import re
from collections.abc import Collection, Mapping
from typing import Any

from qmc_cli.days import ISO_DATE
from qmc_cli.engine.formula_syntax import COMMON_FUNCTIONS
from qmc_cli.engine.integrands.expressions.carets import parse_or_none
from qmc_cli.engine.integrands.expressions.trees import (
    BITWISE_OPERATORS,
    Tree,
    called_nodes,
    statements,
    unbound_nodes,
)
from qmc_cli.engine.number_parser import parse_real
from qmc_cli.engine.spelling import close_matches
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

_FUNCTION = "|".join(COMMON_FUNCTIONS)
_WORD = r"(?!(?:and|or|not|if|else|for|in|is|lambda)\b)\w+"

# The advice of last resort. Messages about --where and --derive leave it out.
FORMS_ADVICE = (
    "Use a formula such as 'exp(x*y)', a lambda, FILE.py[:NAME], MODULE:NAME, builtin:NAME or "
    "exec:COMMAND"
)

# Notation that we do not read, and what to write instead.
_ADVICE = {
    r"(?<![\w\"'])\d{4}-\d\d-\d\d": 'Put a date in quotes, as in "{0}"',
    r"^\s*\w+\([\w\s,]*\)\s*=(?!=)": "Leave out '{0}', and write only the formula after it",
    r"(?<![\w.])\d+( \d{3})+\b": "Write the number {0} without spaces",
    r"\?.*:": "Write c ? a : b as if(c, a, b)",
    r"\bif\b(?!\s*\()(?!.*\belse\b)|\bthen\b": "Write a choice as if(c, a, b), or as a if c else b",
    r"\\[a-z]+": "LaTeX is not supported; write plain text, as in sqrt(x)/2",
    r"(?<=[\s)*])d[xyz]\b": "Leave out '{0}'",
    r"\blambda\b(?![^:]*:)": "Python reserves the word lambda, so use another name, such as lam",
}
# Patterns with their replacements, which are applied in this order.
_RESPELLINGS = (
    (r"^\s*=", ""),
    (r"<>", "!="),
    (r"=([<>])", r"\1="),
    (r"\b(AND|OR|NOT)\b", lambda match: match[0].lower()),
    (r"\bmod\b(?!\s*\()", "%"),
    (r"(\w+|\([^()]*\))!(?!=)", r"factorial(\1)"),
    (r"!(?!=)", "not "),
    (r"√\s*([\w.]+)", r"√(\1)"),
    (r"\b√", " √"),
    ("√", "sqrt"),
    (rf"\b({_FUNCTION})\s+([\w.]+)", r"\1(\2)"),
    (r"\.([*/^])", r"\1"),
    (rf"(\b{_WORD}\s+|\)\s*)(?={_WORD})", lambda match: match[1].rstrip() + "*"),
)
_LONE_EQUALS = r"(?<![<>=!:])=(?!=)"

# The names of other tools, with ours.
_OTHER_NAMES = {
    "if": "if",
    "and": "and",
    "or": "or",
    "not": "not",
    "iif": "if",
    "pnorm": "normcdf",
    "normsdist": "normcdf",
    "gammaln": "lgamma",
    "loggamma": "lgamma",
    "ceiling": "ceil",
    "fact": "factorial",
    "sgn": "sign",
    "cosec": "csc",
    "tg": "tan",
}
_MAX_PRODUCT_LENGTH = 12  # A longer name is hardly a product, and the search for one may be slow.


def advice_on_syntax(text: str) -> str:
    """Return a sentence that says what to write in place of one formula that does not parse."""
    for pattern, advice in _ADVICE.items():
        if match := re.search(pattern, text):
            return advice.format(match[0].strip())
    respelt = text
    for pattern, replacement in _RESPELLINGS:
        respelt = re.sub(pattern, replacement, respelt)
    if respelt != text and parse_or_none(respelt):
        return f"Try '{respelt.strip()}'"
    compared = re.sub(_LONE_EQUALS, "==", respelt)
    if compared != text and parse_or_none(compared):
        return f"To compare, write ==, as in '{compared.strip()}'"
    if text.count("|") % 2 == 0 and "|" in text:
        return "Write |x| as abs(x), and a product with *"
    return FORMS_ADVICE


def _as_product(name: str, values: Collection[str]) -> str | None:
    """Return x*y for xy and sin(x) for sinx, if the name is made of known ones in that way."""
    known = [*COMMON_FUNCTIONS, *sorted(values, key=len, reverse=True)]
    factor = "|".join([r"x\d+", *map(re.escape, known), "pi|[πexyz]"])
    if len(name) > _MAX_PRODUCT_LENGTH:
        return None
    factors = re.findall(factor, name)
    if len(factors) < 2 or "".join(factors) != name:
        return None
    return re.sub(rf"\b({_FUNCTION})\*(\w+)", r"\1(\2)", "*".join(factors))


def likely_meaning(name: str, values: Collection[str], functions: Collection[str]) -> str | None:
    """Return what an unknown name most likely stands for, given the names that are known."""
    if name.lower() in _OTHER_NAMES:
        return _OTHER_NAMES[name.lower()]
    matches = close_matches(name, [*values, *COMMON_FUNCTIONS, *functions, "pi", "e"])
    return _as_product(name, values) or " or ".join(matches) or None


def _arithmetic_operands(tree: ast.AST) -> set[ast.AST]:
    """Return the nodes that arithmetic is applied to."""
    operands: set[ast.AST] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp) and not isinstance(node.op, (*BITWISE_OPERATORS, ast.Mod)):
            operands |= {node.left, node.right}
        elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            operands.add(node.operand)
    return operands


def _ordered_operands(tree: ast.AST) -> set[ast.AST]:
    """Return the nodes that are compared by size."""
    operands: set[ast.AST] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Lt | ast.Gt):
            operands |= {node.left, node.comparators[0]}
    return operands


def _refuse_failed_formula(name: str, value: object) -> None:
    """Refuse an operand that is a parameter whose formula, such as 2*a, has stayed text."""
    if not isinstance(value, str) or not re.search(r"[-+*/^(]", value) or ISO_DATE.fullmatch(value):
        return
    try:
        parse_real(value)
    except ValueError as error:
        cause = str(error)
    else:
        cause = f"its value is the text '{value}'; write it as a plain number"
    raise UsageError(f"the integrand computes with {option('--param')} {name}, but {cause}")


def check_uses(tree: Tree, variables: Collection[str], scope: Mapping[str, Any]) -> None:
    """Refuse a number that is called, as in x(1 - x), and a function that is used as a number.

    `scope` has the meaning of the names that are neither `variables` nor steps.
    """
    functions = {name for name, value in scope.items() if callable(value)} - set(variables)
    numbers = {*variables, *scope} - functions
    # A polynomial is both, so only plain functions are known to be no numbers.
    functions = {name for name in functions if not hasattr(type(scope[name]), "__mul__")}
    for step, value in statements(tree):
        called = called_nodes(value)
        arithmetic_operands = _arithmetic_operands(value)
        operands = arithmetic_operands | _ordered_operands(value)
        for node in unbound_nodes(value):
            if node in called and node.id in numbers:
                raise UsageError(
                    f"the integrand calls {node.id}, which is a number; for a product, write "
                    f"{node.id}*(...)"
                )
            if node in arithmetic_operands:
                _refuse_failed_formula(node.id, scope.get(node.id))
            if node in operands and node.id in functions:
                raise UsageError(
                    f"the integrand uses the function {node.id} as a number; call it, as in "
                    f"{node.id}(x), or define {node.id} with {option('--var')} or "
                    f"{option('--param')}"
                )
        if step:
            functions.discard(step)
            numbers.discard(step)
            if isinstance(value, ast.BinOp | ast.Constant):
                numbers.add(step)
