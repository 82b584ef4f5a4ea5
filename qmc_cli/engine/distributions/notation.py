"""Reading a distribution from its text, NAME[:P,...][,KEY=VALUE,...]."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import field

import numpy as np

from qmc_cli.engine.context import SILENT, Context
from qmc_cli.engine.distributions.discrete import Choice, Integers, LogIntegers, Weighted
from qmc_cli.engine.distributions.domains import JOINT
from qmc_cli.engine.distributions.from_scipy import FromScipy, scipy_laws
from qmc_cli.engine.distributions.marginals import (
    LogUniform,
    Marginal,
    Triangular,
    Uniform,
    require,
)
from qmc_cli.engine.distributions.special import Beta, Gamma, Student
from qmc_cli.engine.distributions.tailed import (
    Exponential,
    Gumbel,
    LogNormal,
    Normal,
    Tailed,
    Weibull,
)
from qmc_cli.engine.distributions.truncated import Truncated
from qmc_cli.engine.number_parser import extended_real
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.frozen import frozen

Make = Callable[..., Marginal]


@frozen
class Form:
    """By position: the keys that it `needs`, and all or none of those that it `may` take."""

    make: Make
    needs: str = ""
    may: Mapping[str, float] = field(default_factory=dict)
    others: Mapping[str, Make] = field(default_factory=dict)  # sets of keys, by name only

    @property
    def keys(self) -> list[str]:
        return [*self.needs.split(), *self.may]

    def spelt(self, name: str) -> str:
        needs, may = ",".join(self.needs.upper().split()), ",".join(self.may).upper()
        return name + f":{needs}" * bool(needs) + f"[{',' if needs else ':'}{may}]" * bool(may)

    def build(self, name: str, numbers: Sequence[float], named: Mapping[str, float]) -> Marginal:
        keys = self.keys
        given = dict(zip(keys, numbers, strict=False))
        if twice := given.keys() & named.keys():
            raise ValueError(f"it is given {min(twice)} both by position and by name")
        given |= named
        is_whole = named or len(numbers) in (len(keys), len(keys) - len(self.may))
        if is_whole and len(numbers) <= len(keys):
            if (filled := {**self.may, **given}).keys() == set(keys):
                return self.make(*(filled[key] for key in keys))
            for other, make in self.others.items():
                if given.keys() == set(other.split()):
                    return make(*(given[key] for key in other.split()))
        ways = dict.fromkeys([" ".join(keys), *self.others])
        named_ways = " or ".join(",".join(f"{key}=" for key in way.split()) for way in ways)
        cuts = "; low= and high= truncate it" * ("low" not in keys)
        raise ValueError(f"did you mean {self.spelt(name)}? By name it takes {named_ways}{cuts}")


def _per(rate: float) -> float:
    require(rate > 0, "a positive rate")
    return 1 / rate


_ENDS = {"low": 0.0, "high": 1.0}
MARGINALS = {
    "uniform": Form(Uniform, "", _ENDS),
    "loguniform": Form(LogUniform, "low high"),
    "normal": Form(Normal, "", {"mean": 0.0, "sd": 1.0}, {"mu sigma": Normal}),
    "lognormal": Form(LogNormal, "", {"mu": 0.0, "sigma": 1.0}, {"mean sd": LogNormal.of_moments}),
    "exponential": Form(Exponential, "", {"mean": 1.0}, {"rate": lambda r: Exponential(_per(r))}),
    "triangular": Form(Triangular, "low mode high"),
    "weibull": Form(Weibull, "shape scale"),
    "gumbel": Form(Gumbel, "loc scale", {}, {"mean sd": Gumbel.of_moments}),
    "gamma": Form(
        Gamma,
        "shape scale",
        {},
        {"shape rate": lambda shape, rate: Gamma(shape, _per(rate)), "mean sd": Gamma.of_moments},
    ),
    "beta": Form(Beta, "a b", _ENDS),
    "student": Form(Student, "df", {"loc": 0.0, "scale": 1.0}),
    "integers": Form(Integers, "low high"),
    "logintegers": Form(LogIntegers, "low high"),
}
_SPELT = {name: form.spelt(name) for name, form in MARGINALS.items()} | {
    "choice": "choice:A,B,...",
    "weighted": "weighted:A=W,B=W,...",
}
FORMS = (*_SPELT.values(), "scipy.NAME[:P,...]", *JOINT, "brownian[:pca|bridge|steps]")
JOINT_NAMES = (*JOINT, "brownian")
_OTHER_NAMES = {
    "gauss": "normal",
    "gaussian": "normal",
    "t": "student",
    "int": "integers",
    "randint": "integers",
    "exp": "exponential",
    "categorical": "weighted",
}


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = extended_real(text)
    require(not math.isnan(number), "numbers as its parameters")
    return number


def _parameters(text: str) -> tuple[list[float], dict[str, float]]:
    numbers, named = list[float](), dict[str, float]()
    for part in text.split(",") if text else ():
        key, equals, value = (word.strip() for word in part.rpartition("="))
        if key in named or (named and not equals):
            raise ValueError(f"it is given {key} twice" if equals else "named parameters come last")
        if equals:
            named[key] = _number(value)
        else:
            numbers.append(_number(value))
    return numbers, named


def _near(word: str, names: Iterable[str]) -> list[str]:
    from difflib import get_close_matches

    kin = [name for name in names if word and name.partition("_")[0] == word]
    return kin or get_close_matches(word, list(names), 1, 0.72)


def _unknown(name: str) -> ValueError:
    if "(" in name and name.endswith(")"):
        return ValueError(f"did you mean {name[:-1].replace('(', ':', 1)}?")
    word = name.rpartition(".")[2].lower()
    if word in JOINT_NAMES and word == name:
        return ValueError("it makes all the columns together, so it goes with --dist, and alone")
    own = [_SPELT[near] for near in _near(_OTHER_NAMES.get(word, word), _SPELT)]
    if word.startswith("trunc") and "norm" in word:
        own = ["normal:MEAN,SD,low=LOW,high=HIGH"]
    try:
        theirs = [f"scipy.{near}" for near in _near(word, scipy_laws(name))]
    except QmcError:
        theirs = []
    if meant := own + theirs + _near(word, JOINT_NAMES):
        return ValueError(f"there is no {name}; did you mean {' or '.join(meant)}?")
    return ValueError(
        f"the names are {', '.join(_SPELT)} and scipy.NAME, for a name in scipy.stats; "
        f"--dist also has {', '.join(JOINT_NAMES)}"
    )


def _scipy_keys(name: str) -> tuple[list[str], list[str]]:
    """Its shapes, and the rest."""
    if (law := scipy_laws(name).get(name.rpartition(".")[2])) is None:
        raise _unknown(name)
    shapes = (law.shapes or "").replace(",", " ").split()
    return shapes, ["loc"] if hasattr(law, "pmf") else ["loc", "scale"]


def _from_scipy(name: str, numbers: Sequence[float], named: Mapping[str, float]) -> FromScipy:
    shapes, rest = _scipy_keys(name)
    keys = [*(shapes + rest)[: len(numbers)], *named]
    is_once = len(set(keys)) == len(numbers) + len(named)
    if not (is_once and set(shapes) <= set(keys) <= {*shapes, *rest}):
        parts = (", ".join(part) for part in (shapes, rest) if part)
        raise ValueError(f"it takes {', then '.join(parts)}")
    values = dict(zip(keys, [*numbers, *named.values()], strict=True))
    require(all(math.isfinite(values.get(key, 0)) for key in rest), "a finite loc and scale")
    return FromScipy(name.rpartition(".")[2], tuple(numbers), tuple(named.items()))


def _weighted(text: str) -> Weighted:
    parts = [part.rpartition("=") for part in text.split(",")]
    if not all(equals for _, equals, _ in parts):
        raise ValueError(f"did you mean {_SPELT['weighted']}? Each label needs a weight")
    weights = tuple(_number(weight) for _, _, weight in parts)
    require(all(map(math.isfinite, weights)), "finite weights")
    return Weighted(tuple(label.strip() for label, _, _ in parts), weights)


def _marginal(name: str, rest: str, context: Context) -> Marginal:
    if name == "choice":
        return Choice(tuple(label.strip() for label in rest.split(",")))
    if name == "weighted":
        return _weighted(rest)
    if name == "triangular" and not rest:  # all or none, since no one of its numbers has a default
        return Triangular()
    if not (form := MARGINALS.get(name)) and not name.startswith("scipy."):
        raise _unknown(name)
    keys = form.keys if form else _scipy_keys(name)[0]
    numbers, named = _parameters(rest)
    limits = {key: named.pop(key) for key in _ENDS if key in named and key not in keys}
    if form:
        require(all(map(math.isfinite, [*numbers, *named.values()])), "finite parameters")
    found = form.build(name, numbers, named) if form else _from_scipy(name, numbers, named)
    low, high = limits.get("low", -math.inf), limits.get("high", math.inf)
    if isinstance(found, Tailed) and (low, high) != (-math.inf, math.inf):
        found = Truncated(found, low, high)
    if not form and any(loc := numbers[len(keys) :][:1]):
        low, high, median = found.quantile(np.array([0, 1, 0.5])).tolist()
        context.note(
            f"in '{name}:{rest}', {loc[0]:g} is SciPy's loc, a shift: the range is {low:.6g} to "
            f"{high:.6g} and the median {median:.6g}. Name it as loc="
            + " or scale=" * (not found.has_jumps)
            + " to be sure"
        )
    return found


def parse_marginal(text: str, context: Context = SILENT) -> Marginal:
    name, _, rest = text.partition(":")
    try:
        return _marginal(name.strip(), rest.strip(), context)
    except ValueError as error:
        raise UsageError(f"cannot use the distribution '{text}': {error}") from None
