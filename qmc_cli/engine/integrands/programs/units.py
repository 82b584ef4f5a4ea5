"""Noticing that a program prints one result in different units, as 980 Hz and then 1.05 kHz.

The patterns of --read take only the numbers. So the word after each number is kept, and the words
of all the points are compared. Most such words are no units, and may differ freely.
"""

import re
from collections.abc import Collection, Iterator

from qmc_cli.errors import QmcError
from qmc_cli.messages import option

# The name of an output, and the word that followed its number.
Unit = tuple[str | None, str]

_WORD = re.compile(r"[ \t]*\[?([^\W\d_]+)")
_PREFIX = re.compile(r"[KMGT]i(?=B)|[fpnu\u00b5\u03bcmckKMGT](?=.)")
_TIMES = re.compile(r"sec(ond)?s?|min(ute)?s?|h(ours?)?")
# A longer word is prose, which need not be remembered.
_MAX_UNIT_LENGTH = 8


def units_after(match: re.Match[str], groups: dict[str | None, int]) -> Iterator[Unit]:
    """Yield the word that follows each of these groups of a match, where there is one."""
    for name, group in groups.items():
        word = match[group] and _WORD.match(match.string, match.end(group))
        if word and len(word[1]) <= _MAX_UNIT_LENGTH:
            yield name, word[1]


def _possible_bases(word: str) -> set[str]:
    """Return the units of which a word may be a multiple. "ms" is one of "s", or of itself."""
    if _TIMES.fullmatch(word):
        return {"s"}
    prefix = _PREFIX.match(word)
    return {word, word[prefix.end() :]} if prefix else {word}


def check_units(found: Collection[Unit], known: set[Unit]) -> None:
    """Add the units `found` to those `known`, and raise QmcError if two are of different sizes."""
    for name, word in sorted(set(found) - known, key=str):
        for other_name, other in known:
            is_same_word = word.removesuffix("s") == other.removesuffix("s")  # hour and hours
            is_multiple = _possible_bases(word) & _possible_bases(other)
            if name == other_name and is_multiple and not is_same_word:
                first, second = sorted([word, other])
                raise QmcError(
                    f"the program printed {name or 'its result'} in {first} for one point and in "
                    f"{second} for another, and {option('--read')} takes only the number; make the "
                    "program print every result in the same unit"
                )
        known.add((name, word))
