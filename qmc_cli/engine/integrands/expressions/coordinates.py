"""Which names in an expression stand for the point, or for one of its coordinates.

x1, x2, ... are coordinates, and so are the names given with --var. x, y and z are the first three
coordinates if y or z occurs. Otherwise x is the whole point. A name given with --param is always
a constant; throughout, `params` are those names. Indices of coordinates count from 0.
"""

import ast
import re
from collections.abc import Sequence

from qmc_cli.engine.integrands.expressions.namespace import REDUCTIONS
from qmc_cli.engine.integrands.expressions.parsing import parse
from qmc_cli.engine.integrands.expressions.steps import refuse_hidden_names
from qmc_cli.engine.integrands.expressions.trees import Tree, identifier, step_names, unbound_names
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

# An expression with one of these names is taken to treat x as a vector. d is the dimension.
_VECTOR_NAMES = {*REDUCTIONS, "max", "min", "norm", "len", "dot", "linalg", "d"}

_NUMBERED_COORDINATE = r"x[1-9]\d{0,5}"


def _is_x(node: ast.AST) -> bool:
    return isinstance(node, ast.Name) and node.id == "x"


def _default_coordinates(tree: Tree, taken: Sequence[str]) -> dict[str, int]:
    """Return the indices of the names x1, x2, ... and x, y, z, except for those already `taken`."""
    names = [name for name in unbound_names(tree) if name not in taken]
    numbered = [name for name in names if re.fullmatch(_NUMBERED_COORDINATE, name)]
    coordinates = {name: int(name[1:]) - 1 for name in numbered}
    if "y" in names or "z" in names:
        coordinates |= {name: "xyz".index(name) for name in names if name in ("x", "y", "z")}
    return coordinates


def _check_coordinates(coordinates: dict[str, int], dim: int) -> None:
    """Refuse a coordinate beyond the dimension, and two names for one coordinate."""
    for name, j in coordinates.items():
        if j >= dim:
            raise UsageError(
                f"the integrand uses {name}, but the dimension is {dim}; check the name, or add "
                f"inputs with {option('-d')} or {option('--var')}"
            )
    indices = list(coordinates.values())
    if len(set(indices)) < len(indices):
        shared = max(indices, key=indices.count)
        both = " and ".join(name for name, j in coordinates.items() if j == shared)
        raise UsageError(f"{both} would both be coordinate {shared + 1}; use one name for each")


def _refuse_hidden_variables(text: str, columns: Sequence[str], params: Sequence[str]) -> None:
    """Refuse a step that has the name of a parameter or of a coordinate.

    x, y and z are free for steps, as in y = x1*x2, unless the text uses one as a coordinate.
    """
    tree = parse(text)
    if not step_names(tree):
        return
    refuse_hidden_names(tree, params, "a parameter")
    refuse_hidden_names(tree, columns, "a variable")
    letters = {"x", "y", "z"} & set(unbound_names(tree)) - {*columns, *params}
    if letters - {"x"} or (letters and treats_x_as_a_number(text)):
        refuse_hidden_names(tree, "xyz"[: len(columns)], "a coordinate")


def coordinate_names(text: str, columns: Sequence[str], params: Sequence[str]) -> dict[str, int]:
    """Return each name in the text that stands for one coordinate, with the coordinate's index.

    `columns` are the names of the variables, in order.
    """
    _refuse_hidden_variables(text, columns, params)
    tree = parse(text)
    names = unbound_names(tree)
    coordinates = _default_coordinates(tree, [*params, *columns])
    for j, column in enumerate(columns):
        if column in names and column not in params:
            coordinates[column] = j
    _check_coordinates(coordinates, len(columns))
    return coordinates


def _has_vector_operations(tree: Tree, params: Sequence[str]) -> bool:
    """Tell whether the text has a reduction, a matrix product, a comprehension or the dimension."""
    nodes = list(ast.walk(tree))
    names = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    names |= set(unbound_names(tree)) - set(params)
    # max(x, 0) is a function of a number, and is told from max(x) by the calls below.
    has_vector_name = bool(names & _VECTOR_NAMES - {"max", "min"})
    operations = [node for node in nodes if not isinstance(node, ast.Subscript)]
    return has_vector_name or any(map(_takes_a_whole_array, operations))


def used_coordinates(text: str, params: Sequence[str]) -> set[int] | None:
    """Return the indices of the coordinates that the text uses, or None if it uses the whole point.

    This serves to infer the dimension. So x[2] counts as one coordinate, and a lone x that is used
    only as a number, as in sin(x), counts as the first.
    """
    tree = parse(text)
    coordinates = _default_coordinates(tree, params)
    used = set(coordinates.values())
    x_is_the_point = "x" in unbound_names(tree) and "x" not in (*coordinates, *params)
    if not x_is_the_point:
        return used

    nodes = list(ast.walk(tree))
    indices = [
        each.slice for each in nodes if isinstance(each, ast.Subscript) and _is_x(each.value)
    ]
    if not indices and not used and not _has_vector_operations(tree, params):
        return {0}
    constant_indices = [index.value for index in indices if isinstance(index, ast.Constant)]
    uses_of_x = [node for node in nodes if _is_x(node)]
    if len(constant_indices) < len(uses_of_x):
        return None
    return used | {index for index in constant_indices if isinstance(index, int)}


def _takes_a_whole_array(node: ast.AST) -> bool:
    """Tell whether this is an operation that people apply to a point, and not to a number."""
    if isinstance(node, ast.Call):
        name = identifier(node.func)
        is_pairwise = name in ("max", "min") and len(node.args) > 1
        return name in _VECTOR_NAMES and not is_pairwise
    is_matrix_product = isinstance(node, ast.BinOp) and isinstance(node.op, ast.MatMult)
    return is_matrix_product or isinstance(node, ast.Subscript | ast.comprehension | ast.Starred)


def treats_x_as_a_number(text: str) -> bool:
    """Tell whether x occurs outside any index or reduction, as in x**2 but not in sum(x**2)."""
    pending: list[ast.AST] = [parse(text)]
    while pending:
        node = pending.pop()
        if _is_x(node):
            return True
        if not _takes_a_whole_array(node):
            pending += ast.iter_child_nodes(node)
    return False


def _names_an_axis(node: ast.AST) -> bool:
    if isinstance(node, ast.Subscript):
        return isinstance(node.slice, ast.Tuple)
    return isinstance(node, ast.keyword) and node.arg == "axis"


def treats_x_as_a_batch(text: str) -> bool:
    """Tell whether the text is written for an array of points, as x[:, 0] or prod(x, axis=1) is."""
    tree = parse(text)
    uses_only_x = "x" in unbound_names(tree) and not _default_coordinates(tree, ())
    return uses_only_x and any(map(_names_an_axis, ast.walk(tree)))
