"""M-BCJR's backward pass over the states that were kept."""

from typing import NamedTuple

import numpy as np

from ..._types import FloatArray
from ..simd.frames import aligned
from ..simd.indexed import scatter
from ..simd.jit import inline
from ..simd.lanes import WIDTH, Lanes, convert, if_above, load, splat, store
from .m_trellis import (
    DIFFERENCES,
    LIVE_BRANCHES,
    LIVE_STATES,
    SUMS,
    Model,
    Trellis,
    gamma,
    live,
    note,
    weigh_labels,
)
from .semiring import LARGEST_LLR, LOG, plus


class Back(NamedTuple):
    beta: FloatArray  # (survivors, lanes)
    onwards: FloatArray  # (places, lanes): beta of the state that the branch reaches
    posteriors: FloatArray  # (labels, lanes)
    llrs: FloatArray  # (bits of all rows, lanes)


def empty_back(survivors: int, places: int, labels: int, llrs: int) -> Back:
    return Back(*(aligned((size, WIDTH)) for size in (survivors, places, labels, llrs)))


@inline
def _spread(trellis: Trellis, row: int, back: Back) -> Lanes:
    """Hand each survivor's beta to the branch that it came by, and sum the posterior of each newest label.

    Returns how many survivors have a future.
    """
    total = later_label = splat(-np.inf, back.beta)
    for place in range(len(back.onwards)):
        store(back.onwards, place, total)
    for q in range(len(back.posteriors)):
        store(back.posteriors, q, total)
    states = splat(0, total)
    for i in range(len(back.beta) - 1, -1, -1):  # a spare survivor names place 0, so the real ones come last
        place, beta = load(trellis.origins, (row, i)), load(back.beta, i)
        scatter(back.onwards, place, beta)
        label = convert(place >> trellis.shift, beta)
        total = plus(LOG, load(trellis.alpha, (row, i)) + beta, if_above(later_label, label, -np.inf, total))
        scatter(back.posteriors, place >> trellis.shift, total)
        later_label, states = label, states + live(beta)
    return states


@inline
def _step_back(trellis: Trellis, row: int, back: Back, tally: FloatArray) -> None:
    branches = parents = splat(0, back.beta)
    for i in range(len(back.beta)):
        beta = splat(-np.inf, back.beta)
        joins = convert(load(trellis.joins, (row, i)), beta)
        for q in range(len(back.posteriors)):
            place = (q << trellis.shift) + i
            onwards = if_above(joins, 0, load(back.onwards, place - (i > 0)), load(back.onwards, place))
            store(back.onwards, place, onwards)
            branch = gamma(trellis, row, i, q) + onwards
            beta = plus(LOG, beta, branch) if q else branch
            branches += live(branch)
        store(back.beta, i, beta)
        parents += live(beta)
    note(tally, LIVE_BRANCHES, branches)
    note(tally, SUMS, branches - parents)


@inline
def _bit_llr(posteriors: FloatArray, mask: int, tally: FloatArray) -> Lanes:
    zeros, ones = load(posteriors, 0), load(posteriors, mask)
    for q in range(1, len(posteriors)):
        if not q & mask:
            zeros, ones = plus(LOG, zeros, load(posteriors, q)), plus(LOG, ones, load(posteriors, q | mask))
    note(tally, SUMS, 0 - live(zeros) - live(ones))
    note(tally, DIFFERENCES, live(min(zeros, ones)))
    return if_above(
        min(zeros, ones), -np.inf, max(min(ones - zeros, LARGEST_LLR), -LARGEST_LLR), ones - zeros
    )


@inline
def trace_back(model: Model, stop: int, trellis: Trellis, back: Back, tally: FloatArray) -> None:
    """The LLRs from the model's first step to ``stop``, given the paths that reach there."""
    last, bits = len(trellis.alpha) - 1, model.bits
    for i in range(len(back.beta)):
        store(back.beta, i, if_above(load(trellis.alpha, (stop & last, i)), -np.inf, 0, -np.inf))
    for k in range(stop - 1, model.first - 1, -1):
        states, labels = _spread(trellis, (k + 1) & last, back), splat(0, tally)
        weigh_labels(model, k, trellis.labels)
        _step_back(trellis, k & last, back, tally)
        for q in range(len(back.posteriors)):
            labels += live(load(back.posteriors, q))
        note(tally, LIVE_STATES, states)
        # States are summed into their labels, and those into the values of each bit.
        note(tally, SUMS, states + (bits - 1) * labels)
        for place in range(bits):
            llr = _bit_llr(back.posteriors, 1 << (bits - 1 - place), tally)
            store(back.llrs, (k - model.first) * bits + place, llr)
