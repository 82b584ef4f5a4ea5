"""The arguments of `generate`.

Each attribute declares one argument, for both the function and its command. `declaration.py`
explains the notation.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY
from typing import Any

from qmc_cli.engine.options.common import (
    COUNT,
    SEED,
    DtypeArguments,
    StreamArguments,
    ThreadArguments,
    dim_option,
)
from qmc_cli.engine.options.compound_kinds import Assignments, Parameters, Shard
from qmc_cli.engine.options.declaration import Always, Option, Section, Single, optional, required
from qmc_cli.engine.options.kinds import Integer, OneOf, Text, Unchecked
from qmc_cli.engine.options.listings import randomization_listing
from qmc_cli.engine.options.points import PointArguments, TextsByName
from qmc_cli.engine.points.catalog import FAMILIES, RANDOMIZATIONS
from qmc_cli.engine.points.generate import DrawOptions

Condition = str | Callable[..., Any]


class GenerateArguments(
    PointArguments, DtypeArguments, StreamArguments, ThreadArguments, kw_only=False
):
    """Which points to take from which family, and how to randomise them."""

    family: Always[str] = required(
        OneOf("FAMILY", FAMILIES),
        doc=f"The family of points, which is one of {', '.join(FAMILIES)}.",
    )
    dim: Single[int] = dim_option(Section.POINTS)
    n: Single[int] = optional(
        COUNT,
        Section.POINTS,
        "Write N points, such as 1024, 2^10 or 1e6. With -r, each replicate has N points.",
        doc="The number of points in each replicate.",
    )
    _: KW_ONLY
    seed: Single[int] = optional(
        SEED,
        Section.POINTS,
        "Randomise the points; the same S always gives the same points. S is any integer from 0. "
        "Without --randomize, the family's best randomisation is used.",
        doc="The random seed, which is any integer from 0. Without `randomize`, a seed selects "
        "the family's best randomisation.",
    )
    randomize: Single[str] = optional(
        OneOf("KIND", RANDOMIZATIONS),
        Section.POINTS,
        "Choose how to randomise the points, from the table below. Randomised points are still "
        "evenly spread.",
        doc='How to randomise the points: "none", "shift" (add one random vector, modulo 1), '
        '"digital-shift" (add it digit by digit), "lms" (linear matrix scramble) or "owen" '
        "(nested uniform scramble).",
        listing=lambda: randomization_listing(RANDOMIZATIONS),
    )
    replicates: Single[int] = optional(
        Integer("R"),
        Section.POINTS,
        "Write R replicates, which are independently randomised copies of the point set. A first "
        "column, 'replicate', numbers them.",
        doc="The number of replicates, which are independently randomised copies of the point set.",
    )
    where: Option[Condition | Sequence[Condition] | None, Any] = optional(
        Unchecked("EXPR", is_repeatable=True),
        Section.FORMULAS,
        "Write the first n points of the sequence that satisfy a condition, such as 'a < b'. If "
        "you repeat the option, all the conditions must hold.",
        doc='Keep the first n points that satisfy this condition, which is text such as "a < b" '
        "or a function. In a list of conditions, all must hold.",
    )
    derive: TextsByName = optional(
        Assignments("NAME=EXPR", Text(), '{"total": "qty * price"}'),
        Section.FORMULAS,
        "Add a column that is computed from the others, such as 'total=qty*price'. Repeat the "
        "option for more columns. Later formulas and --where can use the new column.",
        doc='Further columns, each computed from those before it, as in {"total": "qty * price"}.',
    )
    param: Single[Mapping[str, Any]] = optional(
        Parameters("NAME=VALUE"),
        Section.FORMULAS,
        "Define a constant that distributions, bounds and formulas can use. Repeat the option for "
        "more constants.",
        doc='Constants that distributions, bounds and formulas can use, as {"name": value, ...}.',
    )
    shard: Single[tuple[int, int]] = optional(
        Shard("I/K"),
        Section.POINTS,
        "Split the points into K parts, and write only part I, counted from 1. The K parts in "
        "order make up the whole set.",
        doc="A pair (i, k), to split the points into k parts and return only part i, counted from "
        "1. The k parts in order make up the whole set.",
    )

    def draw_options(self) -> DrawOptions:
        return DrawOptions(
            count=self.n,
            seed=self.seed,
            randomize=self.randomize,
            replicates=self.replicates,
            shard=self.shard,
        )
