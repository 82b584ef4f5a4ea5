"""The parameters that a named marginal takes, and matching a user's numbers to them.

The table in registry.py gives each name a `Signature`, and notation.py reads the numbers.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import field

from qmc_cli.engine.distributions.marginals import Marginal
from qmc_cli.engine.distributions.percentiles import LocationScale, Percentile, percentiles_in
from qmc_cli.frozen import frozen

Constructor = Callable[..., Marginal]

_PROBABILITY_AT_END = {"low": 0.0, "high": 1.0}


@frozen
class TextForm:
    """A marginal whose parameters are not just numbers, so that it reads them itself."""

    usage: str  # as help shows it
    parse: Callable[[str], Marginal]  # takes the text after the colon, and may raise a ValueError


@frozen
class Signature:
    """How the parameters of one marginal may be written.

    By position a user gives the required parameters, and then all or none of the optional ones,
    so that "normal:5" is refused. Once a parameter is named, any optional one may be left out.
    """

    constructor: Constructor  # takes all of `parameters`, by position
    required: tuple[str, ...] = ()
    optional: Mapping[str, float] = field(default_factory=dict)  # with their defaults
    # Other sets of parameters, which must be named, each with a constructor that takes them. A
    # set may share parameters with the usual one, and these keep their positions and defaults.
    alternatives: Mapping[tuple[str, ...], Constructor] = field(default_factory=dict)
    family: LocationScale | None = None  # If it is given, any two percentiles will do as well.

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, in the order of their positions."""
        return (*self.required, *self.optional)

    def usage(self, name: str) -> str:
        """Return the form that help shows, such as "student:DF[,LOC,SCALE]"."""
        text = name
        if self.required:
            text += ":" + ",".join(self.required).upper()
        if self.optional:
            separator = "," if self.required else ":"
            text += f"[{separator}{','.join(self.optional).upper()}]"
        return text

    def build(self, name: str, positional: Sequence[float], named: Mapping[str, float]) -> Marginal:
        """Make the marginal from a user's numbers, or raise a ValueError that shows the usage."""
        given = dict(zip(self.parameters, positional, strict=False))
        if repeated := given.keys() & named.keys():
            raise ValueError(f"the parameter {min(repeated)} is given both by position and by name")
        given |= named

        if named:
            is_count_allowed = len(positional) <= len(self.parameters)
        else:
            is_count_allowed = len(positional) in (len(self.required), len(self.parameters))
        if is_count_allowed:
            with_defaults = {**self.optional, **given}
            for keys, constructor in self._forms.items():
                if given.keys() <= set(keys) <= with_defaults.keys():
                    return constructor(*(with_defaults[key] for key in keys))
            percentiles = self.percentiles(given)
            if self.family and len(percentiles) == len(given) == 2:
                return self.family.through(*percentiles)
        raise ValueError(self._explain_mismatch(name, given) + self._hint(name))

    @property
    def _forms(self) -> dict[tuple[str, ...], Constructor]:
        return {self.parameters: self.constructor, **self.alternatives}

    def percentiles(self, named: Mapping[str, float]) -> list[Percentile]:
        """Return the percentiles among these numbers. A marginal's own end counts as one."""
        percentiles = percentiles_in(named)
        if percentiles:
            for key, probability in _PROBABILITY_AT_END.items():
                if key in named:
                    percentiles.append(Percentile(probability, named[key], key))
        return sorted(percentiles)

    def _explain_mismatch(self, name: str, given: Mapping[str, float]) -> str:
        """Say why these parameters fit no form, unless the usage alone shows that."""
        percentile_keys = {percentile.key for percentile in self.percentiles(given)}
        if percentile_keys and not self.family:
            return f"{name} cannot be defined by percentiles; "
        known = {key for keys in self._forms for key in keys} | percentile_keys
        if unknown := [key for key in given if key not in known]:
            return f"{name} has no parameter '{unknown[0]}'; "
        if any(given.keys() <= set(keys) for keys in self._forms):
            return ""
        if percentile_keys == given.keys():
            return f"it needs exactly two percentiles, and has {len(given)}: {_list_keys(given)}; "
        return f"{_list_keys(given)} mixes different ways to define {name}; "

    def _hint(self, name: str) -> str:
        """List all the ways to give the parameters."""
        ways = [_list_keys(keys) for keys in self._forms]
        if self.family:
            ways.append("two percentiles such as p10=,p90=")
        hint = f"write {self.usage(name)}, or use the named parameters {' or '.join(ways)}"
        if "low" not in self.parameters:
            hint += ". To truncate it, add low= or high="
        return hint


def _list_keys(keys: Iterable[str]) -> str:
    return ",".join(f"{key}=" for key in keys)
