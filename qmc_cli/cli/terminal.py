"""What surrounds the work of every command: its messages, its output and its engine context.

A command gets its `CommonOptions` from click, and does its work inside `with common.start() as
run`. That gives it an `Invocation`, whose `Terminal` shows notes, warnings and progress. All of
those go to standard error, so that standard output holds only data.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from qmc_cli.cli.message_lines import message_line
from qmc_cli.cli.option import repeated_option_warnings
from qmc_cli.cli.standard_input import has_waiting_input, is_input_named
from qmc_cli.engine import Context, as_command
from qmc_cli.errors import UsageError
from qmc_cli.formats.write.destination import Output, open_output
from qmc_cli.formats.write.formula_escaping import make_formula_guard
from qmc_cli.formats.write.layout import BINARY_FORMATS, SEPARATORS
from qmc_cli.frozen import frozen
from qmc_cli.messages import for_command_line

if TYPE_CHECKING:
    from rich.progress import Progress

# A run that is shorter than this shows no progress.
_SLOW_SECONDS = 1.0
# Lines of progress stay in a log for good, so there the first one comes later.
_FIRST_LINE_SECONDS = 5.0


def _make_progress_bar() -> "Progress":
    """Return a bar on standard error that vanishes when it is stopped."""
    # Rich is slow to import, and most runs end before they need a bar.
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


class Terminal:
    """Standard error, as the place for notes, warnings and progress. No message is shown twice.

    Attributes:
        quiet: Whether nothing is shown at all.
        shows_progress: Whether progress is drawn as a bar, which needs a real terminal. A command
            turns this off while it writes data to the same terminal.
        warnings: The warnings so far, even if `quiet`. A JSON report includes them.
    """

    def __init__(self, quiet: bool, unread_input_advice: str | None = None) -> None:
        self.quiet = quiet or sys.stderr is None
        self.shows_progress = not self.quiet and sys.stderr.isatty() and os.getenv("TERM") != "dumb"
        self.warnings: list[str] = []
        self._printed: set[str] = set()
        self._started = time.monotonic()
        self._bar: Progress | None = None
        self._unread_input_advice = unread_input_advice
        self._logs_progress = not self.quiet and not self.shows_progress
        self._next_line_seconds = _FIRST_LINE_SECONDS

    def _print_once(self, kind: str, message: str) -> None:
        if self.quiet or message in self._printed:
            return
        self._printed.add(message)
        self.clear()
        with suppress(OSError):
            print(message_line(f"qmc: {kind}: {message}"), file=sys.stderr)

    def warn(self, message: str) -> None:
        """Show a warning, and keep it for the report."""
        message = for_command_line(message)
        if message not in self.warnings:
            self.warnings.append(message)
        self._print_once("warning", message)

    def note(self, message: str) -> None:
        """Show a message that only informs, and is no part of the report."""
        self._print_once("note", for_command_line(message))

    def mention_unread_input(self) -> None:
        """Say once that data is waiting on standard input, if the command does not read it.

        This is called once a run has lasted a second, and at its end. By then the other end of a
        pipe has had time to write, and a model that reads standard input itself has done so.
        """
        if self._unread_input_advice and has_waiting_input():
            self.note(
                f"the data on standard input was not read, so it does not affect the result; "
                f"{self._unread_input_advice}"
            )
            self._unread_input_advice = None

    def progress(self, label: str, fraction: float) -> None:
        """Show that this fraction of the labelled step is done.

        A terminal gets a bar. A file or a pipe gets a line each time that the run's age doubles.
        """
        elapsed = time.monotonic() - self._started
        if elapsed < _SLOW_SECONDS:
            return
        self.mention_unread_input()
        label = for_command_line(label)
        if self.shows_progress:
            self._draw_bar(label, fraction)
        elif self._logs_progress and elapsed >= self._next_line_seconds:
            self._next_line_seconds = 2 * elapsed
            self._print_once("progress", f"{label} ({fraction:.0%} after {elapsed:.0f} s)")

    def _draw_bar(self, label: str, fraction: float) -> None:
        if self._bar is None:
            # The bar is stored before it starts, so that `clear` finds it after an interruption.
            self._bar = _make_progress_bar()
            self._bar.add_task(label, total=1)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], description=label, completed=fraction)

    def clear(self) -> None:
        """Remove the progress bar, if there is one, so that other text can be written."""
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


@frozen
class Invocation:
    """What a running command works with.

    Attributes:
        output: Where the command's data or report goes.
        terminal: Where its messages and progress go.
        context: The context to give the engine, which reports to `terminal`.
    """

    output: Output
    terminal: Terminal
    context: Context

    def prepare_for_data(
        self, format: str, no_header: bool, escape_formulas: bool
    ) -> Callable[[str], str]:
        """Check the options for writing rows in this format.

        Return the function through which each cell of text must pass. It deals with text that a
        spreadsheet would take for a formula.
        """
        if format in BINARY_FORMATS:
            self.output.refuse_terminal(format)
        if no_header and format not in SEPARATORS:
            self.context.warn(f"--no-header has no effect on {format}, which has no header line")
        return make_formula_guard(format, escape_formulas, self.context.warn)


@frozen
class CommonOptions:
    """The options that every command has. The fields are named after the options.

    Attributes:
        output: The path to write to, or "-" for standard output.
        format: The format that was asked for, if any.
        threads: The most threads to use, or None for one on each core.
        quiet: Whether to hide notes, warnings and progress.
        json: Whether --json was given, which is short for --format json.
    """

    output: str
    format: str | None
    threads: int | None
    quiet: bool
    json: bool = False

    @property
    def requested_format(self) -> str | None:
        """The format that --format or --json asks for, or None if neither was given."""
        if self.json and self.format not in (None, "json"):
            raise UsageError(f"--json conflicts with --format {self.format}; use only one of them")
        return "json" if self.json else self.format

    @contextmanager
    def start(self, unread_input_advice: str | None = None) -> Iterator[Invocation]:
        """Set up the terminal, the output and the engine's context for the length of a command.

        The output is opened at once, so that a bad path fails before any long work.

        A command that can take data gives `unread_input_advice`, which says how to pipe it in. The
        user gets that advice if data is left waiting on standard input.
        """
        if is_input_named():
            unread_input_advice = None
        terminal = Terminal(self.quiet, unread_input_advice)
        for message in repeated_option_warnings():
            terminal.warn(message)
        context = Context(warn=terminal.warn, note=terminal.note, progress=terminal.progress)
        context = replace(context, threads=self.threads or context.threads)
        try:
            with open_output(self.output) as output, as_command(context):
                yield Invocation(output, terminal, context)
            terminal.mention_unread_input()
        finally:
            terminal.clear()
