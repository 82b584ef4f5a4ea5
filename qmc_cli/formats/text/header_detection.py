"""Which of the lines above a table names its columns."""

import re
from collections.abc import Sequence

from qmc_cli.formats.text.cells import could_be_value, is_integer, is_word
from qmc_cli.formats.text.dialect import BLANKS, Dialect, Record, trimmed

_UNIT = re.compile(
    r"|[-\u2013\u2014:=]+|[\[(].*[\])]|.*[°%µμΩ²³^].*|\w{1,4}(/\w{1,4})+|"
    r"[nuUmcdhkMG]?(m[23]?|g|s|[lL]|Pa|Hz|N|Nm|J|Wh?|V|A|K|mol|bar|[oO]hm|eV|rad|B)|[hdtCF]|"
    r"(?i:min|secs?|hrs?|days?|yrs?|years?|ft|in|inch|lbs?|lbf|psi|ksi|atm|deg[CF]?|rpm|pp[mb]|"
    r"dB|USD|EUR|GBP|[$€£]|none|n/?a|unitless|dimensionless|percent|(milli)?seconds|met(er|re)s)"
)
_PROSE = re.compile(
    r"(?i)\b(the|of|for|from|by|with|and|is|are|was|my|our|this|these|generated|created|made|"
    r"points|data|samples|draws|design|sequence|matrix|results|sobol|halton|comment)\b(?![_(\[])"
    r"|[=!\"]|[.:,]$|: "
)


def is_units(cells: Sequence[str]) -> bool:
    known = [cell for cell in cells if _UNIT.fullmatch(cell)]
    return len(known) == len(cells) or 2 * sum(len(cell) > 1 for cell in known) >= len(cells)


def _is_prose(cells: Sequence[str]) -> bool:
    is_sentence = cells[0].istitle() and all(c.isalpha() and c.islower() for c in cells[1:])
    return (is_sentence and len(cells[0]) > 2 and len(cells) > 1) or any(map(_PROSE.search, cells))


def _merit(record: Record) -> tuple[bool, bool, bool, bool, int]:
    cells = record.cells
    # Single letters such as m and s may as well be names.
    only_units = all(map(_UNIT.fullmatch, cells)) and not all(
        c.isalpha() and not c[1:] for c in cells
    )
    is_distinct = len(set(cells)) == len(cells)
    return not only_units, is_distinct, not _is_prose(cells), not is_units(cells), record.line


def likeliest(candidates: Sequence[Record]) -> Record:
    """A title may stand above the names, and units below them."""
    if all(is_units(record.cells) for record in candidates):
        return candidates[0]
    return max(candidates, key=_merit)


def behind_a_mark(comment: Record, dialect: Dialect) -> Record | None:
    """The names in a comment such as NumPy's savetxt and Dakota write, if it has one a column."""
    text = comment.cells[0]
    bare = re.sub(
        r"^(#+|%+|//+|!+)\s*((?i:columns?|fields?|names?|variables)\s*[:=]\s*)?", "", text
    )
    if re.match(r"[#%] of ", text):  # "# of items" is a name, mark and all
        bare = text
    for separator in dict.fromkeys((dialect.separator, ",", "\t", BLANKS)):
        cells = trimmed(Dialect(separator).split(bare, iter(())))
        if len(cells) != dialect.width or (len(cells) == 1 and " " in bare):
            continue
        numbered = [f"{j}:" for j in range(1, len(cells) + 1)]
        if all(map(str.startswith, cells, numbered)):
            cells = [cell.partition(":")[2] for cell in cells]
        values = [cell for cell in cells if could_be_value(cell) or is_integer(cell)]
        if values or not all(re.search(r"[^\W\d]", cell) for cell in cells[1:] or cells):
            return None
        is_own = separator != BLANKS and len(cells) > 1 and f"{separator} " not in bare
        is_symbolic = 2 * sum(bool(re.search(r"[\d_]", cell)) for cell in cells) >= len(cells)
        if "=" not in bare and (is_own or is_symbolic or not _is_prose(cells)):
            return Record(comment.line, [cells[0] or text[0], *cells[1:]])
    return None


def with_blank_names(
    written: list[str], rows: Sequence[list[str]], dialect: Dialect
) -> list[str] | None:
    """The names of a header that leaves its last columns blank, as it may a column of remarks."""
    names = trimmed(written)
    # Past the usual width, a number makes a ragged row and not a column.
    worded = [
        len(cells) for cells in rows if all(map(is_word, filter(None, cells[dialect.width :])))
    ]
    width = max([dialect.width, *(n for n in worded if n <= len(written))])
    numeric = set(range(len(names), dialect.width)) - dialect.text_columns
    is_title = len(names) == 1 < dialect.width - 1 or (numeric and 2 * len(names) <= dialect.width)
    if is_title or not len(names) < width <= len(written) or not all(map(is_word, names[1:])):
        return None
    return names + [f"x{j + 1}" if j in numeric else "" for j in range(len(names), width)]


def clashing(lines: Sequence[Record], width: int) -> dict[str, int]:
    """Our stand-in names x1, x2, ... that these lines use too, perhaps for other columns."""
    found = {
        name: record.line
        for record in lines
        for name in re.findall(r"(?<![\w.])x\d+\b", " ".join(record.cells))
    }
    agree = list(found) == [f"x{j + 1}" for j in range(width)]
    is_span = list(found) == ["x1", f"x{width}"]
    return {} if agree or is_span else found
