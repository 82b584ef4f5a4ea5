"""What the words in a table of variables mean: the names of its columns, and of distributions.

Each column has a role. It is `NAME`, `GROUP`, `DISTRIBUTION`, `NOMINAL` or `BASE`; or the name of a
parameter in our notation, such as "low" or "p90"; or one of `UNUSED`. To accept another word for a
column, add it to `_WORDS_FOR_ROLE`.
"""

import re
import unicodedata
from collections.abc import Sequence

from qmc_cli.engine.distributions.registry import MARGINALS, USAGES

NAME = "name"
GROUP = "group"
DISTRIBUTION = "distribution"
NOMINAL = "nominal"  # a reference value, which says nothing about the distribution
BASE = "base"  # a central value, which may be the mode, the mean or only a reference
TOLERANCE = "tolerance"  # a spread that may be a half-width, a width or some multiple of the SD
UNIT = "unit"
REMARK = "remark"
UNKNOWN = ""
UNUSED = (TOLERANCE, UNIT, REMARK, UNKNOWN)

FIXED = "fixed"  # in the column of distributions, the word for a constant

# The columns of SALib's parameter files, which have no header.
SALIB_ROLES = (NAME, "low", "high", GROUP, DISTRIBUTION)

# The words are in the form that `_letters` gives. Of several columns of names, the earlier word in
# the list wins.
_WORDS_FOR_ROLE = {
    NAME: "name names symbol variable variables parameter parameters param input inputs factor "
    "factors quantity label nombre",
    GROUP: "group groups gruppe groupe grupo",
    DISTRIBUTION: "distribution distributions dist dists distr pdf law verteilung distribucion",
    NOMINAL: "nominal nom default value initial start reference ref nennwert",
    BASE: "base basecase baseline mid middle central centre center typ typical bestestimate",
    TOLERANCE: "tolerance tol toleranz uncertainty error delta plusminus cv cov variance",
    UNIT: "unit units einheit unite unidad",
    REMARK: "description comment comments note notes remark remarks source id no nr",
    "low": "low lower lo min minimum lb lbound lowerb from untergrenze von minimo",
    "high": "high upper hi max maximum ub ubound upperb to obergrenze bis maximo",
    "mode": "mode mostlikely likely likeliest peak",
    "mean": "mean average avg mittelwert moyenne",
    "sd": "sd std stdv stdev stddev stdeviation standarddeviation standardabweichung ecarttype",
    "mu": "μ",
    "sigma": "σ",  # noqa: RUF001
    "median": "median",
}
_PARAMETERS = {
    key
    for signature in MARGINALS.values()
    for keys in (signature.parameters, *signature.alternatives)
    for key in keys
}
_ROLE_FOR_WORD = {key: key for key in _PARAMETERS} | {
    word: role for role, words in _WORDS_FOR_ROLE.items() for word in words.split()
}
# What may stand beside such a word and change nothing, as in "Lower bound" and "Parameter name".
_PADDING = re.compile(
    r"^(parameter|param|variable|var|input|factor|range)|(bounds?|limit|cutoff|values?|val|name|type)$"
)
# Text in brackets, such as the unit in "Min (mm)".
_QUALIFIER = re.compile(r"[(\[](.*)[)\]]")

# Other names of our distributions, with SALib's among them. Each has only one meaning.
_DISTRIBUTION_FOR_WORD = {name: name for name in USAGES} | {
    word: name
    for name, words in {
        "uniform": "unif rectangular",
        "loguniform": "logunif",
        "normal": "norm gauss gaussian truncnorm truncatednormal",
        "lognormal": "lognorm",
        "triangular": "triang triangle",
        "pert": "betapert",
        "integers": "int integer discreteuniform",
        FIXED: "fixed constant const deterministic",
    }.items()
    for word in words.split()
}
# These words say that a variable is not uniform between its bounds, but not what it is instead.
_VAGUE_DISTRIBUTIONS = ("log", "log10", "logscale", "logarithmic", "discrete", "categorical")


def _letters(text: str) -> str:
    """Return the letters and digits of a text, in lower case and without accents."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).casefold())


def role_of(heading: str) -> str:
    """Return the role of the column that has this heading."""
    if heading.strip() in ("±", "+/-", "+-"):
        return TOLERANCE
    text = _QUALIFIER.sub("", heading).strip()
    if re.fullmatch(r"[pP]\d\d?(\.\d+)?", text):
        return text.lower()
    word = _letters(text)
    return _ROLE_FOR_WORD.get(word) or _ROLE_FOR_WORD.get(_PADDING.sub("", word), UNKNOWN)


def roles_of(headings: Sequence[str]) -> list[str]:
    """Return the role of each column of a header. At most one column has the names."""
    roles = [role_of(heading) for heading in headings]
    if "p1" in roles and "p2" in roles:  # These number the parameters, and are no percentiles.
        roles = [UNKNOWN if re.fullmatch(r"p\d", role) else role for role in roles]
    preferred = _WORDS_FOR_ROLE[NAME].split()

    def rank(j: int) -> int:
        word = _letters(headings[j])
        return preferred.index(word) if word in preferred else 0

    for j in sorted((j for j, role in enumerate(roles) if role == NAME), key=rank)[1:]:
        roles[j] = REMARK
    return roles


def qualifier_of(heading: str) -> str:
    """Return what a heading says beside its role: "mm" for "Min (mm)", and "%" for "SD %"."""
    if bracketed := _QUALIFIER.search(heading):
        return bracketed[1].strip()
    return "%" if "%" in heading else ""


def is_parameter(role: str) -> bool:
    """Return whether a column of this role holds a parameter of the distribution."""
    return role not in (NAME, GROUP, DISTRIBUTION, NOMINAL, BASE, *UNUSED)


def distribution_named(word: str) -> str | None:
    """Return our name for the distribution that a word such as "Log-normal" names, if any."""
    return word if word.startswith("scipy.") else _DISTRIBUTION_FOR_WORD.get(_letters(word))


def is_distribution(text: str) -> bool:
    """Return whether a text is a distribution's name, with or without a colon and parameters."""
    return distribution_named(text.partition(":")[0].strip()) is not None


def suggests_distribution(text: str) -> bool:
    """Return whether a text, such as "normal" or "log", says how a variable is distributed."""
    return is_distribution(text.partition("(")[0]) or _letters(text) in _VAGUE_DISTRIBUTIONS
