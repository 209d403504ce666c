"""The networks' probabilities for one window or block, from their weights, on numbers that count."""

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
