"""Options that unrelated functions share: threads, the seed, the dimension, and reading tables."""

import os
from collections.abc import Callable, Sequence
from typing import Any

from qmc_cli.engine.caller import caller
from qmc_cli.engine.context import Context
from qmc_cli.engine.options.compound_kinds import ColumnName, FloatType, Weights
from qmc_cli.engine.options.declaration import (
    Arguments,
    Flag,
    Option,
    Section,
    Several,
    Single,
    flag,
    optional,
    with_default,
)
from qmc_cli.engine.options.kinds import Encoding, Integer, ListOf, OneOf
from qmc_cli.formats.options import ReadOptions

Path = str | os.PathLike[str]
FileOption = Option[Path | None, str | None]
WeightsOption = Option[float | Sequence[float] | Callable[[int], float] | None, Any]

COUNT = Integer("N")
SEED = Integer("S", minimum=0)
DRAWN_SEED_HELP = (
    "Set the random seed, so that the run can be repeated. S is any integer from 0. Default: a "
    "seed is drawn and reported."
)
DRAWN_SEED_DOC = "The random seed, which is any integer from 0. By default a seed is drawn."


def dim_option(section: Section) -> Single[int]:
    """Declare the dimension, which each command lists in a section of its own."""
    return optional(
        Integer("D"),
        section,
        "Set the dimension, which is the number of variables. You can leave it out if the rest of "
        "the command shows the dimension, as --var does.",
        doc="The dimension, which is the number of variables. You can leave it out if another "
        "argument shows the dimension, as `variables` does.",
    )


def weights_option(section: Section, purpose: str, default: str = "") -> WeightsOption:
    """Declare a weight for each coordinate. `purpose` is the first sentence of the help."""
    ending = f" Default: {default}." if default else ""
    return optional(
        Weights(),
        section,
        f"{purpose} Write one number, a list, or a formula in the coordinate's position j, such as "
        f"1/j^2.{ending}",
        doc=f"{purpose} Pass one number, a list, or a function of the coordinate's position j, "
        f"counted from 1.{ending}",
    )


class ThreadArguments(Arguments):
    """The number of threads, which every public function takes."""

    threads: Single[int] = optional(
        Integer("K"),
        Section.GENERAL,
        "Use K threads, up to twice the number of cores. The number of threads never changes a "
        "result. Default: one for each available core.",
        doc="The number of threads, which never changes a result. By default there is one for "
        "each available core.",
    )

    def context(self) -> Context:
        """Return the context that reports to the caller, and has these threads."""
        return caller(self.threads)


class StreamArguments(Arguments):
    """How a function that makes points hands them over.

    A command sets `_as_stream`. It then gets a `PointStream`, which it writes block by block, where
    a Python caller gets all the points in memory.
    """

    _as_stream: Flag = flag()

    @property
    def wants_stream(self) -> bool:
        return self._as_stream


class DtypeArguments(Arguments):
    """The type of the numbers in the points."""

    dtype: Option[Any, str] = with_default(
        "float64",
        FloatType(),
        Section.OUTPUT,
        "Write the numbers as float64 or float32. Default: float64.",
        doc='The type of the numbers, "float64" or "float32". With float32, rounding never '
        "carries a coordinate up to 1.",
    )


class ReadArguments(Arguments):
    """How to read a user's table."""

    columns: Several[str] = optional(
        ListOf("LIST", ColumnName()),
        Section.INPUT,
        "Use only these columns, chosen by name or position. LIST has names, patterns such as "
        "'theta*', positions counted from 1, or ranges such as 2-5 and 8-, separated by commas.",
        doc='The columns to use, as names, patterns such as "theta*", positions counted from 1, '
        'or ranges such as "2-5" and "8-".',
    )
    header: Flag = flag(
        Section.INPUT,
        "Treat the first row of the file as column names, even if it looks like a point.",
    )
    encoding: Single[str] = optional(
        Encoding("NAME"),
        Section.INPUT,
        "Read the file in this text encoding. Default: UTF-8, UTF-16 or Windows-1252, detected "
        "from the content.",
        doc="The text encoding of the file. By default UTF-8, UTF-16 or Windows-1252 is detected "
        "from the content.",
    )
    decimal: Single[str] = optional(
        OneOf("MARK", ("point", "comma")),
        Section.INPUT,
        "Set the file's decimal mark to point or comma. This is needed only if the file does not "
        "show what a number such as 1,234 means.",
        doc='The decimal mark of the file, "point" or "comma". This is needed only if the file '
        "does not show what a number such as 1,234 means.",
    )

    def read_options(self) -> ReadOptions:
        return ReadOptions(
            columns=self.columns, header=self.header, encoding=self.encoding, decimal=self.decimal
        )


class ResultsReadArguments(ReadArguments):
    """How to read the table of results that another program computed."""

    columns: Several[str] = optional(
        ReadArguments.columns.kind,
        Section.VALUES,
        "Choose the columns of --values that are outputs, by name, pattern or position. Default: "
        "all columns but the inputs.",
        doc="The columns of `values` that are outputs; by default, all but the inputs. For a "
        "plain array, this names its outputs.",
    )
    header: Flag = ReadArguments.header.listed_under(Section.VALUES)
    encoding: Single[str] = ReadArguments.encoding.listed_under(Section.VALUES)
    decimal: Single[str] = ReadArguments.decimal.listed_under(Section.VALUES)
