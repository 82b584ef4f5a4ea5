"""Noticing that a function draws random numbers, which its values need not show."""

import gc
import pickle
import re
import sys
from collections.abc import Callable
from itertools import compress
from types import FrameType
from typing import Any

# Compiled functions that draw, or that give a fresh seed: random.random, os.urandom, torch.rand
_SOURCES = re.compile(r"(u|get)?rand")


def _generators() -> list[Any]:
    """NumPy's draws are unseen by a profiler, so each of its generators must be watched."""
    kind = getattr(sys.modules.get("numpy.random"), "BitGenerator", None)
    if kind is None:
        return []
    kinds, everything = {kind, *kind.__subclasses__()}, gc.get_objects()
    return list(compress(everything, map(kinds.__contains__, map(type, everything))))


def _states(generators: list[Any]) -> list[bytes]:
    return [pickle.dumps(generator.state) for generator in generators]


def reseed() -> None:
    """For a forked process, which would else repeat the draws of its parent and its siblings."""
    for generator in _generators():
        generator.state = type(generator)().state
    kind = getattr(sys.modules.get("random"), "Random", None)
    for other in [value for value in gc.get_objects() if type(value) is kind]:
        other.seed()


def draws(call: Callable[[], object]) -> bool:
    """The function has been called before, so what it sets up once does not count."""
    drew = False

    def profile(_: FrameType, event: str, function: Any) -> None:
        nonlocal drew
        drew |= event == "c_call" and bool(_SOURCES.match(function.__name__))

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
    return drew or before != _states(generators)
