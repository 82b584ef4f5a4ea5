"""The settings that every reader of tables takes: the user's options, and the caller's needs."""

from collections.abc import Callable
from typing import Any

from qmc_cli.frozen import frozen

# Passes a remark to the user, such as which lines or columns of a file were ignored.
Note = Callable[[str], None]


@frozen
class ReadOptions:
    """What the user said about how to read a table. Each field is named after its option.

    Attributes:
        columns: The columns to use, as names, patterns, positions or ranges. With None, they are
            chosen by the rules in `formats/columns/`.
        header: The first row holds names, even if it looks like a point.
        encoding: The encoding of a text file, or None to detect it.
        decimal: The decimal mark, "point" or "comma", or None to detect it.
    """

    columns: tuple[str, ...] | None = None
    header: bool = False
    encoding: str | None = None
    decimal: str | None = None


@frozen
class ReadPurpose:
    """Why a table is being read, which decides what is kept and what an error may advise.

    Attributes:
        keeps_cells: The cells of a text file are kept as they are spelt, beside their numbers.
        needs_every_row: No row can be spared, so an error must not advise deleting one.
        has_options: The user can give `ReadOptions` for this table, so an error may suggest them.
        read_text: Reads delimited text in place of `read_delimited`, for a caller whose rows need
            not be equally long. It takes the `Source` and its chunks, and returns the `Table`.
    """

    keeps_cells: bool = False
    needs_every_row: bool = False
    has_options: bool = True
    read_text: Callable[..., Any] | None = None

    def advice(self, with_options: str, without: str = "") -> str:
        """Return whichever of two pieces of advice the user is able to follow."""
        return with_options if self.has_options else without
