"""The forward pass of the fixed-kernel CNN, with one window in each lane."""

import numpy as np

from .._types import FloatArray, IndexArray
from .elementary import tanh
from .jit import inline, kernel
from .lanes import WIDE, load_wide, splat, store

#: Windows that go through a layer together, so that its outputs stay in the first-level cache.
TILE = 4 * WIDE


@inline
def _fixed_kernels(
    columns: FloatArray,
    start: int,
    distances: IndexArray,
    weights: FloatArray,
    biases: FloatArray,
    features: FloatArray,
) -> None:
    centre = len(columns) // 2
    for f, distance in enumerate(distances):
        early, middle, late, bias = weights[f, 0], weights[f, 1], weights[f, 2], biases[f]
        for t in range(0, TILE, WIDE):
            total = bias + early * load_wide(columns, (centre - distance, start + t))
            total += middle * load_wide(columns, (centre, start + t))
            total += late * load_wide(columns, (centre + distance, start + t))
            store(features, (f, t), tanh(total))


@inline
def _dense(inputs: FloatArray, weights: FloatArray, biases: FloatArray, outputs: FloatArray) -> None:
    # Two units at a time share their loads. An odd one out is paired with itself.
    for first in range(0, len(biases), 2):
        second = min(first + 1, len(biases) - 1)
        for t in range(0, TILE, WIDE):
            lanes = load_wide(inputs, (0, t))
            a, b = splat(biases[first], lanes), splat(biases[second], lanes)
            for i in range(len(inputs)):
                lanes = load_wide(inputs, (i, t))
                a += weights[i, first] * lanes
                b += weights[i, second] * lanes
            store(outputs, (first, t), a)
            store(outputs, (second, t), b)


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
        One window in each column. Rows are contiguous and hold whole tiles; they may overlap in memory.
    distances : (filters,)
        Filter f sees the centre sample and the two at ``distances[f]`` from it.
    kernel_weights : (filters, 3)
    dense_weights : (filters, units)
    output_weights : (units, outputs)
    """
    windows = columns.shape[1]
    features = np.empty((len(kernel_biases), TILE), np.float32)
    hidden = np.empty((len(dense_biases), TILE), np.float32)
    outputs = np.empty((len(output_biases), TILE), np.float32)
    logits = np.empty((len(output_biases), windows), np.float32)

    for start in range(0, windows, TILE):
        _fixed_kernels(columns, start, distances, kernel_weights, kernel_biases, features)
        _dense(features, dense_weights, dense_biases, hidden)
        for unit in range(len(hidden)):
            for t in range(0, TILE, WIDE):
                store(hidden, (unit, t), tanh(load_wide(hidden, (unit, t))))
        _dense(hidden, output_weights, output_biases, outputs)
        for output in range(len(outputs)):
            for t in range(0, TILE, WIDE):
                store(logits, (output, start + t), load_wide(outputs, (output, t)))
    return logits
