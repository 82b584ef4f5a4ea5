"""The public function `search_lattice`, which finds a generating vector for a rank-1 lattice."""

from dataclasses import dataclass

from qmc_cli.engine.checks import weights_for
from qmc_cli.engine.options.public import public
from qmc_cli.engine.options.search_lattice import LatticeArguments
from qmc_cli.engine.points.cbc import cbc, default_weights, korobov
from qmc_cli.engine.points.family import MAX_DIM
from qmc_cli.errors import UsageError
from qmc_cli.messages import option


@dataclass(frozen=True)
class Component:
    """A row of `qmc lattice`: the component z of coordinate j, and the merit of the first j."""

    j: int
    z: int
    merit: float


@public(LatticeArguments)
def search_lattice(arguments: LatticeArguments) -> list[Component]:
    """Return a generating vector for a rank-1 lattice of n points, as the rows of `qmc lattice`.

    Row `j`, counted from 1, has the component `z` and the `merit` P2 of the first j components.
    That is the squared worst-case error for smooth periodic integrands, so smaller is better.

        vector = [row.z for row in search_lattice(10, 1021)]
        generate("lattice", n=1021, vector=vector, seed=1)
    """
    dim = arguments.dim
    if dim > MAX_DIM:
        raise UsageError(f"{option('-d')} must be at most {MAX_DIM}, not {dim}")
    if arguments.weights is None:
        weights = default_weights(dim)
    else:
        weights = weights_for(dim, arguments.weights)

    context = arguments.context()
    if arguments.search == "cbc":
        rule = cbc(arguments.n, weights, extensible=arguments.extensible, context=context)
    elif arguments.extensible:
        raise UsageError(f"{option('--extensible')} needs {option('--search cbc')}")
    else:
        rule = korobov(arguments.n, weights, context=context)
    return [Component(j + 1, rule.vector[j], rule.merits[j]) for j in range(dim)]
