"""Plain values that pass between the engine and the file formats."""

from typing import Literal

from qmc_cli.frozen import frozen

REPLICATE = "replicate"


@frozen
class Column:
    """How to read one column of a block of floats. A text column holds indices into `labels`."""

    name: str
    kind: Literal["float", "integer", "text"] = "float"
    labels: tuple[str, ...] = ()
    unit: bool = False  # rounding for output must not carry a value below 1 up to 1


@frozen
class LabelledMatrix:
    """Either set of labels may be empty."""

    values: tuple[tuple[float, ...], ...]
    rows: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()


@frozen
class LatticeParameters:
    vector: tuple[int, ...]
    modulus: int | None


@frozen
class NetParameters:
    """One generating matrix a coordinate; each column is an integer of `digits` digits."""

    base: int
    digits: int
    matrices: tuple[tuple[int, ...], ...]
    interlace: int = 1


@frozen
class PolynomialLatticeParameters:
    """Polynomials are integers whose digits in `base` are the coefficients."""

    base: int
    modulus: int
    vector: tuple[int, ...]
    interlace: int = 1


@frozen
class SobolParameters:
    """From the second coordinate on. Without polynomials, Joe and Kuo's are meant."""

    initial: tuple[tuple[int, ...], ...]
    polynomials: tuple[int, ...] | None
    interlace: int = 1


Parameters = LatticeParameters | NetParameters | PolynomialLatticeParameters | SobolParameters
