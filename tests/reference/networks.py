"""The networks' probabilities for one window or block, from their weights, on numbers that count."""

import operator
from functools import reduce

import numpy as np

from tests.reference.counting import Number, maximum, sigmoid, tanh, value


def dense(inputs, matrix, bias):
    return sum((inputs[i] * row for i, row in enumerate(matrix)), bias)


def _head(features, weights):
    return value(sigmoid(dense(tanh(dense(features, *weights[2:4])), *weights[4:])))


def fixed_kernel(window, filters, weights):
    centre = len(window) // 2
    distances = [distance for distance, count in enumerate(filters, 1) for _ in range(count)]
    features = [
        tanh(dense(Number(window[[centre - i, centre, centre + i]]), kernel, bias))
        for i, kernel, bias in zip(distances, *weights[:2], strict=True)
    ]
    return _head(features, weights)


def sliding_kernel(window, weights):
    size = weights[0].shape[1]
    features = [
        tanh(dense(Number(window[start : start + size]), kernel, bias))
        for start in range(len(window) - size + 1)
        for kernel, bias in zip(*weights[:2], strict=True)
    ]
    return _head(features, weights)


def dnn(samples, weights):
    x = Number(samples)
    for matrix, bias in zip(weights[:-2:2], weights[1:-2:2], strict=True):
        x = maximum(dense(x, matrix, bias), 0)
    return value(sigmoid(dense(x, *weights[-2:])))


def skip_cnn(samples, weights):
    """From (74, rails) to (50, outputs)."""
    remaining = iter(weights)

    def convolved(x):
        kernel = next(remaining)
        margin = (50 + len(kernel) - 1 - len(value(x))) // 2
        padded = Number(np.pad(value(x), ((margin, margin), (0, 0))))
        first, *rest = (padded[j : j + 50, [c]] * kernel[j, c] for j, c in np.ndindex(kernel.shape[:2]))
        return sum(rest, first)

    def layer(x):
        x = convolved(x)
        gamma, beta, mean, variance = (next(remaining) for _ in range(4))
        scale = gamma / np.sqrt(variance + 1e-3)
        x = x * scale + (beta - mean * scale)
        return maximum(x, 0.3 * x)

    x = layer(layer(samples))
    x = layer(x + layer(layer(x)))
    return value(sigmoid(convolved(x + layer(layer(x))) + next(remaining)))


def stack(samples, weights):
    """Each bit's probability. A number here is a whole frame."""
    (front,), starts, keeps, feeds, kernels, units, slopes, folds = weights

    def shifted(frame, lag):
        return Number(np.pad(value(frame), abs(lag))[abs(lag) + lag :][: len(samples)])

    def total(terms):
        return reduce(operator.add, terms)

    z = total(weight * shifted(samples, tap - len(front) // 2) for tap, weight in enumerate(front))
    values, steps = [start * z for start in starts], range(2 - 2 ** len(slopes), 2 ** len(slopes), 2)
    for s, stage in enumerate(kernels):
        soft = [
            total(tanh(v - n * unit if n else v) for n in steps)
            for v, unit in zip(values, units[s], strict=True)
        ]
        pairs = [[shifted(t, d) + shifted(t, -d) if d else t for d in range(stage.shape[2])] for t in soft]
        values = [
            total(
                [
                    keeps[s, c] * values[c],
                    feeds[s, c] * z,
                    *(w * pairs[i][d] for (i, d), w in np.ndenumerate(stage[c])),
                ]
            )
            for c in range(len(stage) if s < len(kernels) - 1 else 1)
        ]
    for fold in folds[:-1]:
        values.append(fold - abs(values[-1]))
    return np.transpose([value(sigmoid(slope * v)) for slope, v in zip(slopes, values, strict=True)]).ravel()
