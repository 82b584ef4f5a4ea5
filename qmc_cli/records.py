"""Plain values that pass between the engine and the file formats.

The mathematics does not import the readers and writers of files, nor do they import it. So what
both need is defined here: the description of an output column, a matrix read from a file, and the
parameters that define a lattice or a digital net.
"""

from typing import Literal

from qmc_cli.frozen import frozen

# The name of the column that says which independent randomisation a row belongs to.
REPLICATE = "replicate"


@frozen
class Column:
    """The meaning of one column of a block of points, which holds floats whatever their kind."""

    name: str
    # A date is held as a day number (see days.py), and a boolean as 0 or 1.
    kind: Literal["float", "integer", "text", "date", "boolean"] = "float"
    labels: tuple[str, ...] = ()  # the floats of a text column are indices into these
    # The values lie in the unit interval, so rounding for output must not carry one up to 1.
    unit: bool = False
    # For floats, if it is known: each is the nearest float to a number with so many decimal places.
    decimals: int | None = None
    # A float column takes only separate values, as prices in cents do, so that points may recur.
    is_discrete: bool = False


@frozen
class LabelledMatrix:
    """A matrix that the user gave, such as a covariance, with any names that came with it."""

    values: tuple[tuple[float, ...], ...]  # row by row
    rows: tuple[str, ...] = ()  # the names of the rows, or empty
    columns: tuple[str, ...] = ()  # the names of the columns, or empty
    # For each entry, the step to which it was rounded, such as 0.01; or empty if there is none.
    rounding: tuple[tuple[float, ...], ...] = ()
    # It was made from a triangle without labels, by assuming that the diagonal was left out.
    is_size_assumed: bool = False


@frozen
class LatticeParameters:
    """A rank-1 lattice, whose point i of n is the fractional part of i * z / n."""

    vector: tuple[int, ...]  # the generating vector z
    modulus: int | None  # the n that z was made for, if the file says


@frozen
class NetParameters:
    """A digital net, in which a matrix turns the digits of an index into those of a coordinate."""

    base: int
    digits: int  # the number of rows of each matrix
    # One generating matrix for each coordinate, as its columns. A column is an integer with
    # `digits` digits in `base`, of which the most significant is in the first row.
    matrices: tuple[tuple[int, ...], ...]
    interlace: int = 1  # the digits of this many coordinates are interleaved to make one


@frozen
class PolynomialLatticeParameters:
    """A polynomial lattice: a digital net that is defined like a lattice, but by polynomials.

    A polynomial is an integer whose digits in `base` are its coefficients: in base 2, 7 stands
    for x^2 + x + 1.
    """

    base: int
    modulus: int  # a polynomial of degree k, for base^k points
    vector: tuple[int, ...]  # one generating polynomial for each coordinate
    interlace: int = 1  # the digits of this many coordinates are interleaved to make one


@frozen
class SobolParameters:
    """A table of Sobol' direction numbers. It starts at coordinate 2, since the first is fixed."""

    # For each coordinate, the initial direction numbers m_1, ..., m_s.
    initial: tuple[tuple[int, ...], ...]
    # For each coordinate, a primitive polynomial of degree s, whose coefficients are the bits of
    # an integer. None stands for the polynomials of Joe and Kuo (2008).
    polynomials: tuple[int, ...] | None
    interlace: int = 1  # the digits of this many coordinates are interleaved to make one


# Whatever a file given to --parameters may hold.
Parameters = LatticeParameters | NetParameters | PolynomialLatticeParameters | SobolParameters
