"""The classical detectors on one rail, in plain Python on numbers that count.

``levels`` are indexed by their bits, first bit highest. Each returns what the detector's `predict` needs.
"""

import itertools
import math
import operator
from functools import reduce

import numpy as np

from tests.reference.counting import Number, exp, log, log_sum, maximum, value
from tests.reference.plain import isi_matrix

# plus, times, over, from_log, to_log, zero, one
ARITHMETIC = {
    "linear": (operator.add, operator.mul, operator.truediv, exp, log, 0.0, 1.0),
    "log": (log_sum, operator.add, operator.sub, lambda x: x, lambda x: x, -1e300, 0.0),
    "max-log": (maximum, operator.add, operator.sub, lambda x: x, lambda x: x, -1e300, 0.0),
}


def bit_llrs(weights, labels, combine):
    """From the log weights of the labels that have one."""
    llrs = []
    for place in reversed(range(labels.bit_length() - 1)):
        zeros, ones = ([w for q, w in sorted(weights.items()) if q >> place & 1 == bit] for bit in (0, 1))
        if zeros and ones:
            llrs.append(value(reduce(combine, ones) - reduce(combine, zeros)))
        else:
            reduce(combine, zeros or ones)
            llrs.append(math.inf if ones else -math.inf)
    return llrs


def bcjr(samples, taps, variance, levels, arithmetic):
    plus, times, over, from_log, to_log, zero, one = ARITHMETIC[arithmetic]
    labels, memory = range(len(levels)), len(taps) - 1
    states = list(itertools.product(labels, repeat=memory))  # newest first

    def coupling(k, state, q):
        weight = (
            -levels[q] * sum(x * levels[p] for x, p in zip(taps[1 : k + 1], state, strict=False)) / variance
        )
        return math.exp(weight) if arithmetic == "linear" else weight

    evidence = [
        [a / variance * Number(y) - taps[0] * a * a / (2 * variance) for a in levels] for y in samples
    ]
    weights = [[from_log(e - best) for e in own] for own in evidence for best in [reduce(maximum, own)]]

    betas, largest = [dict.fromkeys(states, Number(one))], Number(one)
    for k in reversed(range(len(samples))):
        scaled = [over(weight, largest) for weight in weights[k]]
        onwards = {state: times(scaled[state[0]], betas[0][state]) for state in states}
        beta = {
            s: reduce(plus, (times(coupling(k, s, q), onwards[q, *s[:-1]]) for q in labels)) for s in states
        }
        betas, largest = [beta, *betas], reduce(maximum, beta.values(), zero)

    alpha, largest, llrs = dict.fromkeys(states, Number(one)), Number(one), []
    for k in range(len(samples)):
        scaled, sums, following = [over(w, largest) for w in weights[k]], [zero for _ in labels], {}
        for q, *rest in states:
            total = reduce(plus, (times(coupling(k, (*rest, p), q), alpha[*rest, p]) for p in labels))
            sums[q] = plus(sums[q], times(total, betas[k + 1][q, *rest]))
            following[q, *rest] = times(scaled[q], total)
        alpha, largest = following, reduce(maximum, following.values(), zero)
        posterior = {q: evidence[k][q] + to_log(over(sums[q], sums[0])) for q in labels[1:]}
        llrs += bit_llrs(
            {0: evidence[k][0], **posterior}, len(levels), maximum if plus is maximum else log_sum
        )
    return llrs


def shortened_bcjr(samples, taps, variance, loading, memory, levels):
    """Max-log, behind the MMSE estimate and the precision of its error, taken as an autoregression."""
    length, reach, zeros = len(samples), len(taps) - 1, [Number(0.0)] * max(len(taps) - 1, memory)
    lower = np.pad(np.linalg.cholesky(isi_matrix(taps, length) + loading * np.eye(length)), (0, reach))
    estimates = [*map(Number, samples), *zeros]
    for k in range(length):
        for lag in range(1, reach + 1):
            estimates[k + lag] -= lower[k + lag, k] / lower[k, k] * estimates[k]
        estimates[k] *= 1 / lower[k, k] ** 2
    for k, lag in itertools.product(reversed(range(length)), range(1, reach + 1)):
        estimates[k] -= lower[k + lag, k] / lower[k, k] * estimates[k + lag]

    middle = slice(100, 101 + memory)
    predictor = np.linalg.inv(np.linalg.inv(isi_matrix(taps, 201) + loading * np.eye(201))[middle, middle])[0]
    precision = np.correlate(predictor, predictor, "full") / predictor[0]
    padded = [*zeros[:memory], *estimates[:length], *zeros]
    filtered = [value(reduce(operator.add, map(operator.mul, precision, padded[k:]))) for k in range(length)]
    return bcjr(filtered, precision[memory:] - loading * np.eye(memory + 1)[0], variance, levels, "max-log")


def best_by_sorting(candidates, count):
    return sorted(candidates, key=lambda candidate: -value(candidate[1]))[:count]


def best_by_quickselect(candidates, count):
    """Around the first in the order of the states, which makes the same comparisons as the kernel's."""
    if not 0 < count < len(candidates):
        return candidates[:count]
    (pivot, *others), better, worse = sorted(candidates, key=operator.itemgetter(0)), [], []
    for other in others:
        (better if other[1] > pivot[1] else worse).append(other)
    if len(better) < count:
        return [*better, pivot, *best_by_quickselect(worse, count - len(better) - 1)]
    return best_by_quickselect(better, count)


def m_bcjr(samples, taps, variance, levels, survivors, loading, select=best_by_sorting):
    """Infinite where one value of a bit has no path left."""
    length, memory, scale = len(samples), len(taps) - 1, 1 / math.sqrt(2 * variance)
    upper = np.linalg.cholesky(isi_matrix(taps, length) + loading * np.eye(length)).T
    causal = np.pad(upper[::-1, ::-1], ((0, memory), (0, 0)))  # X + loading I = causal.T @ causal
    columns = [causal[k : k + memory + 1, k] for k in range(length)]

    z = [Number(0.0)] * (length + memory)
    for k, column in reversed(list(enumerate(columns))):
        later = (-f / column[0] * z[k + lag] for lag, f in enumerate(column) if lag)
        z[k] = sum(later, scale / column[0] * Number(samples[k]))

    # By state, newest first: alpha, and the path's echoes in the samples to come.
    kept, steps = {(0,) * memory: (Number(0.0), [Number(0.0)] * memory)}, []
    for k, column in enumerate(columns):
        alphas, branches = {}, {}
        for state, (alpha, pending) in sorted(kept.items()):
            residual = z[k] - pending[0]
            for q, level in enumerate(levels):
                error, child = residual - scale * level * column[0], (q, *state[:-1])
                gamma = loading * level**2 / (2 * variance) - error * error
                alphas[child] = log_sum(alphas[child], alpha + gamma) if child in alphas else alpha + gamma
                branches.setdefault(child, []).append((state, gamma))
        following = {}
        for child, alpha in select(list(alphas.items()), survivors):
            *echoes, last = scale * levels[child[0]] * column[1:]
            older = kept[branches[child][0][0]][1][1:]
            following[child] = alpha, [*map(operator.add, older, echoes), Number(last)]
        kept = following
        steps.append({child: (alphas[child], branches[child]) for child in kept})

    def add(sums, key, term):
        sums[key] = log_sum(sums[key], term) if key in sums else term

    beta, llrs = dict.fromkeys(kept, Number(0.0)), []
    for step in reversed(steps):
        posterior, earlier = {}, {}
        for child, onwards in beta.items():
            add(posterior, child[0], step[child][0] + onwards)
            for state, gamma in step[child][1]:
                add(earlier, state, gamma + onwards)
        beta, llrs = earlier, bit_llrs(posterior, len(levels), log_sum) + llrs
    return llrs


def nearest(number, levels):
    """By bisection."""
    left = sorted(levels)
    while half := len(left) // 2:
        left = left[:half] if number < (left[half - 1] + left[half]) / 2 else left[half:]
    return left[0]


def go_back_k_by_definition(samples, taps, levels, back):
    matrix, decided = isi_matrix(taps, len(samples)) / taps[0], np.zeros(len(samples))
    for k in range(len(samples)):
        for i in [k, *range(max(k - back, 0), k + 1)]:
            decided[i] = 0
            decided[i] = levels[np.argmin(np.abs(levels - samples[i] / taps[0] + matrix[i] @ decided))]
    return decided


def go_back_k(samples, taps, levels, back):
    """The same, with the ISI of each final decision removed once."""
    memory, decided = len(taps) - 1, []
    cleaned = [1 / taps[0] * Number(sample) for sample in samples] + [Number(0.0)] * memory
    for k in range(len(samples)):
        decided.append(None)
        open_ = range(max(k - back, 0), k + 1)
        for i in [k, *open_] if back else [k]:
            others = (taps[abs(i - j)] / taps[0] * decided[j] for j in open_ if 0 < abs(i - j) <= memory)
            decided[i] = Number(nearest(reduce(operator.sub, others, cleaned[i]), levels))
        for lag in range(1, memory + 1 if k >= back else 0):
            cleaned[k - back + lag] -= taps[lag] / taps[0] * decided[k - back]
    return [value(symbol) for symbol in decided]


def mmse_matrix(matrix, ratio, colored_noise):
    """The equaliser, for a noise variance of ``ratio`` times the symbols' energy."""
    eye = np.eye(len(matrix))
    return (
        np.linalg.inv(matrix + ratio * eye)
        if colored_noise
        else matrix @ np.linalg.inv(matrix @ matrix + ratio * eye)
    )


def _turned(number, angle):
    re, im = number
    return math.cos(angle) * re - math.sin(angle) * im, math.cos(angle) * im + math.sin(angle) * re


def _butterflies(first, second):
    pairs = list(zip(first, second, strict=True))
    return [(a + c, b + d) for (a, b), (c, d) in pairs], [(a - c, b - d) for (a, b), (c, d) in pairs]


def _fft(values):
    if not (half := len(values) // 2):
        return values
    sums, differences = _butterflies(values[:half], values[half:])
    return _fft(sums) + _fft([_turned(d, -math.pi * j / half) for j, d in enumerate(differences)])


def _inverse_fft(bins):
    if not (half := len(bins) // 2):
        return bins
    odd = [_turned(number, math.pi * j / half) for j, number in enumerate(_inverse_fft(bins[half:]))]
    return operator.add(*_butterflies(_inverse_fft(bins[:half]), odd))


def fde(samples, equaliser, levels):
    """Applies the tables of a designed equaliser."""
    (_, gains, mirrors), edges, probes, shapes, unbiasing = equaliser
    padded = [Number(x) for x in np.pad(samples, (0, 2 * len(mirrors) - len(samples)))]
    bins = _fft(list(zip(padded[::2], padded[1::2], strict=True)))
    weighted = [
        (own * re + other * bins[mirror][1], own * im + other * bins[mirror][0])
        for (re, im), (own, other), mirror in zip(bins, gains, mirrors, strict=True)
    ]
    estimates = list(itertools.chain(*_inverse_fft(weighted)))
    for probe, shape in zip(probes, shapes, strict=True):
        amount = sum(weight * padded[k] for weight, k in zip(probe, edges, strict=True))
        for weight, k in zip(shape, edges, strict=True):
            estimates[k] += weight * amount
    return [nearest(gain * estimate, levels) for gain, estimate in zip(unbiasing, estimates, strict=False)]
