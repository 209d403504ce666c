"""M-BCJR's forward pass: extend the survivors, merge equal states, and keep the best."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import FloatArray
from ..simd.frames import aligned
from ..simd.indexed import gather
from ..simd.jit import inline
from ..simd.lanes import (
    WIDE,
    WIDTH,
    Lanes,
    above,
    bit_count,
    convert,
    if_above,
    load,
    lowest_bit,
    round_up,
    splat,
    store,
)
from .m_trellis import EXTENDED, KEPT, RANKED, SUMS, Model, Trellis, gamma, live, note, taps_row, weigh_labels
from .selection import Words, select_best
from .semiring import LOG, plus


class Front(NamedTuple):
    """The survivors. Where there are two rows, they are those before and after a symbol, in turn."""

    states: NDArray[np.uint64]  # (2, survivors, lanes)
    pending: FloatArray  # (2, lags, survivors, lanes): the path's echoes in the values to come
    weights: FloatArray  # (places, lanes): alpha of the state that the branch stands for, or else -inf
    sets: Words


def empty_front(survivors: int, places: int, lags: int) -> Front:
    return Front(
        aligned((2, survivors, WIDTH), np.uint64, fill=0),
        aligned((2, lags, survivors, WIDTH), fill=0),
        aligned((places, WIDTH), fill=-np.inf),
        aligned((3, round_up(places, WIDE) // WIDE, WIDTH), np.uint32),
    )


@inline
def begin(trellis: Trellis, front: Front) -> None:
    """Start the frames with one survivor, whose past symbols are all zero."""
    zeros = splat(0, trellis.alpha)
    for i in range(trellis.alpha.shape[1]):
        store(trellis.alpha, (0, i), zeros - (np.inf if i else 0))
        store(trellis.joins, (0, i), splat(0, trellis.joins))
        for part in range(trellis.echoes.shape[2]):
            store(trellis.echoes, (0, i, part), zeros)
    store(front.states, (0, 0), splat(0, front.states))
    for lag in range(front.pending.shape[1]):
        store(front.pending, (0, lag, 0), zeros)


@inline
def _extend(model: Model, trellis: Trellis, row: int, weights: FloatArray, tally: FloatArray) -> None:
    """Weigh every branch. Those that reach one state are summed into the first of them."""
    next_joins = extended = merged = splat(0, weights)
    for i in range(trellis.alpha.shape[1] - 1, -1, -1):
        alpha = load(trellis.alpha, (row, i))
        for q in range(len(trellis.labels)):
            place, weight = (q << trellis.shift) + i, alpha + gamma(trellis, row, i, q)
            if above(next_joins, 0):
                later = load(weights, place + 1)
                weight = plus(LOG, weight, if_above(next_joins, 0, later, -np.inf))
                store(weights, place + 1, if_above(next_joins, 0, -np.inf, later))
            store(weights, place, weight)
        next_joins = convert(load(trellis.joins, (row, i)), weights)
        extended, merged = extended + live(alpha), merged + next_joins
    note(tally, EXTENDED, extended)
    note(tally, SUMS, merged * len(trellis.labels))


@inline
def _list_selected(chosen: Words, origins: Words) -> Lanes:
    """List a set's places, which is also the order of their states. Returns how many there are."""
    count = word = splat(0, chosen)
    for each in range(len(chosen)):
        count += bit_count(load(chosen, each))
    rest = load(chosen, 0)
    for i in range(len(origins)):
        while above(if_above(count, i, 1 - min(rest, 1), 0), 0):
            word += if_above(count, i, 1 - min(rest, 1), 0)
            rest = if_above(min(rest, 1), 0, rest, gather(chosen, word))
        store(origins, i, if_above(count, i, word * WIDE + lowest_bit(rest), 0))
        rest &= rest - 1
    return count


@inline
def _advance(model: Model, t: int, count: Lanes, trellis: Trellis, row: int, front: Front) -> None:
    """Make the branches at this row's origins the survivors."""
    old, new, (_, parts, lags, _) = ~row & 1, row & 1, model.taps.shape
    newest, last_stem = model.bits * (lags // parts - 2), splat(-1, front.states)
    for i in range(trellis.alpha.shape[1]):
        place = load(trellis.origins, (row, i))
        q, parent = place >> trellis.shift, place & ((1 << trellis.shift) - 1)
        store(trellis.alpha, (row, i), if_above(count, i, gather(front.weights, place), -np.inf))

        state = convert(q, front.states) << newest | gather(front.states[old], parent) >> model.bits
        store(front.states, (new, i), state)
        joins = if_above(count, i, splat(1, trellis.joins), 0)
        store(trellis.joins, (row, i), if_above(state >> model.bits, last_stem, 0, joins))
        last_stem = state >> model.bits

        level = other = gather(model.levels[0], q)
        if parts == 2:
            other = gather(model.levels[1], q)
        for lag in range(parts, lags):
            echo = level * load(model.taps, (t, 0, lag))
            if parts == 2:
                echo += other * load(model.taps, (t, 1, lag))
            if lag < lags - parts:
                echo += gather(front.pending[old, np.uintp(lag)], parent)
            store(front.pending, (new, lag - parts, i), echo)
        for part in range(parts):
            store(trellis.echoes, (row, i, part), load(front.pending, (new, part, i)))


@inline
def step_forward(model: Model, k: int, trellis: Trellis, front: Front, tally: FloatArray) -> None:
    row, following = k & (len(trellis.alpha) - 1), (k + 1) & (len(trellis.alpha) - 1)
    weigh_labels(model, k, trellis.labels)
    _extend(model, trellis, row, front.weights, tally)
    comparisons = select_best(front.weights, trellis.alpha.shape[1], front.sets)
    count = _list_selected(front.sets[0], trellis.origins[following])
    _advance(model, taps_row(model, k), count, trellis, following, front)
    note(tally, RANKED, convert(comparisons, tally))
    note(tally, KEPT, convert(count, tally))
