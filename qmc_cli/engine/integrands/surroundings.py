"""Preparing this process to run users' code, and putting it back afterwards."""

import gc
import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from qmc_cli.engine.integrands.sources import Source
from qmc_cli.native import core
from qmc_cli.signals import keeping_exit_statuses, remembering_interruptions

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: core.fail_on_exit(""))


def flush_open_files() -> None:
    """Write out what Python's open files have buffered, such as the last lines of a model's log."""
    kinds = {io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom}
    for file in [value for value in gc.get_objects() if type(value) in kinds]:
        with suppress(OSError, ValueError):
            file.flush()


@contextmanager
def surroundings_for(source: Source, exit_message: str) -> Iterator[None]:
    """Set the process up for loading and calling `source`.

    If compiled code ends the process, as Fortran's STOP does, `exit_message` is printed as an error
    and the exit status is 1. Otherwise that would pass for success.
    """
    with ExitStack() as stack:
        stack.enter_context(remembering_interruptions())
        stack.enter_context(keeping_exit_statuses())
        core.fail_on_exit(f"qmc: error: {exit_message}\n")
        stack.callback(core.fail_on_exit, "")
        if source.import_folder is not None:
            from qmc_cli.engine.integrands.isolation import isolated_imports

            stack.enter_context(isolated_imports(source.import_folder))
            stack.callback(flush_open_files)
        yield
