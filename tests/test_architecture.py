"""The rules of docs/architecture.md."""

import ast
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "qmc_cli"
SHARED = {"errors", "records", "__version__"}
MAY_IMPORT = {
    "cli": {"cli", "engine", "formats", "click", "rich", "numpy", "matplotlib"},
    "engine": {"engine", "native", "numpy"},
    "formats": {"formats", "native", "numpy", "pyarrow"},
    "native": {"native"},
}
ENGINE_PARTS_BELOW = {
    "points": set(),
    "discrepancy": {"points"},
    "thinning": {"points", "discrepancy"},
    "integration": {"points", "discrepancy"},
}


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
    assert [(path, name) for path, name in imports(PACKAGE / layer) if name[0] not in allowed] == []


@pytest.mark.parametrize("part", ENGINE_PARTS_BELOW)
def test_the_engines_parts_import_one_way(part):
    used = {name[1] for _, name in imports(PACKAGE / "engine" / part) if name[0] == "engine"}
    assert used & set(ENGINE_PARTS_BELOW) <= ENGINE_PARTS_BELOW[part] | {part}


def test_native_code_is_under_a_quarter():
    def lines(pattern):
        return sum(path.read_bytes().count(b"\n") for path in PACKAGE.rglob(pattern))

    assert 0 < 3 * lines("*.[ch]pp") < lines("*.py")
