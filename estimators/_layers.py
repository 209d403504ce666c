"""The Keras layers of the fixed-kernel CNN.

Both multiply with the batch on the last axis. These layers are so narrow that only the batch fills a CPU's
vector registers, and training takes half the time.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._keras import keras

ops = keras.ops


def _affine(inputs: Any, matrix: Any, bias: Any, activation: Any) -> Any:
    """``activation(inputs @ matrix.T + bias)``."""
    return ops.transpose(activation(ops.matmul(matrix, ops.transpose(inputs)) + ops.expand_dims(bias, 1)))


@keras.saving.register_keras_serializable("ftnbench")
class FixedKernels(keras.layers.Layer):  # type: ignore[misc]
    """All fixed kernel layers, side by side. Layer i has ``filters[i - 1]`` on y(k-i), y(k) and y(k+i)."""

    def __init__(self, filters: Sequence[int], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.filters = list(filters)

    def build(self, input_shape: tuple[int | None, int]) -> None:
        reach = len(self.filters)
        distances = np.repeat(np.arange(1, reach + 1), self.filters)
        # The mask: it spreads each filter's three weights over the window, so that one product serves all.
        self._mask = np.eye(2 * reach + 1, dtype=np.float32)[reach + np.outer(distances, [-1, 0, 1])]
        self.kernel = self.add_weight(name="kernel", shape=(distances.size, 3))
        self.bias = self.add_weight(name="bias", shape=(distances.size,), initializer="zeros")

    def call(self, windows: Any) -> Any:
        matrix = ops.sum(ops.expand_dims(self.kernel, 2) * ops.cast(self._mask, self.compute_dtype), axis=1)
        return _affine(windows, matrix, self.bias, ops.tanh)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "filters": self.filters}


@keras.saving.register_keras_serializable("ftnbench")
class NarrowDense(keras.layers.Dense):  # type: ignore[misc]
    """A dense layer of few units."""

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        return _affine(inputs, ops.transpose(self.kernel), self.bias, self.activation)


def fixed_kernel_model(filters: Sequence[int], weights: Sequence[Any]) -> Any:
    """The network with those weights, from windows of shape (batch, 2N + 1) to logits."""
    units, outputs = weights[-2].shape
    layers = [
        keras.Input((2 * len(filters) + 1,), name="window"),
        FixedKernels(filters, name="fixed_kernels"),
        NarrowDense(units, activation="tanh", name="dense"),
        NarrowDense(outputs, name="logit"),
    ]
    model = keras.Sequential(layers, name="cnn_fk")
    model.set_weights(weights)
    return model
