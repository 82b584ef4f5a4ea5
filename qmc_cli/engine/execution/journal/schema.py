"""The format of a journal, which every later release must still be able to open.

A journal is an SQLite database with two tables. `evaluations` has one row for each point, which
users may query. Its columns are, in this order:

1. One for each variable. If a program takes {seed}, that counts as the first variable.
2. Our own four: `replicate`; `failure`, which is the reason for a failure or null; `seconds`; and
   `key`, a digest by which a later run finds the point.
3. One for each output. These are added with the first result, since only then does a program show
   what its outputs are.

`about` holds facts about the run, each as a name and a JSON value:

- "variables" and "outputs": their names as the user knows them.
- "seed": the seed of the first run.
- "identity" and "files": digests of the integrand's code and of the files that it uses.
- "probe": the record of how to call the function.
- "trusted": true if --trust-journal has ever been given.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from qmc_cli.records import Column

# These two are stored in SQLite's header, as its user_version and its application_id.
FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"qmcj")

MAX_COLUMNS = 2000  # SQLite's default limit on a table

OWN_COLUMN_TYPES = {
    "replicate": "INTEGER",
    "failure": "TEXT",
    "seconds": "REAL",
    "key": "BLOB NOT NULL UNIQUE",
}
_VARIABLE_TYPES = {"float": "REAL", "integer": "INTEGER", "text": "TEXT", "date": "TEXT"}


class OwnColumns(NamedTuple):
    """The quoted names of our own columns in one journal. A name that is taken gains a _."""

    replicate: str
    failure: str
    seconds: str
    key: str


def quoted(name: str) -> str:
    """Return a column's name in the form that is safe within SQL."""
    return '"' + name.replace('"', '""') + '"'


def storable(value: Any) -> Any:
    """Return the value, with ? for any character that UTF-8 cannot hold."""
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


def output_labels(outputs: Sequence[str | None]) -> list[str]:
    """Return the names of the outputs, with "y1" for a lone output that has none."""
    return [name or "y1" for name in outputs]


def distinct_names(names: Sequence[str], taken: Sequence[str] = ()) -> list[str]:
    """Return a column name for each name, adding _ until it differs from all before it.

    SQLite ignores case in names, so Q and q do not differ.
    """
    used = {name.lower() for name in taken}
    distinct = []
    for name in map(storable, names):
        while name.lower() in used:
            name += "_"
        used.add(name.lower())
        distinct.append(name)
    return distinct


def create_evaluations_sql(variables: Sequence[Column]) -> str:
    """Return the statement that creates the table of evaluations, as yet without any outputs."""
    names = distinct_names([*(variable.name for variable in variables), *OWN_COLUMN_TYPES])
    types = [_VARIABLE_TYPES[variable.kind] for variable in variables]
    types += OWN_COLUMN_TYPES.values()
    definitions = [f"{quoted(name)} {kind}" for name, kind in zip(names, types, strict=True)]
    return f"CREATE TABLE evaluations ({', '.join(definitions)})"
