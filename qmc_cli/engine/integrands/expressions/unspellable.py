"""Advice for a formula that fails because a variable's name, such as "Layer 1", is not one word."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from qmc_cli.errors import UsageError


@contextmanager
def explaining_names(formula: object, names: Collection[str]) -> Iterator[None]:
    """Replace an error in reading a formula, if the formula tries to use such a name."""
    try:
        yield
    except UsageError:
        if not isinstance(formula, str) or formula.startswith("exec:"):
            raise
        for name in names:
            word = re.sub(r"\W+", "_", name).strip("_")
            is_used = re.search(rf"(?<!\w)({re.escape(name)}|{word})(?!\w)", formula)
            if is_used and word.isidentifier() and not name.isidentifier() and word not in names:
                raise UsageError(
                    f"a formula cannot use the variable '{name}', because its name is not one "
                    f"word; rename it to {word} where it is defined, and write {word} in the "
                    "formula. Do the same for any other such name"
                ) from None
        raise
