"""The formulas of `--derive`, as functions of the estimated means and SDs of the outputs.

In a formula, an output's name stands for its mean, and so does mean(NAME). Its SD is sd(NAME) or
std(NAME), and variance(NAME) is the square of that. Before the formula is compiled, each such call
is replaced by a plain name, so that the compiler sees only numbers.
"""

import ast
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from qmc_cli.engine.integrands.expressions.compiler import free_names, make_formula
from qmc_cli.engine.integrands.expressions.parsing import parse
from qmc_cli.engine.integrands.expressions.trees import identifier, unbound_names
from qmc_cli.errors import UsageError, join_names
from qmc_cli.messages import option

# What each function of one output is replaced by.
_REPLACEMENTS = {
    "mean": "({})",
    "sd": "(_sd_{}_)",
    "std": "(_sd_{}_)",
    "variance": "(_sd_{}_**2)",
}
# A call may follow a number directly, as in 3sd(y).
_CALL = re.compile(
    rf"(?<![\w.])([\d.]*)(?:np\.)?({'|'.join(_REPLACEMENTS)})\s*\(\s*([^\W\d]\w*)\s*\)"
)
_SD_NAME = re.compile(r"\b_sd_(\w+)_\b")
# Given an output, these would see only its mean, and return a number that looks like an answer.
_OTHER_SUMMARIES = {"var", "median", "quantile", "percentile", "min", "max", "average", "ptp"}


class Moment(NamedTuple):
    """An argument of the formulas: the mean or the SD of the output at this position."""

    output: int
    is_sd: bool = False


def uses_sd(text: str) -> bool:
    """Return whether a formula uses the SD of an output."""
    return bool(_SD_NAME.search(_with_plain_names(text)))


def _with_plain_names(text: str) -> str:
    return _CALL.sub(lambda call: call[1] + _REPLACEMENTS[call[2]].format(call[3]), text)


@contextmanager
def _showing_calls() -> Iterator[None]:
    """Turn the plain names of SDs back into calls, in the message of any error."""
    try:
        yield
    except UsageError as error:
        message = _SD_NAME.sub(r"sd(\1)", error.message)
        raise UsageError(message) from None


def _refuse_other_summaries(name: str, text: str, outputs: Mapping[str, int]) -> None:
    """Refuse a call such as median(y) or sd(a + b), which asks for more than means and SDs tell."""
    for call in ast.walk(parse(text)):
        if not (isinstance(call, ast.Call) and call.args):
            continue
        function = identifier(call.func)
        first = call.args[0]
        has_list = any(
            isinstance(node, ast.List | ast.Tuple | ast.GeneratorExp | ast.ListComp | ast.Starred)
            for node in ast.walk(first)
        )
        compares_numbers = function in ("min", "max") and len(call.args) > 1
        if has_list or compares_numbers or not outputs.keys() & unbound_names(first):
            continue
        subject = f"{option('--derive')} '{name}' cannot use {ast.unparse(call)}"
        if function in _REPLACEMENTS:
            raise UsageError(
                f"{subject}; write {function}(NAME) with the name of one output. To use a formula "
                "there, first make that formula an output"
            )
        if function in _OTHER_SUMMARIES:
            raise UsageError(
                f"{subject}, because only mean(NAME), sd(NAME) and variance(NAME) are available "
                f"there; use {option('--statistic')} for other statistics"
            )


class DerivedFormulas:
    """The compiled formulas, each of which may use the outputs and the formulas before it.

    `derive` has the name and text of each formula, `positions` the position of the output that each
    name stands for, and `constants` the values of `--param`. `moments_used` then has the moments on
    which each name depends, however indirectly.
    """

    def __init__(
        self,
        derive: Sequence[tuple[str, str]],
        positions: Mapping[str, int],
        constants: Mapping[str, Any],
    ) -> None:
        self._positions = positions
        self._moments = {name: Moment(position) for name, position in positions.items()}
        self._formulas: dict[str, Callable[[Mapping[str, float]], float]] = {}
        self._arguments: dict[str, list[str]] = {}
        self.moments_used = {name: {moment} for name, moment in self._moments.items()}
        with _showing_calls():
            for name, text in derive:
                self._add(name, _with_plain_names(text), constants)

    def _add(self, name: str, text: str, constants: Mapping[str, Any]) -> None:
        flag = option("--derive")
        if name in self.moments_used:
            raise UsageError(f"{flag} needs a new name, but '{name}' is already in use")
        outputs = join_names(list(self._positions))
        for sd in _SD_NAME.finditer(text):
            if sd[1] not in self._positions:
                raise UsageError(f"{flag} '{name}' uses {sd[0]}, but the outputs are {outputs}")
            self._moments[sd[0]] = Moment(self._positions[sd[1]], is_sd=True)
            self.moments_used[sd[0]] = {self._moments[sd[0]]}
        _refuse_other_summaries(name, text, self._positions)
        self._formulas[name] = make_formula(name, text, list(self.moments_used), constants)
        arguments = [word for word in free_names(text) if word in self.moments_used]
        if not arguments:
            raise UsageError(f"{flag} '{name}' uses no output; it can use {outputs}")
        self._arguments[name] = arguments
        self.moments_used[name] = set().union(*(self.moments_used[word] for word in arguments))

    def value(self, name: str, moments: Mapping[Moment, float], known: dict[str, float]) -> float:
        """Return a formula's value at these moments.

        `known` has the values of the names that were evaluated at the same moments before, and
        gains the new ones. So a chain of formulas takes time in proportion to its length.
        """
        waiting = [name]  # A stack stands in for recursion, which a long chain would exhaust.
        while waiting:
            current = waiting.pop()
            if current in known:
                continue
            if current in self._moments:
                known[current] = moments[self._moments[current]]
            elif missing := [word for word in self._arguments[current] if word not in known]:
                waiting += [current, *missing]
            else:
                arguments = {word: known[word] for word in self._arguments[current]}
                with _showing_calls():
                    known[current] = self._formulas[current](arguments)
        return known[name]
