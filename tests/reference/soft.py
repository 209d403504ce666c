"""Expectation propagation and sum-product on one rail: with dense matrices, and on numbers that count."""

import itertools
import operator
from functools import reduce

import numpy as np
from scipy.special import logsumexp, softmax

from tests.reference.classical import bit_llrs
from tests.reference.counting import Number, exp, log_sum, maximum, tanh, value
from tests.reference.plain import isi_matrix

STEP, LEAST_VARIANCE = 0.1, 1e-8


def total(terms):
    return reduce(operator.add, terms)


def ep_by_definition(samples, taps, variance, levels, iterations, floor, prior):
    bits = np.arange(len(levels))[:, None] >> np.arange(len(levels).bit_length() - 1)[::-1] & 1
    matrix, log_priors = isi_matrix(taps, len(samples)), prior.reshape(len(samples), -1) @ bits.T

    def moments(weights):
        chances = softmax(weights, axis=1)
        return chances @ levels, np.maximum(chances @ levels**2 - (chances @ levels) ** 2, LEAST_VARIANCE)

    m, v = moments(log_priors)
    for _ in range(iterations + 1):
        covariance = np.linalg.inv(matrix / variance + np.diag(1 / v))
        own, means = np.diag(covariance), covariance @ (samples / variance + m / v)
        e = own / (1 - own / v)
        centres = e * (means / own - m / v)
        weights = log_priors - (levels - centres[:, None]) ** 2 / (2 * e[:, None])
        mean, spread = moments(weights)
        step = STEP * (1 / spread - 1 / e > floor)
        precision = (1 - step) / v + step * (1 / spread - 1 / e)
        m, v = ((1 - step) * m / v + step * (mean / spread - centres / e)) / precision, 1 / precision
    return np.transpose(
        [logsumexp(weights[:, b == 1], 1) - logsumexp(weights[:, b == 0], 1) for b in bits.T]
    ).ravel()


def probabilities(weights):
    """Unscaled, and their scale."""
    best = reduce(maximum, weights)
    chances = [exp(weight - best) for weight in weights]
    return chances, Number(1.0) / total(chances)


def ep(samples, taps, variance, levels, iterations, floor):
    """The same without priors, by the banded factor and Takahashi's recursion. Zeros follow the frame."""
    length, lags = len(samples), range(1, len(taps))
    scaled = [Number(r) * (1 / variance) for r in samples]
    sites = [(Number(1 / np.mean(levels**2)), Number(0.0))] * length
    for left in range(iterations, -1, -1):
        band = [
            [Number(tap / variance * (k + lag < length)) for lag, tap in enumerate(taps)]
            for k in range(length + len(taps))
        ]
        means = [r + pull for r, (_, pull) in zip(scaled, sites, strict=True)] + [Number(0.0)] * len(taps)
        for k, column in enumerate(band[:length]):
            inverse = Number(1.0) / (column[0] + sites[k][0])
            for lag in lags:
                ratio = column[lag] * inverse
                for further, entry in enumerate(column[lag:]):
                    band[k + lag][further] -= ratio * entry
                means[k + lag], column[lag] = means[k + lag] - ratio * means[k], ratio
            column[0], means[k] = inverse, means[k] * inverse
        for k in reversed(range(length)):
            column = band[k]
            row = [-total(column[o] * band[k + min(o, lag)][abs(o - lag)] for o in lags) for lag in lags]
            band[k] = [column[0] - total(map(operator.mul, column[1:], row)), *row]
            means[k] -= total(column[lag] * means[k + lag] for lag in lags)
        llrs = []
        for k, old in enumerate(sites):
            whole = Number(1.0) / band[k][0]
            precision, pull = whole - old[0], whole * means[k] - old[1]
            weights = [0 + level * pull - level**2 / 2 * precision for level in levels]
            if not left:
                llrs += bit_llrs(dict(enumerate(weights)), len(levels), log_sum)
                continue
            chances, scale = probabilities(weights)
            mean, power = (scale * total(map(operator.mul, levels**n, chances)) for n in (1, 2))
            whole = Number(1.0) / maximum(power - mean * mean, LEAST_VARIANCE)
            new = whole - precision, whole * mean - pull
            step = STEP if new[0] > floor else 0.0
            sites[k] = tuple(before + step * (after - before) for before, after in zip(old, new, strict=True))
    return llrs


def sum_product(samples, taps, variance, levels, strengths, mixes, network=None):
    """With a network, which is the neural detector's last four arrays, it floods.

    Zeros surround the frame.
    """
    length, labels = len(samples), range(len(levels))
    scaled, taps = [Number(r) * (1 / variance) for r in samples], np.asarray(taps) / variance

    def evidence_of(seen, gain):
        return [[gain * level * r - gain * level**2 / 2 * taps[0] for level in levels] for r in seen]

    def cancelled(gains, kernels, biases, outputs):
        soft = [
            scale * total(map(operator.mul, levels, chances))
            for chances, scale in map(probabilities, beliefs)
        ]
        soft, lines = soft + [Number(0.0)] * len(taps), []
        for k in range(length):
            terms = {lag: taps[abs(lag)] * soft[k + lag] for lag in range(1 - len(taps), len(taps))}
            far = total(term for lag, term in terms.items() if abs(lag) > len(strengths))
            near = total(term for lag, term in terms.items() if abs(lag) <= len(strengths))
            lines.append((far * (1 / taps[0]), (scaled[k] - near - far) * (1 / taps[0])))
        half = kernels.shape[2] // 2
        lines += [(Number(0.0),) * 2] * half
        for k in range(length):
            hidden = [
                tanh(
                    sum((w * lines[k + tap - half][line] for (line, tap), w in np.ndenumerate(kernel)), bias)
                )
                for kernel, bias in zip(kernels, biases, strict=True)
            ]
            yield scaled[k] - sum(map(operator.mul, outputs, hidden), gains[1] * lines[k][0]) * taps[0]

    evidence, messages = evidence_of(scaled, 1), {}
    beliefs = sources = [list(own) for own in evidence]
    for iteration, mix in enumerate(mixes):
        if network:
            gains, kernels, biases, outputs = network
            new = evidence_of(
                cancelled(gains[iteration], kernels, biases, outputs[iteration]), gains[iteration][0]
            )
            for k, q in itertools.product(range(length), labels):
                beliefs[k][q] += new[k][q] - evidence[k][q]
            evidence, sources = new, [list(own) for own in beliefs]
        for k in range(length)[:: -1 if iteration % 2 else 1]:
            for lag in range(min(len(strengths), k), 0, -1):
                ends, (keep, take), cavities = (k, k - lag), mix[lag - 1], []
                for end in ends:
                    own = list(
                        map(
                            operator.sub,
                            sources[end],
                            messages.setdefault((ends, end), [Number(0.0)] * len(levels)),
                        )
                    )
                    best = reduce(maximum, own)
                    cavities.append([weight - best for weight in own])
                coupling = -strengths[lag - 1] * taps[lag] * np.outer(levels, levels)
                for end, other in zip(ends, cavities[::-1], strict=True):
                    sums = [reduce(log_sum, map(operator.add, other, row)) for row in coupling]
                    old = messages[ends, end]
                    for q in labels[1:]:
                        new = keep * old[q] + take * (sums[q] - sums[0])
                        beliefs[end][q], old[q] = beliefs[end][q] + (new - old[q]), new
    return [value(llr) for own in beliefs for llr in bit_llrs(dict(enumerate(own)), len(levels), log_sum)]
