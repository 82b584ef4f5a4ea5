"""Checking that a Dask worker gets the same values as this machine.

A worker may have other data files, libraries or environment variables. So before it takes any work,
it must repeat a value that was found here. For a function, the probe has already found such values.
A program is never probed, so `reference_run` runs it here for the purpose.

The two `confirm_` functions are sent to each worker as part of its setup. They leave the comparing
to `recheck.py`, which allows for rounding and noise.
"""

import socket
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.execution.recheck import attempts_from, recheck, typical_sizes
from qmc_cli.engine.integrands.calling.failures import BlockOutcome
from qmc_cli.engine.integrands.calling.probing import ProbeResult
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.programs.commands import Launch, make_launch
from qmc_cli.errors import QmcError

# Runs a program once, and returns its `Reply` or an error as the outcome.
RunProgram = Callable[[Launch], Any]

# A model may fail now and then, so it gets this many tries.
_TRIES = 3


def this_worker() -> str:
    """Return the words by which a message names the Dask worker that calls this function."""
    return f"the Dask worker on {socket.gethostname()}"


def _confirm(
    integrand: Integrand,
    evaluate: Callable[[], BlockOutcome],
    x: Floats,
    known: Floats,
    may_fail: bool,
) -> None:
    """Raise QmcError unless `evaluate` gives the `known` values, or fails where it `may_fail`."""
    result = recheck(integrand, evaluate, x, known, typical_sizes(known), _TRIES)
    if result.outcome == "failed" and not may_fail:
        raise QmcError(
            f"the model works on this machine, but fails on {this_worker()}: {result.detail}"
        )
    # A function that was seen to draw may have met a rare event here, and not on the worker.
    is_suspect = result.outcome == "suspect" and not integrand.draws_random_numbers
    if result.outcome == "different" or is_suspect:
        raise QmcError(
            f"at {integrand.format_point(x[result.point])} the model gives {result.now:.12g} on "
            f"{this_worker()}, but {result.before:.12g} on this machine; make sure that both have "
            "the same data files, libraries and environment variables"
        )


def confirm_function(integrand: Integrand, x: Floats, known: Floats) -> None:
    """On a worker, raise QmcError unless the (n, d) points x give the (outputs, n) values."""
    _confirm(
        integrand,
        partial(integrand.try_evaluate, x),
        x,
        known,
        may_fail=integrand.draws_random_numbers,
    )


def confirm_program(
    reference: ProbeResult, command: Launch, may_fail: bool, run: RunProgram
) -> None:
    """On a worker, raise QmcError unless the command gives the reference's values."""
    program = reference.integrand

    def evaluate() -> BlockOutcome:
        return attempts_from(run(command), program, reference.x)

    _confirm(program, evaluate, reference.x, reference.values, may_fail)


def reference_run(
    program: Integrand, points: Floats, run: RunProgram, context: Context
) -> ProbeResult:
    """Run a program here, at some of these (n, d) points, for a value that workers must repeat.

    It usually runs once. It tries further points if it fails, or if it gives 0, which another model
    might give too. If it cannot run here, the result has no points and workers are not checked.
    """
    context.note(
        "running the program on this machine first, to check that the Dask workers get the same "
        "result"
    )
    reference = ProbeResult(program)
    reason = ""
    # A filter, which reads a block of points on standard input, may mishandle a lone point.
    count = 2 if program.call == "filter" else 1
    for k in range(_TRIES):
        x = points[k : k + count]
        try:
            attempts = attempts_from(run(make_launch(program, x)), program, x)
        except QmcError as error:
            reason = error.message
            break
        if attempts.failed.any():
            reason = attempts.reason(int(attempts.failed.argmax()))
            continue
        reference = ProbeResult(replace(program, outputs=attempts.outputs), x, attempts.values)
        if np.any(attempts.values):
            break
    if not len(reference.x):
        context.note(
            "the Dask workers could not be checked, since the program gave no result on this "
            f"machine: {' '.join(reason.split())}"
        )
    return reference
