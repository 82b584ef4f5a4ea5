"""Reading a delimited text table, such as CSV, as people and programs save it.

`read_delimited` runs the steps, each of which has a module of its own:

1. preamble.py finds the separator, the header and the first row, from the start of the file.
2. row_reader.py reads the rows.
3. count_lines.py and stan.py find the first rows that turn out not to be points.
4. notes.py tells the user what was set aside.

This module then assembles the `Table`.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.formats.options import ReadOptions
from qmc_cli.formats.source import Source
from qmc_cli.formats.table import Table, default_names
from qmc_cli.formats.text import stan
from qmc_cli.formats.text.count_lines import check_counts, count_rows_stating_size
from qmc_cli.formats.text.dialect import Record
from qmc_cli.formats.text.displays import refuse_display
from qmc_cli.formats.text.header_detection import find_clashing_names
from qmc_cli.formats.text.notes import note_how_it_was_read
from qmc_cli.formats.text.preamble import Preamble, read_preamble
from qmc_cli.formats.text.row_reader import LineNumbers, RowReader, split_lines

# The layout is detected from about this many bytes. If a long comment or very wide rows leave too
# few other lines in them, it is detected from the whole first chunk. Both are heuristics.
_DETECTION_BYTES = 2**18
_MIN_DETECTION_LINES = 12


def read_delimited(
    source: Source, first_chunk: bytes, later_chunks: Iterator[bytes], options: ReadOptions
) -> Table:
    """Read a table from chunks of whole lines, as `Source.text_chunks` gives them."""
    refuse_display(source, first_chunk, first_line=1)
    if source.purpose.read_text:
        ragged: Table = source.purpose.read_text(source, chain([first_chunk], later_chunks))
        return ragged
    preamble = read_preamble(source, _lines_for_detection(first_chunk), options)
    width = preamble.dialect.width
    _refuse_too_many_lines(source, preamble)
    reader = _read_rows(source, preamble, first_chunk, later_chunks)
    check_counts(source, preamble.counts, reader.row_count, width)

    lines = np.concatenate(reader.line_number_parts)
    size_rows = _count_size_rows(reader)
    counts = preamble.counts + preamble.first_rows[:size_rows]
    note_how_it_was_read(reader, counts, lines[size_rows:])
    draws = _select_stan_draws(reader, lines)
    kept_rows = slice(size_rows, None) if draws is None else draws
    lines = lines[kept_rows]

    # Deleting a row would contradict the counts, so no message may suggest that.
    purpose = replace(source.purpose, needs_every_row=True) if counts else source.purpose
    table = Table(
        name=source.name,
        rows=len(lines),
        fields=[reader.take_field(j, kept_rows, lines) for j in range(width)],
        has_header=preamble.header is not None,
        lines=lines,
        line_noun=source.line_noun,
        set_breaks=_find_set_breaks(reader.comments, lines),
        purpose=purpose,
        is_named_by_comment=preamble.is_header_commented,
        source_rows=draws,
    )
    _add_aliases(table, preamble)
    _add_clashes(table, preamble)
    return table


def _lines_for_detection(first_chunk: bytes) -> list[str]:
    """Return enough lines to show the layout: past any long comment, and several rows."""
    cut = first_chunk.find(b"\n", _DETECTION_BYTES)
    if cut >= 0:
        lines = split_lines(first_chunk[: cut + 1])
        content = [line for line in lines if line and not line.startswith(("#", "%"))]
        if len(content) >= _MIN_DETECTION_LINES:
            return lines
    return split_lines(first_chunk)


def _refuse_too_many_lines(source: Source, preamble: Preamble) -> None:
    """Raise an error, before any parsing, if a count of the lines shows too many values."""
    width = preamble.dialect.width

    def count_values(block: bytes) -> int:
        line_count = block.count(b"\n") or block.count(b"\r")
        return width * line_count

    source.count_ahead(count_values, allowance=width * preamble.first_row_line)


def _read_rows(
    source: Source, preamble: Preamble, first_chunk: bytes, later_chunks: Iterator[bytes]
) -> RowReader:
    """Return a reader that has read all the rows, of which there is at least one."""
    reader = RowReader(source, preamble)
    line = preamble.first_row_line
    below_preamble = first_chunk.split(b"\n", line - 1)[-1]
    for chunk in chain([below_preamble], later_chunks):
        if chunk is not below_preamble:
            refuse_display(source, chunk, line)
        reader.read_chunk(chunk, line)
        line += chunk.count(b"\n")
    if not reader.row_count:
        raise source.error("the file contains no points")
    return reader


def _count_size_rows(reader: RowReader) -> int:
    """Return how many first rows only state the table's size, as "3 2" above three points does."""
    preamble = reader.preamble
    is_below_header = preamble.header is not None and not preamble.is_header_commented
    if is_below_header:
        return 0
    columns: list[Any] = [parts[0] if parts else [] for parts in reader.column_parts]
    return count_rows_stating_size(reader.source, preamble.first_rows, columns, reader.row_count)


def _select_stan_draws(reader: RowReader, lines: LineNumbers) -> NDArray[np.intp] | None:
    """Return the rows to keep if this is Stan's output with warm-up, or None to keep all."""
    header = reader.preamble.header
    if header is None or stan.LOG_DENSITY_COLUMN not in reader.names:
        return None
    header_lines = [header.line, *reader.repeated_header_lines]
    return stan.select_draws(reader.source, lines, reader.comments, header_lines)


def _find_set_breaks(comments: list[Record], lines: LineNumbers) -> list[int]:
    """Return the rows that start a new point set, since a line of just "#" comes before them."""
    divider_lines = [comment.line for comment in comments if comment.cells == ["#"]]
    next_rows = set(np.searchsorted(lines, divider_lines).tolist())
    return sorted(next_rows - {0, len(lines)})


def _add_aliases(table: Table, preamble: Preamble) -> None:
    """Let --columns use the names in any heading, in case the wrong one was taken as the header."""
    width = len(table.fields)
    name_lists = [heading.cells for heading in preamble.headings if len(heading.cells) == width]
    # A comment may have been prose, so x1, x2, ... stay valid, unless it numbers names itself.
    has_digit = any(map(str.isdigit, "".join(chain.from_iterable(name_lists))))
    if preamble.is_header_commented and not has_digit:
        name_lists.insert(0, default_names(width))
    for names in name_lists:
        table.aliases |= {name: [j] for j, name in enumerate(names) if names.count(name) == 1}


def _add_clashes(table: Table, preamble: Preamble) -> None:
    """Record the default names that a comment or a title uses too, which --columns refuses."""
    if table.has_real_header:
        return
    heading_lines = {heading.line for heading in preamble.headings}
    comments = [comment for comment in preamble.comments if comment.line not in heading_lines]
    clashes = find_clashing_names(comments + preamble.titles, len(table.fields))
    header_names = table.names if table.has_header else []
    table.ambiguous_names = {
        name: line for name, line in clashes.items() if name not in header_names
    }
