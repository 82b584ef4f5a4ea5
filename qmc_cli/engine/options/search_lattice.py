"""The arguments of `search_lattice`.

Each attribute declares one argument, for both the function and its command. `declaration.py`
explains the notation.
"""

from dataclasses import KW_ONLY

from qmc_cli.engine.options.common import COUNT, ThreadArguments, WeightsOption, weights_option
from qmc_cli.engine.options.declaration import Always, Flag, Section, flag, required, with_default
from qmc_cli.engine.options.kinds import Integer, OneOf


class LatticeArguments(ThreadArguments, kw_only=False):
    """The size of a rank-1 lattice, and how to search for its generating vector."""

    dim: Always[int] = required(
        Integer("D"),
        Section.SEARCH,
        "Set the dimension, which is the length of the vector.",
        doc="The number of coordinates.",
        needs_flag=True,
    )
    n: Always[int] = required(
        COUNT,
        Section.SEARCH,
        "Build the lattice for N points, up to 2^26.",
        doc="The number of points, up to 2^26.",
        needs_flag=True,
    )
    _: KW_ONLY
    weights: WeightsOption = weights_option(
        Section.SEARCH, "Set the importance of each coordinate.", "1/j^2"
    )
    search: Always[str] = with_default(
        "cbc",
        OneOf("cbc|korobov", ("cbc", "korobov")),
        Section.SEARCH,
        "Choose how to search: cbc picks the components one at a time, and korobov finds the best "
        "vector of the form (1, a, a^2, ...). Default: cbc.",
        doc='How to search: "cbc" picks the components one at a time, and "korobov" finds the '
        "best vector of the form (1, a, a^2, ...).",
    )
    extensible: Flag = flag(
        Section.SEARCH, "Find one vector that is good for every power of 2 up to n."
    )
