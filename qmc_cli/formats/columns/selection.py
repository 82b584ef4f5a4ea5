"""What the words of --columns mean, and what a column's name says about it."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

_WEIGHTS = re.compile(r"(?i)(.*[_. ])?(weights?|wt|wgt)|w|importance|multiplicity")
_LOG_WEIGHTS = re.compile(r"(?i)(.*[_. ])?(log|ln)[_. ]?(weights?|wt?)|lw")


def regrouped(wanted: Sequence[str]) -> list[str]:
    """A comma within brackets, as in theta[1,2], parts no names."""
    words: list[str] = []
    for word in wanted:
        if words and re.search(r"[(\[][^()\[\]]*$", words[-1]):
            words[-1] += f",{word}"
        else:
            words.append(word)
    return words


def by_name(word: str, names: Sequence[str]) -> list[int]:
    exact = [j for j, name in enumerate(names) if name == word]
    return exact or [j for j, name in enumerate(names) if name.replace(", ", ",") == word]


def by_place(word: str, count: int) -> list[int]:
    """From 1, as 3, 2-5, 8- or -4."""
    if not (span := re.fullmatch(r"([0-9]{0,9})(-?)([0-9]{0,9})", word)) or word in ("", "-"):
        return []
    first = int(span[1] or 1)
    last = int(span[3] or count) if span[2] else first
    return list(range(first - 1, last)) if first >= 1 and last <= count else []


def by_pattern(word: str, names: Sequence[str]) -> list[int]:
    """With * and ?. Brackets are plain, since theta[1] is a name."""
    if "*" not in word and "?" not in word:
        return []
    pattern = word.replace("[", "[[]")
    return [j for j, name in enumerate(names) if fnmatchcase(name.replace(", ", ","), pattern)]


def is_diagnostic(name: str) -> bool:
    """Stan keeps names that end in __ for itself, as R's posterior package does these three."""
    return name.endswith("__") or name in (".chain", ".iteration", ".draw")


def weight_hint(name: str, numbers: NDArray[np.float64] | None) -> str | None:
    """The option of thin that would take this column as weights, if it looks like them."""
    is_log = _LOG_WEIGHTS.fullmatch(name)
    if numbers is None or not (is_log or _WEIGHTS.fullmatch(name)):
        return None
    if not numbers.min() < numbers.max() < np.inf:
        return None
    return "--log-weight" if is_log else "--weights" if numbers.min() >= 0 else None
