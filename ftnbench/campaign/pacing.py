"""Chores between tasks, whose cost grows with the number of points."""

import time
from collections.abc import Callable

_MOST_SHARE = 0.05


class Paced:
    """Calls pass at most once in so many seconds, and more rarely if they would take 5 % of the time."""

    def __init__(self, chore: Callable[[], None], seconds: float) -> None:
        self._chore, self._seconds = chore, seconds
        self._due = 0.0

    def __call__(self) -> None:
        if time.monotonic() >= self._due:
            start = time.thread_time()  # waiting for the GIL or the disk holds up no worker
            self._chore()
            self._due = time.monotonic() + max(self._seconds, (time.thread_time() - start) / _MOST_SHARE)
