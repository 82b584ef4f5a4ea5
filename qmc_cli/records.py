"""Plain values that pass between the engine and the file formats."""

from dataclasses import dataclass
from typing import Literal

REPLICATE = "replicate"


@dataclass(frozen=True)
class Column:
    """How to read one column of a block of floats. A text column holds indices into `labels`."""

    name: str
    kind: Literal["float", "integer", "text"] = "float"
    labels: tuple[str, ...] = ()
    unit: bool = False  # rounding for output must not carry a value below 1 up to 1


@dataclass(frozen=True)
class LabelledMatrix:
    """Either set of labels may be empty."""

    values: tuple[tuple[float, ...], ...]
    rows: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()


@dataclass(frozen=True)
class LatticeParameters:
    vector: tuple[int, ...]
    modulus: int | None


@dataclass(frozen=True)
class NetParameters:
    """One generating matrix a coordinate; each column is an integer of `digits` digits."""

    base: int
    digits: int
    matrices: tuple[tuple[int, ...], ...]
    interlace: int = 1


@dataclass(frozen=True)
class PolynomialLatticeParameters:
    """Polynomials are integers whose digits in `base` are the coefficients."""

    base: int
    modulus: int
    vector: tuple[int, ...]
    interlace: int = 1


@dataclass(frozen=True)
class SobolParameters:
    """From the second coordinate on. Without polynomials, Joe and Kuo's are meant."""

    initial: tuple[tuple[int, ...], ...]
    polynomials: tuple[int, ...] | None
    interlace: int = 1


Parameters = LatticeParameters | NetParameters | PolynomialLatticeParameters | SobolParameters
