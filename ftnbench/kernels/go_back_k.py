"""Successive cancellation with go-back-K, with one frame in each lane. Levels are the odd numbers."""

import numpy as np

from .._types import FloatArray
from .frames import from_lanes, to_lanes
from .jit import inline, kernel
from .lanes import WIDTH, load, rint, store

_LARGEST_SAMPLE = 1e15


@inline
def _decide(
    taps: FloatArray, top: float, cleaned: FloatArray, symbols: FloatArray, i: int, oldest: int, newest: int
) -> None:
    """Set symbol i to the nearest level, once the ISI of the others from oldest to newest is removed."""
    residual = load(cleaned, i)
    for j in range(min(newest, i + len(taps) - 1), i, -1):
        residual -= taps[j - i] * load(symbols, j)
    for j in range(max(oldest, i - len(taps) + 1), i):  # the decision just made comes last
        residual -= taps[i - j] * load(symbols, j)
    store(symbols, i, max(min(2 * rint(0.5 * residual - 0.5) + 1, top), -top))


@kernel
def go_back_k(rails: FloatArray, scale: float, taps: FloatArray, top: float, back: int) -> FloatArray:
    """The decided levels, of the shape of ``rails``.

    Parameters
    ----------
    rails : (frames, symbols) float32
    scale : what turns a sample into units in which the levels are -top, ..., -1, 1, ..., top
    taps : float32, with x0 = 1
    back : the decisions revisited at each step
    """
    frames, length = rails.shape
    decided = np.empty((frames, length), np.float32)
    # The samples without the ISI of the decisions that are final, which is so removed only once.
    cleaned = np.zeros((length + len(taps), WIDTH), np.float32)
    symbols = np.empty((length, WIDTH), np.float32)

    for first in range(0, frames, WIDTH):
        to_lanes(rails, first, _LARGEST_SAMPLE / scale, cleaned)
        for k in range(length):
            store(cleaned, k, scale * load(cleaned, k))
        for k in range(length):
            oldest = max(k - back, 0)
            _decide(taps, top, cleaned, symbols, k, oldest, k)
            for i in range(oldest, k + 1 if back else 0):
                _decide(taps, top, cleaned, symbols, i, oldest, k)
            for lag in range(1, len(taps) if k >= back else 0):
                store(cleaned, oldest + lag, load(cleaned, oldest + lag) - taps[lag] * load(symbols, oldest))
        from_lanes(symbols, first, decided)
    return decided
