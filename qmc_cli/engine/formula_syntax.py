"""The notation of mathematics that all typed formulas share, and its translation into Python.

    2x, 2(x + 1), (x + 1)(x - 1)    2*x, 2*(x + 1), (x + 1)*(x - 1)
    sin(x)cos(x)                    sin(x)*cos(x)
    |x|, x², √(x)                   abs(x), x**(2), sqrt(x)
    if(c, a, b), a && b, a || b     ifelse(c, a, b), a and b, a or b

The translation works on tokens, so it never changes a string. None of these forms had a use in
Python's own syntax. A form with two readings, such as 1/2x, raises `TwoReadings`. The caret is left
to the caller, since in an integrand it may also join conditions.
"""

import keyword
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_FROM_SUPERSCRIPT = str.maketrans(_SUPERSCRIPTS, "0123456789+-")

_TOKEN = rf"""(?sx)
    (?P<gap> (?: [^\S\n] | \\\r?\n | \#[^\n]* )* )
    (?: (?P<string> [bBfFrRuU]{{0,2}} (?P<quote> '{{3}} | "{{3}} | ' | " )
            (?: \\. | [^\\] )*? (?P=quote) )
      | (?P<number> 0[xX][0-9a-fA-F_]+ | 0[oObB][0-7_]+
          | (?: [0-9][0-9_]* (?: \.[0-9_]* )? | \.[0-9][0-9_]* ) (?: [eE][-+]?[0-9][0-9_]* )?
            (?: [jJ]\b )? )
      | (?P<name> (?: [^\W{_SUPERSCRIPTS}] | [\u0300-\u036f] )+ )
      | (?P<superscript> [{_SUPERSCRIPTS}]+ )
      | (?P<symbol> \*\* | // | << | >> | && | [<>=!:]= | \.\.\. | . )
      | \Z )
"""
_KINDS = ("string", "number", "name", "superscript", "symbol")
_SYMBOLS = {
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{MIDDLE DOT}": "*",
    "\N{DOT OPERATOR}": "*",
    "\N{DIVISION SIGN}": "/",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "&&": " and ",
}
_VALUE_KEYWORDS = ("True", "False", "None")

# The functions that people write without brackets, or run together with a name. Of two that start
# alike, the longer comes first.
COMMON_FUNCTIONS = (
    *("arcsin", "arccos", "arctan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
    *("sin", "cos", "tan", "sec", "csc", "cot", "exp", "log", "ln", "sqrt", "abs"),
)
OPENING = ("(", "[", "{")
CLOSING = (")", "]", "}")
_POWERS = ("**", "^")
# After one of these, it is unclear how far an implied product reaches.
_TIGHT_OPERATORS = ("/", "//", "%", *_POWERS)
_ARITHMETIC = ("+", "-", "*", "/", *_POWERS)


class TwoReadings(ValueError):
    """A formula that could mean two things. The message says how to write each."""


class Token(NamedTuple):
    """One word or sign of a formula."""

    kind: str  # "string", "number", "name", "superscript" or "symbol"; a keyword is a symbol
    text: str
    gap: str = ""  # a blank if there is space before the token

    @property
    def ends_a_value(self) -> bool:
        return self.kind != "symbol" or self.text in (*CLOSING, "...", *_VALUE_KEYWORDS)


def symbol(text: str) -> Token:
    """Return the token of an operator or a bracket."""
    return Token("symbol", text)


def tokenize(text: str) -> list[Token]:
    """Split a text into tokens, without its comments. A line break is a symbol."""
    tokens = []
    for match in re.finditer(_TOKEN, text):
        kind = next((each for each in _KINDS if match[each]), None)
        if kind:
            word = match[kind]
            kind = "symbol" if keyword.iskeyword(word) else kind
            tokens.append(Token(kind, _SYMBOLS.get(word, word), " " if match["gap"] else ""))
    return tokens


def source_of(tokens: Iterable[Token]) -> str:
    """Return the text that the tokens spell."""
    return "".join(token.gap + token.text for token in tokens).strip()


def nesting(token: Token) -> int:
    """Return 1 for an opening bracket, -1 for a closing one, and otherwise 0."""
    return (token.text in OPENING) - (token.text in CLOSING)


def partner(tokens: Sequence[Token], position: int) -> int:
    """Return the position of the bracket that matches this one, or the farthest if none does."""
    step = nesting(tokens[position])
    depth = step
    while depth and 0 <= position + step < len(tokens):
        position += step
        depth += nesting(tokens[position])
    return position


def operand_start(tokens: Sequence[Token], last: int) -> int:
    """Return where the value that ends at `last` starts, as a number, a name, (...) or f(...)."""
    if last > 0 and tokens[last].kind == "superscript":
        last -= 1
    start = partner(tokens, last)
    while start > 0:
        is_applied = tokens[start].text in OPENING and tokens[start - 1].ends_a_value
        if is_applied:
            start = partner(tokens, start - 1)
        elif start > 1 and tokens[start - 1].text == ".":
            start = partner(tokens, start - 2)
        else:
            break
    return start


def operand_end(tokens: Sequence[Token], first: int) -> int:
    """Return the position after the value that starts at `first`, perhaps with a sign."""
    end = first
    while end < len(tokens) and tokens[end].text in ("+", "-", "~"):
        end += 1
    while end < len(tokens):
        end = max(partner(tokens, end), end) + 1
        if end < len(tokens) and tokens[end].text == ".":
            end += 1
        elif end == len(tokens) or tokens[end].text not in OPENING:
            break
    return end


def split_outside_brackets(text: str, separator: str = ",") -> list[str]:
    """Split a text at a character, except within brackets, as in "0:1, 0:min(x, 1)"."""
    parts = [""]
    depth = 0
    for character in text:
        depth = max(depth + (character in "([") - (character in ")]"), 0)
        if character == separator and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def _translate_signs(tokens: Sequence[Token]) -> list[Token]:
    """Translate the root sign, and the function `if` of spreadsheets."""
    result: list[Token] = []
    for position, token in enumerate(tokens):
        is_called = position + 1 < len(tokens) and tokens[position + 1].text == "("
        follows_a_value = bool(result) and result[-1].ends_a_value
        if token.text == "√" and is_called:
            result.append(Token("name", "sqrt", " "))
        elif token.text == "if" and is_called and not follows_a_value:
            result.append(Token("name", "ifelse", token.gap))
        else:
            result.append(token)
    return result


def _translate_bars(tokens: Sequence[Token]) -> list[Token]:
    """Translate |x| and a || b. A bar opens an absolute value only where a value must start."""
    result: list[Token] = []
    open_bars = [0]  # for each level of brackets
    for token in tokens:
        if token.text in OPENING:
            open_bars.append(0)
        elif token.text in CLOSING and len(open_bars) > 1:
            open_bars.pop()

        if token.text != "|":
            result.append(token)
        elif result and result[-1].text == "|" and not token.gap:
            result[-1] = symbol(" or ")
        elif not (result and result[-1].ends_a_value):
            result += [Token("name", "abs", " "), symbol("(")]
            open_bars[-1] += 1
        elif open_bars[-1]:
            result.append(symbol(")"))
            open_bars[-1] -= 1
        else:
            result.append(token)
    # With a bar left open there is no telling what was meant, so the error quotes what was typed.
    return list(tokens) if open_bars[0] else result


def _ends_with_a_number(tokens: Sequence[Token]) -> bool:
    """Tell whether the last value is surely no function, so that a bracket cannot call it."""
    last = len(tokens) - 1
    if tokens[last].text != ")":
        return tokens[last].kind in ("number", "superscript")
    start = partner(tokens, last)
    if operand_start(tokens, last) < start:  # The brackets are those of a call.
        return tokens[start - 1].text in COMMON_FUNCTIONS
    inside = tokens[start + 1 : last]
    signs = {token.text for token in inside if token.kind not in ("name", "number")} - {"(", ")"}
    return bool(signs) and signs <= set(_ARITHMETIC)


def _check_implied_product(before: Sequence[Token], after: Sequence[Token]) -> None:
    """Raise TwoReadings if the last value `before` times the first `after` is unclear."""
    start = operand_start(before, len(before) - 1)
    left = source_of(before[start:])
    right = source_of(after[: operand_end(after, 0)])
    # 2e and 2e^-3 may be slips for a power of ten, but 2e^x cannot be.
    has_exponent = len(after) > 2 and after[1].text in _POWERS
    exponent = after[2 : operand_end(after, 2)] if has_exponent else []
    has_variable_exponent = any(token.kind == "name" for token in exponent)
    if right in ("e", "E") and before[-1].kind == "number" and not has_variable_exponent:
        raise TwoReadings(
            f"'{left}{right}' is ambiguous; write a power of ten as in {left}e-3, and a "
            f"multiple of Euler's number as {left}*e"
        )
    while start > 0 and before[start - 1].text in ("+", "-"):
        start -= 1
    if start > 1 and before[start - 1].text in _TIGHT_OPERATORS:
        head = source_of(before[operand_start(before, start - 2) : start])
        left = source_of(before[start:])
        raise TwoReadings(
            f"'{head}{left}{right}' is ambiguous; write {head}({left}*{right}) or "
            f"({head}{left})*{right}"
        )


def _insert_products(tokens: Sequence[Token]) -> list[Token]:
    """Put a * between a factor and a name or a bracket that follows it."""
    result: list[Token] = []
    for position, token in enumerate(tokens):
        # The dx that ends a typed integral is no factor.
        is_differential = token.gap and re.fullmatch("d[xyz]", token.text)
        if not result or is_differential:
            is_product = False
        elif token.kind == "name":
            is_product = result[-1].text == ")" or _ends_with_a_number(result)
        else:
            is_product = token.text == "(" and _ends_with_a_number(result)
        if is_product:
            _check_implied_product(result, tokens[position:])
            result.append(symbol("*"))
        result.append(token)
    return result


def _translate_superscripts(tokens: Sequence[Token]) -> list[Token]:
    result: list[Token] = []
    for token in tokens:
        if token.kind == "superscript":
            exponent = tokenize(token.text.translate(_FROM_SUPERSCRIPT))
            result += [symbol("**"), symbol("("), *exponent, symbol(")")]
        else:
            result.append(token)
    return result


def translate(tokens: Sequence[Token]) -> list[Token]:
    """Return the tokens of one formula in Python's notation, apart from its carets."""
    return _translate_superscripts(_insert_products(_translate_bars(_translate_signs(tokens))))
