"""Parsing typed text into a Python syntax tree. `trees.py` describes the result.

The text is split into its steps (`steps.py`), and each is translated from the notation of
mathematics (`engine/formula_syntax.py` and `carets.py`) before Python's parser reads it. What that
parser would misread, such as a < 1 & b < 2, gets an error that suggests the right spelling.
"""

import ast
import re
import unicodedata
import warnings
from collections.abc import Collection, Sequence
from functools import lru_cache

from qmc_cli.engine.formula_syntax import (
    COMMON_FUNCTIONS,
    Token,
    TwoReadings,
    source_of,
    tokenize,
    translate,
)
from qmc_cli.engine.integrands.expressions.advice import advice_on_syntax
from qmc_cli.engine.integrands.expressions.carets import (
    exclusive_ors,
    may_be_condition,
    translate_carets,
)
from qmc_cli.engine.integrands.expressions.steps import check_order, split_steps
from qmc_cli.engine.integrands.expressions.trees import (
    Tree,
    contains_condition,
    is_condition,
    tree_depth,
)
from qmc_cli.errors import UsageError

# The name of typed text in tracebacks, by which `calling/failures.py` hides its frames.
FILE_NAME = "<integrand>"

# The deepest tree that is accepted. Compiling recurses over the tree, and a sum is as deep as it
# has terms.
_MAX_DEPTH = 1000
TOO_DEEP_MESSAGE = (
    f"the integrand chains or nests too many operations (the limit is about {_MAX_DEPTH}); write a "
    "long sum as sum([a, b, ...]), and a long product as prod([a, b, ...])"
)

# As in sin^2(x) or sin²x.
_POWER_OF_A_FUNCTION = (
    rf"\b({'|'.join(COMMON_FUNCTIONS)})(?:\^|\*\*|(?=[²⁻]))\(?(-?\d|²|⁻¹)\)?\s*[(\w]"
)


def _source_without_blanks(node: ast.expr, text: str) -> str:
    return "".join((ast.get_source_segment(text, node) or "").split())


def _lacks_brackets(comparison: ast.Compare, text: str) -> bool:
    """Tell whether & or | was meant to join two conditions, but has bound more tightly.

    Python reads `a < 1 & b < 2` as the chain `a < (1 & b) < 2`.
    """
    for position, operand in enumerate([comparison.left, *comparison.comparators]):
        if not (isinstance(operand, ast.BinOp) and isinstance(operand.op, ast.BitAnd | ast.BitOr)):
            continue
        bracketed = f"({_source_without_blanks(operand, text)})"
        if bracketed in _source_without_blanks(comparison, text):
            continue
        is_inside_chain = 0 < position < len(comparison.ops)
        if is_inside_chain or contains_condition(operand):
            return True
    return False


def _check_operators(tree: ast.AST, source: str) -> None:
    """Refuse the operators that Python would read otherwise than a mathematician does."""
    if not all(map(is_condition, exclusive_ors(tree))):
        raise UsageError(
            f"in '{source}', the arithmetic would be done before the ^ between the conditions; put "
            "the exclusive or in brackets, as in 2*((a < 1) ^ (b < 1))"
        )
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare) and _lacks_brackets(node, source):
            words = source.replace("&", " and ").replace("|", " or ").split()
            raise UsageError(
                f"& and | would be applied before the comparisons; try '{' '.join(words)}'"
            )
        is_power = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)
        if is_power and isinstance(getattr(node, "right", None), ast.Set):
            raise UsageError("an exponent cannot be in braces; use round brackets, as in e^(-x)")


def _check_function_names(tokens: Sequence[Token]) -> None:
    """Refuse two ways of naming a function that would otherwise give an obscure error."""
    text = source_of(token for token in tokens if token.kind != "string")
    if match := re.search(r"(?<![\w.])norm\.(\w+)", text):  # as in norm.cdf(x1)
        ours = ", or normcdf" if match[1] == "cdf" else ""
        raise UsageError(
            "norm is the length of a vector here; for the normal distribution, write "
            f"scipy.stats.norm.{match[1]}{ours}"
        )
    if match := re.search(_POWER_OF_A_FUNCTION, text):
        name = match[1]
        advice = f"a power cannot follow the name {name}; write the power as {name}(x)^2"
        if name in ("sin", "cos", "tan"):
            advice += f", or the inverse function as arc{name}(x)"
        raise UsageError(advice)


def _parse_source(source: str) -> ast.expr:
    with warnings.catch_warnings(action="ignore"):  # Python's own remarks, such as on 1if
        return ast.parse(source, FILE_NAME, "eval").body


def _read_step(tokens: Sequence[Token], condition_steps: Collection[str]) -> tuple[str, ast.expr]:
    """Return one formula in Python's notation, and its tree."""
    typed = source_of(tokens)
    try:
        source = source_of(translate_carets(translate(tokens), condition_steps))
        tree = _parse_source(source)
    except (RecursionError, MemoryError):
        raise UsageError(TOO_DEEP_MESSAGE) from None
    except TwoReadings as error:
        _check_function_names(tokens)
        raise UsageError(f"in the integrand, {error}") from None
    except (SyntaxError, ValueError) as error:
        _check_function_names(tokens)
        # Python's guesses at the cause, which follow its first sentence, are about programs.
        cause = re.split(r"[.;] ", str(getattr(error, "msg", error)))[0]
        raise UsageError(
            f"cannot read the integrand '{typed}': {cause}. {advice_on_syntax(typed)}"
        ) from None
    if tree_depth(tree) >= _MAX_DEPTH:
        raise UsageError(TOO_DEEP_MESSAGE)
    if "norm" in source or not typed.isascii():
        _check_function_names(tokens)
    _check_operators(tree, source)
    return source, tree


@lru_cache(maxsize=64)
def python_steps(text: str) -> tuple[tuple[str | None, str], ...]:
    """Return the name and the Python source of each step, and last None with that of the result."""
    sources = []
    condition_steps: set[str] = set()
    for step in split_steps(tokenize(text)):
        # Python's parser normalises the names that it reads in this way.
        name = step.name and unicodedata.normalize("NFKC", step.name)
        source, tree = _read_step(step.tokens, condition_steps)
        sources.append((name, source))
        if name and may_be_condition(tree, condition_steps):
            condition_steps.add(name)
    return tuple(sources)


def parse(text: str) -> Tree:
    """Return a new syntax tree of an expression, a lambda or named steps, or raise UsageError."""
    *steps, (_, result_source) = python_steps(text)
    result = _parse_source(result_source)
    if not steps:
        return ast.Expression(result)
    if isinstance(result, ast.Lambda):
        raise UsageError("the integrand has named steps, so it must end with a value, not a lambda")
    body: list[ast.stmt] = [
        ast.Assign([ast.Name(name or "", ast.Store())], _parse_source(source), lineno=1)
        for name, source in steps
    ]
    tree = ast.Module([*body, ast.Expr(result)], type_ignores=[])
    check_order(tree)
    return tree
