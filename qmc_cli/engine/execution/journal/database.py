"""Reading and writing a journal: the SQLite file that gets each result as it arrives.

`schema.py` describes the tables. The file uses SQLite's write-ahead log, which makes each commit
safe from kill -9 without waiting for the disk.

Two runs may share a journal. So whatever is read in order to decide what to write is read inside
`Journal.writing`, which holds the write lock. Outside it, each statement is committed by itself.
"""

import hashlib
import json
import math
import os
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import repeat
from typing import Any

import numpy as np

from qmc_cli.engine.context import Floats, Ints
from qmc_cli.engine.execution.jobs import Batch
from qmc_cli.engine.execution.journal.schema import (
    APPLICATION_ID,
    FORMAT_VERSION,
    MAX_COLUMNS,
    OWN_COLUMN_TYPES,
    OwnColumns,
    create_evaluations_sql,
    distinct_names,
    output_labels,
    quoted,
    storable,
)
from qmc_cli.engine.integrands.integrand import Integrand, PointResult, ResultListener
from qmc_cli.errors import QmcError, UsageError, join_names
from qmc_cli.frozen import frozen
from qmc_cli.messages import for_command_line, option
from qmc_cli.records import Column

# What the journal needs to know of a point: its key, its replicate and its variables' values.
# There is one for every point, so it is a plain tuple, which is the quickest to make.
Entry = tuple[bytes, int, tuple[Any, ...]]

_KEY_BYTES = 16  # A key is this much of a SHA-256 digest. That is part of the format.
_KEYS_PER_QUERY = 500  # Older versions of SQLite allow only 999 parameters in a statement.

# SQLite waits this long for another run to release the write lock.
_LOCK_TIMEOUT_SECONDS = 60
# It does not wait when it turns the write-ahead log on, so that is retried this often.
_WAL_RETRIES = 100
_WAL_RETRY_SECONDS = 0.05

# Before a journal is reused, one of its points is evaluated again, to show that the model has not
# changed. These limits keep the choice of that point quick, in a journal of any size.
_SEARCHED_ROWS = 2**17
_SEARCHED_OUTPUTS = 32
_MAX_CANDIDATES = 256


@frozen
class StoredResult:
    """One successful evaluation, as read from a journal.

    Attributes:
        point: A number or a label for each variable.
        values: A number for each output.
        seconds: How long the evaluation took, if that is known.
    """

    point: tuple[Any, ...]
    values: tuple[float, ...]
    seconds: float | None


def _are_floats(cells: Sequence[Any]) -> bool:
    """Tell whether these cells all hold numbers. SQLite lets any column hold null or text."""
    return set(map(type, cells)) <= {float}


class Journal:
    """An open journal. Use `open_journal` to get one.

    Attributes:
        path: The file's name as the user gave it, for messages.
        outputs: The names of the outputs. This is empty until the journal gets its first result.
        on_first_result: Is called within the transaction that adds the columns for the outputs.
            The digests that identify the model are stored then, together with its first result.
    """

    def __init__(
        self, path: str, connection: sqlite3.Connection, variables: Sequence[Column]
    ) -> None:
        """Set up a new file, or check that an existing one is a journal over these variables."""
        self.path = path
        self.outputs: tuple[str | None, ...] = ()
        self.on_first_result: Callable[[], None] = lambda: None
        self._db = connection
        self._dim = len(variables)
        self._first_output = self._dim + len(OWN_COLUMN_TYPES)  # the index of its column
        self._columns: list[str] = []  # the names of all the columns of `evaluations`

        self._check_format()  # This comes before any writing, since the file may not be ours.
        self._use_write_ahead_log()
        with self.writing():
            self._prepare_tables(variables)
        self._own = OwnColumns(*map(quoted, self._columns[self._dim : self._first_output]))

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Take the write lock, and commit the block as one transaction or not at all."""
        self._db.execute("BEGIN IMMEDIATE")
        with self._db:
            yield

    # Facts about the run

    def get(self, name: str) -> Any:
        """Return the fact of this name from the table `about`, or None if there is none."""
        row = self._db.execute("SELECT value FROM about WHERE name = ?", (name,)).fetchone()
        return None if row is None else json.loads(row[0])

    def put(self, name: str, value: object) -> None:
        """Store a fact in the table `about`. The value must be one that JSON can hold."""
        self._db.execute("REPLACE INTO about VALUES (?, ?)", (name, json.dumps(value)))

    # The tables and their columns

    def _check_format(self) -> bool:
        """Raise unless the file is empty or a journal that we can read. Return True if empty."""
        application_id, version, table_count = self._db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        is_unused = not application_id and not table_count
        if application_id != APPLICATION_ID and not is_unused:
            raise QmcError(
                f"{self.path} is a database, but not a qmc journal; use another file name for "
                f"{option('--journal')}"
            )
        if version > FORMAT_VERSION:
            raise QmcError(
                f"the journal {self.path} was written by a newer qmc (journal format {version}); "
                "upgrade qmc, or use a new journal file"
            )
        return not table_count

    def _use_write_ahead_log(self) -> None:
        for retries in range(_WAL_RETRIES + 1):
            try:
                self._db.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:
                if retries == _WAL_RETRIES or "locked" not in str(error):
                    raise
                time.sleep(_WAL_RETRY_SECONDS)
        self._db.execute("PRAGMA synchronous = NORMAL")  # A commit does not wait for the disk.

    def _prepare_tables(self, variables: Sequence[Column]) -> None:
        """Create whatever tables are missing. The caller must hold the write lock."""
        is_empty = self._check_format()  # Another run may have set the file up meanwhile.
        if is_empty:
            self._db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self._db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._db.execute("CREATE TABLE about (name TEXT PRIMARY KEY, value TEXT)")
        self._read_columns()
        names = [variable.name for variable in variables]
        stored_names = self.get("variables")
        if stored_names == names:
            return
        if self.outputs:
            raise QmcError(
                f"the journal {self.path} has the variables {join_names(stored_names)}, but this "
                f"run has {join_names(names)}; use a new journal file"
            )
        # The journal holds no result, so it can be started afresh for these variables.
        self._db.execute("DROP TABLE IF EXISTS evaluations")
        self._db.execute(create_evaluations_sql(variables))
        self.put("variables", names)
        self._read_columns()

    def _read_columns(self) -> None:
        """Read the names of the outputs, and those of the columns, from the file."""
        self.outputs = tuple(self.get("outputs") or ())
        descriptions = self._db.execute("PRAGMA table_info(evaluations)")
        self._columns = [name for _, name, *_ in descriptions]

    def _output_columns(self) -> list[str]:
        """Return the quoted names of the outputs' columns."""
        return [quoted(name) for name in self._columns[self._first_output :]]

    def _add_output_columns(self, outputs: Sequence[str | None]) -> None:
        with self.writing():
            self._read_columns()  # Another run may have added them meanwhile.
            if not self.outputs:
                if len(self._columns) + len(outputs) > MAX_COLUMNS:
                    raise UsageError(
                        f"the model has too many outputs for {option('--journal')}: each variable "
                        f"and output needs a column, and a journal has at most {MAX_COLUMNS} "
                        "columns"
                    )
                for name in distinct_names(output_labels(outputs), taken=self._columns):
                    self._db.execute(f"ALTER TABLE evaluations ADD COLUMN {quoted(name)} REAL")
                self.put("outputs", outputs)
                self.on_first_result()
                self._read_columns()
        self.check_outputs(outputs)

    def check_outputs(self, outputs: Sequence[str | None]) -> None:
        """Raise QmcError if the journal has results with other outputs than these."""
        if self.outputs and tuple(outputs) != self.outputs:
            stored = join_names(output_labels(self.outputs))
            given = join_names(output_labels(outputs))
            raise QmcError(
                f"the journal {self.path} has the outputs {stored}, but the model now returns "
                f"{given}; use a new journal file"
            )

    # Reading results

    def entries(self, integrand: Integrand, batch: Batch) -> list[Entry]:
        """Return the entry of each point in a batch.

        A key is a digest of the point, its replicate and its batch's role, which is a name that
        tells apart the uses of one index range, such as the mixes of a Saltelli design. If all the
        variables are discrete, the same point recurs, and a noisy model must be run for each
        occurrence. So the point's index is then part of its key too. What is hashed here must never
        change.
        """
        points_recur = all(
            column.kind != "float" or column.is_discrete for column in integrand.columns
        )
        has_labels = any(column.labels for column in integrand.columns)
        entries = []
        for index, point in enumerate(integrand.typed_points(batch.inputs()), batch.start):
            text = ascii((batch.replicate, batch.role, index if points_recur else 0, *point))
            key = hashlib.sha256(text.encode()).digest()[:_KEY_BYTES]
            cells = tuple(map(storable, point)) if has_labels else point
            entries.append((key, batch.replicate, cells))
        return entries

    def look_up(self, keys: Sequence[bytes]) -> tuple[Ints, Floats]:
        """Return the positions of the k keys that have results, and their (outputs, k) values.

        A stored failure is not a result, so such a point is evaluated again.
        """
        values_by_key = self._stored_values(keys) if self.outputs else {}
        positions = [k for k, key in enumerate(keys) if key in values_by_key]
        values = np.array([values_by_key[keys[k]] for k in positions]).T
        return np.array(positions, dtype=np.int64), values

    def _stored_values(self, keys: Sequence[bytes]) -> dict[bytes, Sequence[float]]:
        own = self._own
        outputs = ", ".join(self._output_columns())
        values_by_key: dict[bytes, Sequence[float]] = {}
        for start in range(0, len(keys), _KEYS_PER_QUERY):
            some_keys = keys[start : start + _KEYS_PER_QUERY]
            rows = self._db.execute(
                f"SELECT {own.key}, {outputs} FROM evaluations "
                f"WHERE {own.failure} IS NULL AND {own.key} IN ({_placeholders(len(some_keys))})",
                some_keys,
            )
            for row in rows:
                values = row[1:]
                if _are_floats(values):
                    values_by_key[row[0]] = values
        return values_by_key

    def distinctive_results(self) -> list[StoredResult]:
        """Return some results, first those that another model would be least likely to share.

        A value of 0 survives any change of scale, and a value that many points have may be a cap or
        a penalty. So results without zeros come first, and among those the rarest.
        """
        if not self.outputs:
            return []
        own = self._own
        variables = [quoted(name) for name in self._columns[: self._dim]]
        outputs = self._output_columns()
        searched = outputs[:_SEARCHED_OUTPUTS]
        zero_count = " + ".join(f"({name} = 0)" for name in searched)
        # With min(), SQLite takes the other columns from the row that has the least key.
        rows = self._db.execute(
            f"SELECT {', '.join(variables + outputs)}, {own.seconds}, min({own.key}) "
            f"FROM (SELECT * FROM evaluations WHERE {own.failure} IS NULL LIMIT {_SEARCHED_ROWS}) "
            f"GROUP BY {', '.join(searched)} "
            f"ORDER BY {zero_count}, count(*), min({own.key}) LIMIT {_MAX_CANDIDATES}"
        )
        return list(self._as_results(cells for *cells, _key in rows))

    def all_results(self) -> Iterator[StoredResult]:
        """Yield every result, in no particular order."""
        own = self._own
        variables = [quoted(name) for name in self._columns[: self._dim]]
        rows = self._db.execute(
            f"SELECT {', '.join(variables + self._output_columns())}, {own.seconds} "
            f"FROM evaluations WHERE {own.failure} IS NULL"
        )
        with closing(rows):
            yield from self._as_results(rows)

    def _as_results(self, rows: Iterable[Sequence[Any]]) -> Iterator[StoredResult]:
        """Read rows that have the variables, the outputs and the seconds, in that order."""
        for *cells, seconds in rows:
            values = tuple(cells[self._dim :])
            if _are_floats(values):
                yield StoredResult(tuple(cells[: self._dim]), values, seconds)

    # Writing results

    def record(
        self,
        entries: Sequence[Entry],
        outputs: Sequence[str | None],
        results: Sequence[PointResult],
        seconds: float | None,
    ) -> None:
        """Store a result for each entry, in one transaction. Each of the points took `seconds`."""
        if not self.outputs and any(not isinstance(result, str) for result in results):
            self._add_output_columns(outputs)
        with self.writing():
            rows = map(self._row, entries, results, repeat(seconds))
            self._db.executemany(self._insert_sql(), rows)

    def listener(self, entries: Sequence[Entry]) -> ResultListener:
        """Return a function that stores each success as soon as the integrand has returned it.

        The function must be given one result for each entry, in order, and returns that result. It
        leaves failures to `record`, since they may be retried. The outputs must already be known.
        """
        insert = self._insert_sql()
        remaining_entries = iter(entries)
        began = time.perf_counter()

        def store(result: PointResult) -> PointResult:
            nonlocal began
            entry = next(remaining_entries)
            seconds = time.perf_counter() - began
            if not isinstance(result, str) and all(map(math.isfinite, result)):
                # A lone statement commits by itself, which costs less than `writing`.
                self._db.execute(insert, self._row(entry, list(map(float, result)), seconds))
            began = time.perf_counter()  # The time for storing is no part of the next evaluation.
            return result

        return store

    def delete_results(self) -> None:
        """Delete all the evaluations, but keep the columns and the facts about the run."""
        self._db.execute("DELETE FROM evaluations")

    def _row(self, entry: Entry, result: PointResult, seconds: float | None) -> list[Any]:
        """Return the cells of one row of `evaluations`, in the order of the columns."""
        key, replicate, point = entry
        if isinstance(result, str):
            no_values = [None] * len(self.outputs)
            return [*point, replicate, storable(for_command_line(result)), seconds, key, *no_values]
        return [*point, replicate, None, seconds, key, *result]

    def _insert_sql(self) -> str:
        """Return the statement that inserts a row. It replaces a failure, but never a success."""
        own = self._own
        names = [quoted(name) for name in self._columns]
        replaced = [own.failure, own.seconds, own.key, *self._output_columns()]
        assignments = ", ".join(f"{name} = excluded.{name}" for name in replaced)
        return (
            f"INSERT INTO evaluations ({', '.join(names)}) VALUES ({_placeholders(len(names))}) "
            f"ON CONFLICT ({own.key}) DO UPDATE SET {assignments} "
            f"WHERE {own.failure} IS NOT NULL"
        )


def _placeholders(count: int) -> str:
    return ", ".join(["?"] * count)


@contextmanager
def open_journal(path: str, variables: Sequence[Column]) -> Iterator[Journal]:
    """Open or create the journal at `path`. Any SQLite error in the block becomes a QmcError."""
    if len(variables) + len(OWN_COLUMN_TYPES) >= MAX_COLUMNS:
        raise UsageError(
            f"the model has too many variables for {option('--journal')}: each variable and output "
            f"needs a column, and a journal has at most {MAX_COLUMNS} columns"
        )
    if path in ("", "-") or (os.path.exists(path) and not os.path.isfile(path)):
        raise UsageError(
            f"{option('--journal')} needs the name of a regular file, such as runs.db, not '{path}'"
        )
    try:
        # With an absolute path, no name is special to SQLite, as ":memory:" would be.
        connection = sqlite3.connect(
            os.path.abspath(path), timeout=_LOCK_TIMEOUT_SECONDS, isolation_level=None
        )
        with closing(connection):
            yield Journal(path, connection, variables)
    except sqlite3.Error as error:
        message = f"cannot use the journal {path}: {error}"
        if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            message += (
                "; if the disk is full, free some space and run the command again. The stored "
                "results are safe"
            )
        raise QmcError(message) from None
