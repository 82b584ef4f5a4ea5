"""Checking that a Dask worker gets the same values as this machine.

A worker may have other data files, libraries or environment variables. So before it takes any work,
it must repeat a value that was found here.
"""

import socket
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.execution.recheck import attempts_from, recheck, typical_sizes
from qmc_cli.engine.integrands.calling.failures import Attempts
from qmc_cli.engine.integrands.calling.probing import Probed
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.programs.commands import Launch, launch
from qmc_cli.errors import QmcError

RunProgram = Callable[[Launch], Any]

_TRIES = 3  # since a model may fail now and then


def this_worker() -> str:
    return f"the Dask worker on {socket.gethostname()}"


def _confirm(
    integrand: Integrand, evaluate: Callable[[], Attempts], x: Floats, known: Floats, may_fail: bool
) -> None:
    result = recheck(integrand, evaluate, x, known, typical_sizes(known), _TRIES)
    if result.outcome == "failed" and not may_fail:
        raise QmcError(f"on {this_worker()}, though not here, {result.detail}")
    # A function that was seen to draw may have met a rare event here, and not on the worker.
    if result.outcome == "different" or (result.outcome == "suspect" and not integrand.draws):
        raise QmcError(
            f"at {integrand.show(x[result.point])} {this_worker()} gets {result.now:.12g}, and "
            f"this machine {result.before:.12g}; it needs the same data files, libraries and "
            "environment variables"
        )


def confirm_function(integrand: Integrand, x: Floats, known: Floats) -> None:
    """On a worker, raise QmcError unless the (n, d) points x give the (outputs, n) values."""
    _confirm(integrand, partial(integrand.attempts, x), x, known, may_fail=integrand.draws)


def confirm_program(reference: Probed, command: Launch, may_fail: bool, run: RunProgram) -> None:
    """On a worker, raise QmcError unless the command gives the reference's values."""
    program = reference.integrand

    def evaluate() -> Attempts:
        return attempts_from(run(command), program, reference.x)

    _confirm(program, evaluate, reference.x, reference.values, may_fail)


def reference_run(program: Integrand, points: Floats, run: RunProgram, context: Context) -> Probed:
    """Run a program here, at some of these (n, d) points, for a value that workers must repeat.

    It usually runs once. It tries further points if it fails, or if it gives 0, which another model
    might give too. If it cannot run here, the result has no points and workers are not checked.
    """
    context.note("running the program on this machine first, to check the Dask workers against it")
    reference = Probed(program)
    reason = ""
    count = 2 if program.call == "filter" else 1  # A filter may mishandle a lone point.
    for k in range(_TRIES):
        x = points[k : k + count]
        try:
            found = attempts_from(run(launch(program, x)), program, x)
        except QmcError as error:
            reason = str(error)
            break
        if found.failed.any():
            reason = found.reason(int(found.failed.argmax()))
            continue
        reference = Probed(replace(program, outputs=found.outputs), x, found.values)
        if np.any(found.values):
            break
    if not len(reference.x):
        context.note(
            "the Dask workers could not be checked, since the program gave no result on this "
            f"machine: {' '.join(reason.split())}"
        )
    return reference
