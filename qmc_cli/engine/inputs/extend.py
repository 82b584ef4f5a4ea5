"""The points that a design is to be completed around."""

import os
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.api.public import caller
from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.engine.distributions.joint import Product
from qmc_cli.engine.distributions.marginals import Marginal
from qmc_cli.engine.inputs.samples import make_sample, sets_from_memory
from qmc_cli.engine.inputs.tables import refuse_file_options
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.formats.columns.points import read_points
from qmc_cli.formats.options import ReadOptions
from qmc_cli.frozen import frozen


@frozen
class Kept:
    values: Floats  # a point a row, in the user's units
    names: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()  # the file's other columns


def _is_possible(marginal: Marginal, x: Floats) -> NDArray[np.bool_]:
    if marginal.has_jumps:
        return marginal.cdf(x) > marginal.cdf_before(x)
    low, high, *_ = marginal.facts()
    return (x >= (-np.inf if low is None else low)) & (x <= (np.inf if high is None else high))


def _possible(x: Floats, law: DistributionOptions) -> NDArray[np.bool_]:
    product = law.build(x.shape[1])
    assert isinstance(product, Product)
    return np.transpose([_is_possible(product.marginal(j), x[:, j]) for j in range(x.shape[1])])


def _check(name: str, sets: int, found: int, dim: int | None) -> None:
    if sets > 1:
        raise QmcError(f"{name} holds {sets} replicates, and --extend completes one design")
    if dim not in (None, found):
        raise QmcError(
            f"{name} has {found} columns for {dim} dimensions; choose them with --columns"
        )


def kept_points(
    source: Any, law: DistributionOptions, levels: int | None, how: ReadOptions, dim: int | None
) -> Kept:
    if law.cov or law.corr or (law.dist and not isinstance(law.build(dim or 2), Product)):
        raise UsageError("--extend needs independent columns, to tell where the points kept lie")
    has_law = bool(law.dist or law.var)
    if not isinstance(source, str | os.PathLike):
        refuse_file_options(how)
        try:
            sets, _ = sets_from_memory(source, None, law, how.columns)
            x = next(iter(sets.values()))
            _check("extend", len(sets), x.shape[1], dim)
            make_sample(x, law, levels, None)
        except QmcError as error:
            error.args = (re.sub(r"\bpoints(?=\[| must| has)", "extend", str(error)),)
            raise
        if has_law and not (possible := _possible(x, law)).all():
            row, j = np.argwhere(~possible)[0]
            raise QmcError(f"{x[row, j]:g} in row {row} of extend is outside its distribution")
        return Kept(x)
    variables = law.build(len(law.var) or 1).columns if has_law else ()
    matching = {"by_name": bool(law.var), "needs_names": bool(law.var)}
    path, in_cube = os.fspath(source), not (law or levels)
    file = read_points(path, how, caller().note, in_cube=in_cube, variables=variables, **matching)
    _check(file.table.name, len(file.groups), len(file.names), dim)
    if has_law:
        file.require(_possible(file.values, law), "outside its distribution")
    else:
        file.check_within(law.bounds, levels)
    is_named = file.table.is_surely_named and len(set(file.names)) == len(file.names)
    used = {*file.names, *(name.rpartition(".")[0] for name in file.names)}  # or its parts are
    left_out = tuple(
        name or "the row names" for name in file.table.names if name not in used or not name
    )
    return Kept(file.values, tuple(file.names) if is_named else (), left_out)
