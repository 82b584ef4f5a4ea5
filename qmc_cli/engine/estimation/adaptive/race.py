"""Telling from one small replicate of each strategy which will have the least error.

A replicate is made of smaller ones, whose spread shows the error at their size. The Walsh
coefficients of a net's values, or the Fourier coefficients of a lattice's, are aliased sums just as
the error is, and the small ones show with little noise how fast it falls (as in Hickernell and
Jiménez Rugama's cubature). The constants here were set by simulation.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from qmc_cli.engine import elementary
from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.adaptive.aim import Aim
from qmc_cli.engine.estimation.adaptive.maps import SOBOL, Identity, Map, Periodised, Places, Rule
from qmc_cli.engine.estimation.adaptive.pilot import Pilot
from qmc_cli.engine.estimation.adaptive.strategy import Constant, Control, Scheme, Strategy

_ROUNDING = 1e-15
# What is foreseen is often out by a factor of 2, so the plain rule stays unless it is well beaten.
# A lattice may be unlucky at the full size, and a control is at its worst where few points fall.
_NOT_PLAIN, _LATTICE, _CONTROL = 1.4, 1.3, 2.0


def _walsh_powers(terms: Floats) -> Floats:
    count, n = terms.shape
    for _ in range(n.bit_length() - 1):
        pairs = terms.reshape(count, -1, 2)
        terms = np.concatenate([pairs[..., 0] + pairs[..., 1], pairs[..., 0] - pairs[..., 1]], 1)
    return np.asarray(np.square(terms[:, 1:] / n))


def _fourier_powers(terms: Floats) -> Floats:
    order = np.zeros(1, dtype=np.int64)
    while len(order) < terms.shape[1]:  # from the order of radical inverses
        order = np.r_[2 * order, 2 * order + 1]
    return np.square(np.abs(np.fft.rfft(terms[:, order], norm="forward")[:, 1:]))


def _noise(terms: Floats, rule: Rule) -> float:
    powers = np.sort(_fourier_powers(terms) if rule.is_lattice else _walsh_powers(terms))
    return float(powers[:, : powers.shape[1] * 3 // 4].mean(axis=1).sum())


def rate_of(terms: Floats, rule: Rule) -> float:
    """The exponent at which the error is falling."""
    if terms.shape[1] < 64 or not (now := _noise(terms, rule)):
        return 0.5
    before = _noise(terms.reshape(4 * len(terms), -1), rule) / 4
    return min(max(math.log(max(before / now, 1), 16), 0.5), rule.best_rate)


def foreseen_variance(terms: Floats, rule: Rule, growth: float) -> float:
    """Of the mean of a set `growth` times as large, summed over the rows."""
    seen = rate_of(terms, rule)
    rate = min(seen + (seen - 0.5) * rule.quickening, rule.best_rate)
    found = [
        float(terms.reshape(len(terms), k, -1).mean(axis=2).var(axis=1, ddof=1).sum())
        / (k * growth) ** (2 * rate)
        for k in ((2, 4) if rate > 2 else (4, 8, 16))
        if k <= terms.shape[1]
    ]
    direct = sum(found) / max(len(found), 1)
    if seen > 1.1 or terms.shape[1] < 16:
        return float(direct)
    # At a slow rate the coefficients have the error's size too, and steady the guess.
    return float(direct**0.6 * (_noise(terms, rule) / growth ** (2 * rate)) ** 0.4)


@dataclass(eq=False)
class Evidence:
    """A weighted sample of the integrand."""

    places: Places
    log_weights: Floats | None
    values: Floats
    _controls: dict[Control, Floats] = field(default_factory=dict, init=False)

    def less(self, control: Control) -> Floats:
        if control not in self._controls:
            self._controls[control] = control(self.places)
        return self._controls[control]

    @property
    def weights(self) -> Floats:
        logs = self.log_weights
        return np.ones(len(self.places)) if logs is None else elementary.exp(logs)


@dataclass(eq=False)
class Trial(Evidence):
    scheme: Scheme
    stream: int

    @classmethod
    def of(cls, pilot: Pilot, scheme: Scheme, n: int) -> "Trial":
        drawn = scheme.draw(stream := pilot.stream(), 0, scheme.size_near(n))
        return cls(drawn.places, drawn.log_weights, pilot(drawn.places), scheme, stream)

    def double(self, pilot: Pilot) -> None:
        more = self.scheme.draw(self.stream, len(self.places), len(self.places))
        self.values = np.c_[self.values, pilot(more.places)]
        self.places = Places(np.r_[self.places.given, more.places.given], self.places.are_scores)
        if self.log_weights is not None and more.log_weights is not None:
            self.log_weights = np.r_[self.log_weights, more.log_weights]
        self._controls.clear()


class Race:
    """`n` is the size of a replicate that the winner will have, and `first` that of a trial."""

    def __init__(self, pilot: Pilot, plain: Trial, aim: Aim, n: int, first: int) -> None:
        self.pilot, self.plain, self.aim, self.n, self.first = pilot, plain, aim, n, first
        self.trials, self.witnesses = [plain], list[Evidence]([plain])
        self.fitted: list[Control] = []
        self._known: dict[Trial, tuple[object, float, Strategy]] = {}

    def enter(self, rule: Rule, chosen: Map) -> Trial:
        scheme = Scheme(rule, chosen, self.pilot.dim, self.pilot.seed)
        self.trials.append(Trial.of(self.pilot, scheme, self.first))
        if chosen.weighs and not any(type(t.scheme.map) is type(chosen) for t in self.trials[:-1]):
            self.witnesses.append(self.trials[-1])
        return self.trials[-1]

    def _controls(self, trial: Trial) -> list[Control | None]:
        if trial.log_weights is None or not self.aim.is_linear:
            return [None, *self.fitted]
        return [Constant(self.aim.floors), Constant(self.aim.anchors), *self.fitted]

    def _terms(
        self, seen: Evidence, control: Control | None, logs: Floats | float | None
    ) -> Floats:
        floors = self.aim.floors[:, None] if self.aim.is_linear else None
        return self.aim.terms(seen.values, logs, seen.less(control) if control else floors)

    def _overlooked(self, trial: Trial, control: Control | None, largest: Floats) -> float:
        """The variance of one term, from places that other trials reached and this one did not."""
        found = [0.0]
        for witness in (other for other in self.witnesses if other is not trial):
            sparsity = trial.scheme.map.log_sparsity(witness.places)
            terms = np.abs(self._terms(witness, control, sparsity))
            own = np.abs(self._terms(witness, control, witness.log_weights))
            found.append(float((terms * own * (terms > 4 * largest)).mean(axis=1).sum()))
        return max(found)

    def _unseen(self, control: Control | None) -> float:
        scales = np.where(self.aim.scales > 0, self.aim.scales, np.inf)
        return float((control.unseen / scales).max()) if control else 0.0

    def _error(self, trial: Trial, control: Control | None) -> float:
        """Of one replicate, for the same evaluations, in units of the aim's scales."""
        scheme, count = trial.scheme, len(trial.places)
        terms = self._terms(trial, control, trial.log_weights)
        parts, size = scheme.parts_at(0, count), scheme.size_near(self.n)
        variance = sum(
            foreseen_variance(terms[:, parts == k], scheme.rule, size / count)
            * (share / scheme.period) ** 2
            for k, share in enumerate(scheme.map.shares)
        )
        largest = np.abs(terms).max(axis=1, keepdims=True)
        variance += self._overlooked(trial, control, largest) / size
        error = math.sqrt(variance * size / self.n) + self._unseen(control) + _ROUNDING
        if scheme.rule.is_lattice and not control and error < 1e-13:
            return math.inf  # replicates that all agree would give no interval
        is_plain = scheme.rule == SOBOL and isinstance(scheme.map, Identity)
        error *= _CONTROL if control in self.fitted else 1 if is_plain else _NOT_PLAIN
        return error * (_LATTICE if scheme.rule.is_lattice else 1)

    @property
    def is_over(self) -> bool:
        """Whether a control has left nothing to race for."""
        error, strategy = self.judged(self.leader)
        control = strategy.control
        return control in self.fitted and error < 1e-10 + 2 * _CONTROL * self._unseen(control)

    def judged(self, trial: Trial) -> tuple[float, Strategy]:
        state = self.aim, [len(t.places) for t in (trial, *self.witnesses)], len(self.fitted)
        if trial not in self._known or self._known[trial][0] != state:
            errors = [(self._error(trial, control), control) for control in self._controls(trial)]
            error, control = min(errors, key=lambda pair: pair[0])
            self._known[trial] = state, error, Strategy(trial.scheme, control)
        return self._known[trial][1:]

    def error(self, trial: Trial) -> float:
        return self.judged(trial)[0]

    @property
    def leader(self) -> Trial:
        return min(self.trials, key=self.error)

    def leads_by(self, factor: float, kind: type[Map]) -> bool:
        """Whether the leader has a map of that kind, and is so far ahead of the plain rule."""
        is_ahead = self._error(self.plain, None) > factor * self.error(self.leader)
        return is_ahead and isinstance(self.leader.scheme.map, kind)

    def _double(self, trial: Trial) -> None:
        before = len(trial.places)
        with self.pilot.stage(before):
            trial.double(self.pilot)
        if len(trial.places) == before:  # the integrand failed
            self.trials = (
                [trial] if trial is self.plain else [t for t in self.trials if t is not trial]
            )

    def _may_grow(self, trial: Trial) -> bool:
        most = self.n * (0.6 if self._is_quick(trial) else 0.3)
        return len(trial.places) <= min(self.pilot.left, most)

    def sprint(self) -> None:
        """The best of those whose rate shows late gets the points to show it."""
        while due := [t for t in self.trials if self._is_quick(t)]:
            best = min(due, key=lambda t: self.error(t) / self._doubt(t))
            if not self._may_grow(best) or len(best.places) > self.n / 4:
                return
            self._double(best)

    def finish(self) -> Strategy:
        """Those near the lead get more points, while there are any."""
        while not self.is_over:
            best = self.error(self.leader)
            near = [t for t in self.trials if self.error(t) < best * self._doubt(t)]
            if len(near) < 2 or not (due := list(filter(self._may_grow, near))):
                break
            self._double(min(due, key=lambda t: self.error(t) / self._doubt(t) * len(t.places)))
        return self.judged(self.leader)[1]

    def _is_quick(self, trial: Trial) -> bool:
        """A periodised lattice shows its rate late, and then it is very fast."""
        if not isinstance(chosen := trial.scheme.map, Periodised):
            return False
        if self.pilot.dim <= 2 and chosen.order == 2:
            return True
        control = self.judged(trial)[1].control
        return rate_of(self._terms(trial, control, trial.log_weights), trial.scheme.rule) > 1

    def _doubt(self, trial: Trial) -> float:
        """By how much its error may be overrated."""
        doublings = max(math.log2(self.n / len(trial.places)), 0.5)
        return float((5 if self._is_quick(trial) else 1.4) ** doublings)
