"""The rules of docs/architecture.md."""

import ast
import re
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from qmc_cli import engine

PACKAGE = Path(__file__).parents[1] / "qmc_cli"
SHARED = {
    "days",
    "errors",
    "frozen",
    "names",
    "numerals",
    "records",
    "signals",
    "messages",
    "__version__",
}
MAY_IMPORT = {
    "cli": {"cli", "display", "engine", "formats", "click", "rich", "numpy", "matplotlib"},
    "engine": {"engine", "display", "native", "numpy"},
    "display": {"display", "rich"},
    "formats": {"formats", "native", "numpy", "openpyxl", "pyarrow"},
    "native": {"native"},
}
# From the bottom up. The engine's own files come before them all, but may use numerics.
FOLDERS = [
    *("numerics", "distributions", "points", "discrepancy", "designs"),
    *("integrands", "execution", "estimation", "inputs", "outputs", "tables", "options", "api"),
]
MAY_USE_FORMATS = {"inputs", "outputs", "options", "api"}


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
        and not (name[0] == "formats" and path.relative_to(PACKAGE).parts[1] in MAY_USE_FORMATS)
    ]
    assert strays == []


def test_the_engines_folders_import_only_from_those_before():
    engine = PACKAGE / "engine"
    assert {p.parent.name for p in engine.glob("*/__init__.py")} == set(FOLDERS)
    rank = {name: k for k, name in enumerate(FOLDERS)}
    assert [
        (path, name)
        for path, name in imports(engine)
        if name[0] == "engine" and path != engine / "__init__.py"
        if rank.get(name[1], -1) > rank.get(path.relative_to(engine).parts[0], 0)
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
    used = {name for name in used if name[0] not in ("options", "keywords")}
    declared = {name for names in engine._FOR_COMMANDS.values() for name in names.split()}
    assert {(name,) for name in declared} <= used <= {(n,) for n in declared | {*engine.__all__}}


def test_each_file_of_the_api_has_one_public_function():
    for path in (PACKAGE / "engine" / "api").glob("[!_]*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        functions = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
        assert [name for name in functions if not name.startswith("_")] == [path.stem]
        assert path.stem in engine.__all__


# Lines of a command's help or of its table's heading, and one that C code prints as it exits.
NOT_MESSAGES = (
    " (--param ",
    "the t of a (t, m, d)-net",
    "a digital net or polynomial lattice",
    "the covariance of --cov",
    "the code of --where ended the process",
)


def unmarked_strings(node):
    """Yield the string constants that are neither docstrings nor arguments of `option`."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "option":
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node
    for child in ast.iter_child_nodes(node):
        yield from unmarked_strings(child)


def test_messages_mark_their_options():
    """A flag in the middle of a sentence must be marked, or Python callers would see it."""
    flag_among_words = re.compile(r"(?<![\w'-])(--[a-z][a-z-]+|-[ndrm])(?![\w-])")
    paths = [*(PACKAGE / "engine").rglob("*.py"), *(PACKAGE / "formats").rglob("*.py")]
    unmarked = [
        f"{path.relative_to(PACKAGE)}:{node.lineno}: {node.value}"
        for path in paths
        if path.parent.name != "options"  # The declarations hold the commands' help.
        for node in unmarked_strings(ast.parse(path.read_text(encoding="utf-8")))
        if not node.value.startswith(NOT_MESSAGES)
        if " " in node.value and flag_among_words.search(re.sub("'[^']*'", "", node.value))
    ]
    assert unmarked == []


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
