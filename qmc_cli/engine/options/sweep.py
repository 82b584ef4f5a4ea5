"""The kind of value of `--sweep`: a parameter's name, with a list or a range of its values."""

import ast
import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from qmc_cli.engine.estimation.sweep import SweepStep, SweepValue, paths_in_sweep
from qmc_cli.engine.number_parser import compile_formula, parse_real
from qmc_cli.engine.options.kinds import Kind
from qmc_cli.errors import UsageError

# Each value is a whole run, so more than this is surely a slip in the step.
_MAX_VALUES = 10_000
# A range with a float among its numbers, such as 0:pi:pi/4, reaches its end if it misses by no
# more than this share of a step.
_ROUNDING_SHARE = Fraction(1, 10**9)
# A lone e is more likely a letter than Euler's number, and 2024-01 a month than a difference.
_IS_A_LABEL = r"e|\d+(-\d+)+"


class Sweep(Kind[tuple[SweepStep, ...]]):
    """NAME=V1,V2,... or NAME=FIRST:LAST:STEP. In Python it may also be {"name": values}."""

    def parse(self, text: str) -> str:
        _parse_sweep(text)
        return text

    def check(self, name: str, value: Any) -> tuple[SweepStep, ...]:
        try:
            if isinstance(value, str):
                return _parse_sweep(value)
            if isinstance(value, Mapping) and len(value) == 1:
                ((parameter, values),) = value.items()
                return _steps_of(parameter, values)
        except ValueError as error:
            raise UsageError(f"{name}: {error}") from None
        raise UsageError(
            f'{name} takes one parameter, as in {{"strike": [90, 100, 110]}}, not {value!r:.60}'
        )


def paths_under(sweep: str | None, path: str) -> list[str]:
    """Return the files that a journal's or a saved file's `path` stands for under a typed sweep."""
    return paths_in_sweep(path, _parse_sweep(sweep) if sweep else None)


def _parse_sweep(text: str) -> tuple[SweepStep, ...]:
    name, equals, values = text.partition("=")
    if not equals:
        raise ValueError(f"'{text}' is not NAME=V1,V2,... or NAME=FIRST:LAST:STEP")
    return _steps_of(name.strip(), values)


def _steps_of(name: object, values: object) -> tuple[SweepStep, ...]:
    if not isinstance(name, str) or not name:
        raise ValueError("the parameter needs a name, as in k=1,2,3")
    if isinstance(values, str):
        pairs = _parse_values(values)
    elif isinstance(values, Iterable):
        pairs = [_check_value(value) for value in values]
    else:
        raise ValueError(f"the values of {name} must be a list, not {values!r:.60}")
    if not 0 < len(pairs) <= _MAX_VALUES:
        raise ValueError(f"{name} must have from 1 to {_MAX_VALUES} values, not {len(pairs)}")
    seen = set()
    for value, text in pairs:
        if value in seen:
            raise ValueError(f"{name} has the value {text} more than once")
        seen.add(value)
    return tuple(SweepStep(name, value, text) for value, text in pairs)


def _check_value(value: Any) -> tuple[SweepValue, str]:
    """Return one of a Python caller's values in its plain form, and as text."""
    if isinstance(value, np.generic):
        value = value.item()
    is_finite_float = isinstance(value, float) and math.isfinite(value)
    if not (is_finite_float or isinstance(value, int | str)):
        raise ValueError(f"each value must be a finite number or text, not {value!r:.60}")
    return value, str(value)


def _parse_values(text: str) -> list[tuple[SweepValue, str]]:
    """Return each value of a list or a range, with its text."""
    if ":" in text and "," not in text:
        return [(value, str(value)) for value in _parse_range(text)]
    words = [word.strip() for word in text.split(",")]
    if "" in words or "..." in words:
        raise ValueError(f"'{text}' has a gap; list every value, or write FIRST:LAST:STEP")
    if any("=" in word for word in words):
        raise ValueError(
            "only one parameter can be swept; run the command once for each value of the other"
        )
    return [(_parse_value(word), word) for word in words]


def _parse_value(text: str) -> SweepValue:
    """Return the truth value or number that the text spells or computes, or else the text."""
    with suppress(ValueError, SyntaxError):
        literal = ast.literal_eval(text)
        if isinstance(literal, int | str):  # Quotes keep a value such as '2024-01' as text.
            return literal
    if not re.fullmatch(_IS_A_LABEL, text):
        with suppress(ValueError):
            return parse_real(text)
    return text


def _parse_range(text: str) -> list[int] | list[float]:
    """Return FIRST, FIRST + STEP, ... up to and including LAST, without rounding noise."""
    parts = text.split(":")
    if len(parts) != 3:
        raise ValueError(f"'{text}' is not FIRST:LAST:STEP, such as 0:1:0.25")
    first, last, step = (Fraction(compile_formula(part)({})) for part in parts)
    if step == 0 or (last - first) / step < 0:
        raise ValueError(
            f"in '{text}', the step does not lead from FIRST to LAST; the order is FIRST:LAST:STEP"
        )
    if abs(step) > abs(last - first) > 0:
        raise ValueError(
            f"in '{text}', the step is longer than the range; the order is FIRST:LAST:STEP"
        )
    count = math.floor((last - first) / step + _ROUNDING_SHARE) + 1
    if count > _MAX_VALUES:
        raise ValueError(f"'{text}' has more than {_MAX_VALUES} values; use a larger step")
    values = [first + k * step for k in range(count)]
    if first.denominator == 1 and step.denominator == 1:
        return [int(value) for value in values]
    return [float(value) for value in values]
