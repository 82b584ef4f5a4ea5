"""The timer behind --timeout."""

import threading
import time
from collections.abc import Callable

_STEP_SECONDS = 0.1
# A step that takes this much longer than it should means that the process was stopped.
_STOPPED_SECONDS = 0.25


class Alarm:
    """Calls `on_expiry` on another thread after `seconds`, or never if that is None.

    Time during which this process was stopped, as by Ctrl-Z, does not count. A model in another
    process may have finished meanwhile, and its result is then still waiting to be read.
    """

    def __init__(self, seconds: float | None, on_expiry: Callable[[], None]) -> None:
        self.has_expired = False
        self._cancelled = threading.Event()
        self._thread = None
        if seconds:
            self._thread = threading.Thread(
                target=self._run, args=(seconds, on_expiry), daemon=True
            )
            self._thread.start()

    def _run(self, seconds_left: float, on_expiry: Callable[[], None]) -> None:
        while seconds_left > 0:
            step = min(seconds_left, _STEP_SECONDS)
            began = time.monotonic()
            if self._cancelled.wait(step):
                return
            elapsed = time.monotonic() - began
            if elapsed < step + _STOPPED_SECONDS:
                seconds_left -= elapsed
        self.has_expired = True
        on_expiry()

    def cancel(self) -> None:
        """Stop the timer. If it has already expired, wait until `on_expiry` has returned."""
        self._cancelled.set()
        if self._thread:
            self._thread.join()
