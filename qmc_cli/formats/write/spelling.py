"""Any value as JSON, or as the text of a cell."""

import json
import math
from decimal import Decimal
from typing import Any

from qmc_cli.formats.values import LongNumber


def _string(value: Any) -> str:
    """Raises UnicodeError for bytes that are no text."""
    return value.decode() if isinstance(value, bytes) else str(value)


def as_json(value: Any, gap: str = "") -> str:
    """Every digit is kept. NaN is null and infinity a string, since JSON has neither."""
    if isinstance(value, LongNumber):
        return value.text
    if isinstance(value, Decimal):
        return str(value)
    if isinstance(value, float):
        return repr(value) if math.isfinite(value) else "null" if value != value else f'"{value}"'
    if isinstance(value, list | tuple):
        return f"[{f',{gap}'.join(as_json(item, gap) for item in value)}]"
    if isinstance(value, dict):
        pairs = (f"{as_json(str(key))}:{gap}{as_json(item, gap)}" for key, item in value.items())
        return f"{{{f',{gap}'.join(pairs)}}}"
    is_plain = value is None or isinstance(value, int)
    return json.dumps(value if is_plain else _string(value), ensure_ascii=False)


def as_text(value: Any) -> str:
    if isinstance(value, bool | list | tuple | dict | LongNumber):
        return as_json(value, " ")
    return "" if value is None else _string(value)
