"""The largest few of some weights, by quickselect on sets of bits.

A set is an array of words with `WIDE` bits each. Nothing moves, and no branch depends on a single weight.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._types import FloatArray, IndexArray
from ..simd.indexed import gather
from ..simd.jit import inline
from ..simd.lanes import WIDE, Lanes, above, bit_count, if_above, load, load_wide, lowest_bit, splat, store

Words: TypeAlias = NDArray[np.uint32]


@inline
def _quickselect(weights: FloatArray, wanted: int, sets: IndexArray, words: int) -> int:
    best, undecided, better = sets[0], sets[1], sets[2]
    left = comparisons = first = 0
    for word in range(words):
        best[word], undecided[word] = 0, above(load_wide(weights, word * WIDE), -np.inf)
        left += bit_count(undecided[word])
    while 0 < wanted < left:
        while words > 1 and not undecided[first]:
            first += 1
        place = lowest_bit(undecided[first])
        pivot, count = weights[first * WIDE + place], 0
        undecided[first] ^= 1 << place
        for word in range(words):
            better[word] = undecided[word] & above(load_wide(weights, word * WIDE), pivot)
            count += bit_count(better[word])
        all_fit = -int(count < wanted)  # as a mask
        for word in range(words):
            best[word] |= better[word] & all_fit
            undecided[word] = better[word] ^ (undecided[word] & all_fit)
        best[first] |= (1 << place) & all_fit
        comparisons += left - 1
        wanted -= (count + 1) & all_fit
        left = count + ((left - 1 - 2 * count) & all_fit)
    for word in range(words):
        best[word] |= undecided[word] & -int(wanted > 0)
    return comparisons


@inline
def select_best(weights: FloatArray, wanted: int, sets: IndexArray) -> int:
    """Make ``sets[0]`` the set of the best, among the weights above -inf. Returns the comparisons that count.

    ``sets`` has shape (3, words), and decides how many weights there are.
    """
    if sets.shape[1] == 1:  # the usual case, for which the compiler then drops the loops over the words
        return _quickselect(weights, wanted, sets, 1)
    return _quickselect(weights, wanted, sets, sets.shape[1])


@inline
def _word_above(weights: FloatArray, word: int, bar: Lanes, sets: Words) -> Lanes:
    found = splat(0, sets)
    for place in range(min((word + 1) * WIDE, len(weights)) - 1, word * WIDE - 1, -1):
        found = if_above(load(weights, place), bar, found + found + 1, found + found)
    return found


@inline
def select_best_in_lanes(weights: FloatArray, wanted: int, sets: Words) -> Lanes:
    """The same, step for step, with the weights of one frame in each lane. A lane that is done idles."""
    best, undecided, better = sets[0], sets[1], sets[2]
    left = comparisons = zeros = splat(0, sets)
    for word in range(len(best)):
        store(best, word, zeros)
        store(undecided, word, _word_above(weights, word, splat(-np.inf, weights), sets))
        left += bit_count(load(undecided, word))
    room = zeros + wanted
    surplus = left - room
    while above(surplus, 0):
        first = count = zeros
        for word in range(len(best) - 1, -1, -1):
            places = load(undecided, word)
            first = if_above(bit_count(places), 0, word * WIDE + lowest_bit(places), first)
        pivot = gather(weights, first)
        for word in range(len(best)):
            store(better, word, load(undecided, word) & _word_above(weights, word, pivot, sets))
            count += bit_count(load(better, word))
        for word in range(len(best)):
            places = load(undecided, word)
            own = if_above(first ^ word * WIDE, WIDE - 1, 0, 1) << (first & WIDE - 1)
            taken = if_above(room, count, load(better, word) | own & places, 0)
            store(best, word, load(best, word) | taken)
            store(undecided, word, if_above(room, count, places ^ taken, load(better, word)))
        comparisons += if_above(surplus, 0, left - 1, 0)
        left = if_above(room, count, left - count - 1, count)
        room = if_above(room, count, room - count - 1, room)
        surplus = if_above(room, 0, left - room, 0)
    for word in range(len(best)):
        store(best, word, load(best, word) | if_above(room, 0, load(undecided, word), 0))
    return comparisons
