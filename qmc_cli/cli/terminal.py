"""Notes, warnings and progress, all on standard error."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from qmc_cli.cli.output import Output, open_output
from qmc_cli.cli.text import printable
from qmc_cli.engine import Context, as_command
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen

if TYPE_CHECKING:
    from rich.progress import Progress

_SLOW_SECONDS = 1.0


class Terminal:
    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet or sys.stderr is None
        self.shows_progress = not self.quiet and sys.stderr.isatty() and os.getenv("TERM") != "dumb"
        self.warnings: list[str] = []
        self._said: set[str] = set()
        self._started = time.monotonic()
        self._bar: Progress | None = None

    def _say(self, kind: str, message: str) -> None:
        if not self.quiet and message not in self._said:
            self._said.add(message)
            self.clear()
            with suppress(OSError):
                print(f"qmc: {kind}: {printable(message)}", file=sys.stderr)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
        self._say("warning", message)

    def note(self, message: str) -> None:
        self._say("note", message)

    def progress(self, label: str, share: float) -> None:
        if not self.shows_progress or time.monotonic() - self._started < _SLOW_SECONDS:
            return
        if self._bar is None:
            from rich import progress
            from rich.console import Console

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._bar.add_task(label, total=1)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], description=label, completed=share)

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


@frozen
class Run:
    output: Output
    terminal: Terminal
    context: Context


@frozen
class Common:
    """The options that every command has."""

    output: str
    format: str | None
    threads: int | None
    quiet: bool
    json: bool = False

    @property
    def asked_format(self) -> str | None:
        if self.json and self.format not in (None, "json"):
            raise UsageError(f"--json conflicts with --format {self.format}")
        return "json" if self.json else self.format

    @contextmanager
    def start(self) -> Iterator[Run]:
        """Opens the output first, so that a bad path fails before any long work."""
        terminal = Terminal(self.quiet)
        context = Context(warn=terminal.warn, note=terminal.note, progress=terminal.progress)
        context = replace(context, threads=self.threads or context.threads)
        try:
            with open_output(self.output) as output, as_command(context):
                yield Run(output, terminal, context)
        finally:
            terminal.clear()
