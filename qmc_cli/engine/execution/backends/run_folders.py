"""Running a program in a new folder each time, for --template, and removing the folders afterwards.

The reply is read here, on the machine that has the folder, since only the reply shows whether the
run has failed. A few folders of failed runs are kept.

A borrowed file (see `folder_contents.py`) may be an input, or a manual run's output. A run that
failed to write such an output would pass the old one off as its result. So each copy is watched:

- If a run writes to it, the file is an output. That run is repeated without the file, and no later
  run gets it.
- If an earlier run has already succeeded with the file as it was, its result may be the old one,
  and that is an error.
- If no run ever writes to it and all runs give the same result, there is a warning.
"""

import os
import socket
import tempfile
import threading
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Literal

from qmc_cli.engine.execution.backends.folder_advice import (
    Remark,
    advice_after_failure,
    describe_equal_results,
    remarks_after_success,
)
from qmc_cli.engine.execution.backends.folder_contents import FolderContents
from qmc_cli.engine.execution.backends.launching import run_program
from qmc_cli.engine.execution.backends.process_group import ProcessGroup
from qmc_cli.engine.execution.backends.termination import remove_folder
from qmc_cli.engine.integrands.calling.failures import BlockOutcome, LostWork
from qmc_cli.engine.integrands.calling.results import usable_mask
from qmc_cli.engine.integrands.programs.commands import Launch, Reply
from qmc_cli.engine.integrands.programs.folder_plans import FolderPlan
from qmc_cli.engine.integrands.programs.replies import read_reply
from qmc_cli.errors import QmcError, join_names
from qmc_cli.messages import option

# While a run goes on after failures, each machine keeps the folders of only the first few.
_MAX_KEPT_FOLDERS = 3
# After an interruption, the runs under way get this long to remove their own folders.
_CLOSE_SECONDS = 2.0
# Fewer equal results than this may well be chance.
_MIN_EQUAL_RESULTS = 4


def _failed_rows(outcome: BlockOutcome, plan: FolderPlan) -> list[int]:
    if not len(outcome.values):
        return list(range(len(plan.x)))
    is_usable = usable_mask(outcome.values, outcome.outputs, plan.program.log_output)
    return [row for row, flags in enumerate(is_usable.T) if not flags.all()]


def _continued(reason: str, sentences: Sequence[str]) -> str:
    """Return the reason for a failure, with each further sentence on a line of its own."""
    if sentences and "\n" not in reason:  # Otherwise it ends with the program's own words.
        reason += "."
    return "\n".join([reason, *sentences])


class RunFolders:
    """The folders of one pool's runs on this machine. Several threads may use it at once."""

    def __init__(self, processes: ProcessGroup, is_remote: bool) -> None:
        self._processes = processes
        self._place = f" on {socket.gethostname()}" if is_remote else ""
        self._lock = threading.Condition()
        self._in_use: set[str] = set()  # the sandboxes of the runs that are under way
        self._kept: dict[str, str] = {}  # the kept folder of each failed run, by its sandbox
        self._stopping: tuple[int, str] | None = None  # the earliest stop so far, and its sandbox
        self._outputs: set[str] = set()  # the borrowed files that a run has written
        self._relied_on: set[str] = set()  # those that a successful run has left as they were
        self._results: set[bytes] = set()  # up to two different results
        self._successes = 0
        self._known_outputs: tuple[str | None, ...] = ()  # the names in the first result
        self._old_data: set[str] = set()  # the files that might hold an old result
        self._remarks: list[Remark] = []

    def run(self, launch: Launch, timeout: float | None) -> BlockOutcome | LostWork:
        """Run the program in a new folder, and return its results or why it has none."""
        while True:
            sandbox = self._new_sandbox()
            try:
                outcome = self._run_in(sandbox, launch, timeout)
            finally:
                self._release(sandbox)
            if outcome is not None:
                return outcome

    def close(self) -> list[Remark]:
        """Remove the folders in use, once their programs have been ended. Return the messages."""
        with self._lock:
            self._lock.wait_for(lambda: not self._in_use, _CLOSE_SECONDS)
            for sandbox in self._in_use - self._kept.keys():
                remove_folder(sandbox)
            if self._successes >= _MIN_EQUAL_RESULTS and len(self._results) == 1:
                self._remark("warn", describe_equal_results(self._old_data))
            for folder in self._kept.values():
                self._remark("note", f"kept the folder of a failed run: {folder}{self._place}")
            return self._remarks

    def _remark(self, level: Literal["note", "warn"], text: str) -> None:
        if Remark(level, text) not in self._remarks:
            self._remarks.append(Remark(level, text))

    def _new_sandbox(self) -> str:
        """Choose a temporary folder. The reaper knows of it before it exists."""
        sandbox = os.path.join(
            os.path.realpath(tempfile.gettempdir()), f"qmc-{os.urandom(6).hex()}"
        )
        with self._lock:
            self._processes.watch_folder(sandbox)
            self._in_use.add(sandbox)
        return sandbox

    def _release(self, sandbox: str) -> None:
        if sandbox not in self._kept:
            remove_folder(sandbox)
        self._processes.forget_folder(sandbox)
        with self._lock:
            self._in_use.remove(sandbox)
            self._lock.notify_all()

    def _run_in(
        self, sandbox: str, launch: Launch, timeout: float | None
    ) -> BlockOutcome | LostWork | None:
        """Make one run in this sandbox. Return None if it had an old output, and is void."""
        plan = launch.plan
        assert plan is not None
        contents = FolderContents(sandbox, launch.folder)
        try:
            os.mkdir(sandbox, 0o700)
            contents.fill(plan, withheld=set(self._outputs))
        except OSError as error:
            raise QmcError(
                f"cannot fill the folder of a run{self._place}: {error}; if "
                f"{os.path.dirname(sandbox)} is at fault, set TMPDIR to another folder"
            ) from None
        reply = run_program(replace(launch, folder=contents.folder), timeout, self._processes)
        outcome: BlockOutcome | LostWork
        if isinstance(reply, Reply):
            known = plan.program.outputs or self._known_outputs
            outcome = read_reply(plan.program, plan.x, reply, known)
        else:
            outcome = reply
        rewritten = contents.rewritten()
        with self._lock:
            if self._processes.is_closed:  # The program was ended, which is no failure of its own.
                return outcome
            if self._has_old_output(contents, rewritten):
                return None
            if isinstance(outcome, LostWork):
                # A lost block of points is sent again in parts, so this is not its last run.
                sentences = self._on_failure(sandbox, launch, reply, contents, len(plan.x) == 1)
                return LostWork(_continued(str(outcome), sentences))
            failed = _failed_rows(outcome, plan)
            if len(failed) < len(plan.x):
                self._on_success(plan, contents, outcome)
            sentences = self._on_failure(sandbox, launch, reply, contents, True) if failed else []
        reasons = {row: _continued(outcome.reason(row), sentences) for row in failed}
        return replace(outcome, reasons=outcome.reasons | reasons)

    def _has_old_output(self, contents: FolderContents, rewritten: Collection[str]) -> bool:
        """Learn from a run which files are outputs, and tell whether it started with any."""
        if self._relied_on.intersection(rewritten):
            names = join_names(sorted(rewritten))
            raise QmcError(
                f"the program writes {names} only in some runs, so the others may have read an "
                "old copy as their result; remove each old output and any journal, and name each "
                f"such file that is an input with {option('--template')}"
            )
        self._outputs.update(rewritten)
        if is_stale := not contents.borrowed.isdisjoint(self._outputs):
            self._remark(
                "warn",
                f"the program writes {join_names(sorted(self._outputs))}, so the runs started "
                f"without a copy; remove any old output, or if such a file is also an input, name "
                f"the file itself with {option('--template')}",
            )
        return is_stale

    def _on_success(
        self, plan: FolderPlan, contents: FolderContents, outcome: BlockOutcome
    ) -> None:
        for level, text in remarks_after_success(plan, contents):
            self._remark(level, text)
        self._relied_on |= contents.borrowed
        self._old_data |= contents.data_files
        self._successes += 1
        self._known_outputs = self._known_outputs or outcome.outputs
        if len(self._results) < 2:
            self._results.add(outcome.values.tobytes())

    def _on_failure(
        self,
        sandbox: str,
        launch: Launch,
        reply: Reply | LostWork,
        contents: FolderContents,
        is_last_run: bool,
    ) -> list[str]:
        """Keep the folder if it is wanted, and return the sentences to add to the reason."""
        sentences = []
        if (
            is_last_run
            and not launch.may_be_retried
            and self._make_room(sandbox, launch.stop_index)
        ):
            self._kept[sandbox] = contents.folder
            sentences.append(f"The run's folder is kept{self._place}: {contents.folder}")
        advice = "" if self._successes else advice_after_failure(reply, contents)
        if advice:
            sentences.append(advice)
        return sentences

    def _make_room(self, sandbox: str, stop_index: int | None) -> bool:
        """Tell whether to keep this folder. Of the failures that stop a run, the first is kept."""
        if stop_index is None:
            return len(self._kept) < _MAX_KEPT_FOLDERS
        if self._stopping:
            earliest_index, earliest_sandbox = self._stopping
            if earliest_index < stop_index:
                return False
            del self._kept[earliest_sandbox]
            remove_folder(earliest_sandbox)
        self._stopping = (stop_index, sandbox)
        return True
