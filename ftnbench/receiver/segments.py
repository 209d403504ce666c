"""Long frames as many overlapping short ones, which fill the lanes and stay in the cache.

A detector soon forgets where it began, so neighbouring segments come to agree. That is checked at every seam,
and a frame that fails anywhere is done again in longer segments, and at last whole.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._types import FloatArray, IndexArray
from .channel_state import Matched

#: From a model and its priors to the same number of values for each symbol.
_Detect: TypeAlias = Callable[[Matched, FloatArray], FloatArray]

_SHORTEST = 2048
_GROWTH = 8
# As shares of a segment: what is dropped at each end, and what is compared on each side of a seam.
_MARGIN, _COMPARED = 16, 64
# Relative to the largest value at a seam, this is a few times the rounding of float32.
_AGREEMENT = 2e-6


def in_segments(detect: _Detect, matched: Matched, priors: FloatArray, reach: int = 0) -> FloatArray:
    """``detect`` on long frames. A seam must span its state: the taps and ``reach`` symbols more."""
    size = _SHORTEST
    while 2 * size // _COMPARED < matched.taps.shape[1] + reach:
        size *= 2
    return _attempt(detect, matched, priors, size)


def _attempt(detect: _Detect, matched: Matched, priors: FloatArray, size: int) -> FloatArray:
    (rows, length), margin = matched.values.shape, size // _MARGIN
    if length < 2 * size:
        return detect(matched, priors)
    starts = np.append(np.arange(0, length - size, size - 2 * margin), length - size)
    repeats = len(starts) if len(matched.taps) > 1 else 1
    taps, floors = np.repeat(matched.taps, repeats, axis=0), np.repeat(matched.floors, repeats, axis=0)
    segments = Matched(_cut(matched.values, length, starts, size), taps, floors, matched.channel)
    parts = detect(segments, _cut(priors, length, starts, size)).reshape(rows, len(starts), size, -1)

    whole = np.empty((rows, length, parts.shape[3]), parts.dtype)
    whole[:, :size] = parts[:, 0]
    for index, start in enumerate(starts[1:], start=1):
        whole[:, start + margin : start + size] = parts[:, index, margin:]
    joined = whole.reshape(rows, -1)
    if (again := np.flatnonzero(~_seams_agree(parts, starts, margin))).size:
        joined[again] = _attempt(detect, matched.rows(again), priors[again], size * _GROWTH)
    return joined


def _cut(values: np.ndarray, length: int, starts: IndexArray, size: int) -> np.ndarray:
    """Rows with any number of values for each of ``length`` symbols, as a row for each segment."""
    each = values.shape[1] // length
    windows = sliding_window_view(values, size * each, axis=1)[:, starts * each]
    return np.ascontiguousarray(windows).reshape(len(values) * len(starts), size * each)


def _seams_agree(parts: FloatArray, starts: IndexArray, margin: int) -> np.ndarray:
    """For each row, whether neighbouring segments agree around all of its seams."""
    seam = margin + np.arange(-parts.shape[2] // _COMPARED, parts.shape[2] // _COMPARED)
    before = parts[:, np.arange(len(starts) - 1)[:, None], np.diff(starts)[:, None] + seam]
    largest = np.abs(before).max(axis=(2, 3), keepdims=True, where=np.isfinite(before), initial=0)
    agree = np.isclose(before, parts[:, 1:, seam], rtol=0, atol=_AGREEMENT * largest)
    return np.asarray(agree.all(axis=(1, 2, 3)))
