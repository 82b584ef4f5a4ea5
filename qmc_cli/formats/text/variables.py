"""A file of variables: NAME=DIST on each line, or SALib's "name low high"."""

import re

from qmc_cli.formats.options import Purpose
from qmc_cli.formats.source import open_source
from qmc_cli.formats.text.cells import number


def _as_salib(line: str) -> tuple[str, str] | str:
    """The name and its distribution, or what is wrong."""
    name, *cells = re.split(r"\s*,\s*|\s+", line)
    if not 2 <= len(cells) <= 4 or None in map(number, cells[:2]):
        return "expected NAME=DIST, or a name, its low end and its high end"
    (low, high), group, law = cells[:2], *[*cells[2:], "", ""][:2]
    if group not in ("", "NA", name):
        return f"groups are not read from the file; delete '{group}', and give it to --group"
    if not (kind := {"": "uniform", "unif": "uniform", "norm": "normal"}.get(law)):
        return f"write a variable that is '{law}' as NAME=DIST"
    return name, f"{kind}:{low},{high}"


def read_variables(path: str) -> tuple[tuple[str, str], ...]:
    found = []
    with open_source(path, None, Purpose(has_options=False), lambda _: None) as source:
        for at, text in enumerate(b"".join(source.chunks()).decode().split("\n"), 1):
            if not (line := re.sub(r"(^|\s)#.*", "", text).strip()):
                continue
            name, equals, law = map(str.strip, line.partition("="))
            pair = (name, law) if equals and name and law else _as_salib(line)
            if isinstance(pair, str):
                raise source.error(pair, at)
            found.append(pair)
        if not found:
            raise source.error("it names no variable")
    return tuple(found)
