"""The rules of docs/architecture.md."""

import ast
import re
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from qmc_cli import engine

PACKAGE = Path(__file__).parents[1] / "qmc_cli"
SHARED = {"errors", "frozen", "records", "signals", "messages", "__version__"}
MAY_IMPORT = {
    "cli": {"cli", "engine", "formats", "click", "rich", "numpy", "matplotlib"},
    "engine": {"engine", "native", "numpy"},
    "formats": {"formats", "native", "numpy", "pyarrow"},
    "native": {"native"},
}
# From the bottom up. The engine's own files come before them all.
FOLDERS = [
    *("numerics", "distributions", "points", "discrepancy", "designs"),
    *("integrands", "execution", "estimation", "api", "inputs"),
]


def imports(folder):
    """Every import, those inside functions too, as a file and the parts of a dotted name."""
    for path in sorted(folder.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                origin = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for alias in node.names:
                    yield path, (origin + alias.name).removeprefix("qmc_cli.").split(".")


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    allowed = MAY_IMPORT[layer] | SHARED | sys.stdlib_module_names
    strays = [
        (path, name)
        for path, name in imports(PACKAGE / layer)
        if name[0] not in allowed
        and not (name[0] == "formats" and path.parent.name in ("api", "inputs"))
    ]
    assert strays == []


def test_the_engines_folders_import_only_from_those_before():
    engine = PACKAGE / "engine"
    assert {p.parent.name for p in engine.glob("*/__init__.py")} == set(FOLDERS)
    rank = {name: k for k, name in enumerate(FOLDERS)}
    rank["inputs"] = rank["api"]  # these two folders form one layer
    assert [
        (path, name)
        for path, name in imports(engine)
        if name[0] == "engine" and path != engine / "__init__.py"
        if rank.get(name[1], -1) > rank.get(path.relative_to(engine).parts[0], -1)
    ] == []


@pytest.mark.slow
def test_no_files_import_each_other_even_by_way_of_others():
    graph = {}
    for path, name in imports(PACKAGE):
        files = [PACKAGE.joinpath(*name[:k]).with_suffix(".py") for k in range(1, len(name) + 1)]
        graph.setdefault(path, set()).update(file for file in files if file.exists())
    assert len(list(TopologicalSorter(graph).static_order())) > 100


def test_the_commands_use_only_what_the_engine_declares():
    used = {tuple(name[1:]) for _, name in imports(PACKAGE / "cli") if name[0] == "engine"}
    declared = {name for names in engine._FOR_COMMANDS.values() for name in names.split()}
    assert {(name,) for name in declared} <= used <= {(n,) for n in declared | {*engine.__all__}}


def test_commands_are_short():
    for path in (PACKAGE / "cli" / "commands").glob("*.py"):
        assert path.read_bytes().count(b"\n") <= 90, path


def test_no_method_is_known_by_its_name():
    pattern = re.compile(rf'(==|!=| in) [(\[{{]?"({"|".join(engine.METHODS)})"')
    assert [path for path in PACKAGE.rglob("*.py") if pattern.search(path.read_text("utf-8"))] == []


def test_native_code_is_under_a_quarter():
    def lines(pattern):
        return sum(path.read_bytes().count(b"\n") for path in PACKAGE.rglob(pattern))

    assert 0 < 3 * lines("*.[ch]pp") < lines("*.py")
