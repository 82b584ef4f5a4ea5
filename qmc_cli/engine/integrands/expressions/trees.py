"""Small queries on the syntax tree of typed text.

A plain expression or lambda is an `ast.Expression`. A text with named steps or outputs is an
`ast.Module`: an assignment for each name, in order, and then one expression for the result.
"""

import ast

Tree = ast.Expression | ast.Module

BITWISE_OPERATORS = (ast.BitAnd, ast.BitOr, ast.BitXor)


def statements(tree: ast.AST) -> list[tuple[str | None, ast.expr]]:
    """Return the name and the value of each step, and last None with the result."""
    if isinstance(tree, ast.Expression):
        return [(None, tree.body)]
    if isinstance(tree, ast.expr):
        return [(None, tree)]
    assert isinstance(tree, ast.Module)
    pairs: list[tuple[str | None, ast.expr]] = []
    for statement in tree.body:
        assert isinstance(statement, ast.Assign | ast.Expr)
        name = identifier(statement.targets[0]) if isinstance(statement, ast.Assign) else None
        pairs.append((name, statement.value))
    return pairs


def result_of(tree: Tree) -> ast.expr:
    """Return the expression that gives the text's result."""
    return statements(tree)[-1][1]


def step_names(tree: Tree) -> list[str]:
    """Return the names of the steps and of the named outputs, each once."""
    return list(dict.fromkeys(name for name, _ in statements(tree) if name))


def named_outputs(tree: Tree) -> tuple[str, ...]:
    """Return the names of the outputs if the result is a step or a list of steps, and else none."""
    result = result_of(tree)
    items = result.elts if isinstance(result, ast.Tuple) else [result]
    names = tuple(item.id for item in items if isinstance(item, ast.Name))
    return names if len(names) == len(items) and set(names) <= set(step_names(tree)) else ()


def tree_depth(tree: ast.AST) -> int:
    """Return the number of levels below the root, without recursing."""
    depth = 0
    level = list(ast.iter_child_nodes(tree))
    while level:
        depth += 1
        children: list[ast.AST] = []
        for node in level:
            children += ast.iter_child_nodes(node)
        level = children
    return depth


def unbound_nodes(tree: ast.AST) -> list[ast.Name]:
    """Return each use of a name that no lambda, comprehension or := in one expression defines."""
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    assigned = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    lambda_parameters = {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)}
    bound = assigned | lambda_parameters
    return [node for node in names if node.id not in bound]


def unbound_names(tree: ast.AST) -> list[str]:
    """Return the names that the text uses but does not itself define, each once."""
    names: list[str] = []
    earlier_steps = set()
    for step, value in statements(tree):
        names += [node.id for node in unbound_nodes(value) if node.id not in earlier_steps]
        earlier_steps.add(step)
    return list(dict.fromkeys(names))


def called_nodes(tree: ast.AST) -> set[ast.expr]:
    """Return the nodes that are called as functions."""
    return {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}


def identifier(node: ast.AST) -> str:
    """Return "exp" for both `exp` and `np.exp`, and "" for a node that is no name."""
    if isinstance(node, ast.Name):
        return node.id
    return node.attr if isinstance(node, ast.Attribute) else ""


def contains(tree: ast.AST, *node_types: type) -> bool:
    """Tell whether the tree has a node of one of these types."""
    return any(isinstance(node, node_types) for node in ast.walk(tree))


def contains_condition(tree: ast.AST) -> bool:
    """Tell whether a comparison or a `not` occurs anywhere in the tree."""
    return contains(tree, ast.Compare, ast.Not)


def is_condition(node: ast.AST) -> bool:
    """Tell whether the node itself is a comparison, or a logical combination of comparisons."""
    if isinstance(node, ast.BinOp):
        is_bitwise = isinstance(node.op, BITWISE_OPERATORS)
        return is_bitwise and is_condition(node.left) and is_condition(node.right)
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not | ast.Invert) and contains_condition(node)
    if isinstance(node, ast.BoolOp):
        return contains_condition(node)
    return isinstance(node, ast.Compare)


def is_true_or_false(node: ast.AST) -> bool:
    """Tell whether the node's value is sure to be true or false.

    This is stricter than `is_condition`, which also accepts `x > 0 and 5`.
    """
    match node:
        case ast.BoolOp(values=values):
            return all(map(is_true_or_false, values))
        case ast.BinOp(left, ast.BitAnd() | ast.BitOr(), right):
            return is_true_or_false(left) and is_true_or_false(right)
    return isinstance(node, ast.Compare)
