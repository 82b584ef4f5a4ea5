"""The public function `thin`, which picks the rows that best stand for a large sample."""

from qmc_cli.engine.context import Ints
from qmc_cli.engine.designs.thin import thin_rows, thin_weighted
from qmc_cli.engine.inputs.thinning import load_sample, relative_weights
from qmc_cli.engine.options.public import public
from qmc_cli.engine.options.thin import ThinArguments
from qmc_cli.errors import UsageError
from qmc_cli.messages import option


@public(ThinArguments)
def thin(arguments: ThinArguments) -> Ints:
    """Return the indices, in order, of the n rows that best keep a sample's distribution.

        draws[thin(draws, 100, seed=1)]
        frame.iloc[thin(frame, 100, seed=1, columns=["latency", "region"])]

    It balances the `columns`, which may hold text. By default it balances all that hold numbers,
    except row numbers and a sampler's own columns, such as lp__. NaN is a missing value, and the
    share of missing values is kept too. Stan's warm-up rows are never chosen, but they count for
    the indices.
    """
    are_logs = arguments.log_weight is not None
    if are_logs and arguments.weights is not None:
        raise UsageError(
            f"{option('--log-weight')} cannot be combined with {option('--weights')}; use only one "
            "of them"
        )
    given_weights = arguments.log_weight if are_logs else arguments.weights
    sample = load_sample(arguments.sample, arguments.read_options(), given_weights, are_logs)

    context = arguments.context()
    if sample.weights is None:
        rows = thin_rows(sample.values, arguments.n, arguments.seed, context)
    else:
        weights = relative_weights(sample, are_logs)
        rows = thin_weighted(sample.values, weights, arguments.n, arguments.seed, context)
    return rows if sample.places is None else sample.places[rows]
