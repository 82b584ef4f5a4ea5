"""Finding the names of the columns among the lines above a text table.

Several lines may have a cell for each column, and the names may also stand in a comment:

    My points           prose
    length mass         names               # length mass
    mm kg               units               0.125 0.5
    0.125 0.5

The rules here are our own heuristics. They only choose among lines that are already known not to
be rows, so a wrong choice loses no point.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from qmc_cli.formats.text.cells import could_be_value, has_letter, is_integer, is_word
from qmc_cli.formats.text.dialect import BLANKS, Dialect, Record, trimmed

_UNIT = re.compile(
    r"|[-\u2013\u2014:=]+"  # nothing, or dashes for no unit
    r"|[\[(].*[\])]"  # anything in brackets: [m]
    r"|.*[°%µμΩ²³^].*"  # anything with a symbol: °C, m^2
    r"|\w{1,4}(/\w{1,4})+"  # a ratio: m/s
    r"|[nuUmcdhkMG]?(m[23]?|g|s|[lL]|Pa|Hz|N|Nm|J|Wh?|V|A|K|mol|bar|[oO]hm|eV|rad|B)"  # mm, kPa
    r"|[hdtCF]"  # hours, days, tonnes and degrees
    r"|(?i:min|secs?|hrs?|days?|yrs?|years?|ft|in|inch|lbs?|lbf|psi|ksi|atm|deg[CF]?|rpm|pp[mb]|"
    r"dB|USD|EUR|GBP|[$€£]|none|n/?a|unitless|dimensionless|percent|(milli)?seconds|met(er|re)s)"
)
_SIGN_OF_PROSE = re.compile(
    r"(?i)\b(the|of|for|from|by|with|and|is|are|was|my|our|this|these|generated|created|made|"
    r"points|data|samples|draws|design|sequence|matrix|results|sobol|halton|comment)\b"
    r"(?![_(\[])"  # but data[1] is a name
    r"|[=!\"]|[.:,]$|: "  # punctuation
)
# What may stand before the names in a comment: its mark, and a label such as "columns:".
_COMMENT_PREFIX = re.compile(
    r"^(#+|%+|//+|!+)\s*((?i:columns?|fields?|names?|variables)\s*[:=]\s*)?"
)
# A shorter capitalised word, such as "Re" in "Re alpha", is taken for a symbol and opens no title.
_MIN_OPENING_WORD_LENGTH = 3
# A digit marks "load 2 [kN]" as a name, but not a longer phrase such as "Created by Octave 7.3.0".
_MAX_WORDS_IN_SYMBOL = 3


# Choosing among several headings


class _Merit(NamedTuple):
    """How much a line looks like names. Lines are compared by these fields, in order."""

    is_more_than_units: bool
    has_distinct_cells: bool
    is_not_prose: bool
    is_not_mostly_units: bool
    line: int  # in a tie, the line nearest to the rows wins


def choose_header(headings: Sequence[Record]) -> Record:
    """Return the line that most likely holds the names. A title may be above, and units below."""
    if all(is_units_line(record.cells) for record in headings):
        return headings[0]
    return max(headings, key=_merit)


def _merit(heading: Record) -> _Merit:
    cells = heading.cells
    # Single letters, such as "m s", may as well be names as units.
    are_single_letters = all(len(cell) == 1 and cell.isalpha() for cell in cells)
    return _Merit(
        is_more_than_units=are_single_letters or not all(map(_UNIT.fullmatch, cells)),
        has_distinct_cells=len(set(cells)) == len(cells),
        is_not_prose=not _is_prose(cells),
        is_not_mostly_units=not is_units_line(cells),
        line=heading.line,
    )


def is_units_line(cells: Sequence[str]) -> bool:
    """Return whether all cells are units, or at least half are units of several characters."""
    units = [cell for cell in cells if _UNIT.fullmatch(cell)]
    long_units = [unit for unit in units if len(unit) > 1]
    return len(units) == len(cells) or 2 * len(long_units) >= len(cells)


def are_plain_names(cells: Sequence[str]) -> bool:
    """Return whether a heading is neither a phrase nor a constant such as "E 210"."""
    return not _is_prose(cells) and not any(map(could_be_value, cells))


def _is_prose(cells: Sequence[str]) -> bool:
    """Return whether cells read like a phrase, as "Second try" and "sobol points" do."""
    first, *others = cells
    is_capitalised = first.istitle() and len(first) >= _MIN_OPENING_WORD_LENGTH
    if is_capitalised and others and all(cell.isalpha() and cell.islower() for cell in others):
        return True
    return any(map(_SIGN_OF_PROSE.search, cells))


# Names in a comment


def parse_commented_header(comment: Record, dialect: Dialect) -> Record | None:
    """Return the names in a comment that has one for each column, and otherwise None.

    NumPy's savetxt writes "# x y", and Dakota "%eval_id x1 x2". The comment need not use the
    separator of the rows.
    """
    written = comment.cells[0]
    mark_is_part_of_name = re.match(r"[#%] of ", written)  # "# of items", "% of total"
    text = written if mark_is_part_of_name else _COMMENT_PREFIX.sub("", written)
    for separator in dict.fromkeys((dialect.separator, ",", "\t", BLANKS)):
        cells = trimmed(Dialect(separator).split(text, iter(())))
        is_one_phrase = len(cells) == 1 and " " in text
        if len(cells) != dialect.width or is_one_phrase:
            continue
        cells = _strip_column_numbers(cells)
        if not _could_be_names(cells):
            return None
        if _reads_as_names(text, cells, separator):
            first_name = cells[0] or written[0]  # in "#,a,b", the first column is called #
            return Record(comment.line, [first_name, *cells[1:]])
    return None


def _strip_column_numbers(cells: list[str]) -> list[str]:
    """Turn the cells of "1:u 2:v" into those of "u v", and leave any others alone."""
    if all(cell.startswith(f"{j}:") for j, cell in enumerate(cells, 1)):
        return [cell.partition(":")[2] for cell in cells]
    return cells


def _could_be_names(cells: list[str]) -> bool:
    """Return whether no cell is a value, and each has a letter; the first of several need not."""
    if any(could_be_value(cell) or is_integer(cell) for cell in cells):
        return False
    return all(map(has_letter, cells[1:] if len(cells) > 1 else cells))


def _reads_as_names(text: str, cells: list[str], separator: str) -> bool:
    """Return whether a comment with a word for each column is names, and not a remark."""
    if "=" in text:  # "d=2 n=3"
        return False
    # Prose has a space after its punctuation, and "design,results" has none.
    is_delimited = separator != BLANKS and len(cells) > 1 and f"{separator} " not in text
    short_cells = [cell for cell in cells if len(cell.split()) <= _MAX_WORDS_IN_SYMBOL]
    symbols = [cell for cell in short_cells if re.search(r"[\d_]", cell)]  # x1, eval_id
    is_mostly_symbols = 2 * len(symbols) >= len(cells)
    return is_delimited or is_mostly_symbols or not _is_prose(cells)


# Names that are blank, numbered or missing


def complete_blank_names(
    written: list[str], rows: Sequence[list[str]], dialect: Dialect
) -> list[str] | None:
    """Return a name for each column if a header leaves its last columns blank, and otherwise None.

    `written` is the untrimmed header, such as "a,b," above "0.1,0.5,check". A blank name stays
    blank above remarks, and becomes x3 or the like above numbers.
    """
    names = trimmed(written)
    width = _width_with_remarks(rows, dialect.width, max_width=len(written))
    if not len(names) < width <= len(written) or not all(map(is_word, names[1:])):
        return None
    unnamed_numeric = set(range(len(names), dialect.width)) - dialect.text_columns
    # A spreadsheet pads a title with separators too, as in "Results,,".
    is_lone_title = len(names) == 1 and dialect.width > 2
    names_too_few = bool(unnamed_numeric) and 2 * len(names) <= dialect.width
    if is_lone_title or names_too_few:
        return None
    return names + [f"x{j + 1}" if j in unnamed_numeric else "" for j in range(len(names), width)]


def _width_with_remarks(rows: Sequence[list[str]], usual_width: int, max_width: int) -> int:
    """Return the table's width, counting the last columns in which only a few rows have words."""
    width = usual_width
    for cells in rows:
        extra_cells = [cell for cell in cells[usual_width:] if cell]
        # Past the usual width, a number makes a ragged row and not a column.
        if len(cells) <= max_width and all(map(is_word, extra_cells)):
            width = max(width, len(cells))
    return width


def are_numbered_names(names: Sequence[str]) -> bool:
    """Return whether all names that are not blank are whole numbers, as in pandas' ",0,1"."""
    return all(is_integer(name) for name in names if name)


def find_clashing_names(records: Sequence[Record], width: int) -> dict[str, int]:
    """Return the default names x1, x2, ... that these lines use too, each with its line number.

    Columns without a header get those names. Under the comment "# run x0 x1", a user who asks for
    x1 may mean another column than ours. Lines that list exactly our names, or say "x1 ... x5" of
    five columns, do not clash.
    """
    line_by_name = {}
    for record in records:
        for name in re.findall(r"(?<![\w.])x\d+\b", " ".join(record.cells)):
            line_by_name[name] = record.line
    all_defaults = [f"x{j + 1}" for j in range(width)]
    first_and_last = ["x1", f"x{width}"]
    return {} if list(line_by_name) in (all_defaults, first_and_last) else line_by_name
