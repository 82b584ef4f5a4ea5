"""What to tell a user who names a distribution that does not exist, or writes one another way.

Nothing here is accepted as input, since other tools order and define their parameters differently:
N(0, 4) has a variance of 4 in one book, and a standard deviation of 4 in the next.
"""

import re

from qmc_cli.engine.distributions.from_scipy import scipy_distributions
from qmc_cli.engine.distributions.registry import JOINT_NAMES, MARGINAL_USAGES, USAGES
from qmc_cli.engine.number_parser import parse_extended_real
from qmc_cli.engine.spelling import close_matches, letters_of
from qmc_cli.errors import QmcError
from qmc_cli.messages import option

# For each of our names, the words of textbooks and other tools, in the form of `letters_of`.
_OTHER_WORDS = {
    "uniform": "u unif rectangular rectangle rect flat continuousuniform",
    "loguniform": "reciprocal",
    "normal": "n norm gauss gaussian",
    "lognormal": "ln logn lnorm lognorm",
    "exponential": "exp expon",
    "triangular": "tri triang triangle",
    "pert": "betapert threepoint",
    "trapezoid": "trap trapz trapezium trapezoidal",
    "arcsine": "ushaped ushape arcsin",
    "gumbel": "extremevalue ev1",
    "gamma": "erlang",
    "student": "t studentt studentst",
    "bernoulli": "bool boolean binary coin yesno",
    "binomial": "bin binom",
    "integers": "int randint discreteuniform duniform intuniform",
    "choice": "enum list oneof",
    "weighted": "categorical discrete",
    "dates": "date datetime day days",
    "empirical": "file data bootstrap resample histogram",
    "ball": "disk disc",
    "sphere": "circle",
    "brownian": "wiener",
}
_OUR_NAME_FOR = {word: name for name, words in _OTHER_WORDS.items() for word in words.split()}

# The full names of some distributions that only SciPy has, and that it abbreviates.
_SCIPY_NAME_FOR = {
    "chisquare": "chi2",
    "chisquared": "chi2",
    "frechet": "invweibull",
    "geometric": "geom",
    "gev": "genextreme",
    "hypergeometric": "hypergeom",
    "inversegamma": "invgamma",
    "loglogistic": "fisk",
    "negativebinomial": "nbinom",
    "negbinomial": "nbinom",
}

# What the parameters are, where books differ about that.
_CONVENTIONS = {
    "normal": "SD is the standard deviation, not the variance",
    "lognormal": "MU and SIGMA describe the logarithm; mean= and sd= describe the variable",
    "exponential": "for a rate, write exponential:rate=RATE",
    "gamma": "for a rate, write gamma:SHAPE,rate=RATE",
}

# A name with its parameters in brackets, or after a blank or a comma: normal(0,1), U[0,1].
_OTHER_NOTATION = re.compile(
    r"~?\s*(?P<name>[A-Za-z][\w.'-]*)"
    r"(\s*[(\[](?P<bracketed>.*)[)\]]|[\s,=]+(?P<bare>[-+.\d].*))"
)


def explain_unknown(text: str) -> str:
    """Return the end of a sentence that says what to write in place of this distribution."""
    text = text.strip()
    name = text.partition(":")[0].strip()
    if name in USAGES:
        return _explain_joint(name)
    if call := _OTHER_NOTATION.fullmatch(text):
        name = call["name"]
        parameters = call["bracketed"] or re.sub(r"[\s,]+", ",", call["bare"] or "")
        if explanation := _explain_call(name, parameters):
            return explanation
    if explanation := _explain_numbers(text):
        return explanation
    if suggestions := _suggestions(name):
        return f"there is no distribution {name}; did you mean {' or '.join(suggestions)}?"
    return (
        f"the name is unknown. The distributions are {', '.join(MARGINAL_USAGES)} and scipy.NAME, "
        f"for a name in scipy.stats; {option('--dist')} also accepts {', '.join(JOINT_NAMES)}"
    )


def _explain_joint(name: str) -> str:
    if name in JOINT_NAMES:
        return f"it defines all the columns together; use {option(f'--dist {name}')} instead"
    return f"it needs a name for each fraction, as in {option('--var')} a,b,c={name}:1,2,3"


def _explain_numbers(text: str) -> str:
    """Explain a constant or a bare range, such as 5, 0:1 or [0,1]. Return "" for anything else."""
    is_bracketed = text.startswith(("[", "(")) and text.endswith(("]", ")"))
    parts = [part.strip() for part in re.split(r"[:,]|\.\.", text[1:-1] if is_bracketed else text)]
    try:
        for part in parts:
            parse_extended_real(part)
    except ValueError:
        return ""
    if len(parts) == 1:
        return f"for a constant, write choice:{parts[0]}, or use {option('--param')}"
    name = "uniform" if len(parts) == 2 else "choice"
    return f"the distribution's name is missing; did you mean {name}:{','.join(parts)}?"


def _explain_call(name: str, parameters: str) -> str:
    """Rewrite a text such as N(0,1) in our notation. Return "" if its name is not known."""
    parameters = re.sub(r"\s*,\s*", ",", parameters.strip())
    colon = ":" if parameters else ""
    scipy_name = name.rpartition(".")[2]
    ours = _our_names(scipy_name)
    # SciPy's uniform takes a width where ours takes an end, so a dotted name must stay SciPy's.
    if ("." in name or not ours) and scipy_name in _scipy_names():
        return f"did you mean scipy.{scipy_name}{colon}{parameters}?"
    if len(ours) != 1 or ours[0] not in MARGINAL_USAGES:
        return ""
    explanation = f"did you mean {ours[0]}{colon}{parameters}? The form is {USAGES[ours[0]]}"
    if ours[0] in _CONVENTIONS:
        explanation += f" ({_CONVENTIONS[ours[0]]})"
    return explanation


def _our_names(word: str) -> list[str]:
    """Return our names for which the word is another word, or a misspelling."""
    if known := _OUR_NAME_FOR.get(letters_of(word)):
        return [known]
    if word.lower() in _scipy_names():  # Such a word is no slip: betaprime is not beta.
        return [name for name in USAGES if name == word.lower().partition("_")[0]]
    matches = close_matches(word, USAGES) or close_matches(word, _OUR_NAME_FOR)
    names = dict.fromkeys(_OUR_NAME_FOR.get(match, match) for match in matches)
    return list(names)


def _scipy_names() -> list[str]:
    try:
        return list(scipy_distributions("a suggestion"))
    except QmcError:  # SciPy is not installed.
        return []


def _suggestions(name: str) -> list[str]:
    """Return the forms that the user may have meant: ours first, and then SciPy's."""
    word = name.rpartition(".")[2].lower()
    if word.startswith("trunc") and "norm" in word:
        ours = ["normal:MEAN,SD,low=LOW,high=HIGH"]
    else:
        ours = [_usage_with_flag(match) for match in _our_names(word)]
    is_in_scipys_style = "." in name or "_" in word or word.startswith("trunc")
    if ours and not is_in_scipys_style:
        return ours
    return ours + [f"scipy.{match}" for match in _scipy_matches(word)]


def _scipy_matches(word: str) -> list[str]:
    """Return SciPy's name for the word, or else its variants such as gumbel_r, or close names."""
    names = _scipy_names()
    word = _SCIPY_NAME_FOR.get(letters_of(word), word)
    if word in names:
        return [word]
    variants = [name for name in names if name.partition("_")[0] == word]
    return variants or close_matches(word, names)


def _usage_with_flag(name: str) -> str:
    return f"{option('--dist')} {name}" if name in JOINT_NAMES else USAGES[name]
