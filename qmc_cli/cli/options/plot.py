"""The options of `qmc plot`, the one command that has no public function to declare them."""

import re
from typing import Any

from qmc_cli.cli.options.common import bundled
from qmc_cli.cli.options.declared import click_option, together
from qmc_cli.engine.options.common import ReadArguments
from qmc_cli.engine.options.declaration import Section, flag, optional
from qmc_cli.engine.options.kinds import AtLeast, ListOf, Unchecked
from qmc_cli.formats.options import ReadOptions


class _BoxShape(Unchecked):
    """The numbers of boxes across and up, as in 4x16. A single number stands for both."""

    def parse(self, text: str) -> Any:
        match = re.fullmatch(r"([1-9]\d{0,3})(?:x([1-9]\d{0,3}))?", text)
        if not match:
            raise ValueError(f"'{text}' is not a grid of boxes; write ACROSSxUP, such as 4x16")
        across, up = match.groups()
        return int(across), int(up or across)


_BOXES = optional(
    ListOf("AxB[,...]", _BoxShape()),
    Section.OVERLAYS,
    "Draw a grid of A boxes across and B boxes up, to see whether the boxes contain equally many "
    "points. Several grids, as in 2x8,4x4, are drawn side by side. For a digital net such as "
    "sobol, these are its elementary boxes.",
)
_WORST_BOX = flag(
    Section.OVERLAYS,
    "Draw the box from the origin whose fraction of the points differs most from its volume. That "
    "difference is the star discrepancy.",
)
_TIME_LIMIT = optional(
    AtLeast("S", 0),
    Section.OVERLAYS,
    "Search for the worst box for at most S seconds. Default: 10.",
)

overlay_options = together(
    click_option("boxes", _BOXES),
    click_option("worst_box", _WORST_BOX),
    click_option("time_limit", _TIME_LIMIT),
)
reading_options = bundled(
    "reading",
    ReadOptions,
    together(*(click_option(name, declared) for name, declared in ReadArguments.options.items())),
)
