"""The M-BCJR algorithm on a minimum-phase model, one frame at a time, in float64 logarithms.

A branch's log weight is ``offset[q] - (z_k - echoes of the path's symbols) ** 2``, where q is the new
symbol's label. A state is the last ``memory`` labels, newest highest. Survivors stay sorted by state, so
those that are about to merge stand side by side: a group. Only states that the forward pass kept can have a
posterior, so the backward pass visits those alone.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._types import FloatArray, IndexArray, SampleArray
from .band import settled_row
from .elementary import log_sum
from .jit import inline, kernel
from .labels import label_bits, penalty
from .lanes import WIDTH, load, round_up, store
from .minimum_phase import Model, fill_model, whiten
from .toeplitz import Factor, empty_factor, factorise

#: What the kernel tallies, since its work depends on the data.
EXTENDED, KEPT, RANKED, LIVE_STATES, LIVE_BRANCHES, SUMS, DIFFERENCES, FACTORED = range(8)

# A frame whose trellis would take more than this is decided in overlapping blocks.
_BLOCK_BYTES = 16 << 20
_SHORTEST_BLOCK = 1024
_LARGEST_LLR = 1e30


class _Trellis(NamedTuple):
    """What the forward pass kept. It is a ring: the survivors before symbol k are in row ``k % rows``."""

    counts: IndexArray
    alpha: FloatArray  # (rows, survivors)
    gamma: FloatArray  # (rows, survivors, labels)
    origins: IndexArray  # (rows, survivors): the group that it came from, times labels, plus its label
    groups: IndexArray  # (rows, survivors + 1): where each group starts
    beta: FloatArray  # (2, survivors)
    posterior: FloatArray  # (labels,)


class _Front(NamedTuple):
    """The survivors before and after the current symbol, and the candidates in between."""

    states: IndexArray  # (2, survivors)
    pending: FloatArray  # (2, survivors, 1 + whole lanes): the path's echoes in the samples to come
    offsets: FloatArray  # (labels,)
    weights: FloatArray  # (survivors * labels,), by origin
    ranked: FloatArray  # the same, in the order that `_select` gives them
    order: IndexArray
    is_kept: NDArray[np.bool_]


@inline
def _log_sum(a: float, b: float, tally: IndexArray) -> float:
    if a == -np.inf:
        return b
    tally[SUMS] += 1
    return log_sum(a, b)


@inline
def _offsets(model: Model, loading: float, priors: FloatArray, k: int, offsets: FloatArray) -> None:
    """What a branch gives back of the loading, and its prior."""
    bits, outermost = label_bits(model.levels), 0.0
    for level in model.levels:
        outermost = max(outermost, level)
    for q in range(len(model.levels)):
        offsets[q] = loading * (model.levels[q] ** 2 - outermost**2)
        for place in range(bits if len(priors) else 0):
            offsets[q] += penalty(priors[k * bits + place], q, bits, place)


@inline
def _extend(
    model: Model, t: int, sample: float, trellis: _Trellis, row: int, front: _Front, tally: IndexArray
) -> int:
    """Weigh every branch out of the survivors, merging equal states. Returns the number of groups."""
    labels, side, count = len(model.levels), row & 1, trellis.counts[row]
    groups, previous = 0, -1
    for i in range(count):
        stem = front.states[side, i] >> label_bits(model.levels)
        merges, previous = stem == previous, stem
        if not merges:
            trellis.groups[row, groups] = i
            groups += 1
        residual = sample - front.pending[side, i, 0]
        for q in range(labels):
            error = residual - model.echoes[t, q, 0]
            trellis.gamma[row, i, q] = gamma = front.offsets[q] - error * error
            origin, weight = (groups - 1) * labels + q, trellis.alpha[row, i] + gamma
            front.weights[origin] = _log_sum(front.weights[origin], weight, tally) if merges else weight
    trellis.groups[row, groups] = count
    tally[EXTENDED] += count
    return groups


@inline
def _select(front: _Front, candidates: int, survivors: int, tally: IndexArray) -> None:
    """Mark the best, by quickselect. Its partition has no branch, which the data would make unpredictable."""
    order, ranked = front.order, front.ranked
    for i in range(candidates):
        order[i], ranked[i] = i, front.weights[i]
    low, high = 0, candidates
    while low < survivors < high:
        pivot, bar, split = order[low], ranked[low], np.uintp(low + 1)
        for j in range(split, np.uintp(high)):
            candidate, weight = order[j], ranked[j]
            order[j], ranked[j] = order[split], ranked[split]
            order[split], ranked[split] = candidate, weight
            split += np.uintp(weight > bar)
        place = int(np.intp(split)) - 1
        order[low], ranked[low], order[place] = order[place], ranked[place], pivot
        tally[RANKED] += high - low - 1
        low, high = (place + 1, high) if place < survivors else (low, place)
    for i in range(candidates):
        front.is_kept[np.uintp(order[i])] = i < survivors


@inline
def _advance(model: Model, t: int, groups: int, trellis: _Trellis, row: int, front: _Front) -> int:
    """Make the marked candidates the next row's survivors, in the order of their states."""
    labels, memory = len(model.levels), model.whitener.shape[1] - 1
    bits = label_bits(model.levels)
    following, old, new = (row + 1) & (len(trellis.counts) - 1), row & 1, ~row & 1
    count = 0
    for q in range(labels):
        for group in range(groups):
            front.order[count] = group * labels + q
            count += front.is_kept[group * labels + q]
    for i in range(count):
        origin = front.order[i]
        parent, q = trellis.groups[row, origin >> bits], origin & (labels - 1)
        trellis.origins[following, i], trellis.alpha[following, i] = origin, front.weights[origin]
        front.states[new, i] = q << (bits * (memory - 1)) | front.states[old, parent] >> bits
        for lag in range(0, memory, WIDTH):
            echoes = load(front.pending, (old, parent, lag + 1)) + load(model.echoes, (t, q, lag + 1))
            store(front.pending, (new, i, lag), echoes)
    trellis.counts[following] = count
    return count


@inline
def _backward(
    model: Model, trellis: _Trellis, start: int, stop: int, llrs: FloatArray, tally: IndexArray
) -> None:
    """The LLRs of symbols ``start`` to ``stop``, from the paths that reach the last row."""
    last, labels, bits = len(trellis.counts) - 1, len(model.levels), label_bits(model.levels)
    beta, posterior = trellis.beta, trellis.posterior
    for i in range(beta.shape[1]):
        beta[stop & 1, i] = 0
    for k in range(stop - 1, start - 1, -1):
        row, following, old, new = k & last, (k + 1) & last, ~k & 1, k & 1
        for i in range(trellis.counts[row]):
            beta[new, i] = -np.inf
        for q in range(labels):
            posterior[q] = -np.inf
        for i in range(trellis.counts[following]):
            onwards, origin = beta[old, i], trellis.origins[following, i]
            if onwards == -np.inf:
                continue
            group, q = origin >> bits, origin & (labels - 1)
            posterior[q] = _log_sum(posterior[q], trellis.alpha[following, i] + onwards, tally)
            tally[LIVE_STATES] += 1
            for parent in range(trellis.groups[row, group], trellis.groups[row, group + 1]):
                beta[new, parent] = _log_sum(
                    beta[new, parent], trellis.gamma[row, parent, q] + onwards, tally
                )
                tally[LIVE_BRANCHES] += 1
        for place in range(bits):
            llrs[k * bits + place] = _llr(posterior, labels, 1 << (bits - 1 - place), tally)


@inline
def _llr(posterior: FloatArray, labels: int, mask: int, tally: IndexArray) -> float:
    zeros = ones = -np.inf
    for q in range(labels):
        if posterior[q] > -np.inf and q & mask:
            ones = _log_sum(ones, posterior[q], tally)
        elif posterior[q] > -np.inf:
            zeros = _log_sum(zeros, posterior[q], tally)
    if min(zeros, ones) == -np.inf:
        return ones - zeros
    tally[DIFFERENCES] += 1
    return max(min(ones - zeros, _LARGEST_LLR), -_LARGEST_LLR)


@inline
def _decode(
    z: FloatArray,
    priors: FloatArray,
    model: Model,
    loading: float,
    trellis: _Trellis,
    front: _Front,
    llrs: FloatArray,
    tally: IndexArray,
) -> None:
    rows, survivors = trellis.alpha.shape
    length = len(llrs) // label_bits(model.levels)
    block = length if length < rows else rows * 3 // 4
    for start in range(0, length, block):
        stop = min(start + block, length)
        for k in range(start, stop):
            t, row = settled_row(length - 1 - k, len(model.echoes), model.period), k & (rows - 1)
            if len(priors) or k == 0:
                _offsets(model, loading, priors, k, front.offsets)
            groups = _extend(model, t, z[k], trellis, row, front, tally)
            _select(front, groups * len(model.levels), survivors, tally)
            tally[KEPT] += _advance(model, t, groups, trellis, row, front)
        _backward(model, trellis, max(stop - rows + 1, 0), stop, llrs, tally)


@kernel
def _search(
    rails: FloatArray,
    priors: FloatArray,
    taps: SampleArray,
    loadings: FloatArray,
    scale: float,
    factor: Factor,
    room: Model,
    trellis: _Trellis,
    front: _Front,
    tally: IndexArray,
) -> FloatArray:
    frames, length = rails.shape
    llrs = np.empty((frames, length * label_bits(room.levels)), np.float32)
    z = np.zeros(length + room.whitener.shape[1])
    model, loading = room, 0.0
    for frame in range(frames):
        if frame < len(taps):
            loading = loadings[frame]
            last = factorise(taps[frame], loading, factor)
            rows = room.period * (last + taps.shape[1])
            model = Model(room.whitener[:rows], room.echoes[:rows], room.levels, room.period)
            fill_model(factor, last, scale, model)
            tally[FACTORED] += last + 1 if len(taps) > 1 else 0
        whiten(rails[frame], model, z)
        trellis.counts[0], trellis.alpha[0, 0], front.states[0, 0] = 1, 0, 0
        front.pending[0, 0] = 0
        _decode(z, priors[frame], model, loading, trellis, front, llrs[frame], tally)
    return llrs


def m_bcjr(
    rails: FloatArray,
    priors: FloatArray,
    taps: SampleArray,
    period: int,
    loadings: FloatArray,
    levels: FloatArray,
    noise_variance: float,
    survivors: int,
) -> tuple[FloatArray, IndexArray]:
    """Each bit's LLR, which is infinite where one of its values has no path left, and the tally.

    Parameters
    ----------
    rails : (frames, symbols) float32
    priors : (frames, bits) float32, or (frames, 0) for none
    taps : (frames, band) or (1, band) complex128
    period : 2 if I and Q alternate in the rails, or else 1
    loadings : one for each row of taps
    """
    labels, band = len(levels), taps.shape[1]
    factor, scale = empty_factor(taps, rails.shape[1] // period), 1 / np.sqrt(2 * noise_variance)
    model_rows, width = period * (len(factor.pivots) + band), 1 + round_up(period * band - 1, WIDTH)
    tables = np.empty((model_rows, period * band)), np.zeros((model_rows, labels, width))
    model = Model(*tables, tuple((scale * levels).tolist()), period)

    steps = min(rails.shape[1], max(_BLOCK_BYTES // (8 * survivors * (labels + 3)), _SHORTEST_BLOCK - 1))
    rows = 1 << steps.bit_length()
    trellis = _Trellis(
        np.empty(rows, np.intp),
        np.empty((rows, survivors)),
        np.empty((rows, survivors, labels)),
        np.empty((rows, survivors), np.intp),
        np.empty((rows, survivors + 1), np.intp),
        np.empty((2, survivors)),
        np.empty(labels),
    )
    candidates = survivors * labels
    front = _Front(
        np.empty((2, survivors), np.intp),
        np.zeros((2, survivors, width)),
        np.empty(labels),
        np.empty(candidates),
        np.empty(candidates),
        np.empty(candidates, np.intp),
        np.empty(candidates, np.bool_),
    )
    tally = np.zeros(FACTORED + 1, np.intp)
    return _search(rails, priors, taps, loadings, scale, factor, model, trellis, front, tally), tally
