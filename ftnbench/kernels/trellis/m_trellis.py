"""What M-BCJR's two passes share: the channel, the weight of a branch, and the survivors.

A state is the last ``memory`` labels, newest highest. Survivors stay sorted by state, so those that are about
to merge stand side by side: a group. Survivor i's branch with label q has the place ``(q << shift) + i``, and
the branch of a group's first survivor stands for the state that the group reaches.

The last axis of every array here holds the lanes, one frame in each.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import FloatArray
from ..simd.frames import aligned
from ..simd.jit import inline
from ..simd.lanes import WIDTH, Lanes, if_above, load, store
from .indexing import settled_row, with_priors

#: What the kernel tallies, since its work depends on the data.
EXTENDED, KEPT, RANKED, LIVE_STATES, LIVE_BRANCHES, SUMS, DIFFERENCES = range(7)

_OFFSET, _RESIDUAL = 0, 1


class Model(NamedTuple):
    """The frames and their channels, over sqrt(2) times the noise's deviation."""

    z: FloatArray  # (values,), from step `first` on
    priors: FloatArray  # the same for bits, or empty
    #: (rows, parts, lags): what one unit of a part of a label adds to z, from the step's first value on.
    taps: FloatArray
    levels: FloatArray  # (parts, labels)
    offsets: FloatArray  # (labels,): what gives the loading back
    bits: int
    period: int  # in steps
    length: int  # in steps
    first: int


class Trellis(NamedTuple):
    """A ring buffer: the survivors before symbol k are in row ``k % rows``."""

    shift: int
    alpha: FloatArray  # (rows, survivors): -inf where a frame has fewer
    echoes: FloatArray  # (rows, survivors, parts): what the path's symbols add to the step's values
    joins: FloatArray  # (rows, survivors) float32: 1 if it is in the group of the survivor before, or else 0
    origins: NDArray[np.uint32]  # (rows, survivors): the place of the branch that it came by
    labels: FloatArray  # (labels, 3): `weigh_labels` fills it for one step


def empty_trellis(rows: int, survivors: int, labels: int, parts: int) -> Trellis:
    return Trellis(
        (survivors - 1).bit_length(),
        aligned((rows, survivors, WIDTH)),
        aligned((rows, survivors, parts, WIDTH)),
        aligned((rows, survivors, WIDTH), np.float32),
        aligned((rows, survivors, WIDTH), np.uint32),
        aligned((labels, _RESIDUAL + 2, WIDTH)),
    )


@inline
def taps_row(model: Model, k: int) -> int:
    return settled_row(model.length - 1 - k, len(model.taps), model.period)


@inline
def live(weights: Lanes) -> Lanes:
    """1 where a log weight is finite, and else 0."""
    return if_above(weights, -np.inf, 1, 0)


@inline
def note(tally: FloatArray, step: int, count: Lanes) -> None:
    store(tally, step, load(tally, step) + count)


@inline
def weigh_labels(model: Model, k: int, labels: FloatArray) -> None:
    """Note each label's prior and offset at step k, and the values without its own echo."""
    t, parts = taps_row(model, k), len(model.levels)
    for q in range(len(labels)):
        offset = with_priors(load(model.offsets, q), model.priors, k - model.first, q, model.bits)
        store(labels, (q, _OFFSET), offset)
        for part in range(parts):
            residual = load(model.z, (k - model.first) * parts + part)
            for source in range(part + 1):
                residual -= load(model.levels, (source, q)) * load(model.taps, (t, source, part))
            store(labels, (q, _RESIDUAL + part), residual)


@inline
def gamma(trellis: Trellis, row: int, i: int, q: int) -> Lanes:
    """The log weight of survivor i's branch with label q: minus its squared distance, with the offset."""
    error = load(trellis.labels, (q, _RESIDUAL)) - load(trellis.echoes, (row, i, 0))
    weight = load(trellis.labels, (q, _OFFSET)) - error * error
    if trellis.echoes.shape[2] == 2:
        error = load(trellis.labels, (q, _RESIDUAL + 1)) - load(trellis.echoes, (row, i, 1))
        weight -= error * error
    return weight
