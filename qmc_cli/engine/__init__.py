"""The Python API of qmc. The names listed here are stable; the modules behind them are not."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qmc_cli.engine.api import integrate as integrate
    from qmc_cli.engine.api import score as score
    from qmc_cli.engine.api import thin as thin
    from qmc_cli.engine.discrepancy.score import Box as Box
    from qmc_cli.engine.discrepancy.score import Score as Score
    from qmc_cli.engine.integration.estimates import Estimate as Estimate
    from qmc_cli.engine.points.family import PointSet as PointSet
    from qmc_cli.engine.points.faure import Faure as Faure
    from qmc_cli.engine.points.halton import Halton as Halton
    from qmc_cli.engine.points.kronecker import Kronecker as Kronecker
    from qmc_cli.engine.points.lattice import Lattice as Lattice
    from qmc_cli.engine.points.lattice import LatticeSequence as LatticeSequence
    from qmc_cli.engine.points.niederreiter import Niederreiter as Niederreiter
    from qmc_cli.engine.points.sobol import Sobol as Sobol
    from qmc_cli.errors import QmcError as QmcError

_HOMES = {
    "integrate": "engine.api",
    "score": "engine.api",
    "thin": "engine.api",
    "Box": "engine.discrepancy.score",
    "Score": "engine.discrepancy.score",
    "Estimate": "engine.integration.estimates",
    "PointSet": "engine.points.family",
    "Faure": "engine.points.faure",
    "Halton": "engine.points.halton",
    "Kronecker": "engine.points.kronecker",
    "Lattice": "engine.points.lattice",
    "LatticeSequence": "engine.points.lattice",
    "Niederreiter": "engine.points.niederreiter",
    "Sobol": "engine.points.sobol",
    "QmcError": "errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    # On demand, since every command imports this package and needs only a part of it.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"qmc_cli.{_HOMES[name]}"), name)
