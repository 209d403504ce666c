"""The forward pass of the fixed-kernel CNN, with one window in each lane."""

import numpy as np

from .._types import FloatArray, IndexArray
from .elementary import tanh
from .jit import inline, kernel
from .lanes import WIDTH, load, splat, store

# Windows that go through a layer together, so that its outputs stay in the first-level cache.
_TILE = 16 * WIDTH


@inline
def _fixed_kernels(
    columns: FloatArray,
    start: int,
    count: int,
    distances: IndexArray,
    weights: FloatArray,
    biases: FloatArray,
    features: FloatArray,
) -> None:
    centre = len(columns) // 2
    for f, distance in enumerate(distances):
        early, middle, late, bias = weights[f, 0], weights[f, 1], weights[f, 2], biases[f]
        for t in range(0, count, WIDTH):
            total = bias + early * load(columns, (centre - distance, start + t))
            total += middle * load(columns, (centre, start + t))
            total += late * load(columns, (centre + distance, start + t))
            store(features, (f, t), tanh(total))


@inline
def _dense(inputs: FloatArray, weights: FloatArray, biases: FloatArray, outputs: FloatArray) -> None:
    for unit in range(len(biases)):
        # Four sums run side by side to hide the latency of a multiply-add.
        for t in range(0, _TILE, 4 * WIDTH):
            a = b = c = d = splat(biases[unit], inputs)
            for i in range(len(inputs)):
                weight = weights[i, unit]
                a += weight * load(inputs, (i, t))
                b += weight * load(inputs, (i, t + WIDTH))
                c += weight * load(inputs, (i, t + 2 * WIDTH))
                d += weight * load(inputs, (i, t + 3 * WIDTH))
            for part, total in enumerate((a, b, c, d)):
                store(outputs, (unit, t + part * WIDTH), total)


@kernel
def fixed_kernel_logits(
    columns: FloatArray,
    distances: IndexArray,
    kernel_weights: FloatArray,
    kernel_biases: FloatArray,
    dense_weights: FloatArray,
    dense_biases: FloatArray,
    output_weights: FloatArray,
    output_biases: FloatArray,
) -> FloatArray:
    """The network's logits, of shape (outputs, windows). All floats are float32.

    Parameters
    ----------
    columns : (2N + 1, windows)
        One window in each column. Rows are contiguous and hold whole lanes; they may overlap in memory.
    distances : (filters,)
        Filter f sees the centre sample and the two at ``distances[f]`` from it.
    kernel_weights : (filters, 3)
    dense_weights : (filters, units)
    output_weights : (units, outputs)
    """
    windows = columns.shape[1]
    features = np.zeros((len(kernel_biases), _TILE), np.float32)
    hidden = np.empty((len(dense_biases), _TILE), np.float32)
    outputs = np.empty((len(output_biases), _TILE), np.float32)
    logits = np.empty((len(output_biases), windows), np.float32)

    for start in range(0, windows, _TILE):
        count = min(_TILE, windows - start)
        _fixed_kernels(columns, start, count, distances, kernel_weights, kernel_biases, features)
        _dense(features, dense_weights, dense_biases, hidden)
        for unit in range(len(hidden)):
            for t in range(0, count, WIDTH):
                store(hidden, (unit, t), tanh(load(hidden, (unit, t))))
        _dense(hidden, output_weights, output_biases, outputs)
        for output in range(len(outputs)):
            for t in range(0, count, WIDTH):
                store(logits, (output, start + t), load(outputs, (output, t)))
    return logits
