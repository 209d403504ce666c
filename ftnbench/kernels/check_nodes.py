"""What a parity check tells each of its bits, from what the others told it. One check is in each lane.

Values are log P(0) / P(1) here, the sign in which a check multiplies signs.
"""

import math

import numpy as np

from .._types import FloatArray
from .elementary import exp, log
from .jit import inline
from .lanes import Lanes, absolute, load, reinterpret, splat, store

SUM_PRODUCT, MIN_SUM = range(2)

#: Min-sum overstates a check's confidence, and this takes the excess off.
NORMALISATION = 0.8125
#: No message of min-sum is larger, so that a running total keeps the channel's share of it.
LARGEST_MESSAGE = 1e4
# exp(-x) is a normal float32 up to here.
_LARGEST_EXPONENT = 80.0
_SIGN = 0x80000000


@inline
def flipped(a: Lanes, b: Lanes) -> Lanes:
    """The exclusive or of two floats' bits. Its sign is the product of theirs."""
    return reinterpret(reinterpret(a, np.uint32) ^ reinterpret(b, np.uint32), np.float32)


@inline
def _signed(magnitude: Lanes, like: Lanes) -> Lanes:
    return flipped(magnitude, reinterpret(reinterpret(like, np.uint32) & _SIGN, np.float32))


@inline
def min_sum(inputs: FloatArray, degree: int, z: int, outputs: FloatArray, first: int) -> None:
    """Set ``outputs[first + e, z:]`` from the ``inputs[:degree, z:]`` other than e."""
    signs = splat(0, inputs)
    least = second = splat(LARGEST_MESSAGE, signs)
    for e in range(degree):
        value = load(inputs, (e, z))
        signs = flipped(signs, value)
        least, second = min(absolute(value), least), min(max(absolute(value), least), second)
    both = flipped(least, second)
    for e in range(degree):
        value = load(inputs, (e, z))
        other = flipped(both, min(absolute(value), second))  # whichever of the two is not its own
        store(outputs, (first + e, z), _signed(NORMALISATION * other, flipped(signs, value)))


@inline
def sum_product(
    inputs: FloatArray, degree: int, z: int, outputs: FloatArray, first: int, scratch: FloatArray
) -> None:
    """Like `min_sum`, but exact. ``scratch`` has shape (degree, 3, lanes).

    It weighs an even and an odd number of wrong signs among the bits before e and among those after it. That
    divides by no input, and keeps the digits of large values that tanh would round to 1.
    """
    signs = splat(0, inputs)
    even, odd = splat(1, signs), splat(0, signs)
    for e in range(degree):
        value = load(inputs, (e, z))
        signs = flipped(signs, value)
        wrong = exp(0 - min(absolute(value), _LARGEST_EXPONENT))
        store(scratch, (e, 0), wrong)
        store(scratch, (e, 1), even)
        store(scratch, (e, 2), odd)
        even, odd = even + odd * wrong, odd + even * wrong
    even, odd = splat(1, signs), splat(math.exp(-_LARGEST_EXPONENT), signs)  # a lone bit has no others
    for e in range(degree - 1, -1, -1):
        wrong, even_before, odd_before = load(scratch, (e, 0)), load(scratch, (e, 1)), load(scratch, (e, 2))
        odds = (even_before * even + odd_before * odd) / (even_before * odd + odd_before * even)
        store(outputs, (first + e, z), _signed(log(odds), flipped(signs, load(inputs, (e, z)))))
        even, odd = even + odd * wrong, odd + even * wrong
