"""Scatter plots for the terminal. A Braille character is a patch of 2 by 4 dots."""

import numpy as np

from qmc_cli.cli.text import printable
from qmc_cli.cli.views.panels import Grid, Panel, Span
from qmc_cli.engine import Floats, Ints

_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_WIDTHS = (64, 48, 32, 24, 16)  # multiples of 8, so that dyadic boxes fall between characters
_FRAME = 4
_DIM, _RED = "\x1b[2m{}\x1b[0m", "\x1b[31m{}\x1b[0m"


def _position(values: Floats | float, span: Span, size: int) -> Ints:
    share = (np.asarray(values) / 2 - span[0] / 2) / (span[1] / 2 - span[0] / 2)
    return np.asarray(np.clip(share * size, 0, size - 1), dtype=np.int64)


def _backdrop(panel: Panel, width: int, height: int, colour: bool) -> list[list[str]]:
    """Lines show where no point does. Row 0 is the bottom."""
    rows = [[" "] * width for _ in range(height)]
    if panel.cells:
        across, up = (
            {k * size // count for k in range(1, count)} if count < size else set()
            for count, size in zip(panel.cells, (width, height), strict=True)
        )
        for y, x in np.ndindex(height, width):
            mark = " ▏▁▏"[(x in across) + 2 * (y in up)]
            rows[y][x] = _DIM.format(mark) if colour and mark != " " else mark
    if panel.corner:
        right, top = (
            int(_position(*spec))
            for spec in zip(panel.corner, panel.spans, (width, height), strict=True)
        )
        edge = [(y, right, "┃") for y in range(top)] + [(top, x, "━") for x in range(right)]
        for y, x, mark in [*edge, (top, right, "┓")]:
            rows[y][x] = _RED.format(mark) if colour else mark
    return rows


def _fit(text: str, width: int) -> str:
    return text.ljust(width) if len(text) <= width else "…" + text[1 - width :]


def _draw(panel: Panel, width: int, colour: bool) -> list[str]:
    height = width // 2
    x, y = (
        _position(panel.x, panel.spans[0], 2 * width),
        _position(panel.y, panel.spans[1], 4 * height),
    )
    lit = np.zeros((height, 4, width, 2), dtype=bool)
    lit[y // 4, 3 - y % 4, x // 2, x % 2] = True
    codes = (lit * _DOTS[:, None, :]).sum(axis=(1, 3)).tolist()
    rows = [
        "".join(chr(0x2800 + code) if code else mark for code, mark in zip(*line, strict=True))
        for line in zip(codes, _backdrop(panel, width, height, colour), strict=True)
    ]
    across, up = (
        f"{label} {low:.4g}..{high:.4g}"
        for label, (low, high) in zip(panel.labels, panel.spans, strict=True)
    )
    return [
        f"┌{_fit(f'↑ {up} ', width).rstrip().ljust(width, '─')}┐",
        *(f"│{row}│" for row in reversed(rows)),
        f"└{_fit(f' {across} →', width).strip().rjust(width, '─')}┘",
    ]


def draw_text(grid: Grid, columns: int, lines: int, colour: bool) -> str:
    """As large as fits the terminal. Panels that do not fit side by side go below."""
    across = len(grid[0])
    fitting = (
        w
        for w in _WIDTHS
        if across * (w + _FRAME) - 2 <= columns
        and (w <= 32 or len(grid) * (w // 2 + 2) + 3 <= lines)
    )
    width = next(fitting, _WIDTHS[-1])
    step, text = max(1, (columns + 2) // (width + _FRAME)), []
    for left in range(0, across, step):
        part = [row[left : left + step] for row in grid]
        clouds = [next(p.cloud for p in column if p) for column in zip(*part, strict=True)]
        if all(cloud is clouds[0] for cloud in clouds):
            text.append(f"{printable(clouds[0].title)}: {clouds[0].caption}")
        else:
            text.append("  ".join(_fit(printable(cloud.title), width + 2) for cloud in clouds))
            captions = [[*cloud.caption.split("; "), ""] for cloud in clouds]
            text += filter(
                str.strip, ("  ".join(_fit(c[k], width + 2) for c in captions) for k in (0, 1))
            )
        blank = [" " * (width + 2)] * (width // 2 + 2)
        for row in filter(any, part):
            text += map(
                "  ".join, zip(*(_draw(p, width, colour) if p else blank for p in row), strict=True)
            )
    return "".join(f"{line.rstrip()}\n" for line in text)
