"""The one rule by which a name or a label is found among those of a user's table.

People and programs add blanks round a name, and change its letter case. So a name matches, in order
of preference:

1. the same text;
2. the same text without the blanks round it;
3. that text in any letter case.

The last two count only where they leave no choice. `T` and `t` may be different quantities, so
neither stands for the other if both are wanted, or if the table has both.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

from qmc_cli.errors import join_names

# Gives the form of a name that is compared. Two names with the same form count as the same.
Form = Callable[[str], object]


def folded(name: str) -> str:
    """Return a name without the blanks round it, and without letter case."""
    return name.strip().casefold()


# The steps of the rule, after the same text.
IGNORING_BLANKS: tuple[Form, ...] = (str.strip,)
IGNORING_BLANKS_AND_CASE: tuple[Form, ...] = (str.strip, folded)


def _positions_by_form(names: Sequence[str], form: Form) -> dict[object, list[int]]:
    positions = defaultdict(list)
    for position, name in enumerate(names):
        positions[form(name)].append(position)
    return positions


def match_names(
    wanted: Sequence[str], found: Sequence[str], forms: Sequence[Form] = IGNORING_BLANKS_AND_CASE
) -> dict[str, int]:
    """Map each wanted name that has a match, in their order, to its position in `found`.

    Different names never get the same position. A name that `found` repeats gets the first.
    """
    distinct = list(dict.fromkeys(wanted))
    exact = _positions_by_form(found, str)
    matches = {name: exact[name][0] for name in distinct if name in exact}
    for form in forms:
        candidates = _positions_by_form(found, form)
        for key, claimants in _positions_by_form(distinct, form).items():
            if len(claimants) == len(candidates[key]) == 1:
                matches.setdefault(distinct[claimants[0]], candidates[key][0])
    return {name: matches[name] for name in distinct if name in matches}


def identify(
    cells: Sequence[str], labels: Sequence[str], forms: Sequence[Form] = IGNORING_BLANKS_AND_CASE
) -> list[int | None]:
    """Return the position of each cell's label, or None for a cell that fits none or several.

    Unlike the names of columns, many cells may stand for one label, and each in its own spelling.
    """
    codes = {label: code for code, label in enumerate(labels)}
    for form in forms:
        candidates = _positions_by_form(labels, form)
        for cell in set(cells) - codes.keys():
            positions = candidates[form(cell)]
            if len(positions) == 1:
                codes[cell] = positions[0]
    return [codes.get(cell) for cell in cells]


def describe_case_changes(found: Sequence[str], wanted: Sequence[str]) -> str:
    """Return words such as "T as t" for the pairs that differ in letter case, or "" for none."""
    changes = [
        f"{name.strip()} as {meaning.strip()}"
        for name, meaning in zip(found, wanted, strict=True)
        if name.strip() != meaning.strip() and folded(name) == folded(meaning)
    ]
    return join_names(changes)
