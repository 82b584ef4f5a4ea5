"""Numbers as programs print them. Files and the replies of programs are read by these spellings.

Besides 0.5 and 5e-1, Fortran writes 5.0D-1, leaves out the letter before an exponent of three
digits (2.371643-214), and fills a field with asterisks if the number does not fit. MATLAB and
Octave print a factor such as "1.0e+03 *" on a line of its own, above the numbers that share it.
"""

import re

# Only a mantissa as Fortran's formats write it may go without the letter, and only before an
# exponent that a float can have. So 1-2, 2024-100 and a range such as 0.5-100 are not numbers.
_WITHOUT_LETTER = r"\d?\.\d{2,}[-+][1-3]\d\d"
_WITH_LETTER_OR_PLAIN = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"
# A finite number. The pattern has no groups, so it can be part of another.
FINITE_PATTERN = rf"[-+]?(?:{_WITHOUT_LETTER}|{_WITH_LETTER_OR_PLAIN})"
# A finite or infinite number. "nan" is left to the readers, for which it is a missing value.
NUMBER = re.compile(rf"{FINITE_PATTERN}|[-+]?inf(?:inity)?", re.ASCII | re.IGNORECASE)

# A field that overflowed, which may be joined to the numbers beside it, as in 1.50******.
OVERFLOW = re.compile(r"[-+.\dEeDd]*\*{3}[-+.\dEeDd*]*", re.ASCII)

# The line of a common factor, such as "1.0e+03 *" or "1.0000e-03  *". The group is the factor.
COMMON_FACTOR = re.compile(r"(1(?:\.0*)?e[-+]\d+)[ \t]+\*", re.ASCII)

_EXPONENT_START = re.compile(r"[dD]|(?<=\d)(?=[-+])")


def respell(number: str) -> str:
    """Return a text that `NUMBER` matches in the spelling that `float` and `Decimal` read."""
    return _EXPONENT_START.sub("e", number)


def to_float(number: str) -> float:
    """Return the value of a text that `NUMBER` matches."""
    try:
        return float(number)
    except ValueError:
        return float(respell(number))
