"""A condition on points. It is called as an integrand is."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.context import SILENT, Context, Floats
from qmc_cli.engine.distributions.joint import Distribution
from qmc_cli.engine.integrands import expressions
from qmc_cli.engine.integrands.integrand import BatchDisagrees
from qmc_cli.engine.integrands.probing import probe
from qmc_cli.engine.integrands.sources import Source
from qmc_cli.engine.points.accepted import Condition
from qmc_cli.errors import UsageError


def condition_of(source: Source, distribution: Distribution, context: Context) -> Condition:
    if source.kind in ("builtin", "program"):
        raise UsageError("--where is an expression or a Python function")
    if source.kind == "expression" and distribution.is_named:
        names = [column.name for column in distribution.columns]
        picks = expressions.coordinate_names(source.text, names, [])
        if strangers := picks.keys() - set(names):
            raise UsageError(f"--where uses '{min(strangers)}', which is no --var")
        for fault in expressions.odd_comparisons(source.text, distribution.columns):
            raise UsageError(f"--where {fault}")
    integrand = probe(source, distribution, None, replace(SILENT, warn=context.warn)).integrand
    if len(integrand.outputs) > 1:
        raise UsageError("--where gives several values a point; join them with and, or with all()")

    def holds(x: Floats) -> NDArray[np.bool_]:
        try:
            (values,) = integrand(x, spot_check=True)
        except BatchDisagrees:
            (values,) = integrand.pointwise(x)
        if (is_odd := (values != 0) & (values != 1)).any():
            row = is_odd.argmax()
            raise UsageError(
                f"--where must be true or false, and at {integrand.show(x[row])} is {values[row]:g}"
            )
        return np.asarray(values == 1)

    return holds
