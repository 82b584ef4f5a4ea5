"""Users' text on its way to a terminal."""

import re


def printable(text: str) -> str:
    """With its control characters spelled out, so that it stays text."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda m: ascii(m[0])[1:-1], text)
