"""Users' text on its way to a terminal."""

import re


def printable(text: str) -> str:
    """With its control characters spelled out, so that it stays text."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda m: ascii(m[0])[1:-1], text)


def encoded(text: str) -> bytes:
    """Encode as UTF-8, and spell out any lone surrogate, which UTF-8 cannot hold.

    Those from U+DC80 to U+DCFF stand for undecodable bytes of a file's name, and go back to them.
    """
    spelt = re.sub(r"[\ud800-\udc7f\udd00-\udfff]", lambda m: ascii(m[0])[1:-1], text)
    return spelt.encode(errors="surrogateescape")
