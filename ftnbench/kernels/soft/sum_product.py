"""The sum-product algorithm on the graph of Ungerboeck's metric, in float32 logarithms.

Each step of the frame is a node, and each pair within ``memory`` steps is an edge with a message to either
end. A message holds a log weight for each label, less that of label 0. A belief is a node's evidence plus its
messages.

The plain algorithm sweeps the edges forwards and backwards in turn, and uses each message at once. The neural
one floods: it sends all messages from the beliefs that the last iteration left, and its network then changes
the evidence.
"""

from typing import NamedTuple

import numpy as np

from ..._types import FloatArray
from ..simd.elementary import tanh
from ..simd.frames import to_lanes
from ..simd.jit import inline, kernel
from ..simd.lanes import WIDTH, load, splat, store
from ..trellis.indexing import entry, with_priors
from ..trellis.semiring import LOG, bit_llrs, plus
from .demap import give_llrs, moment, to_probabilities

_STRONGEST = 1e15


class Weights(NamedTuple):
    """All float32. The plain algorithm has no ``gains``, and so no network."""

    strengths: FloatArray  # (memory,): what each distance's coupling is multiplied by
    mixes: FloatArray  # (iterations, memory, 2): what a message takes of its old and of its new value
    gains: FloatArray  # (iterations, 2): of the evidence, and of the ISI from beyond the graph
    kernels: FloatArray  # (units, 2, width): on that ISI and on the residual
    biases: FloatArray  # (units,)
    outputs: FloatArray  # (iterations, units)


class _Graph(NamedTuple):
    """The last axis of each is the lanes."""

    samples: FloatArray  # (values,)
    band: FloatArray  # (period, lags)
    couplings: FloatArray  # (phases, memory, later label, earlier label)
    evidence: FloatArray  # (steps, labels), without the priors
    beliefs: FloatArray  # (steps, labels)
    messages: FloatArray  # (later step, memory, 2, labels): to the later end, and to the earlier one
    scratch: FloatArray  # (3, labels)


@inline
def _fill_couplings(graph: _Graph, levels: FloatArray, strengths: FloatArray) -> None:
    parts, period = levels.shape[1], len(graph.band)
    for phase in range(len(graph.couplings)):
        for lag in range(1, len(strengths) + 1):
            for later in range(len(levels)):
                for earlier in range(len(levels)):
                    total = splat(0, graph.band)
                    for i in range(parts):
                        for j in range(parts):
                            place = entry(period, phase + i, phase - lag * parts + j)
                            total -= levels[later, i] * levels[earlier, j] * load(graph.band, place)
                    store(graph.couplings, (phase, lag - 1, later, earlier), strengths[lag - 1] * total)


@inline
def _set_evidence(graph: _Graph, levels: FloatArray, samples: FloatArray, gain: float) -> None:
    """The beliefs change by as much."""
    parts, main = levels.shape[1], load(graph.band, (0, 0))
    for k in range(len(graph.beliefs)):
        for q in range(len(levels)):
            total = splat(0, main)
            for part in range(parts):
                level = levels[q, part]
                total += gain * level * load(samples, k * parts + part) - gain * level * level / 2 * main
            store(graph.beliefs, (k, q), load(graph.beliefs, (k, q)) + (total - load(graph.evidence, (k, q))))
            store(graph.evidence, (k, q), total)


@inline
def _exchange(graph: _Graph, sources: FloatArray, k: int, lag: int, keep: float, take: float) -> None:
    """Renew both messages of one edge."""
    labels, cavities, messages = sources.shape[1], graph.scratch, graph.messages[k, lag - 1]
    coupling = graph.couplings[k & (len(graph.couplings) - 1), lag - 1]
    for end in range(2):  # what each end believes without the other, with the best label at 0
        best = splat(-np.inf, sources)
        for q in range(labels):
            store(cavities, (end, q), load(sources, (k - end * lag, q)) - load(messages, (end, q)))
            best = max(best, load(cavities, (end, q)))
        for q in range(labels):
            store(cavities, (end, q), load(cavities, (end, q)) - best)
    for end in range(2):
        first = splat(0, sources)
        for q in range(labels):
            total = first
            for p in range(labels):
                term = load(cavities, (1 - end, p)) + load(coupling, (p, q) if end else (q, p))
                total = plus(LOG, total, term) if p else term
            if not q:
                first = total
                continue
            old = load(messages, (end, q))
            new = keep * old + take * (total - first)
            store(messages, (end, q), new)
            store(graph.beliefs, (k - end * lag, q), load(graph.beliefs, (k - end * lag, q)) + (new - old))


@inline
def _cancel(graph: _Graph, levels: FloatArray, weights: Weights, iteration: int, lines: FloatArray) -> None:
    """Leave in ``lines[3]`` the samples less what the network makes of the soft symbols."""
    (period, lags, _), parts, values = graph.band.shape, levels.shape[1], len(graph.samples)
    soft, main, half = lines[2], load(graph.band, (0, 0)), weights.kernels.shape[2] // 2
    inverse, memory = 1 / main, len(weights.strengths)
    for k in range(len(graph.beliefs)):
        scale = to_probabilities(graph.beliefs[k], graph.scratch[2])
        for part in range(parts):
            store(soft, k * parts + part, scale * moment(graph.scratch[2], levels, part, False))
    for v in range(values):
        far = near = splat(0, main)
        for u in range(max(v - lags + 1, 0), min(v + lags, values)):
            term = load(graph.band, entry(period, max(u, v), min(u, v))) * load(soft, u)
            if abs((u >> (parts - 1)) - (v >> (parts - 1))) > memory:
                far += term
            else:
                near += term
        store(lines, (0, v), far * inverse)
        store(lines, (1, v), (load(graph.samples, v) - near - far) * inverse)
    for v in range(values):
        total = weights.gains[iteration, 1] * load(lines, (0, v))
        for unit in range(len(weights.biases)):
            hidden = splat(weights.biases[unit], main)
            for tap in range(
                max(half - v // period, 0), min(half + (values - 1 - v) // period, 2 * half) + 1
            ):
                for line in range(2):
                    hidden += weights.kernels[unit, line, tap] * load(
                        lines, (line, v + (tap - half) * period)
                    )
            total += weights.outputs[iteration, unit] * tanh(hidden)
        store(lines, (3, v), load(graph.samples, v) - total * main)


@kernel
def sum_product(
    rows: FloatArray, priors: FloatArray, bands: FloatArray, levels: FloatArray, bits: int, weights: Weights
) -> FloatArray:
    """Each bit's LLR, as float32 of shape (rows, steps * bits).

    Rows and bands are over the noise variance.
    """
    (_, period, lags), (labels, parts), values = bands.shape, levels.shape, rows.shape[1]
    steps, memory, is_neural = values // parts, len(weights.strengths), len(weights.gains) > 0
    graph = _Graph(
        np.empty((values, WIDTH), np.float32),
        np.empty((period, lags, WIDTH), np.float32),
        np.empty((period // parts, memory, labels, labels, WIDTH), np.float32),
        np.empty((steps, labels, WIDTH), np.float32),
        np.empty((steps, labels, WIDTH), np.float32),
        np.empty((steps, memory, 2, labels, WIDTH), np.float32),
        np.empty((3, labels, WIDTH), np.float32),
    )
    sources = np.empty((steps, labels, WIDTH), np.float32) if is_neural else graph.beliefs
    lines, given = np.empty((4, values, WIDTH), np.float32), np.empty((priors.shape[1], WIDTH), np.float32)
    llrs = np.empty((steps * bits, WIDTH), np.float32)
    result = np.empty((len(rows), steps * bits), np.float32)

    for first in range(0, len(rows), WIDTH):
        to_lanes(rows, first, _STRONGEST, graph.samples)
        to_lanes(priors, first, _STRONGEST, given)
        if first < len(bands):
            for phase in range(period):
                to_lanes(bands[:, phase], first, np.inf, graph.band[phase])
            _fill_couplings(graph, levels, weights.strengths)
        graph.messages.fill(0)
        graph.evidence.fill(0)
        for k in range(steps):
            for q in range(labels):
                store(graph.beliefs, (k, q), with_priors(splat(0, given), given, k, q, bits))
        _set_evidence(graph, levels, graph.samples, 1.0)
        for iteration in range(len(weights.mixes)):
            if is_neural:
                _cancel(graph, levels, weights, iteration, lines)
                _set_evidence(graph, levels, lines[3], np.float64(weights.gains[iteration, 0]))
                for k in range(steps):
                    for q in range(labels):
                        store(sources, (k, q), load(graph.beliefs, (k, q)))
            for turn in range(steps):
                k = steps - 1 - turn if iteration % 2 else turn
                for lag in range(min(memory, k), 0, -1):
                    mix = weights.mixes[iteration, lag - 1]
                    _exchange(graph, sources, k, lag, mix[0], mix[1])
        for k in range(steps):
            bit_llrs(LOG, graph.beliefs[k], bits, llrs, k)
        give_llrs(llrs, first, result)
    return result
