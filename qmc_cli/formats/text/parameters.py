"""Reading the files given to --parameters: lattices, digital nets and Sobol' direction numbers.

The formats are those of the LDData collection, of the program LatNet Builder, and of the tables of
Joe and Kuo (2008). Each has a header of one value a line, and then one row for each coordinate:

    lattice    dimension, points; then a component of the generating vector in each row
    plattice   base, dimension, degree, modulus; then a generating polynomial in each row
    dnet       base, dimension, columns, digits; then a generating matrix in each row
    sobol      perhaps dimension and columns; then a coordinate's direction numbers in each row

LatNet Builder leaves out the base. For an interlaced net it puts the interlacing factor, and the
number of rows, after the dimension. parameter_lines.py splits the file into numbers.
"""

from collections.abc import Sequence

from qmc_cli.formats.options import ReadPurpose
from qmc_cli.formats.source import open_source
from qmc_cli.formats.text.parameter_lines import NumberLine, ParameterLines
from qmc_cli.records import (
    LatticeParameters,
    NetParameters,
    Parameters,
    PolynomialLatticeParameters,
    SobolParameters,
)

# The largest nets that can be read.
_BASE_LIMIT = 2**32
_MAX_DIGITS = 64
_MAX_SOBOL_DEGREE = 52  # a coordinate has this many bits

# LatNet Builder's "lms" style lists the original matrices, the scrambling ones, and their products.
_LMS_BLOCKS = 3
# A row of Joe and Kuo's has the coordinate, the degree and the polynomial before m_1, m_2, ...
_JOE_KUO_LEADING_VALUES = 3


def read_parameters(path: str) -> Parameters:
    """Read a parameter file of any kind, or standard input for '-'."""
    with open_source(path, None, ReadPurpose(has_options=False), note=lambda _: None) as source:
        lines = ParameterLines(source)
    parsers = {
        "lattice": _parse_lattice,
        "plattice": _parse_polynomial_lattice,
        "dnet": _parse_net,
        "sobol": _parse_sobol,
    }
    kind = lines.kind or _guess_kind(lines)
    return parsers[kind](lines)


def format_lattice(n: int, vector: Sequence[int], comments: Sequence[str]) -> str:
    """Return a lattice of n points as a file in LDData's format, with a line for each comment."""
    lines = ["# lattice"]
    lines += [f"# {' '.join(comment.split())}" for comment in comments]
    lines += [f"{len(vector)} # dimensions", f"{n} # points"]
    lines += map(str, vector)
    return "\n".join(lines) + "\n"


def _guess_kind(lines: ParameterLines) -> str:
    """Return the kind of a file that does not announce it, from the shape of its numbers."""
    widths = {len(line.values) for line in lines.remaining}
    first_value = lines.remaining[0].values[0]
    rows_below_lattice_header = len(lines.remaining) - 2
    if widths == {2} or (widths == {1} and first_value == rows_below_lattice_header):
        return "lattice"
    if min(widths) > _JOE_KUO_LEADING_VALUES and lines.are_numbered_from(2):
        return "sobol"
    raise lines.error(
        "cannot tell which kind of parameters the file contains; add a first line '# lattice', "
        "'# dnet', '# plattice' or '# sobol'"
    )


def _parse_lattice(lines: ParameterLines) -> Parameters:
    # Kuo's published vectors have no header, and a row "j z_j" for each coordinate.
    if len(lines.remaining[0].values) == 2 and lines.are_numbered_from(1):
        rows = lines.rows(len(lines.remaining), width=2)
        return LatticeParameters(vector=tuple(z for _, z in rows), modulus=None)
    dim, n = lines.take_header("the dimension", "the number of points")
    return LatticeParameters(vector=tuple(z for (z,) in lines.rows(dim, width=1)), modulus=n)


def _parse_polynomial_lattice(lines: ParameterLines) -> Parameters:
    base = lines.take_base()
    components, interlace = lines.take_components(lines.is_interlaced(other_header_lines=2))
    degree, modulus = lines.take_header("the degree", "the modulus")
    _check_base_and_digits(lines, base, degree)
    if not base**degree <= modulus < base ** (degree + 1):
        raise lines.error(f"the modulus {modulus} is not of degree {degree} in base {base}")
    rows = lines.rows(components, width=1, below=base**degree)
    vector = tuple(polynomial for (polynomial,) in rows)
    return PolynomialLatticeParameters(base, modulus, vector, interlace)


def _parse_net(lines: ParameterLines) -> Parameters:
    scrambled_rows = None
    if lines.lines_before_scrambled is not None:
        scrambled_rows = len(lines.remaining) - lines.lines_before_scrambled
    blocks = 1 if scrambled_rows is None else _LMS_BLOCKS

    base = lines.take_base()
    is_interlaced = lines.is_interlaced(other_header_lines=2, rows_per_component=blocks)
    components, interlace = lines.take_components(is_interlaced)
    columns, digits = lines.take_header("the number of columns", "the number of digits")
    _check_base_and_digits(lines, base, digits)

    if scrambled_rows is not None:  # only the last block, of the products, is the net
        del lines.remaining[: max(len(lines.remaining) - scrambled_rows, 0)]
    row_width = len(lines.remaining[0].values) if lines.remaining else columns
    # Published files give the number of points in place of the number of columns.
    if row_width <= _MAX_DIGITS and columns == base**row_width:
        columns = row_width
    matrices = lines.rows(components, width=columns, below=base**digits)
    return NetParameters(base, digits, matrices, interlace)


def _check_base_and_digits(lines: ParameterLines, base: int, digits: int) -> None:
    if not 2 <= base < _BASE_LIMIT or digits > _MAX_DIGITS:
        raise lines.error(
            f"cannot read a net in base {base} with {digits} digits; the base must be from 2 to "
            f"{_BASE_LIMIT - 1}, with at most {_MAX_DIGITS} digits"
        )


def _parse_sobol(lines: ParameterLines) -> Parameters:
    """Parse rows for coordinates 2, 3, ...: Joe and Kuo's "j s a m_1 ... m_s", or just the m's."""
    single_values = _count_leading_single_values(lines.remaining)
    longer_lines = lines.remaining[single_values:]
    is_joe_kuo = bool(longer_lines) and longer_lines[0].values[0] == 2
    # Of direction numbers alone, the first row is the single value 1, and no part of the header.
    header_length = single_values if is_joe_kuo else single_values - 1
    interlace = _take_sobol_header(lines, header_length)

    initial = []
    polynomials = []
    for coordinate, line in enumerate(lines.remaining, 2):
        m = line.values
        if is_joe_kuo:
            polynomials.append(_parse_joe_kuo_polynomial(lines, line, coordinate))
            m = line.values[_JOE_KUO_LEADING_VALUES:]
        are_valid = all(m_c % 2 == 1 and m_c.bit_length() <= c for c, m_c in enumerate(m, 1))
        if len(m) > _MAX_SOBOL_DEGREE or not are_valid:
            raise lines.error(
                "the direction numbers m_1, m_2, ... are not valid: each m_c must be odd and "
                f"below 2^c, and a line may have at most {_MAX_SOBOL_DEGREE}",
                line.line_number,
            )
        initial.append(m)
    return SobolParameters(tuple(initial), tuple(polynomials) if is_joe_kuo else None, interlace)


def _count_leading_single_values(lines: Sequence[NumberLine]) -> int:
    for count, line in enumerate(lines):
        if len(line.values) > 1:
            return count
    return len(lines)


def _take_sobol_header(lines: ParameterLines, length: int) -> int:
    """Take a header of this many lines, if any, and return the interlacing factor.

    It has the dimension, perhaps the two values of interlacing, and perhaps the number of columns.
    """
    if length <= 0:
        return 1
    components, interlace = lines.take_components(is_interlaced=length > 2)
    if length in (2, 4):
        lines.take_header("the number of columns")
    coordinates = len(lines.remaining) + 1  # the first coordinate has no row
    if components != coordinates:
        raise lines.error(
            f"the header states {components} coordinates, but the file defines {coordinates}"
        )
    return interlace


def _parse_joe_kuo_polynomial(lines: ParameterLines, line: NumberLine, coordinate: int) -> int:
    """Return the polynomial of a row "j s a m_1 ... m_s", with its coefficients as bits.

    It has degree s. Its first and last coefficients are 1, and `a` holds the s - 1 between them.
    """
    degree = len(line.values) - _JOE_KUO_LEADING_VALUES
    if degree >= 1:
        j, s, a = line.values[:_JOE_KUO_LEADING_VALUES]
        if j == coordinate and s == degree and a < 2 ** (s - 1):
            return (1 << s) + 2 * a + 1
    raise lines.error(
        f"expected a line in Joe and Kuo's format: {coordinate} DEGREE A, then DEGREE direction "
        "numbers",
        line.line_number,
    )
