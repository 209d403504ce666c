"""The forward-only M-BCJR of Li, Bai et al. (2018) on Ungerboeck's model, one frame at a time.

Samples and bands are over the noise variance. A path's *pulls* are the samples from its next label on, less
the path's own ISI on them. A *tail* is a continuation of ``depth`` labels, numbered with its first label
lowest. Its log weight after a path is its product with the pulls, plus a term that is the same for all paths.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._types import FloatArray, IndexArray
from ..simd.elementary import exp
from ..simd.jit import inline, kernel
from ..simd.lanes import WIDE, WIDTH, load, round_up, splat, store
from .indexing import entry, log_prior
from .selection import Words, select_best
from .semiring import LARGEST_LLR, log_sum

#: What the kernel tallies, since its work depends on the data.
BRANCHES, CANDIDATES, RANKED, SEARCHES, DEPTHS, PARTIAL_TAILS, TAILS, SCORED_LABELS = range(8)

_STRONGEST_SAMPLE = 1e15


class _Tables(NamedTuple):
    """For one channel. The first axis is the step's place in the period."""

    echoes: FloatArray  # (period, labels, width): a label's ISI on the values after it
    energies: FloatArray  # (period, depth + 1, tails): -t' G t / 2, for tails of each length


class _Paths(NamedTuple):
    """They stay sorted by state, newest label highest, so those that merge stand side by side."""

    states: IndexArray
    alpha: FloatArray
    pulls: FloatArray  # (paths, width)


@inline
def _fill_tables(band: FloatArray, levels: FloatArray, bits: int, tables: _Tables) -> None:
    (period, lags), parts = band.shape, levels.shape[1]
    for phase in range(len(tables.echoes)):
        for q in range(len(levels)):
            for j in range(tables.echoes.shape[2]):
                tables.echoes[phase, q, j] = 0
                for part in range(max(parts + j + 1 - lags, 0), parts):
                    tables.echoes[phase, q, j] += (
                        band[entry(period, phase + parts + j, phase + part)] * levels[q, part]
                    )
        for depth in range(tables.energies.shape[1] - 1):
            for tail in range(len(levels) << (bits * depth)):
                energy = tables.energies[phase, depth, tail & ((1 << (bits * depth)) - 1)]
                for v in range(depth * parts, (depth + 1) * parts):
                    for u in range(max(v - lags + 1, 0), v + 1):
                        earlier = levels[tail >> (bits * (u // parts)) & (len(levels) - 1), u % parts]
                        product = earlier * levels[tail >> (bits * depth), v % parts]
                        energy -= band[entry(period, phase + v, phase + u)] * product * (1 if u < v else 0.5)
                tables.energies[phase, depth + 1, tail] = energy


@inline
def _correlation(levels: FloatArray, q: int, pulls: FloatArray, step: int) -> float:
    total = 0.0
    for part in range(levels.shape[1]):
        total += levels[q, part] * pulls[step * levels.shape[1] + part]
    return total


@inline
def _weigh_tails(
    pulls: FloatArray,
    log_priors: FloatArray,
    levels: FloatArray,
    energies: FloatArray,
    weights: FloatArray,
    tally: IndexArray,
) -> int:
    """The log weight of each tail over the steps that ``log_priors`` has, and how many tails those are."""
    weights[0], count = 0, 1
    for step in range(len(log_priors)):
        for q in range(len(levels) - 1, -1, -1):
            own = _correlation(levels, q, pulls, step) + log_priors[step, q]
            if count % WIDTH:
                for tail in range(count):
                    weights[q * count + tail] = weights[tail] + own
            else:
                for tail in range(0, count, WIDTH):
                    store(weights, q * count + tail, load(weights, tail) + own)
        count *= len(levels)
        tally[PARTIAL_TAILS] += count
    for tail in range(count, WIDTH):
        weights[tail] = -np.inf
    for tail in range(0, count, WIDTH):
        store(weights, tail, load(weights, tail) + load(energies, tail))
    tally[SEARCHES] += 1
    tally[DEPTHS] += len(log_priors)
    tally[TAILS] += count
    return count


@inline
def _log_total(weights: FloatArray, count: int) -> float:
    """The logarithm of the sum of their exponentials. It uses the lanes after them."""
    spare, lanes = weights[round_up(count, WIDTH) :], load(weights, 0)
    for tail in range(WIDTH, count, WIDTH):
        lanes = max(lanes, load(weights, tail))
    store(spare, 0, lanes)
    largest, total, lanes = spare[0], 0.0, splat(0, lanes)
    for lane in range(1, WIDTH):
        largest = max(largest, spare[lane])
    for tail in range(0, count, WIDTH):
        lanes += exp(load(weights, tail) - largest)
    store(spare, 0, lanes)
    for lane in range(WIDTH):
        total += spare[lane]
    return float(largest + math.log(total))


@inline
def _greatest(values: FloatArray, count: int) -> int:
    found = 0
    for i in range(1, count):
        if values[i] > values[found]:
            found = i
    return found


@inline
def _extend(
    kept: _Paths,
    count: int,
    own: FloatArray,
    levels: FloatArray,
    shifts: tuple[int, int],
    echoes: FloatArray,
    samples: FloatArray,
    new: _Paths,
) -> int:
    """Fill ``new`` with all the states that the survivors reach, and return how many.

    ``samples`` enter the pulls.
    """
    (bits, newest), parts, found = shifts, levels.shape[1], 0
    staying = kept.pulls.shape[1] - parts
    for q in range(len(levels)):
        for i in range(count):
            alpha = kept.alpha[i] + own[q] + _correlation(levels, q, kept.pulls[i], 0)
            if i and kept.states[i] >> bits == kept.states[i - 1] >> bits:
                new.alpha[found - 1] = log_sum(new.alpha[found - 1], alpha)
                continue
            new.states[found], new.alpha[found] = q << newest | kept.states[i] >> bits, alpha
            for j in range(staying):
                new.pulls[found, j] = kept.pulls[i, j + parts] - echoes[q, j]
            for part in range(parts):
                new.pulls[found, staying + part] = samples[part]
            found += 1
    return found


@inline
def _keep(new: _Paths, found: int, selected: Words, kept: _Paths) -> int:
    count = 0
    for i in range(found):
        if np.intp(selected[i // WIDE, 0]) >> (i % WIDE) & 1:
            kept.states[count], kept.alpha[count] = new.states[i], new.alpha[i]
            for j in range(new.pulls.shape[1]):
                kept.pulls[count, j] = new.pulls[i, j]
            count += 1
    return count


@inline
def _llr(totals: FloatArray, states: IndexArray, found: int, shift: int) -> float:
    zeros = ones = -np.inf
    for i in range(found):
        if states[i] >> shift & 1:
            ones = log_sum(ones, totals[i])
        else:
            zeros = log_sum(zeros, totals[i])
    return max(min(ones - zeros, LARGEST_LLR), -LARGEST_LLR)


@kernel
def ungerboeck_m_bcjr(
    rows: FloatArray,
    priors: FloatArray,
    bands: FloatArray,
    levels: FloatArray,
    bits: int,
    survivors: int,
    depth: int,
    sums_all_tails: bool,
) -> tuple[FloatArray, IndexArray]:
    """Each bit's LLR, and how often each step ran. Otherwise the best path's best tail serves them all."""
    (labels, parts), (_, period, lags), values = levels.shape, bands.shape, rows.shape[1]
    length, width, phases = values // parts, max(lags, (depth + 1) * parts), period // parts
    tails, most, newest = round_up(1 << (bits * depth), WIDTH), survivors * labels, bits * (lags // parts - 2)
    tables = _Tables(
        np.empty((phases, labels, width)), np.zeros((phases, max(depth, 1) + 1, max(tails, labels)))
    )
    kept = _Paths(np.empty(survivors, np.intp), np.empty(survivors), np.empty((survivors, width)))
    new = _Paths(np.empty(most, np.intp), np.empty(most), np.empty((most, width)))
    samples, log_priors, own = np.zeros(values + width), np.empty((length, labels)), np.empty(labels)
    weights, totals = np.empty(tails + WIDTH), np.empty(most)
    ranked, comparisons = np.empty((most, WIDTH)), np.empty(WIDTH, np.uint32)
    sets = np.empty((3, round_up(most, WIDE) // WIDE, WIDTH), np.uint32)
    llrs, tally = np.empty((len(rows), length * bits), np.float32), np.zeros(SCORED_LABELS + 1, np.intp)

    for row in range(len(rows)):
        if row < len(bands):
            _fill_tables(bands[row], levels, bits, tables)
        for v in range(values):
            samples[v] = max(min(rows[row, v], _STRONGEST_SAMPLE), -_STRONGEST_SAMPLE)
        for k in range(length):
            for q in range(labels):
                log_priors[k, q] = log_prior(priors[row], k, q, bits)
        count, kept.states[0], kept.alpha[0] = 1, 0, 0
        for j in range(width):
            kept.pulls[0, j] = samples[j]

        for k in range(length):
            for q in range(labels):
                own[q] = tables.energies[0, 1, q] + log_priors[k, q]
            entering, ahead = samples[k * parts + width :], log_priors[k + 1 : k + 1 + depth]
            found = _extend(
                kept, count, own, levels, (bits, newest), tables.echoes[k % phases], entering, new
            )
            energies, tail = tables.energies[(k + 1) % phases, len(ahead)], 0
            if not sums_all_tails:
                pulls = new.pulls[_greatest(new.alpha, found)]
                tail = _greatest(weights, _weigh_tails(pulls, ahead, levels, energies, weights, tally))
                tally[SCORED_LABELS] += found * len(ahead)
            for i in range(found):
                totals[i] = new.alpha[i]
                if sums_all_tails:
                    totals[i] += _log_total(
                        weights, _weigh_tails(new.pulls[i], ahead, levels, energies, weights, tally)
                    )
                for step in range(0 if sums_all_tails else len(ahead)):
                    totals[i] += _correlation(
                        levels, tail >> (bits * step) & (labels - 1), new.pulls[i], step
                    )
                store(ranked, i, splat(totals[i], ranked))
            for place in range(bits):
                llrs[row, k * bits + place] = _llr(totals, new.states, found, newest + bits - 1 - place)
            tally[BRANCHES] += count * labels
            tally[CANDIDATES] += found
            store(comparisons, 0, select_best(ranked[:found], survivors, sets))
            tally[RANKED] += comparisons[0]
            count = _keep(new, found, sets[0], kept)
    return llrs, tally
