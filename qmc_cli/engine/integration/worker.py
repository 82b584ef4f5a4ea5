"""A local worker process: pickled tasks in, pickled outcomes out, until its input ends."""

import os
import pickle
import sys
from contextlib import suppress

from qmc_cli.engine.integration.executors import attempt


def main() -> None:
    tasks, outcomes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The integrand must not read our tasks, nor print among our results.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with suppress(EOFError, BrokenPipeError):
        while True:
            outcome = attempt(pickle.load(tasks))
            sys.stdout.flush()
            outcomes.write(pickle.dumps(outcome))
            outcomes.flush()


if __name__ == "__main__":
    main()
