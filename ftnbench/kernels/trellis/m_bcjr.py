"""The M-BCJR algorithm on the whitened model, in float64 logarithms, with one frame in each lane.

Only states that the forward pass kept can have a posterior, so the backward pass visits those alone.
"""

import numpy as np

from ..._types import FloatArray
from ..linear.minimum_phase import Whitened
from ..simd.frames import aligned, from_lanes, to_lanes
from ..simd.jit import inline, kernel
from ..simd.lanes import WIDTH
from .feedback import loading_offsets
from .indexing import settled_row
from .m_backward import Back, empty_back, trace_back
from .m_forward import Front, begin, empty_front, step_forward
from .m_trellis import DIFFERENCES, Model, Trellis, empty_trellis

# Frames whose trellis would hold more branches than this are decided in overlapping blocks.
_BLOCK_BRANCHES = 1 << 19
_SHORTEST_BLOCK = 1024


@inline
def _load_channels(whitened: Whitened, first: int, levels: FloatArray, model: Model) -> None:
    rows, parts, lags, _ = model.taps.shape
    for lane in range(WIDTH):
        frame = min(first + lane, len(whitened.used) - 1)
        columns = whitened.columns[frame]
        loading_offsets(whitened.loadings[frame], levels, model.offsets[:, lane])
        for t in range(rows):
            end = parts * settled_row(t, whitened.used[frame] // parts, model.period) + parts - 1
            for part in range(parts):
                for lag in range(part, lags):
                    model.taps[t, part, lag, lane] = columns[end - part, lag - part]


@kernel
def _search(
    whitened: Whitened,
    priors: FloatArray,
    levels: FloatArray,
    room: Model,
    trellis: Trellis,
    front: Front,
    back: Back,
    llrs: FloatArray,
    tallies: FloatArray,
) -> None:
    rows, length, parts, bits = len(trellis.alpha), room.length, len(room.levels), room.bits
    block = length if length < rows else rows * 3 // 4
    for first in range(0, len(llrs), WIDTH):
        if first < len(whitened.used):
            _load_channels(whitened, first, levels, room)
        begin(trellis, front)
        tally = np.zeros((tallies.shape[1], WIDTH))
        for start in range(0, length, block):
            stop = min(start + block, length)
            oldest = max(stop - rows + 1, 0)
            model = Model(*room[:-1], oldest)
            to_lanes(whitened.z[:, oldest * parts : stop * parts], first, np.inf, model.z)
            to_lanes(priors[:, oldest * bits : stop * bits], first, np.inf, model.priors)
            for k in range(start, stop):
                step_forward(model, k, trellis, front, tally)
            trace_back(model, stop, trellis, back, tally)
            from_lanes(back.llrs, first, llrs[:, oldest * bits : stop * bits])
        from_lanes(tally, first, tallies)


def m_bcjr(
    whitened: Whitened, priors: FloatArray, levels: FloatArray, survivors: int
) -> tuple[FloatArray, FloatArray]:
    """Each bit's LLR, infinite where one of its values has no path left, and how often each step ran.

    z and the levels are over sqrt(2) times the noise's deviation. ``priors`` may have no columns.
    """
    (labels, parts), lags = levels.shape, whitened.columns.shape[2]
    length, bits = whitened.z.shape[1] // parts, labels.bit_length() - 1
    rows = 1 << min(length, max(_BLOCK_BRANCHES // (survivors * labels), _SHORTEST_BLOCK - 1)).bit_length()
    survivors = min(survivors, labels ** min(lags // parts - 1, length))
    model = Model(
        aligned((rows * parts, WIDTH)),
        aligned((rows * bits if priors.size else 0, WIDTH)),
        aligned((int(whitened.used.max()) // parts, parts, lags, WIDTH), fill=0),
        np.repeat(levels.T[..., None], WIDTH, axis=2),
        aligned((labels, WIDTH)),
        bits,
        whitened.period // parts,
        length,
        first=0,
    )
    trellis = empty_trellis(rows, survivors, labels, parts)
    places = labels << trellis.shift
    passes = empty_front(survivors, places, lags), empty_back(survivors, places, labels, rows * bits)
    llrs = np.empty((len(priors), length * bits), np.float32)
    tallies = np.empty((len(priors), DIFFERENCES + 1))
    _search(whitened, priors, levels, model, trellis, *passes, llrs, tallies)
    return llrs, tallies.sum(axis=0)
