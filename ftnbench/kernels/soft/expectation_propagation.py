"""Expectation propagation on a banded ISI matrix, in float64.

Each value has a Gaussian *site* in place of its alphabet and prior, held as a precision and as that times its
mean. With A = G / noise + diag(precisions), the values' joint posterior has the covariance inverse(A). A is
factored as L D L', and Takahashi's recursion then gives the band of its inverse, so the cost is linear.
"""

from typing import NamedTuple

import numpy as np

from ..._types import FloatArray
from ..simd.denormals import flush_denormals, restore_denormals
from ..simd.frames import to_lanes
from ..simd.jit import inline, kernel
from ..simd.lanes import WIDTH, if_above, load, splat, store
from ..trellis.indexing import entry, with_priors
from ..trellis.semiring import LOG, bit_llrs
from .demap import give_llrs, moment, to_probabilities

_LARGEST_SAMPLE = 1e15
# The share of the way that a site moves in an iteration. Larger steps make a wrong symbol certain too soon.
_STEP = 0.1
_LEAST_VARIANCE = 1e-8


class _Work(NamedTuple):
    """The last axis of each is the lanes. Those with a row for each value have ``lags`` more, of zeros."""

    samples: FloatArray  # (values,)
    priors: FloatArray
    band: FloatArray  # (period, lags)
    sites: FloatArray  # (values, 2)
    matrix: FloatArray  # (values, lags): a column of A from its diagonal down, then of L, then of the inverse
    means: FloatArray  # (values,)
    column: FloatArray  # (lags,)
    weights: FloatArray  # (labels,)
    probabilities: FloatArray  # (labels,)


@inline
def _factor(work: _Work) -> None:
    """Leave L with 1 / D on its diagonal, and the right side divided by L and D."""
    (period, lags, _), values, matrix, means = work.band.shape, len(work.samples), work.matrix, work.means
    for v in range(values):
        for lag in range(lags):
            store(
                matrix, (v, lag), load(work.band, entry(period, v + lag, v)) * (1 if v + lag < values else 0)
            )
        store(matrix, (v, 0), load(matrix, (v, 0)) + load(work.sites, (v, 0)))
        store(means, v, load(work.samples, v) + load(work.sites, (v, 1)))
    for v in range(values):
        inverse, mean = 1 / load(matrix, (v, 0)), load(means, v)
        for lag in range(1, lags):
            ratio = load(matrix, (v, lag)) * inverse
            for further in range(lags - lag):
                store(
                    matrix,
                    (v + lag, further),
                    load(matrix, (v + lag, further)) - ratio * load(matrix, (v, lag + further)),
                )
            store(means, v + lag, load(means, v + lag) - ratio * mean)
            store(matrix, (v, lag), ratio)
        store(matrix, (v, 0), inverse)
        store(means, v, mean * inverse)


@inline
def _invert(work: _Work) -> None:
    """Leave the band of the inverse, and the posterior means."""
    lags, matrix, column = work.band.shape[1], work.matrix, work.column
    for v in range(len(work.samples) - 1, -1, -1):
        for lag in range(lags):
            store(column, lag, load(matrix, (v, lag)))
        mean, variance = load(work.means, v), load(column, 0)
        for lag in range(lags - 1, 0, -1):
            total = splat(0, mean)
            for other in range(lags - 1, lag, -1):
                total -= load(column, other) * load(matrix, (v + lag, other - lag))
            for other in range(lag, 0, -1):
                total -= load(column, other) * load(matrix, (v + other, lag - other))
            store(matrix, (v, lag), total)
            variance -= load(column, lag) * total
            mean -= load(column, lag) * load(work.means, v + lag)
        store(matrix, (v, 0), variance)
        store(work.means, v, mean)


@inline
def _weigh(work: _Work, levels: FloatArray, bits: int, k: int, is_first: bool) -> None:
    """Step k's log weights: its prior times its extrinsic Gaussian, which replaces its posterior."""
    for q in range(len(levels)):
        store(work.weights, q, with_priors(splat(0, work.weights), work.priors, k, q, bits))
    for part in range(levels.shape[1]):
        v = k * levels.shape[1] + part
        precision = pull = splat(0, work.weights)
        if not is_first:
            whole = 1 / load(work.matrix, (v, 0))
            precision = whole - load(work.sites, (v, 0))
            pull = whole * load(work.means, v) - load(work.sites, (v, 1))
        store(work.matrix, (v, 0), precision)
        store(work.means, v, pull)
        for q in range(len(levels)):
            level = levels[q, part]
            store(work.weights, q, load(work.weights, q) + level * pull - level * level / 2 * precision)


@inline
def _match(work: _Work, levels: FloatArray, k: int, step: float, floors: FloatArray) -> None:
    """Move step k's sites towards those that give its weights' moments.

    A step of 1 is for the first sites.
    """
    scale, floor = to_probabilities(work.weights, work.probabilities), load(floors, 0)
    for part in range(levels.shape[1]):
        v = k * levels.shape[1] + part
        mean = scale * moment(work.probabilities, levels, part, False)
        variance = scale * moment(work.probabilities, levels, part, True) - mean * mean
        whole = 1 / max(variance, _LEAST_VARIANCE)
        precision, pull = whole - load(work.matrix, (v, 0)), whole * mean - load(work.means, v)
        if step == 1:
            store(work.sites, (v, 0), max(precision, floor))
            store(work.sites, (v, 1), max(precision, floor) * mean)
        else:  # a site that would have too little precision, or a negative one, stays
            taken = if_above(precision, floor, step, 0)
            store(
                work.sites, (v, 0), load(work.sites, (v, 0)) + taken * (precision - load(work.sites, (v, 0)))
            )
            store(work.sites, (v, 1), load(work.sites, (v, 1)) + taken * (pull - load(work.sites, (v, 1))))


@kernel
def expectation_propagation(
    rows: FloatArray,
    priors: FloatArray,
    bands: FloatArray,
    floors: FloatArray,
    levels: FloatArray,
    bits: int,
    iterations: int,
) -> FloatArray:
    """Each bit's LLR, as float32 of shape (rows, steps * bits).

    Parameters
    ----------
    rows, bands : over the noise variance. There is one band for each row, or one for all.
    floors : (rows or 1, 1), the least precision of a site, which keeps A positive definite
    """
    (_, period, lags), values, labels = bands.shape, rows.shape[1], len(levels)
    work = _Work(
        np.empty((values, WIDTH)),
        np.empty((priors.shape[1], WIDTH)),
        np.empty((period, lags, WIDTH)),
        np.empty((values, 2, WIDTH)),
        np.zeros((values + lags, lags, WIDTH)),
        np.zeros((values + lags, WIDTH)),
        np.empty((lags, WIDTH)),
        np.empty((labels, WIDTH)),
        np.empty((labels, WIDTH)),
    )
    steps, floor = values // levels.shape[1], np.empty((1, WIDTH))
    llrs, result = np.empty((steps * bits, WIDTH)), np.empty((len(rows), steps * bits), np.float32)
    mode = flush_denormals()
    for first in range(0, len(rows), WIDTH):
        to_lanes(rows, first, _LARGEST_SAMPLE, work.samples)
        to_lanes(priors, first, np.inf, work.priors)
        to_lanes(floors, first, np.inf, floor)
        for phase in range(period):
            to_lanes(bands[:, phase], first, np.inf, work.band[phase])
        for iteration in range(iterations + 2):
            if iteration:
                _factor(work)
                _invert(work)
            for k in range(steps):
                _weigh(work, levels, bits, k, iteration == 0)
                if iteration <= iterations:
                    _match(work, levels, k, _STEP if iteration else 1.0, floor)
                else:
                    bit_llrs(LOG, work.weights, bits, llrs, k)
        give_llrs(llrs, first, result)
    restore_denormals(mode)
    return result
