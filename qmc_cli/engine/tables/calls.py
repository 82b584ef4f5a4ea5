"""Says how the integrand is called, so that the user can see a slip that no check catches.

The function is called as f(w), with an array that has one row for each point.
In the formula, x stands for x1, y stands for x2.
"""

from qmc_cli.engine.integrands.integrand import POINTWISE
from qmc_cli.engine.integrands.statement import Statement

MAX_LISTED = 6  # A longer list of names is abbreviated.
_WHAT_IS_PASSED = {  # under each value of --call
    "point": "the coordinates of one point",
    "args": "a number for each argument",
    "batch": "an array that has one row for each point",
    "columns": "an array that has one column for each point",
    "arrays": "an array of values for each argument",
}


def join_abbreviated(items: list[str]) -> str:
    """Join items with commas. A long list keeps only its ends, as in "x1, x2, ..., x20"."""
    if len(items) > MAX_LISTED:
        items = [*items[:2], "...", items[-1]]
    return ", ".join(items)


def describe_integrand(statement: Statement) -> list[str]:
    """Return the sentences on the integrand. A built-in or a plain formula may need none."""
    sentences = []
    if statement.kind == "program":
        sentences.append(_describe_program(statement))
        if statement.templates:
            names = ["the current folder" if name == "." else name for name in statement.templates]
            copied = join_abbreviated(names)
            sentences.append(f"Each call runs in a new folder, with a copy of {copied}.")
    elif statement.kind == "expression":
        sentences += _describe_expression(statement)
    elif statement.kind != "builtin":
        sentences.append(_describe_function(statement))
    if statement.params:
        params = ", ".join(f"{name}={value}" for name, value in statement.params.items())
        sentences.append(f"Parameters: {params}.")
    return sentences


def _variable_names(statement: Statement) -> list[str]:
    return [variable.name for variable in statement.variables]


def _list_arguments(statement: Statement) -> list[str]:
    """Show which variable each of the integrand's own names receives, as "name=variable".

    An argument that is passed by position, and is named as its variable is, shows only its name.
    """
    variables = _variable_names(statement)
    arguments = []
    for name, position in sorted(statement.names.items(), key=lambda item: item[1]):
        if name == variables[position] and not statement.by_name:
            arguments.append(name)
        else:
            arguments.append(f"{name}={variables[position]}")
    return arguments


def _describe_program(statement: Statement) -> str:
    if statement.batched:
        return "The program reads many points in each call, from its standard input."
    arguments = join_abbreviated(_list_arguments(statement))
    inputs = [arguments] if arguments else []
    if statement.whole:
        inputs.append("that point on its standard input")
    if statement.takes_seed:
        inputs.append("a new seed")
    return f"The program is called once for each point, with {' and '.join(inputs)}."


def _describe_expression(statement: Statement) -> list[str]:
    """Explain each name that is not a variable's own, and say if the evaluation is slow."""
    aliases = [argument for argument in _list_arguments(statement) if "=" in argument]
    if statement.whole:  # The expression uses x for the whole point.
        variables = _variable_names(statement)
        point = f"({join_abbreviated(variables)})" if len(variables) > 1 else variables[0]
        aliases.append(f"x={point}")
    meanings = [alias.replace("=", " stands for ", 1) for alias in aliases]
    sentences = [f"In the formula, {join_abbreviated(meanings)}."] if meanings else []
    if statement.batched is False:
        sentences.append("The formula is evaluated one point at a time, which is slower.")
    return sentences


def _describe_function(statement: Statement) -> str:
    """Say what a Python function is passed, and whether it gets many points in one call."""
    if statement.whole:  # The function has one parameter for the whole point.
        arguments = statement.whole
    else:
        arguments = join_abbreviated(_list_arguments(statement) or _variable_names(statement))
    sentence = f"The function is called as f({arguments})"
    if statement.call:
        sentence += f", with {_WHAT_IS_PASSED[statement.call]}"
    if statement.batched is False and statement.call != "point":
        sentence += ", one point at a time"
    elif statement.batched and statement.call in POINTWISE:
        sentence += ". It was vectorised automatically, for speed"
    return sentence + "."
