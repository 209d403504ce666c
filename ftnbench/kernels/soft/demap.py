"""From Gaussian estimates of symbols to the weights of their labels, and on to moments or LLRs."""

import numpy as np

from ..._types import FloatArray
from ..simd.elementary import exp
from ..simd.frames import from_lanes, to_lanes
from ..simd.jit import inline, kernel
from ..simd.lanes import WIDTH, Lanes, load, rint, splat, store
from ..trellis.indexing import with_priors
from ..trellis.semiring import LARGEST_LLR, bit_llrs


@inline
def to_probabilities(weights: FloatArray, probabilities: FloatArray) -> Lanes:
    """From each label's log weight. Returns what the probabilities must still be multiplied by."""
    best, total = load(weights, 0), splat(0, weights)
    for q in range(1, len(weights)):
        best = max(best, load(weights, q))
    for q in range(len(weights)):
        store(probabilities, q, exp(load(weights, q) - best))
        total += load(probabilities, q)
    return 1 / total


@inline
def moment(probabilities: FloatArray, levels: FloatArray, part: int, is_second: bool) -> Lanes:
    total = splat(0, probabilities)
    for q in range(len(levels)):
        total += (levels[q, part] ** 2 if is_second else levels[q, part]) * load(probabilities, q)
    return total


@inline
def give_llrs(llrs: FloatArray, first: int, result: FloatArray) -> None:
    for i in range(len(llrs)):
        store(llrs, i, max(min(load(llrs, i), 2 * LARGEST_LLR), -2 * LARGEST_LLR))
    from_lanes(llrs, first, result)


@kernel
def demap(
    estimates: FloatArray,
    variances: FloatArray,
    priors: FloatArray,
    levels: FloatArray,
    bits: int,
    domain: int,
    modulus: float,
) -> FloatArray:
    """Each bit's LLR, as float32 of shape (rows, steps * bits).

    Parameters
    ----------
    estimates : (rows, steps * parts) float32
    variances : (rows or 1, steps), of each part's error
    priors : (rows, steps * bits), or (rows, 0) for none
    domain : `LOG` or `MAX_LOG`
    modulus : if it is not 0, the levels repeat at this distance, and the nearest copy of each counts
    """
    parts, steps = levels.shape[1], variances.shape[1]
    values, spreads = np.empty((estimates.shape[1], WIDTH)), np.empty((steps, WIDTH))
    given, llrs = np.empty((priors.shape[1], WIDTH)), np.empty((steps * bits, WIDTH))
    weights, result = np.empty((len(levels), WIDTH)), np.empty((len(estimates), steps * bits), np.float32)
    for first in range(0, len(estimates), WIDTH):
        to_lanes(estimates, first, np.inf, values)
        to_lanes(variances, first, np.inf, spreads)
        to_lanes(priors, first, np.inf, given)
        for k in range(steps):
            precision = 1 / load(spreads, k)
            for q in range(len(levels)):
                weight = splat(0, precision)
                for part in range(parts):
                    value, level = load(values, k * parts + part), splat(levels[q, part], precision)
                    if modulus:
                        level += modulus * rint((value - level) * (1 / modulus))
                    weight += level * (value - 0.5 * level)
                store(weights, q, with_priors(weight * precision, given, k, q, bits))
            bit_llrs(domain, weights, bits, llrs, k)
        give_llrs(llrs, first, result)
    return result
