"""The entry point of the `qmc` command.

`cli` is the click group of the commands, each of which is imported only when it is used. `run` runs
one command line, and is the one place where exceptions become messages and exit statuses. `main`
adds what concerns the whole process: signal handlers, and the way in which the process exits.
"""

import faulthandler
import gc
import importlib
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn, cast

import click

from qmc_cli import __version__
from qmc_cli.cli import exit_statuses
from qmc_cli.cli.help import Command
from qmc_cli.cli.help_pages import COMMANDS, QMC
from qmc_cli.cli.message_lines import message_line
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.messages import for_command_line
from qmc_cli.signals import ENDING_SIGNALS, Signalled, unwind_on

# The commands that evaluate an integrand, which may be the user's own code.
_INTEGRAND_COMMANDS = ("integrate", "compare", "sensitivity")

_STDOUT_DESCRIPTOR = 1
_STDERR_DESCRIPTOR = 2


def _load_command(name: str) -> click.Command:
    """Import the command's module, and return the click command that it defines."""
    module = f"qmc_cli.cli.commands.{name}"
    if module not in sys.modules:
        # Importing makes no garbage, yet the collector would spend a sixth of the start-up time
        # looking for some. Freezing keeps later collections from scanning the imported objects.
        gc.disable()
        try:
            importlib.import_module(module)
        finally:
            gc.freeze()
            gc.enable()
    command: click.Command = sys.modules[module].command
    return command


class _LazyGroup(Command, click.Group):
    """A click group that imports a command only when the command is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            return _load_command(cmd_name)
        if ctx.resilient_parsing or cmd_name.startswith("-"):
            return None  # Click itself deals with shell completion and with an unknown option.
        from qmc_cli.engine import choice_hint

        hint = choice_hint(cmd_name, COMMANDS) or f"; the commands are {', '.join(COMMANDS)}"
        raise click.UsageError(f"there is no command '{cmd_name}'{hint}", ctx)


@click.group("qmc", _LazyGroup, page=QMC)
@click.version_option(__version__, message="qmc %(version)s", help="Show the version, and exit.")
def cli() -> None:
    """Do nothing, since each command does its own work."""


def _print_error(message: str) -> None:
    """Write an error to standard error, with its control characters made harmless."""
    lines = map(message_line, f"qmc: error: {message}".split("\n"))
    with suppress(OSError):
        click.echo("\n".join(lines), err=True)


def _describe(error: click.UsageError | QmcError | MemoryError | OSError) -> str:
    """Return the message that the user gets for an error."""
    if isinstance(error, click.UsageError):
        command = error.ctx.command_path if error.ctx else "qmc"
        one_line = " ".join(for_command_line(error.format_message()).split())
        return f"{one_line}\nSee '{command} --help' for every option, or -h for a short help."
    if isinstance(error, MemoryError):
        return "there is not enough memory for this run; use fewer points or dimensions"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def run(arguments: list[str]) -> int:
    """Run one command line, given without the program's name, and return its exit status."""
    # The order of the clauses matters: NoArgsIsHelpError is a kind of click.UsageError, our
    # UsageError a kind of QmcError, and BrokenPipeError a kind of OSError.
    try:
        with cli.make_context("qmc", arguments) as ctx:
            return int(cli.invoke(ctx) or 0)
    except click.exceptions.Exit as done:  # as after --help or --version
        return done.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        assert error.ctx is not None
        click.echo(cast(Command, cli).get_brief_help(error.ctx), err=True)
        return exit_statuses.BAD_USAGE
    except (click.UsageError, UsageError) as error:
        _print_error(_describe(error))
        return exit_statuses.BAD_USAGE
    except BrokenPipeError:  # The reader has had enough, as `head` does, so there is no message.
        return exit_statuses.CLOSED_PIPE
    except (QmcError, MemoryError, OSError) as error:
        _print_error(_describe(error))
        return exit_statuses.FAILED
    except KeyboardInterrupt:
        return exit_statuses.INTERRUPTED
    except Signalled as signalled:
        return exit_statuses.SIGNAL_BASE + int(signalled.args[0])


def _prepare_process(command: str | None) -> None:
    """Set the process up for this command. This must happen before NumPy is imported."""
    unwind_on(ENDING_SIGNALS)
    if command in _INTEGRAND_COMMANDS:
        # If a model crashes the interpreter, this prints the line at which it did.
        with suppress(OSError, RuntimeError):  # There may be no standard error.
            faulthandler.enable(_STDERR_DESCRIPTOR, all_threads=False)
    else:
        # Only users' code calls BLAS, whose idle threads would spin on the cores that we need.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _exit_process(status: int, command: str | None) -> NoReturn:
    """End the process with this status, skipping Python's shutdown where it would hang or waste."""
    if status == exit_statuses.INTERRUPTED and os.name == "posix":
        # A shell goes on with its loop or script unless the signal itself ended the process.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)
    if status > exit_statuses.SIGNAL_BASE:
        # Threads may be blocked on a pipe, and a normal exit would wait for them or complain.
        os._exit(status)

    # The flush comes first, since os._exit skips it and dup2 would send the text elsewhere.
    with suppress(OSError, AttributeError):
        sys.stdout.flush()
    may_have_run_users_code = any(word.startswith("--where") for word in sys.argv)
    if command == "generate" and not may_have_run_users_code:
        # There is nothing to tidy up, and generate is often run in loops.
        os._exit(status)
    # An integrand's C buffers and exit handlers print during the exit. Keep that out of the data.
    with suppress(OSError):
        os.dup2(_STDERR_DESCRIPTOR, _STDOUT_DESCRIPTOR)
    gc.freeze()  # This spares the exit a garbage collection.
    sys.exit(status)


def main() -> NoReturn:
    """Run the command line of this process, and exit."""
    if "_QMC_COMPLETE" in os.environ:  # A shell asks for completions. Click prints them and exits.
        cli.main(prog_name="qmc", complete_var="_QMC_COMPLETE")
    arguments = sys.argv[1:]
    command = arguments[0] if arguments else None
    _prepare_process(command)
    _exit_process(run(arguments), command)
