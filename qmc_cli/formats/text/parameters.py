"""Lattices, digital nets and Sobol' tables in LDData's, LatNet Builder's and Joe and Kuo's formats.

After `#` comes a comment. A header of one value a line is followed by one line a coordinate.
"""

import re
from collections.abc import Sequence

from qmc_cli.formats.limits import MAX_COLUMNS
from qmc_cli.formats.options import Purpose
from qmc_cli.formats.source import Source, open_source
from qmc_cli.frozen import frozen
from qmc_cli.records import (
    LatticeParameters,
    NetParameters,
    Parameters,
    PolynomialLatticeParameters,
    SobolParameters,
)

_KINDS = (
    ("plattice", r"^plattice\b|parameters for a polynomial lattice"),
    ("lattice", r"^lattice\b|parameters for a lattice"),
    ("dnet", r"^dnet\b|parameters for a digital net"),
    ("sobol", r"^sobol(jk)?$|(parameters|direction numbers) .*for sobol"),
)
_MAX_DIGITS = 64
_MAX_LINES = 8 * MAX_COLUMNS
_MAX_FIELDS = 2**23


@frozen
class _Line:
    number: int
    values: tuple[int, ...]


class _Reader:
    def __init__(self, source: Source) -> None:
        self.error = source.error
        self.lines: list[_Line] = []
        self.kind: str | None = None
        self.latnet = self.says_interlaced = False
        self.scrambled: int | None = None  # where the last of an LMS file's three blocks starts
        number = self.fields = 0
        for chunk in source.chunks():
            for text in chunk.decode().split("\n")[:-1]:
                number += 1
                if number > _MAX_LINES:
                    raise self.error(f"it has more than {_MAX_LINES} lines, the limit")
                self._take(number, text)
        if not self.lines:
            raise self.error("it holds no parameters")

    def _take(self, number: int, text: str) -> None:
        data, _, comment = text.replace("//", "#").partition("#")
        self.says_interlaced |= bool(data.strip()) and "interlacing factor" in comment.lower()
        if comment.strip().lower().startswith("columns of scrambled"):
            self.scrambled = len(self.lines)
        fields = re.sub("[,;]", " ", data).split()
        if not self.lines and self.kind is None:
            comment = comment.strip().lower()
            self.kind = next((kind for kind, sign in _KINDS if re.search(sign, comment)), None)
            self.latnet = comment.startswith("parameters")
            if fields[:3] == ["d", "s", "a"]:
                self.kind = "sobol"
                return
        self.fields += len(fields)
        if self.fields > _MAX_FIELDS:
            raise self.error("it holds more than 2^23 numbers, the limit")
        for field in fields:
            if not re.fullmatch("[0-9]{1,400}", field):
                raise self.error(
                    f"'{field[:40]}' is not a whole number; is this a parameter file?", number
                )
        if fields:
            self.lines.append(_Line(number, tuple(map(int, fields))))

    def header(self, *names: str) -> list[int]:
        head, self.lines = self.lines[: len(names)], self.lines[len(names) :]
        for name, line in zip(names, head, strict=False):
            if len(line.values) != 1 or line.values[0] < 1:
                raise self.error(f"expected one positive value, {name}", line.number)
        if len(head) < len(names):
            raise self.error(f"the header ends before {names[len(head)]}")
        return [line.values[0] for line in head]

    def rows(self, count: int, width: int, below: int | None = None) -> tuple[tuple[int, ...], ...]:
        for line in self.lines:
            if len(line.values) != width:
                raise self.error(f"expected {width} values, found {len(line.values)}", line.number)
            if below is not None and max(line.values) >= below:
                raise self.error(
                    f"{max(line.values)} is too large for the header's sizes", line.number
                )
        if len(self.lines) != count:
            raise self.error(
                f"the header promises {count} coordinates, but {len(self.lines)} follow"
            )
        return tuple(line.values for line in self.lines)

    def components(self, is_interlaced: bool) -> tuple[int, int]:
        """Their number, and the interlacing factor. LatNet Builder gives d, factor, d * factor."""
        (dim,) = self.header("the dimension")
        if not is_interlaced:
            return dim, 1
        factor, count = self.header("the interlacing factor", "the number of components")
        if count != dim * factor:
            raise self.error(f"{count} components are not {dim} dimensions times {factor}")
        return count, factor

    def opens_interlaced(self, others: int, blocks: int = 1) -> bool:
        """`others` is the number of further lines that are no row of a component."""
        if self.says_interlaced or len(self.lines) < 3:
            return self.says_interlaced
        dim, factor, count = (line.values[0] for line in self.lines[:3])
        return (
            factor > 1 and count == dim * factor and len(self.lines) == 3 + others + blocks * count
        )

    def check_digits(self, base: int, digits: int) -> None:
        if not 2 <= base < 2**32 or digits > _MAX_DIGITS:
            raise self.error(f"base {base} with {digits} digits is not a net that qmc can read")

    def is_numbered(self, first: int) -> bool:
        return all(line.values[0] == j for j, line in enumerate(self.lines, first))


def _lattice(reader: _Reader) -> Parameters:
    if len(reader.lines[0].values) == 2 and reader.is_numbered(1):
        return LatticeParameters(tuple(z for _, z in reader.rows(len(reader.lines), 2)), None)
    dim, n = reader.header("the dimension", "the number of points")
    return LatticeParameters(tuple(z for (z,) in reader.rows(dim, 1)), n)


def _polynomial_lattice(reader: _Reader) -> Parameters:
    (base,) = [2] if reader.latnet else reader.header("the base")
    dim, factor = reader.components(reader.opens_interlaced(2))
    k, modulus = reader.header("the degree", "the modulus")
    reader.check_digits(base, k)
    if not base**k <= modulus < base ** (k + 1):
        raise reader.error(f"the modulus {modulus} is not of degree {k} in base {base}")
    return PolynomialLatticeParameters(
        base, modulus, tuple(q for (q,) in reader.rows(dim, 1, base**k)), factor
    )


def _net(reader: _Reader) -> Parameters:
    # The LMS style lists the original matrices, the scrambling ones, and then their products.
    blocks, total = 1 if reader.scrambled is None else 3, len(reader.lines)
    (base,) = [2] if reader.latnet else reader.header("the base")
    dim, factor = reader.components(reader.opens_interlaced(2, blocks))
    k, digits = reader.header("the number of columns", "the number of digits")
    reader.check_digits(base, digits)
    if reader.scrambled is not None:
        del reader.lines[: max(len(reader.lines) - (total - reader.scrambled), 0)]
    found = len(reader.lines[0].values) if reader.lines else k
    if found <= _MAX_DIGITS and k == base**found:  # published files give the number of points
        k = found
    return NetParameters(base, digits, reader.rows(dim, k, base**digits), factor)


def _sobol(reader: _Reader) -> Parameters:
    # The first row of direction numbers alone is "1", so a header is the single values before it.
    lines = reader.lines
    singles = next((k for k, line in enumerate(lines) if len(line.values) > 1), len(lines))
    numbered = singles < len(lines) and lines[singles].values[0] == 2
    size, dim, factor = singles - (not numbered), None, 1
    if size > 0:  # d, perhaps interlacing's two values, and perhaps k
        dim, factor = reader.components(size > 2)
        reader.header(*["the number of columns"] * (size in (2, 4)))
    if dim not in (None, len(reader.lines) + 1):
        raise reader.error(f"the header promises {dim} coordinates, not {len(reader.lines) + 1}")
    initial, polynomials = [], []
    for j, line in enumerate(reader.lines, 2):
        m = line.values[3:] if numbered else line.values
        if numbered:
            if not m or line.values[:2] != (j, len(m)) or line.values[2] >= 2 ** (len(m) - 1):
                raise reader.error(f"expected: {j} DEGREE A, then DEGREE numbers", line.number)
            polynomials.append(2 ** len(m) + 2 * line.values[2] + 1)
        if len(m) > 52 or any(value % 2 == 0 or value >> c for c, value in enumerate(m, 1)):
            raise reader.error("direction number m_c must be odd and below 2^c", line.number)
        initial.append(m)
    return SobolParameters(tuple(initial), tuple(polynomials) if numbered else None, factor)


def _guess_kind(reader: _Reader) -> str:
    widths = {len(line.values) for line in reader.lines}
    if widths == {2} or (widths == {1} and reader.lines[0].values[0] == len(reader.lines) - 2):
        return "lattice"
    if min(widths) >= 4 and reader.is_numbered(2):
        return "sobol"
    raise reader.error(
        "cannot tell what it holds; start it with '# lattice', '# dnet', '# plattice' or '# sobol'"
    )


def read_parameters(path: str) -> Parameters:
    with open_source(path, None, Purpose(has_options=False), lambda _: None) as source:
        reader = _Reader(source)
    parsers = {"lattice": _lattice, "plattice": _polynomial_lattice, "dnet": _net, "sobol": _sobol}
    return parsers[reader.kind or _guess_kind(reader)](reader)


def format_lattice(n: int, vector: Sequence[int], comments: Sequence[str]) -> str:
    """LDData's format."""
    lines = ["# lattice", *(f"# {' '.join(comment.split())}" for comment in comments)]
    lines += [f"{len(vector)} # dimensions", f"{n} # points", *map(str, vector)]
    return "\n".join(lines) + "\n"
