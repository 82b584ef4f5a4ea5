"""An SQLite file that gets each result as it arrives.

Its write-ahead log makes each commit safe from kill -9 without waiting for the disk.
"""

import hashlib
import json
import math
import os
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from qmc_cli.engine.context import Floats, Ints
from qmc_cli.engine.execution.jobs import Batch
from qmc_cli.engine.integrands.integrand import Hear, Integrand
from qmc_cli.errors import QmcError, UsageError, listed
from qmc_cli.frozen import frozen
from qmc_cli.records import Column

Entry = tuple[bytes, int, tuple[Any, ...]]  # a key, a replicate and a point

VERSION = 1
_APPLICATION = int.from_bytes(b"qmcj")
_MOST_COLUMNS = 2000  # SQLite's
_OWN = {"replicate": "INTEGER", "failure": "TEXT", "seconds": "REAL", "key": "BLOB NOT NULL UNIQUE"}
_TYPES = {"float": "REAL", "integer": "INTEGER", "text": "TEXT"}
_PATIENCE_SECONDS = 60
# Limits that keep the choice of a point to check quick, in a journal of any size.
_SEARCHED_ROWS = 2**17
_SEARCHED_OUTPUTS = 32
_CANDIDATES = 256


@frozen
class StoredResult:
    point: tuple[Any, ...]  # a number or a label for each variable
    values: tuple[float, ...]  # one for each output
    seconds: float | None


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def storable(value: Any) -> Any:
    """Return the value, with ? for any character that UTF-8 cannot hold."""
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


def _distinct(names: Sequence[str], taken: Sequence[str] = ()) -> list[str]:
    """SQLite takes Q and q for one name."""
    used, found = {name.lower() for name in taken}, []
    for name in map(storable, names):
        while name.lower() in used:
            name += "_"
        used.add(name.lower())
        found.append(name)
    return found


class Journal:
    def __init__(self, path: str, connection: sqlite3.Connection) -> None:
        self.path, self._db = path, connection
        self.outputs: tuple[str | None, ...] = ()
        self._columns: list[str] = []  # of the table: the variables', our own, the outputs'
        self.on_first_result: Callable[[], None] = lambda: None

    @contextmanager
    def writing(self) -> Iterator[None]:
        self._db.execute("BEGIN IMMEDIATE")
        with self._db:
            yield

    def get(self, name: str) -> Any:
        row = self._db.execute("SELECT value FROM about WHERE name = ?", (name,)).fetchone()
        return row and json.loads(row[0])

    def put(self, name: str, value: object) -> None:
        self._db.execute("REPLACE INTO about VALUES (?, ?)", (name, json.dumps(value)))

    def _read_layout(self) -> None:
        self.outputs = tuple(self.get("outputs") or ())
        self._columns = [row[1] for row in self._db.execute("PRAGMA table_info(evaluations)")]

    def _check_format(self) -> bool:
        """Whether it is new. Nothing is written to a file that is not ours."""
        application, version, tables = self._db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if application != _APPLICATION and (application or tables):
            raise QmcError(f"{self.path} is a database, but no journal of qmc's; name a new file")
        if version > VERSION:
            raise QmcError(f"{self.path} has format {version}, which needs a later qmc")
        return not tables

    def prepare(self, variables: Sequence[Column]) -> None:
        names = [column.name for column in variables]
        self._check_format()
        self._use_log()
        with self.writing():
            if self._check_format():
                self._db.execute(f"PRAGMA application_id = {_APPLICATION}")
                self._db.execute(f"PRAGMA user_version = {VERSION}")
                self._db.execute("CREATE TABLE about (name TEXT PRIMARY KEY, value TEXT)")
            self._read_layout()
            if self.get("variables") != names and self.outputs:
                raise QmcError(
                    f"{self.path} is a journal over {listed(self.get('variables'))}, not "
                    f"{listed(names)}; name a new file"
                )
            if self.get("variables") != names:  # it holds no result
                kinds = [*(_TYPES[column.kind] for column in variables), *_OWN.values()]
                columns = map("{} {}".format, map(_quoted, _distinct([*names, *_OWN])), kinds)
                self._db.execute("DROP TABLE IF EXISTS evaluations")
                self._db.execute(f"CREATE TABLE evaluations ({', '.join(columns)})")
                self.put("variables", names)
                self._read_layout()
        self._own = list(map(_quoted, self._columns[len(names) :][: len(_OWN)]))
        self._first_output = len(names) + len(_OWN)

    def _use_log(self) -> None:
        for last in [False] * 100 + [True]:  # SQLite does not wait its turn for this one
            try:
                self._db.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:
                if last or "locked" not in str(error):
                    raise
                time.sleep(0.05)
        self._db.execute("PRAGMA synchronous = NORMAL")

    def name_outputs(self, outputs: Sequence[str | None]) -> None:
        with self.writing():
            self._read_layout()  # another run may have been first
            if not self.outputs:
                if len(self._columns) + len(outputs) > _MOST_COLUMNS:
                    raise UsageError(f"a journal has at most {_MOST_COLUMNS} columns")
                for name in _distinct([name or "y1" for name in outputs], self._columns):
                    self._db.execute(f"ALTER TABLE evaluations ADD COLUMN {_quoted(name)} REAL")
                self.put("outputs", outputs)
                self.on_first_result()
                self._read_layout()
        self.check_outputs(outputs)

    def check_outputs(self, outputs: Sequence[str | None]) -> None:
        if self.outputs and tuple(outputs) != self.outputs:
            then, now = (listed([n or "y1" for n in names]) for names in (self.outputs, outputs))
            raise QmcError(f"{self.path} has the outputs {then}, not {now}; name a new file")

    def entries(self, integrand: Integrand, batch: Batch) -> list[Entry]:
        """Discrete points recur, and a noisy model needs a run for each; so their index counts."""
        recurs = all(column.kind != "float" for column in integrand.columns)
        has_text, entries = any(column.labels for column in integrand.columns), []
        for index, point in enumerate(integrand.rows(batch.x), batch.start):
            spelt = ascii((batch.replicate, batch.role, index * recurs, *point)).encode()
            cells = tuple(map(storable, point)) if has_text else point
            entries.append((hashlib.sha256(spelt).digest()[:16], batch.replicate, cells))
        return entries

    def look_up(self, keys: Sequence[bytes]) -> tuple[Ints, Floats]:
        """Which of these have results, and those, one row an output."""
        found: dict[bytes, Sequence[float]] = {}
        _, failure, _, key = self._own
        for start in range(0, len(keys) * bool(self.outputs), 500):
            some = keys[start : start + 500]
            outputs = ", ".join(map(_quoted, self._columns[self._first_output :]))
            query = (
                f"SELECT {key}, {outputs} FROM evaluations "
                f"WHERE {failure} IS NULL AND {key} IN ({', '.join('?' * len(some))})"
            )
            rows = self._db.execute(query, some)
            found |= {row[0]: row[1:] for row in rows if all(type(v) is float for v in row[1:])}
        known = [k for k, each in enumerate(keys) if each in found]
        return np.array(known, dtype=np.int64), np.array([found[keys[k]] for k in known]).T

    def telling_results(self) -> list[StoredResult]:
        """Return some results, first those that another model would be least likely to share.

        A value of 0 survives any change of scale, and a value that many points have may be a cap or
        a penalty. So results without zeros come first, and among those the rarest.
        """
        if not self.outputs:
            return []
        _, failure, seconds, key = self._own
        columns = list(map(_quoted, self._columns))
        variables = columns[: self._first_output - len(_OWN)]
        outputs = columns[self._first_output :]
        searched = outputs[:_SEARCHED_OUTPUTS]
        zeros = " + ".join(f"({name} = 0)" for name in searched)
        # With min(), SQLite takes the other columns from the row that has the least key.
        rows = self._db.execute(
            f"SELECT {', '.join(variables + outputs)}, {seconds}, min({key}) "
            f"FROM (SELECT * FROM evaluations WHERE {failure} IS NULL LIMIT {_SEARCHED_ROWS}) "
            f"GROUP BY {', '.join(searched)} "
            f"ORDER BY {zeros}, count(*), min({key}) LIMIT {_CANDIDATES}"
        )
        dim = len(variables)
        results = (StoredResult(row[:dim], row[dim:-2], row[-2]) for row in rows)
        return [found for found in results if all(type(v) is float for v in found.values)]

    def _row(self, entry: Entry, result: list[float] | str, seconds: float | None) -> list[Any]:
        key, replicate, point = entry
        if isinstance(result, str):
            return [*point, replicate, storable(result), seconds, key, *[None] * len(self.outputs)]
        return [*point, replicate, None, seconds, key, *result]

    def _statement(self) -> str:
        """A row replaces only a failure."""
        (_, failure, _, key), names = self._own, list(map(_quoted, self._columns))
        later = names[self._first_output - len(_OWN) + 1 :]
        return (
            f"INSERT INTO evaluations ({', '.join(names)}) VALUES ({', '.join('?' * len(names))}) "
            f"ON CONFLICT ({key}) DO UPDATE SET {', '.join(f'{n} = excluded.{n}' for n in later)} "
            f"WHERE {failure} IS NOT NULL"
        )

    def record(
        self,
        entries: Sequence[Entry],
        outputs: Sequence[str | None],
        results: Sequence[list[float] | str],
        seconds: float | None,
    ) -> None:
        """A result is the values, or why there are none."""
        if not self.outputs and not all(isinstance(result, str) for result in results):
            self.name_outputs(outputs)
        with self.writing():
            rows = map(self._row, entries, results, [seconds] * len(results))
            self._db.executemany(self._statement(), rows)

    def listener(self, entries: Sequence[Entry]) -> Hear:
        """Commits each success by itself, at the least cost. The outputs must be known."""
        statement, waiting, began = self._statement(), iter(entries), time.perf_counter()

        def hear(result: list[float] | str) -> list[float] | str:
            nonlocal began
            entry, seconds = next(waiting), time.perf_counter() - began
            if not isinstance(result, str) and all(map(math.isfinite, result)):
                self._db.execute(statement, self._row(entry, list(map(float, result)), seconds))
            began = time.perf_counter()
            return result

        return hear

    def forget(self) -> None:
        self._db.execute("DELETE FROM evaluations")

    def changes(self, identity: Mapping[str, str]) -> list[str]:
        then = self.get("identity") if self.outputs else None
        return [label for label, known in (then or {}).items() if identity.get(label) != known]


@contextmanager
def open_journal(path: str, variables: Sequence[Column]) -> Iterator[Journal]:
    if len(variables) + len(_OWN) >= _MOST_COLUMNS:
        raise UsageError(f"a journal has at most {_MOST_COLUMNS} columns")
    if path in ("", "-") or (os.path.exists(path) and not os.path.isfile(path)):
        raise UsageError(f"--journal needs a plain file, not '{path}'")
    try:
        place = os.path.abspath(path)  # so that no name is special to SQLite
        with closing(sqlite3.connect(place, _PATIENCE_SECONDS, isolation_level=None)) as connection:
            journal = Journal(path, connection)
            journal.prepare(variables)
            yield journal
    except sqlite3.Error as error:
        is_io = getattr(error, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR"))
        hint = "; if the disk is full, make room and run again, as what it holds is safe" * is_io
        raise QmcError(f"cannot use the journal {path}: {error}{hint}") from None
