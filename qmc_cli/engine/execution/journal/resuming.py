"""Tying a journal to one integrand and one seed, so that a later run can go on from its results.

A journal keeps digests of the integrand whose results it holds. Its "identity" covers the parts of
the integrand itself, such as its code and its parameters, and its "files" cover the other files
that the integrand uses. A later run is refused if any of those has changed.

The digests are stored with the first result, and not before. By then the model has run, and
anything that running changes, such as a log file or a counter, can be left out.
"""

import os
from functools import partial

from qmc_cli.engine.context import Context
from qmc_cli.engine.execution.journal.database import Journal
from qmc_cli.engine.integrands.loading.fingerprints import (
    dependency_digests,
    file_digest,
    identity_digests,
)
from qmc_cli.engine.integrands.loading.sources import IntegrandSource
from qmc_cli.engine.points.keys import draw_seed
from qmc_cli.errors import QmcError
from qmc_cli.messages import option


class _Fingerprint:
    """The digests of an integrand at the moment when this object is made.

    Attributes:
        base: The folder to which paths within it are relative, so that a project can be moved.
        parts: The digest of each part of the integrand, by a label that messages can show.
        files: The digest of each other file that the integrand uses, by its path.
    """

    def __init__(self, source: IntegrandSource, call: str | None, base: str) -> None:
        self.source = source
        self.call = call
        self.base = base
        self.parts = identity_digests(source, call)
        self.files = {
            self._relative(path): digest for path, digest in dependency_digests(source).items()
        }

    def _relative(self, path: str) -> str:
        is_within_base = os.path.abspath(path).startswith(self.base)
        return os.path.relpath(path, self.base) if is_within_base else path


def claim(journal: Journal, source: IntegrandSource, call: str | None, is_trusted: bool) -> None:
    """Make the journal this integrand's, or raise QmcError if it has the results of another.

    If the user has said that the journal `is_trusted`, its results are adopted despite any change.
    """
    base = os.path.dirname(source.text) if source.kind == "file" else os.getcwd()
    fingerprint = _Fingerprint(source, call, base)
    changes = _changes(journal, fingerprint)
    if changes and not is_trusted:
        raise QmcError(
            f"{changes[0]} since the journal {journal.path} was written; use a new journal file, "
            f"or add {option('--trust-journal')} if the stored results are still valid"
        )
    journal.on_first_result = partial(_store_stable_digests, journal, fingerprint)
    if changes or not journal.outputs:
        with journal.writing():
            journal.put("probe", None)  # A record of the probe may be that of another integrand.
            if changes:
                _adopt_results(journal, fingerprint)


def _is_option(label: str) -> bool:
    """Tell whether a part is an option. Running the model changes none, so all are stored."""
    return label.startswith("--")


def _describe_part(label: str) -> str:
    """Return a message's words for a part of the fingerprint, whose stored label cannot change."""
    if _is_option(label):
        flag, _, value = label.partition(" ")
        return f"{option(flag)} '{value}'" if value else option(flag)
    return "the model" if label == "the integrand" else label


def _changes(journal: Journal, fingerprint: _Fingerprint) -> list[str]:
    """Return what has changed since the journal's results were made, as clauses for a message."""
    if not journal.outputs:
        return []
    stored_parts = journal.get("identity") or {}
    changes = []
    for label, digest in stored_parts.items():
        if _is_option(label) and label not in fingerprint.parts:
            changes.append(f"{_describe_part(label)} has changed or been removed")
        elif fingerprint.parts.get(label) != digest:
            changes.append(f"{_describe_part(label)} has changed")
    for label in filter(_is_option, fingerprint.parts):
        if label not in stored_parts:
            changes.append(f"{_describe_part(label)} has been added")
    stored_files = journal.get("files") or {}
    for path, digest in stored_files.items():
        if file_digest(os.path.join(fingerprint.base, path)) != digest:
            changes.append(f"'{path}' has changed")
    return changes


def _store_stable_digests(journal: Journal, before: _Fingerprint) -> None:
    """Store the digests of all that running the model has left as it was `before`."""
    after = _Fingerprint(before.source, before.call, before.base)
    stable_parts = {
        label: digest for label, digest in before.parts.items() if after.parts.get(label) == digest
    }
    # A file that has appeared meanwhile counts for a Python function, where it is a module that was
    # imported late. For a program it does not, since the program may have written it.
    counts_new_files = before.source.kind != "program"
    stable_files = {}
    for path, digest in after.files.items():
        is_new = path not in before.files
        if (is_new and counts_new_files) or before.files.get(path) == digest:
            stable_files[path] = digest
    journal.put("identity", stable_parts)
    journal.put("files", stable_files)


def _adopt_results(journal: Journal, fingerprint: _Fingerprint) -> None:
    """Update the stored digests, so that the results count as those of the changed integrand.

    Parts that the first run left out stay out, and so do a program's files.
    """
    stored_parts = journal.get("identity")
    parts = {
        label: digest
        for label, digest in fingerprint.parts.items()
        if label in stored_parts or _is_option(label)
    }
    files = fingerprint.files
    if fingerprint.source.kind == "program":
        stored_files = journal.get("files")
        files = {path: digest for path, digest in files.items() if path in stored_files}
    journal.put("identity", parts)
    journal.put("files", files)


def seed_for(journal: Journal, given: int | None, context: Context) -> int:
    """Return the seed for this run: the one given, else the journal's, else a new one.

    The journal keeps the seed of its first run.
    """
    # Reading and storing are one transaction, so that two runs which start together agree.
    with journal.writing():
        stored = journal.get("seed")
        if stored is None:
            seed = draw_seed(context) if given is None else given
            journal.put("seed", seed)
            return seed
    if given is not None:
        return given
    context.note(f"using the seed {stored} from the journal {journal.path}")
    return int(stored)
