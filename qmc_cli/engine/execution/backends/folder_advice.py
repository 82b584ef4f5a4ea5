"""What the user is told about the files that a run's folder had, or lacked."""

import re
from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple

from qmc_cli.engine.context import Context
from qmc_cli.engine.execution.backends.folder_contents import MAX_COPIED_FILES, FolderContents
from qmc_cli.engine.integrands.calling.failures import LostWork
from qmc_cli.engine.integrands.programs.commands import Reply
from qmc_cli.engine.integrands.programs.folder_plans import FolderPlan
from qmc_cli.errors import join_names
from qmc_cli.messages import option

# Copying more than this for each run takes a noticeable time.
_LARGE_COPY_BYTES = 10**8
# The end of each of a failed program's streams is searched for complaints about files.
_SEARCHED_CHARACTERS = 4000
_FILE_NAME = re.compile(r"[\w./+-]*\w")
_IS_MISSING = re.compile(r"no such|not\b|n't\b|unable|missing|fail", re.I)
_IS_IN_THE_WAY = re.compile(r"\bexists\b", re.I)
_TEMPLATE = option("--template")


class Remark(NamedTuple):
    """A message for the user, which may come from another machine."""

    level: Literal["note", "warn"]
    text: str

    def tell(self, context: Context) -> None:
        report = context.warn if self.level == "warn" else context.note
        report(self.text)


def _names_in(printed: str, complaint: re.Pattern[str], contents: FolderContents) -> list[str]:
    """Return the possible names of files on the lines that make this complaint."""
    lines = filter(complaint.search, printed.splitlines())
    names = map(contents.relative_name, _FILE_NAME.findall(" ".join(lines)))
    return [name for name in dict.fromkeys(names) if name]


def advice_after_failure(reply: Reply | LostWork, contents: FolderContents) -> str:
    """Say how to give the program the right files, if its messages suggest that it lacks them."""
    streams = [reply.stdout, reply.stderr] if isinstance(reply, Reply) else reply.args[1:]
    printed = "\n".join(stream[-_SEARCHED_CHARACTERS:] for stream in streams)
    if missing := list(filter(contents.lacks_file, _names_in(printed, _IS_MISSING, contents))):
        return (
            f"The run had no copy of {join_names(missing)}. Add each file that is an input with "
            f"{_TEMPLATE}, but no old output."
        )
    if old := contents.data_files.intersection(_names_in(printed, _IS_IN_THE_WAY, contents)):
        return (
            f"The run had a copy of {join_names(sorted(old))}. If that is an old output, remove it."
        )
    if _IS_MISSING.search(printed):
        return f"If the program needs a file that its folder lacks, add it with {_TEMPLATE}."
    return ""


def remarks_after_success(plan: FolderPlan, contents: FolderContents) -> Iterator[Remark]:
    """Yield what may have spoilt or slowed a run that succeeded."""
    for name in contents.oversized:
        yield Remark(
            "warn",
            f"the folder {name} has over {MAX_COPIED_FILES} files, so the runs got no copy of "
            "them; if the program reads them, write the folder's absolute path in the command",
        )
    if absent := list(filter(contents.lacks_file, plan.doubtful)):
        yield Remark(
            "warn",
            f"the runs got no copy of {join_names(absent)}, which may be inputs or outputs; add "
            f"each file that is an input with {_TEMPLATE}, and remove any old output",
        )
    if contents.borrowed_bytes > _LARGE_COPY_BYTES:
        yield Remark(
            "note",
            "each run got copies of the large files that the command names; to save that time, "
            "write the absolute path of any file that the program only reads",
        )


def describe_equal_results(data_files: Collection[str]) -> str:
    """Return the warning for runs that all gave one result, and had copies of these files."""
    message = (
        "every run gave the same result; check that the program reads the filled templates in its "
        "working folder, and not the originals"
    )
    if data_files:
        message += (
            f". Each run had a copy of {join_names(sorted(data_files))}; if such a file is the "
            "output of an earlier run, remove it"
        )
    return message
