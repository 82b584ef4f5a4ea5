"""What all of qmc's matplotlib figures share: their file formats, their style, and saving them.

A figure's bytes depend only on what it shows. To that end the user's own matplotlib style is set
aside, files carry no date, and the identifiers in an SVG come from a fixed salt.
"""

import io
import logging
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qmc_cli.cli.views.axis import Tick, shorten
from qmc_cli.errors import UsageError, import_extra

FORMATS = ("png", "svg", "pdf")

MAX_OUTPUTS = 12  # A chart shows no more of an integrand's outputs, since each adds to its height.
DARK_BLUE = "#1f4e79"
GUIDE_COLOUR = "#9a9a9a"  # grey, for lines that help to read the data
GRID_COLOUR = "#eeeeee"
TITLE_FONT_SIZE = 10
SMALL_FONT_SIZE = 8  # for legends and annotations
CHARACTERS_PER_INCH = 14  # of labels, roughly
# The arguments of `legend` that put it outside the axes, at their top right.
LEGEND_BESIDE_AXES = {
    "loc": "upper left",
    "bbox_to_anchor": (1.01, 1),
    "frameon": False,
    "fontsize": SMALL_FONT_SIZE,
}

_STYLE = {
    "text.parse_math": False,  # A dollar sign in a user's text must not start a TeX formula.
    "svg.hashsalt": "qmc",  # The default salt is random.
    "figure.constrained_layout.w_pad": 0.08,  # in inches
    "font.size": 9,
    "axes.titlesize": 9,
}
_METADATA_WITHOUT_DATE: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
_DOTS_PER_INCH = 150
_MAX_TITLE_LENGTH = 80
_TITLE_CHARACTERS_PER_INCH = 11
_CAPTION_COLOUR = "#555555"


def picture_format(given: str | None, path: str) -> str:
    """Return the format of a picture: the one `given`, or else the suffix of its `path`.

    This also checks that matplotlib is installed, so a command calls it before any long work.
    """
    format = given or Path(path).suffix.removeprefix(".").lower()
    if format not in FORMATS:
        raise UsageError(
            f"cannot tell the picture format from the name '{path}'; end the name in .png, .svg or "
            ".pdf"
        )
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    import_extra("matplotlib", "plot", f"drawing to {format.upper()}")
    return format


@contextmanager
def open_figure(size: tuple[float, float], format: str, file: io.BytesIO) -> Iterator[Any]:
    """Yield an empty figure of this width and height in inches, and then save it to `file`."""
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as a glyph that the font lacks
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        metadata = _METADATA_WITHOUT_DATE[format]
        figure.savefig(file, format=format, dpi=_DOTS_PER_INCH, metadata=metadata)


def shorten_title(title: str) -> str:
    """Make a user's text, such as a long expression, fit on one line above a chart."""
    return shorten(title, _MAX_TITLE_LENGTH)


def add_headings(figure: Any, title: str, caption: str) -> None:
    """Put a title above the figure's charts, and a caption in small print beneath them."""
    width = figure.get_figwidth()
    title = shorten(title, int(_TITLE_CHARACTERS_PER_INCH * width))
    figure.suptitle(title, fontsize=TITLE_FONT_SIZE)
    lines = textwrap.fill(caption, int(CHARACTERS_PER_INCH * width))
    figure.supxlabel(lines, fontsize=SMALL_FONT_SIZE, color=_CAPTION_COLOUR)


def add_legend(axes: Any, handles: Sequence[Any], labels: Sequence[str], **settings: Any) -> Any:
    """Add a legend in small print, and return it."""
    # matplotlib would leave out a label that starts with an underscore.
    visible = [f" {label}" if label.startswith("_") else label for label in labels]
    settings = {"frameon": False, "fontsize": SMALL_FONT_SIZE, **settings}
    return axes.legend(handles, visible, **settings)


def set_ticks(axis: Any, ticks: Sequence[Tick], **text_style: Any) -> None:
    """Give one of matplotlib's axes these ticks and labels."""
    axis.set_ticks([position for position, _ in ticks], [label for _, label in ticks], **text_style)


def tidy_axes(axes: Any) -> None:
    """Draw a light grid behind the data, and leave out the top and the right of the frame."""
    axes.grid(color=GRID_COLOUR)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
