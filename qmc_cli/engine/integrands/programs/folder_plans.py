"""What the folder of one run is to hold. The plan is made here, and carried out on any machine."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qmc_cli.engine.context import Floats
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.programs.command_paths import find_paths, short_names
from qmc_cli.engine.integrands.programs.templates import Template
from qmc_cli.frozen import frozen_object


@frozen_object
class FolderPlan:
    """The contents of a run's folder, and what is needed to tell whether the run has failed.

    All paths are relative to the current folder, and most of them need not exist.

    Attributes:
        copies: The filled templates.
        borrowed_copies: The names of the copies that have no placeholder and came with a folder,
            and so may be old outputs.
        inputs: Paths at which the run gets a copy of any file or folder that the user has there.
        code: Further paths, at which it gets only a script or a compiled program.
        doubtful: Paths of files that may be inputs or outputs. They are not copied, and get a
            warning.
        program, x: The integrand and the (n, d) points, for reading the reply.
    """

    copies: tuple[Template, ...]
    borrowed_copies: frozenset[str]
    inputs: tuple[str, ...]
    code: tuple[str, ...]
    doubtful: tuple[str, ...]
    program: Integrand
    x: Floats


def _relative(paths: Sequence[str]) -> tuple[str, ...]:
    usable = (path for path in paths if not os.path.isabs(path) and "\0" not in path)
    return tuple(dict.fromkeys(usable))


def plan_folder(
    program: Integrand, x: Floats, words: Sequence[str], values: Mapping[str, Any]
) -> FolderPlan:
    """Return the plan for the run with these filled words, and these values of the placeholders."""
    source = program.source
    aliases = short_names(source.words, source.templates)
    copies = []
    borrowed_copies = set()
    for template in source.templates:
        filled = template.filled(values)
        names = [template.name]
        if template.root in aliases:
            names.append(aliases[template.root] + template.name.removeprefix(template.root))
        copies += [replace(filled, name=name) for name in names]
        if template.name != template.root and values.keys().isdisjoint(template.placeholders):
            borrowed_copies.update(names)
    paths = find_paths(words)
    return FolderPlan(
        copies=tuple(copies),
        borrowed_copies=frozenset(borrowed_copies),
        inputs=_relative(paths.arguments),
        code=_relative([*paths.possible_outputs, *paths.mentioned, *source.named_files]),
        doubtful=_relative([*paths.possible_outputs, *source.mentioned_files]),
        program=program,
        x=x,
    )
