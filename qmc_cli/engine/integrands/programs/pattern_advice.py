"""Suggesting patterns for --read, for lines that may hold the result but were not read."""

import re
from collections.abc import Collection
from itertools import chain, count, pairwise

from qmc_cli.engine.integrands.programs.labelled_lines import NAME_PATTERN, NO_NAME, is_trouble
from qmc_cli.engine.integrands.programs.matrix_displays import PRINT_IN_FULL
from qmc_cli.messages import option
from qmc_cli.numerals import COMMON_FACTOR, FINITE_PATTERN

# A number that is no part of a word, a date or a version, and has no decimal comma.
_FREE_NUMBER = re.compile(rf"(?<![\w.+-])(?<!\d[,:/])({FINITE_PATTERN})(?![\w+-]|[.,:/]\d)")
_LABEL_BEFORE = re.compile(rf"({NAME_PATTERN}(?: {NAME_PATTERN})?)\s*[=:][\s\[]*$")
_LABEL_AFTER = re.compile(rf"\s+({NAME_PATTERN})$")
_SEPARATOR = re.compile(r"[\s,;]+")
# Where no label marks the line, a group must tell a number from a word.
_NUMBER_WITHOUT_LABEL = r"[-+]?(?:\.?\d[-+.\deEdD]*|(?i:nan|inf))"
ONE_BARE_NUMBER = rf"^\s*({_NUMBER_WITHOUT_LABEL})\s*$"
# The rest of a vector that R has wrapped.
_R_CONTINUATION = re.compile(r"\[(?!1\])\d+\] ")
# More suggestions, or longer ones, would not be read.
_MAX_SUGGESTIONS = 3
_MAX_LINE_LENGTH = 120


def _literal(text: str) -> str:
    """Return a pattern for a text, with any spacing. It is safe between single quotes."""
    words = [re.escape(word).replace("'", r"\x27") for word in re.split(r"\s+", text)]
    return r"\s*".join(words)


def _labels(texts: list[str]) -> list[str | None]:
    """Return the label of each number between these texts. The numbers of a vector share one."""
    labels: list[str | None] = []
    for before, after in pairwise(texts):
        match = _LABEL_BEFORE.search(before) or (not before and _LABEL_AFTER.match(after))
        if match:
            labels.append(match[1])
        else:
            labels.append(labels[-1] if labels and _SEPARATOR.fullmatch(before) else None)
    return labels


def _names(texts: list[str], given: Collection[str]) -> dict[int, str | None]:
    """Choose among the numbers between these texts, and return their names by their positions."""
    labels = _labels(texts)
    chosen = [k for k, label in enumerate(labels) if label and label not in given]
    if not chosen and labels[-1] is None:
        first = len(labels) - 1
        while first and _SEPARATOR.fullmatch(texts[first]):
            first -= 1
        chosen = list(range(first, len(labels)))
    if len(chosen) == 1 and labels[chosen[0]] in (None, NO_NAME):
        return {chosen[0]: None}
    names: dict[int, str | None] = {}
    for k in chosen:
        stem = re.sub(r"\W+", "_", labels[k] or "y").strip("_")
        if not stem.isidentifier():
            stem = "y"
        candidates = chain([stem], (f"{stem}_{number}" for number in count(2)))
        names[k] = next(name for name in candidates if name not in {*given, *names.values()})
    return names


def pattern_for(line: str, given: Collection[str]) -> str | None:
    """Return a pattern that reads the line's labelled numbers, or else its last numbers.

    `given` has the names of the variables and parameters, whose values are not read.
    """
    texts = _FREE_NUMBER.split(line)[::2]  # the texts before, between and after the numbers
    if len(texts) == 1 or len(line) > _MAX_LINE_LENGTH:
        return None
    names = _names(texts, given)
    if not names:
        return None
    has_words = any(character.isalpha() for character in "".join(texts))
    number = r"\S+" if has_words else _NUMBER_WITHOUT_LABEL
    pattern = r"^\s*" + _literal(texts[0])
    for k, after in enumerate(texts[1:]):
        if k not in names:
            pattern += r"\S+"
        else:
            pattern += f"(?P<{names[k]}>{number})" if names[k] else f"({number})"
        pattern += _literal(after).replace(r"\s*", r"\s+", after[:1].isspace())
    return pattern + r"\s*$"


def advice_for(lines: list[str], given: Collection[str]) -> str:
    """Return what to do about an output of which these lines, in order, may hold the result."""
    if any(map(_R_CONTINUATION.match, lines)):
        return "print all the results on one line, as cat(y) does in R"
    if any(map(COMMON_FACTOR.fullmatch, lines)):
        return PRINT_IN_FULL
    lines_by_pattern: dict[str, str] = {}
    for line in reversed(lines):
        pattern = None if is_trouble(line) else pattern_for(line, given)
        if pattern and len(lines_by_pattern) < _MAX_SUGGESTIONS:
            lines_by_pattern.setdefault(pattern, line)
    if not lines_by_pattern:
        return (
            f"make it print its results last, or find them with {option('--read')} and a pattern "
            r"such as 'cost = (\S+)'"
        )
    choices = [
        f"if '{line}' is a result, add {option('--read')} '{pattern}'"
        for pattern, line in reversed(lines_by_pattern.items())
    ]
    return "\n  ".join(["choose what to read:", *choices])
