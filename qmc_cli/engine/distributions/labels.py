"""Finding the variables that the labels of a covariance or correlation matrix stand for.

A label stands for a variable if it is that name, perhaps with a number before it or a unit after
it, as in "2. mass (kg)". Other labels go by position, unless they suggest that this is wrong.
"""

import re
from collections.abc import Sequence

from qmc_cli.errors import QmcError, join_names
from qmc_cli.names import folded, match_names

# A label that is more similar than this to a name, on difflib's scale from 0 to 1, may be a
# misspelling of it. A heuristic.
_MISSPELLING_SIMILARITY = 0.75
# Every label is compared with every name, so with more names no misspellings are looked for.
_MAX_NAMES_TO_COMPARE = 100

_NUMBER_OR_UNIT = re.compile(r"^(?:\(?\d+\)|\d+\.(?!\d))\s*(?=\S)|\s+(?:\(.*\)|\[.*\])$")
_WORD = re.compile(r"[^\W_]+")


def _bare(label: str) -> str:
    """Turn "(1) mass", "1. mass" or "mass (kg)" into "mass"."""
    return _NUMBER_OR_UNIT.sub("", label.strip())


def _words(text: str) -> str:
    """Return the words with a blank on each side, so that `in` finds only whole words."""
    return f" {' '.join(_WORD.findall(text))} "


def _names_in_each(texts: Sequence[str], names: Sequence[str]) -> list[list[str]]:
    """Return the names among the words of each text. Letter case counts if any name has it."""
    exact = {name: _words(_bare(name)) for name in names}
    any_case = {name: words.casefold() for name, words in exact.items()}
    found = []
    for text in map(_words, texts):
        folded_text = text.casefold()
        candidates = [name for name, words in any_case.items() if words in folded_text]
        found.append([name for name in candidates if exact[name] in text] or candidates)
    return found


def names_in_labels(labels: Sequence[str], names: Sequence[str]) -> list[list[str]]:
    """Return the names that each label contains, as "SD of b" and "b_kg" contain b.

    Brackets usually hold a unit, so "length (m)" does not contain m. They count only if each label
    then has a name of its own, as "Mass (b)" and "Time (a)" do.
    """
    found = _names_in_each(labels, names)
    if all(len(each) == 1 for each in found) and len(set(map(tuple, found))) == len(labels):
        return found
    return _names_in_each([_bare(label) for label in labels], names)


def _suggests_another_name(label: str, own_name: str, names: Sequence[str]) -> bool:
    """Tell whether a label is, or nearly is, another name than the one at its position.

    For instance, the label "bond" nearly is the name "bonds".
    """
    from difflib import SequenceMatcher

    def similarity(name: str) -> float:
        return SequenceMatcher(None, label, name).ratio()

    if label in names:
        return label != own_name
    if len(names) > _MAX_NAMES_TO_COMPARE:
        return False
    return max(map(similarity, names)) > max(similarity(own_name), _MISSPELLING_SIMILARITY)


def as_names(labels: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return the labels without their numbers and units, except those that are names already."""
    known = match_names(labels, names)
    return [label if label in known else _bare(label) for label in labels]


def match_labels(labels: Sequence[str], names: Sequence[str], kind: str) -> dict[int, int] | None:
    """Map the index of each name that has a label to the index of that label.

    Return None if the labels cannot be matched by name, and so must go by position. Raise an error
    if going by position would contradict a label. `kind` is "covariance" or "correlation".
    """
    matches = match_names(names, as_names(labels, names))
    if len(matches) == len(labels) and len(set(names)) == len(names):
        return {j: matches[name] for j, name in enumerate(names) if name in matches}
    folded_names = [folded(name) for name in names]
    for label, name, contained in zip(labels, names, names_in_labels(labels, names), strict=False):
        has_another_name = bool(contained) and name not in contained
        if has_another_name or _suggests_another_name(folded(label), folded(name), folded_names):
            raise QmcError(
                f"the labels of the {kind} matrix ({join_names(labels)}) do not all match "
                f"{join_names(names)}; change the labels to those names, because by position "
                f"{label} would stand for {name}"
            )
    return None
