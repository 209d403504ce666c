"""The list sphere decoder on the whitened model: a depth-first search of one short block after another.

A path's cost is minus its log weight, and grows with each label. So a branch that costs more than the radius
is left, and once the list is full, the radius is the cost of its worst entry (Hochwald and ten Brink, 2003).
Children are visited cheapest first (Schnorr and Euchner).
"""

from typing import NamedTuple

import numpy as np

from ..._types import FloatArray, IndexArray
from ..linear.minimum_phase import Whitened
from ..simd.jit import inline, kernel
from .feedback import echo, loading_offsets
from .indexing import log_prior
from .semiring import LARGEST_LLR, log_sum

#: What the kernel tallies, since its work depends on the data.
EXPANDED, ECHOES, COMPARED, SUMS, DIFFERENCES, PREDICTED, BLOCKS, CUT_SHORT = range(8)
#: What the network sees of the greedy path: its cost, and the least and the mean margin of its choices.
FEATURES = 3

_MOST_NODES = 2**13


class Radius(NamedTuple):
    """A network with one hidden layer of ReLUs. Without units, each search starts from an infinite radius."""

    hidden: FloatArray  # (units, features + 1), with the bias last
    output: FloatArray  # (units + 1,)


class _Search(NamedTuple):
    z: FloatArray
    priors: FloatArray
    columns: FloatArray
    period: int
    levels: FloatArray
    bits: int
    offsets: FloatArray  # (labels,)
    path: FloatArray  # (values,): the decisions before the block, and then the path under search
    labels: IndexArray  # (block,): that path's
    children: FloatArray  # (block, labels): the cost of each child that has not been visited
    listed: IndexArray  # (list size, block)
    costs: FloatArray  # (list size,)
    tally: IndexArray


@inline
def _expand(search: _Search, k: int, depth: int, cost: float) -> None:
    levels, children = search.levels, search.children[depth]
    for q in range(len(levels)):
        children[q] = cost - search.offsets[q] - log_prior(search.priors, k, q, search.bits)
    for part in range(levels.shape[1]):
        v = k * levels.shape[1] + part
        past, main = echo(search.columns, search.period, search.path, v, part + 1)
        residual = search.z[v] - past
        for q in range(len(levels)):
            children[q] += (residual - main * levels[q, part]) ** 2
        search.tally[ECHOES] += max(min(search.columns.shape[1] - 1, v) - part, 0)
    search.tally[EXPANDED] += 1


@inline
def _least(values: FloatArray, sign: float, tally: IndexArray) -> int:
    """The index of the least value, or with a sign of -1 that of the greatest."""
    found = 0
    for i in range(1, len(values)):
        if sign * values[i] < sign * values[found]:
            found = i
    tally[COMPARED] += len(values) - 1
    return found


@inline
def _take(search: _Search, k: int, q: int) -> None:
    for part in range(search.levels.shape[1]):
        search.path[k * search.levels.shape[1] + part] = search.levels[q, part]


@inline
def _greedy_features(search: _Search, start: int, size: int, features: FloatArray) -> None:
    cost, least, total = 0.0, np.inf, 0.0
    for k in range(start, start + size):
        _expand(search, k, 0, cost)
        children = search.children[0]
        q = _least(children, 1, search.tally)
        _take(search, k, q)
        cost, children[q] = children[q], np.inf
        margin = children[_least(children, 1, search.tally)] - cost
        least, total = min(least, margin), total + margin
    features[0], features[1], features[2] = cost, least, total / size
    search.tally[PREDICTED] += size


@inline
def _predict(network: Radius, features: FloatArray) -> float:
    radius = network.output[-1]
    for unit in range(len(network.hidden)):
        total = network.hidden[unit, -1]
        for i in range(FEATURES):
            total += network.hidden[unit, i] * features[i]
        radius += network.output[unit] * max(total, 0)
    return float(radius)


@inline
def _fill_list(search: _Search, start: int, size: int, radius: float) -> tuple[int, float]:
    """List the cheapest paths within the radius. Returns how many there are, and the last radius."""
    depth = count = worst = 0
    _expand(search, start, 0, 0.0)
    limit = search.tally[EXPANDED] + _MOST_NODES + len(search.costs)
    while depth >= 0 and search.tally[EXPANDED] < limit:
        q = _least(search.children[depth], 1, search.tally)
        cost, search.children[depth, q], search.labels[depth] = search.children[depth, q], np.inf, q
        search.tally[COMPARED] += 1
        if not cost < radius:
            depth -= 1
        elif depth < size - 1:
            _take(search, start + depth, q)
            depth += 1
            _expand(search, start + depth, depth, cost)
        else:
            slot = count if count < len(search.costs) else worst
            search.costs[slot], count = cost, min(count + 1, len(search.costs))
            for i in range(size):
                search.listed[slot, i] = search.labels[i]
            if count == len(search.costs):
                worst = _least(search.costs, -1, search.tally)
                radius = search.costs[worst]
    search.tally[CUT_SHORT] += depth >= 0
    return count, radius


@inline
def _decide(search: _Search, start: int, size: int, count: int, llrs: FloatArray) -> None:
    """The LLRs of the block's first labels, whose values then follow the best path."""
    best, bits = _least(search.costs[:count], 1, search.tally), search.bits
    for i in range(size):
        _take(search, start + i, search.listed[best, i])
        for place in range(bits):
            zeros = ones = -np.inf
            for slot in range(count):
                if search.listed[slot, i] >> (bits - 1 - place) & 1:
                    ones = log_sum(ones, -search.costs[slot])
                else:
                    zeros = log_sum(zeros, -search.costs[slot])
            has_both = min(zeros, ones) > -np.inf
            llr = max(min(ones - zeros, LARGEST_LLR), -LARGEST_LLR) if has_both else ones - zeros
            llrs[(start + i) * bits + place] = llr
            search.tally[SUMS] += count - 1 - has_both
            search.tally[DIFFERENCES] += has_both


@kernel
def list_sphere(
    model: Whitened,
    priors: FloatArray,
    levels: FloatArray,
    bits: int,
    block: int,
    list_size: int,
    network: Radius,
    examples: FloatArray,
) -> tuple[FloatArray, IndexArray]:
    """Each bit's LLR, infinite where the list holds only one of its values, and how often each step ran.

    z and the levels are as for `m_bcjr`. The first half of each block is decided. ``examples`` gets the
    features and the last radius of as many blocks as it has rows.
    """
    (rows, values), length = model.z.shape, model.z.shape[1] // levels.shape[1]
    llrs, tally = np.empty((rows, length * bits), np.float32), np.zeros(CUT_SHORT + 1, np.intp)
    offsets, path, labels = np.empty(len(levels)), np.empty(values), np.empty(block, np.intp)
    children, listed = np.empty((block, len(levels))), np.zeros((list_size, block), np.intp)
    costs, features = np.empty(list_size), np.empty(FEATURES)
    for row in range(rows):
        own = min(row, len(model.used) - 1)
        loading_offsets(model.loadings[own], levels, offsets)
        frame = model.z[row], priors[row], model.columns[own, : model.used[own]], model.period
        search = _Search(*frame, levels, bits, offsets, path, labels, children, listed, costs, tally)
        start = 0
        while start < length:
            size, number, radius = min(block, length - start), tally[BLOCKS], np.inf
            if len(network.hidden) or number < len(examples):
                _greedy_features(search, start, size, features)
                radius = _predict(network, features) if len(network.hidden) else np.inf
            while True:
                count, last = _fill_list(search, start, size, radius)
                if count == list_size or not radius < np.inf:
                    break
                radius = np.inf  # the prediction was too small
            for i in range(FEATURES + 1 if number < len(examples) else 0):
                examples[number, i] = features[i] if i < FEATURES else last
            decided = size if start + size == length else (block + 1) // 2
            _decide(search, start, decided, count, llrs[row])
            start, tally[BLOCKS] = start + decided, number + 1
    return llrs, tally
