"""The BCJR algorithm for binary symbols, with one frame in each lane.

A path's log weight is the sum over k of ``bit_k * evidence_k + coupling[state_k, bit_k]``. The evidence holds
all that depends on the samples and priors, and the coupling is a constant table. A state is the last
``memory`` bits, newest lowest, so states j and j + half both lead to 2j and 2j + 1: a butterfly.

A bit's own evidence is kept out of the sums that give its LLR, and added afterwards. What is left is bounded
by the coupling alone, so neither samples nor priors can overflow the linear domain.
"""

import math

import numpy as np

from .._types import FloatArray
from .denormals import flush_denormals, restore_denormals
from .jit import inline, kernel
from .lanes import WIDTH, Lanes, load, splat, store
from .semiring import LINEAR, LOG, MAX_LOG, from_log, one, over, plus, times, to_log, zero

_STRONGEST_EVIDENCE = 1e30

# A frame whose beta would take more than this is cut into blocks, and beta is computed twice instead of kept.
_BLOCK_BYTES = 8 << 20


@inline
def _weigh(domain: int, evidence: FloatArray, start: int, stop: int, weights: FloatArray) -> None:
    """The weights of bit 0 and bit 1 in a block, scaled so that the larger is 1."""
    for k in range(start, stop):
        llr = load(evidence, k)
        store(weights, (k - start, 0), from_log(domain, min(0 - llr, 0)))
        store(weights, (k - start, 1), from_log(domain, min(llr, 0)))


@inline
def _largest(metrics: FloatArray, row: int) -> Lanes:
    """What the next step divides by, to keep the metrics in range."""
    largest = load(metrics, (row, 0))
    for state in range(1, metrics.shape[1]):
        largest = max(largest, load(metrics, (row, state)))
    return largest


@inline
def _backward(
    domain: int, coupling: FloatArray, weights: FloatArray, start: int, stop: int, beta: FloatArray
) -> None:
    """Fill a block of ``beta`` from its last row. Row i weighs the paths on from symbol ``start + i``."""
    half = beta.shape[1] // 2
    largest = _largest(beta, stop - start)
    for i in range(stop - start - 1, -1, -1):
        t = min(start + i, len(coupling) - 1)
        w0 = over(domain, load(weights, (i, 0)), largest)
        w1 = over(domain, load(weights, (i, 1)), largest)
        largest = splat(zero(domain), beta)
        for j in range(half):
            b0 = times(domain, w0, load(beta, (i + 1, 2 * j)))
            b1 = times(domain, w1, load(beta, (i + 1, 2 * j + 1)))
            low = plus(domain, times(domain, coupling[t, j, 0], b0), times(domain, coupling[t, j, 1], b1))
            h = j + half
            high = plus(domain, times(domain, coupling[t, h, 0], b0), times(domain, coupling[t, h, 1], b1))
            store(beta, (i, j), low)
            store(beta, (i, h), high)
            largest = max(largest, max(low, high))


@inline
def _forward(
    domain: int,
    coupling: FloatArray,
    weights: FloatArray,
    start: int,
    stop: int,
    beta: FloatArray,
    alpha: FloatArray,
    llrs: FloatArray,
) -> None:
    """Carry ``alpha`` through a block, and add what the rest of the frame says of each bit to its LLR."""
    half = beta.shape[1] // 2
    largest = _largest(alpha, start & 1)
    for i in range(stop - start):
        k = start + i
        t, old, new = min(k, len(coupling) - 1), k & 1, ~k & 1
        w0 = over(domain, load(weights, (i, 0)), largest)
        w1 = over(domain, load(weights, (i, 1)), largest)
        top0 = top1 = sum0 = sum1 = splat(zero(domain), beta)
        for j in range(half):
            h = j + half
            low, high = load(alpha, (old, j)), load(alpha, (old, h))
            a0 = plus(domain, times(domain, coupling[t, j, 0], low), times(domain, coupling[t, h, 0], high))
            a1 = plus(domain, times(domain, coupling[t, j, 1], low), times(domain, coupling[t, h, 1], high))
            sum0 = plus(domain, sum0, times(domain, a0, load(beta, (i + 1, 2 * j))))
            sum1 = plus(domain, sum1, times(domain, a1, load(beta, (i + 1, 2 * j + 1))))
            store(alpha, (new, 2 * j), times(domain, w0, a0))
            store(alpha, (new, 2 * j + 1), times(domain, w1, a1))
            top0, top1 = max(top0, a0), max(top1, a1)
        largest = max(times(domain, w0, top0), times(domain, w1, top1))
        store(llrs, k, load(llrs, k) + to_log(domain, over(domain, sum1, sum0)))


@inline
def _copy_states(source: FloatArray, row: int, target: FloatArray, target_row: int) -> None:
    for state in range(source.shape[1]):
        store(target, (target_row, state), load(source, (row, state)))


@inline
def _posteriors(domain: int, llrs: FloatArray, coupling: FloatArray, block: int) -> None:
    frames, length = llrs.shape
    states, blocks = coupling.shape[1], (length + block - 1) // block
    group = np.empty((length, WIDTH), coupling.dtype)
    weights = np.empty((block, 2, WIDTH), coupling.dtype)
    alpha = np.empty((2, states, WIDTH), coupling.dtype)
    beta = np.empty((block + 1, states, WIDTH), coupling.dtype)
    block_ends = np.empty((blocks, states, WIDTH), coupling.dtype)

    mode = flush_denormals()
    for first in range(0, frames, WIDTH):
        for lane in range(WIDTH):
            frame = min(first + lane, frames - 1)  # spare lanes repeat the last frame
            for k in range(length):
                group[k, lane] = max(min(llrs[frame, k], _STRONGEST_EVIDENCE), -_STRONGEST_EVIDENCE)
        for state in range(states):
            store(alpha, (0, state), splat(one(domain), alpha))
            store(block_ends, (blocks - 1, state), splat(one(domain), alpha))

        # Down to the first block, noting beta where each block ends; then up again with both passes.
        for visit in range(1 - blocks, blocks):
            index = abs(visit)
            start, stop = index * block, min((index + 1) * block, length)
            _weigh(domain, group, start, stop, weights)
            _copy_states(block_ends, index, beta, stop - start)
            _backward(domain, coupling, weights, start, stop, beta)
            if visit < 0:
                _copy_states(beta, 0, block_ends, index - 1)
            else:
                _forward(domain, coupling, weights, start, stop, beta, alpha, group)

        for lane in range(min(WIDTH, frames - first)):
            for k in range(length):
                llrs[first + lane, k] = group[k, lane]
    restore_denormals(mode)


@kernel
def _linear(llrs: FloatArray, coupling: FloatArray, block: int) -> None:
    _posteriors(LINEAR, llrs, coupling, block)


@kernel
def _log(llrs: FloatArray, coupling: FloatArray, block: int) -> None:
    _posteriors(LOG, llrs, coupling, block)


@kernel
def _max_log(llrs: FloatArray, coupling: FloatArray, block: int) -> None:
    _posteriors(MAX_LOG, llrs, coupling, block)


def bcjr(domain: int, llrs: FloatArray, coupling: FloatArray) -> None:
    """Turn each bit's evidence into its posterior LLR, in place.

    Parameters
    ----------
    domain : one of `semiring`'s
    llrs : (frames, symbols) float32
    coupling : (steps, states, 2) weights in that domain, float32 or float64
        Symbol k uses ``coupling[k]``, and the last entry serves for the rest of the frame.
    """
    length = llrs.shape[1]
    step_bytes = coupling.shape[1] * WIDTH * coupling.itemsize
    block = min(length, max(_BLOCK_BYTES // step_bytes, math.isqrt(length)))
    {LINEAR: _linear, LOG: _log, MAX_LOG: _max_log}[domain](llrs, coupling, block)
