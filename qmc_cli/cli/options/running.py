"""Where an integrand runs, and what becomes of its results and failures."""

from qmc_cli.cli.options import values
from qmc_cli.cli.options.common import FILE, option, together
from qmc_cli.cli.options.values import Parsed, whole


def _on_failure(text: str) -> str | float:
    try:
        return text.lower() if text.lower() in ("stop", "skip") else values.real(text)
    except ValueError:
        raise ValueError(f"'{text}' is not stop, skip or a finite number") from None


_SLOW = "Slow models"
running_options = together(
    option(
        _SLOW,
        "--workers",
        type=Parsed("K", whole(1, 1024)),
        help="Run the integrand on K local processes.",
    ),
    option(
        _SLOW,
        "--scheduler",
        metavar="ADDRESS",
        help="Run it on a Dask cluster that you trust; a scheduler file will do.",
    ),
    option(
        _SLOW,
        "--journal",
        type=FILE,
        metavar="FILE",
        help="Keep each result in this SQLite file, and evaluate only what it lacks.",
    ),
    option(
        _SLOW,
        "--trust-journal",
        is_flag=True,
        help="Use the journal's results without checking that the model is still the same.",
    ),
    option(
        _SLOW,
        "--on-failure",
        type=Parsed("WHAT", _on_failure, ("stop", "skip")),
        help="stop (default); skip, for the result given success; or a number to stand in.",
    ),
    option(
        _SLOW,
        "--retries",
        type=Parsed("K", whole(0)),
        help="Try a failed evaluation K more times.",
    ),
    option(
        _SLOW,
        "--timeout",
        type=Parsed("S", values.positive),
        help="End an evaluation after S seconds, as a failure.",
    ),
)
