"""Noticing what a function's values need not show: that it draws random numbers, or runs others."""

import gc
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from itertools import compress
from types import FrameType
from typing import Any


@dataclass
class Doings:
    """What a call did."""

    draws: bool = False  # from a generator that outlives it
    seeds: bool = False  # a new generator, from the system's entropy
    packages: set[str] = field(default_factory=set)


def _generators() -> list[Any]:
    """NumPy's draws are unseen by a profiler, so its generators and their seeds must be watched."""
    if (module := sys.modules.get("numpy.random")) is None:
        return []
    kinds = {module.SeedSequence, *module.BitGenerator.__subclasses__()}
    everything = gc.get_objects()
    return list(compress(everything, map(kinds.__contains__, map(type, everything))))


def _states(generators: list[Any]) -> list[bytes]:
    return [pickle.dumps(generator.state) for generator in generators]


def reseed() -> None:
    """For a copy of a process, which would else repeat the draws of its siblings."""
    kind = getattr(sys.modules.get("random"), "Random", None)
    for generator in _generators():
        if hasattr(generator, "n_children_spawned"):
            generator.__init__()
        else:
            generator.state = type(generator)().state
    for other in [value for value in gc.get_objects() if type(value) is kind]:
        other.seed()


_LAUNCHES = {"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn"}


@cache
def _listeners() -> list[list[str]]:
    listeners: list[list[str]] = []

    def hear(event: str, _: object) -> None:
        for listener in listeners if event in _LAUNCHES else ():
            listener.append(event)

    sys.addaudithook(hear)
    return listeners


@contextmanager
def launches(is_slow: bool) -> Iterator[list[str]]:
    """The programs that are started meanwhile. The hook stays for good, so quick code is spared."""
    listeners = _listeners() if is_slow else []
    heard: list[str] = []
    listeners.append(heard)
    try:
        yield heard
    finally:
        listeners.pop()


def watch(call: Callable[[], object]) -> Doings:
    """It has been called before, so what it sets up once does not count."""
    seen = Doings()

    def profile(frame: FrameType, event: str, function: Any) -> None:
        module = frame.f_globals.get("__name__")
        if event == "c_call":
            seen.draws |= function.__name__.startswith(("rand", "getrand"))  # as torch.rand does
            seen.seeds |= function.__name__ == "urandom"
            module = getattr(function, "__module__", None) or module
        seen.packages.add(str(module).partition(".")[0])

    generators, earlier = _generators(), sys.getprofile()
    before = _states(generators)
    # A profiler in C, such as cProfile, could not be put back.
    ours = earlier is None or callable(earlier)
    if ours:
        sys.setprofile(profile)
    try:
        call()
    finally:
        if ours:
            sys.setprofile(earlier)
    seen.draws |= before != _states(generators)
    return seen
