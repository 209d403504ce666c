"""Keeping a measurement to some of the cores. This imports no library that starts threads."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

_USABLE = sorted(os.sched_getaffinity(0))


@contextmanager
def pinned(count: int) -> Iterator[None]:
    """It holds for this thread, and for the threads and processes that it starts."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, _USABLE[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)
