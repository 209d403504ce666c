"""The fixed-kernel CNN in Keras, from windows of shape (batch, 2N + 1) to logits, in two equal forms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ftnbench._types import FloatArray

from ._keras import keras

ops = keras.ops


def portable_model(filters: Sequence[int], weights: Sequence[FloatArray]) -> Any:
    """The layers as the paper draws them. They are all Keras's own, so a saved model loads anywhere."""
    reach = len(filters)
    window = keras.Input((2 * reach + 1,), name="window")
    features = [
        keras.layers.Dense(count, "tanh", name=f"fixed_kernel_{i}")(window[:, reach - i : reach + i + 1 : i])
        for i, count in enumerate(filters, start=1)
    ]
    units, outputs = weights[-2].shape
    hidden = keras.layers.Dense(units, "tanh", name="dense")(
        keras.layers.Concatenate(name="features")(features)
    )
    model = keras.Model(window, keras.layers.Dense(outputs, name="logit")(hidden), name="cnn_fk")

    kernels, biases = (np.split(array, np.cumsum(filters)[:-1]) for array in weights[:2])
    fixed = [array for kernel, bias in zip(kernels, biases, strict=True) for array in (kernel.T, bias)]
    model.set_weights([*fixed, *weights[2:]])
    return model


def training_model(filters: Sequence[int], weights: Sequence[FloatArray]) -> Any:
    """The form that trains fastest on a CPU. Its ``get_weights()`` has the layout of ``weights``."""
    units, outputs = weights[-2].shape
    layers = [_FixedKernels(filters), _NarrowDense(units, "tanh"), _NarrowDense(outputs)]
    model = keras.Sequential([keras.Input((2 * len(filters) + 1,)), *layers])
    model.set_weights(weights)
    return model


def _affine(inputs: Any, matrix: Any, bias: Any, activation: Any) -> Any:
    """``activation(inputs @ matrix.T + bias)``, computed with the batch on the last axis.

    The layers are so narrow that only the batch fills the vector registers. This halves the time of a step.
    """
    return ops.transpose(activation(ops.matmul(matrix, ops.transpose(inputs)) + ops.expand_dims(bias, 1)))


class _FixedKernels(keras.layers.Layer):  # type: ignore[misc]
    """All the fixed kernel layers as one masked product."""

    def __init__(self, filters: Sequence[int]) -> None:
        super().__init__()
        reach = len(filters)
        distances = np.repeat(np.arange(1, reach + 1), filters)
        # Of shape (filters, 3, window): it puts each filter's three weights at their places in the window.
        self._mask = np.eye(2 * reach + 1, dtype=np.float32)[reach + np.outer(distances, [-1, 0, 1])]
        self.kernel = self.add_weight(name="kernel", shape=(distances.size, 3))
        self.bias = self.add_weight(name="bias", shape=(distances.size,))

    def call(self, windows: Any) -> Any:
        matrix = ops.sum(ops.expand_dims(self.kernel, 2) * ops.cast(self._mask, self.compute_dtype), axis=1)
        return _affine(windows, matrix, self.bias, ops.tanh)


class _NarrowDense(keras.layers.Dense):  # type: ignore[misc]
    def call(self, inputs: Any, training: bool | None = None) -> Any:
        return _affine(inputs, ops.transpose(self.kernel), self.bias, self.activation)
