"""A parameter file of a lattice or a digital net, as lines of whole numbers.

All the formats that parameters.py reads have this shape. A # or // starts a comment, and a comment
at the top may say what kind of file it is. A header of one value a line is followed by one row for
each coordinate:

    # lattice
    2           # dimensions
    16          # points
    1
    7

`ParameterLines` reads the numbers, and then hands them out from the top with the checks that the
formats share. In an interlaced net, several "components" make one coordinate, by interleaving
their digits; each component has a row.
"""

import re

from qmc_cli.formats.limits import MAX_COLUMNS
from qmc_cli.formats.source import Source
from qmc_cli.formats.text.cells import excerpt
from qmc_cli.frozen import frozen

# How the first comments, in lower case, announce each kind of file: LDData by a keyword, and
# LatNet Builder by a sentence.
_KIND_PATTERNS = {
    "plattice": r"^plattice\b|parameters for a polynomial lattice",
    "lattice": r"^lattice\b|parameters for a lattice",
    "dnet": r"^dnet\b|parameters for a digital net",
    "sobol": r"^sobol(jk)?$|(parameters|direction numbers) .*for sobol",
}
_JOE_KUO_HEADING = ["d", "s", "a"]

# These bound the work that a wrong or damaged file can cause.
_MAX_LINES = 8 * MAX_COLUMNS
_MAX_NUMBERS = 2**23
_WHOLE_NUMBER = re.compile("[0-9]{1,400}")

# An interlaced file opens with the dimension, the interlacing factor and their product.
_INTERLACING_LINES = 3


@frozen
class NumberLine:
    """A line that holds at least one number."""

    line_number: int  # in the file, from 1
    values: tuple[int, ...]


class ParameterLines:
    """The lines of numbers in a parameter file, and what its comments say about them."""

    def __init__(self, source: Source) -> None:
        self.error = source.error
        self.remaining: list[NumberLine] = []  # the lines that have not been taken yet
        self.kind: str | None = None  # a key of _KIND_PATTERNS, if the file announces it
        self.is_latnet = False  # LatNet Builder wrote it, and so left out the base, which is 2
        # In LatNet Builder's "lms" style, the number of lines above the scrambled matrices.
        self.lines_before_scrambled: int | None = None
        self._mentions_interlacing = False
        self._number_count = 0
        self._read(source)

    def take_header(self, *descriptions: str) -> list[int]:
        """Take one line with one positive value for each description, such as "the base"."""
        header = self.remaining[: len(descriptions)]
        self.remaining = self.remaining[len(descriptions) :]
        for description, line in zip(descriptions, header, strict=False):
            if len(line.values) != 1 or line.values[0] < 1:
                raise self.error(
                    f"expected {description}, as one positive number", line.line_number
                )
        if len(header) < len(descriptions):
            raise self.error(f"the header ends before {descriptions[len(header)]}")
        return [line.values[0] for line in header]

    def take_base(self) -> int:
        """Take the base from the header, unless the format leaves it out."""
        if self.is_latnet:
            return 2
        (base,) = self.take_header("the base")
        return base

    def take_components(self, is_interlaced: bool) -> tuple[int, int]:
        """Take the dimension, and return the number of components and the interlacing factor."""
        (dim,) = self.take_header("the dimension")
        if not is_interlaced:
            return dim, 1
        factor, count = self.take_header("the interlacing factor", "the number of components")
        if count != dim * factor:
            raise self.error(
                f"the header states {count} components, but they must equal the dimension, {dim}, "
                f"times the interlacing factor, {factor}"
            )
        return count, factor

    def rows(self, count: int, width: int, below: int | None = None) -> tuple[tuple[int, ...], ...]:
        """Return the remaining lines, which must be `count` rows of `width` values.

        If `below` is given, every value must be less than it.
        """
        for line in self.remaining:
            if len(line.values) != width:
                message = f"expected {width} values, found {len(line.values)}"
                raise self.error(message, line.line_number)
            if below is not None and max(line.values) >= below:
                message = (
                    f"{max(line.values)} is too large for the header's base and number of digits"
                )
                raise self.error(message, line.line_number)
        if len(self.remaining) != count:
            raise self.error(
                f"the header states {count} coordinates, but {len(self.remaining)} follow"
            )
        return tuple(line.values for line in self.remaining)

    def is_interlaced(self, other_header_lines: int, rows_per_component: int = 1) -> bool:
        """Return whether the remaining lines open with a dimension, a factor and their product.

        A comment may say so. Otherwise the three values must agree with each other and with the
        length of the file, in which `other_header_lines` stand between them and the rows.
        """
        if self._mentions_interlacing:
            return True
        if len(self.remaining) < _INTERLACING_LINES:
            return False
        dim, factor, count = (line.values[0] for line in self.remaining[:_INTERLACING_LINES])
        expected_lines = _INTERLACING_LINES + other_header_lines + rows_per_component * count
        return factor > 1 and count == dim * factor and len(self.remaining) == expected_lines

    def are_numbered_from(self, first: int) -> bool:
        """Return whether the remaining lines start with `first`, `first` + 1, and so on."""
        return all(line.values[0] == j for j, line in enumerate(self.remaining, first))

    def _read(self, source: Source) -> None:
        line_number = 0
        for chunk in source.text_chunks():
            for text in chunk.decode().split("\n")[:-1]:
                line_number += 1
                if line_number > _MAX_LINES:
                    raise self.error(
                        f"the file has more than {_MAX_LINES} lines, which is the limit"
                    )
                self._read_line(line_number, text)
        if not self.remaining:
            raise self.error("the file contains no parameters")

    def _read_line(self, line_number: int, text: str) -> None:
        data, _, comment = text.replace("//", "#").partition("#")
        comment = comment.strip().lower()
        words = re.sub("[,;]", " ", data).split()
        if data.strip() and "interlacing factor" in comment:
            self._mentions_interlacing = True
        if comment.startswith("columns of scrambled"):
            self.lines_before_scrambled = len(self.remaining)
        if self.kind is None and not self.remaining:
            self.kind = _announced_kind(comment)
            self.is_latnet = comment.startswith("parameters")
            if words[: len(_JOE_KUO_HEADING)] == _JOE_KUO_HEADING:
                self.kind = "sobol"
                return
        if words:
            self._add_numbers(line_number, words)

    def _add_numbers(self, line_number: int, words: list[str]) -> None:
        self._number_count += len(words)
        if self._number_count > _MAX_NUMBERS:
            raise self.error("the file has more than 2^23 numbers, which is the limit")
        for word in words:
            if not _WHOLE_NUMBER.fullmatch(word):
                message = (
                    f"'{excerpt(word)}' is not a whole number; is this a parameter file? "
                    "'qmc lattice -f lddata' writes one"
                )
                raise self.error(message, line_number)
        self.remaining.append(NumberLine(line_number, tuple(map(int, words))))


def _announced_kind(comment: str) -> str | None:
    for kind, pattern in _KIND_PATTERNS.items():
        if re.search(pattern, comment):
            return kind
    return None
