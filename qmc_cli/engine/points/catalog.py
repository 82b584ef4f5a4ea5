"""The families by name, and building one from a user's options.

To add a family, write its class in families/ and list it in `_FAMILY_CLASSES`; the package's
docstring has the steps. The rest of this file reads what the classes declare.
"""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from importlib import import_module

from qmc_cli.engine.numerics.number_theory import floor_log, show_count
from qmc_cli.engine.points.digital import DIGITAL_RANDOMIZATIONS
from qmc_cli.engine.points.family import MAX_INDEX, Family, FamilyOptions, FamilyRequest
from qmc_cli.errors import UsageError
from qmc_cli.messages import option
from qmc_cli.records import (
    LatticeParameters,
    NetParameters,
    Parameters,
    PolynomialLatticeParameters,
    SobolParameters,
)

# Each family's name, and its "module.Class" in families/. Help lists them in this order.
_FAMILY_CLASSES = {
    "sobol": "sobol.Sobol",
    "halton": "halton.Halton",
    "faure": "faure.Faure",
    "lattice": "lattice.Lattice",
    "van-der-corput": "halton.VanDerCorput",
    "hammersley": "hammersley.Hammersley",
    "niederreiter": "niederreiter.Niederreiter",
    "kronecker": "kronecker.Kronecker",
    "net": "net.Net",
    "grid": "grid.Grid",
    "lhs": "random.LatinHypercube",
    "random": "random.Random",
}

# For each kind of --parameters file: what messages call it, and the families that can read it.
_PARAMETER_FILES = {
    LatticeParameters: ("a lattice", ["lattice"]),
    SobolParameters: ("a Sobol' table", ["sobol", "net"]),
    NetParameters: ("a digital net", ["net"]),
    PolynomialLatticeParameters: ("a polynomial lattice", ["net"]),
}

RANDOMIZATIONS = ("none", *DIGITAL_RANDOMIZATIONS)  # all the values of --randomize

# At this factor, only 3 or 4 binary digits of each component fit in a coordinate. A heuristic.
MAX_INTERLACE = 16


class _LazyFamilies(Mapping[str, type[Family]]):
    """The family classes by name. Each is imported when first used, which keeps start-up short."""

    def __getitem__(self, name: str) -> type[Family]:
        module_name, _, class_name = _FAMILY_CLASSES[name].partition(".")
        module = import_module(f"{__package__}.families.{module_name}")
        family: type[Family] = getattr(module, class_name)
        return family

    def __iter__(self) -> Iterator[str]:
        return iter(_FAMILY_CLASSES)

    def __len__(self) -> int:
        return len(_FAMILY_CLASSES)


FAMILIES = _LazyFamilies()


def options_per_family(names: list[str], options: FamilyOptions) -> list[FamilyOptions]:
    """Return, for each named family, only the options that it takes.

    An option that none of them takes is an error.
    """
    shares = [options] * len(names)
    for item in fields(options):
        if getattr(options, item.name) is None:
            continue
        accepting = _check_accepted(item.name, options, names)
        shares = [
            share if name in accepting else replace(share, **{item.name: None})
            for name, share in zip(names, shares, strict=True)
        ]
    return shares


def _check_accepted(option_name: str, options: FamilyOptions, names: list[str]) -> list[str]:
    """Return all the families that take this option, or raise an error if none is in `names`."""
    value = getattr(options, option_name)
    if option_name == "parameters":
        contents, accepting = _PARAMETER_FILES[type(value)]
        if set(names).isdisjoint(accepting):
            raise UsageError(
                f"the {option('--parameters')} file contains {contents}; use the family "
                f"{accepting[0]}"
            )
        return accepting
    accepting = [name for name, family in FAMILIES.items() if option_name in family.accepts]
    # A family without --order is in its natural order, so asking for that is no error.
    if value != "natural" and set(names).isdisjoint(accepting):
        raise UsageError(
            f"{option(f'--{option_name}')} does not apply to {' or '.join(names)}; it applies to "
            f"{', '.join(accepting)}"
        )
    return accepting


def _component_count(parameters: Parameters) -> int:
    """Return how many coordinates a parameter file defines, before any interlacing."""
    if isinstance(parameters, SobolParameters):
        return len(parameters.initial) + 1  # The first coordinate needs no entry.
    if isinstance(parameters, NetParameters):
        return len(parameters.matrices)
    return len(parameters.vector)


def _interlacing_factor(options: FamilyOptions) -> int:
    """Return the factor that --interlace or the parameter file gives; 1 means no interlacing."""
    file_factor: int = getattr(options.parameters, "interlace", 1)
    if file_factor > 1 and options.interlace not in (None, file_factor):
        raise UsageError(
            f"the {option('--parameters')} file was made for "
            f"{option(f'--interlace {file_factor}')}, not {options.interlace}; leave out "
            f"{option('--interlace')}"
        )
    factor = options.interlace or file_factor
    if factor > MAX_INTERLACE:
        raise UsageError(
            f"the interlacing factor can be at most {MAX_INTERLACE}, not {factor}; reduce "
            f"{option('--interlace')}"
        )
    return factor


def implied_dim(name: str, options: FamilyOptions) -> int | None:
    """Return the dimension that a family's options suggest, for use when nothing else fixes it."""
    if options.parameters is not None:
        return max(1, _component_count(options.parameters) // _interlacing_factor(options))
    if options.vector:
        return len(options.vector)
    if options.base and name == "halton":
        return len(options.base)
    if options.base and name == "hammersley":
        return len(options.base) + 1  # Its first coordinate, i / n, has no base.
    return 1 if FAMILIES[name].max_dim == 1 else None


def implied_count(options: FamilyOptions) -> int | None:
    """Return the number of points that the parameter file was made for, if it says."""
    match options.parameters:
        case LatticeParameters(modulus=modulus):
            return modulus
        case NetParameters(base=base, matrices=matrices):
            column_count = len(matrices[0])
            return int(base**column_count)
        case PolynomialLatticeParameters(base=base, modulus=modulus):
            degree = floor_log(modulus, base)
            return int(base**degree)
    return None


def build_family(name: str, request: FamilyRequest) -> Family:
    """Build the named family, interlaced if need be, and check that it has the points asked for."""
    if (request.skip or 0) + request.n > MAX_INDEX:
        raise UsageError(
            f"no family has more than {show_count(MAX_INDEX)} points, including any that are "
            f"skipped; reduce {option('-n')} or {option('--skip')}"
        )
    factor = _interlacing_factor(request.options)
    _check_dim(name, request, factor)
    family = FAMILIES[name].build(replace(request, dim=request.dim * factor))
    _check_range(name, family, request)
    if request.options.parameters is not None:
        family.block(0, 1)  # A fault in the file's tables must show before anything is written.
    if factor == 1:
        return family
    from qmc_cli.engine.points.interlace import Interlaced

    return Interlaced(request.dim, family)


def _check_dim(name: str, request: FamilyRequest, factor: int) -> None:
    """Check that the family, or its file, has `factor` components for each coordinate."""
    parameters = request.options.parameters
    if parameters is None:
        source = name
        available = FAMILIES[name].max_dim
    else:
        source = f"the {option('--parameters')} file"
        available = _component_count(parameters)
    # With neither interlacing nor a file, the family's own check has the better message.
    if request.dim * factor > available and (factor > 1 or parameters is not None):
        interlaced = f" with {option(f'--interlace {factor}')}" if factor > 1 else ""
        raise UsageError(
            f"{source} supports at most {available // factor} dimensions{interlaced}, not "
            f"{request.dim}"
        )
    FAMILIES[name].check_dim(request.dim)


def _check_range(name: str, family: Family, request: FamilyRequest) -> None:
    """Check that the family has all the indices that were asked for."""
    if request.skip and not family.is_sequence:
        raise UsageError(
            f"{option('--skip')} needs a sequence, but this {name} set is made for exactly "
            f"{request.n} points; use {option('--shard')} to get a part of the set, or a sequence "
            "such as sobol"
        )
    stop = (request.skip or 0) + request.n
    if stop > family.limit:
        raise UsageError(
            f"{name} has only {show_count(family.limit)} points in {request.dim} dimensions, but "
            f"{show_count(stop)} are needed, including any that are skipped; reduce {option('-n')} "
            f"or {option('--skip')}"
        )
