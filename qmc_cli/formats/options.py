"""How to read a file, and so what advice a message about it may give."""

from collections.abc import Callable

from qmc_cli.frozen import frozen

Note = Callable[[str], None]


@frozen
class ReadOptions:
    """Named as on the command line."""

    columns: tuple[str, ...] | None = None
    header: bool = False
    encoding: str | None = None
    decimal: str | None = None


@frozen
class Purpose:
    keeps_cells: bool = False  # a text file's cells are kept as spelled
    needs_every_row: bool = False  # so that leaving one out is no remedy
    has_options: bool = True  # the user can give ReadOptions for this file

    def advice(self, with_options: str, without: str = "") -> str:
        return with_options if self.has_options else without
