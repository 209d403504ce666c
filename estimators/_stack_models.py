"""The stack of fixed-kernel stages in Keras: in stock layers, and in a form that trains faster."""

from typing import Any

import numpy as np

from ftnbench._types import FloatArray

from ._block_network import Blocks
from ._keras import keras
from ._stack_weights import Weights

ops = keras.ops


def _convolution(inputs: Any, kernel: FloatArray, name: str) -> Any:
    """The kernel has shape (outputs, inputs, taps)."""
    layer = keras.layers.Conv1D(
        len(kernel), kernel.shape[2], padding="same", data_format="channels_last", use_bias=False, name=name
    )
    outputs = layer(inputs)
    layer.set_weights([kernel.T])
    return outputs


def portable_model(weights: Weights) -> Any:
    """From frames of shape (batch, symbols, lines) to logits of shape (batch, symbols, bits)."""
    frames = keras.Input((None, len(weights.front)), name="samples")
    z = _convolution(frames, weights.front[None], "front")
    values = _convolution(z, weights.starts[:, None, None], "start")
    for s, (keeps, feeds, kernels, thresholds) in enumerate(zip(*weights.stack[2:], strict=True), start=1):
        soft = sum((ops.tanh(values - threshold) for threshold in thresholds.T), ops.tanh(values))
        direct = _convolution(
            ops.concatenate([values, z], 2), np.c_[np.diag(keeps), feeds][..., None], f"direct_{s}"
        )
        values = direct + _convolution(soft, np.concatenate([kernels[..., :0:-1], kernels], 2), f"kernel_{s}")
    plain = weights._replace(slopes=weights.slopes.tolist(), folds=weights.folds.tolist())
    return keras.Model(frames, ops.concatenate(plain.logits(values[..., :1]), 2), name="cnn_fk_stack")


def training_model(blocks: Blocks, weights: Weights) -> Any:
    """From a block's samples, whose last channel is 1 where a symbol was sent, to its bits' logits."""
    model = keras.Sequential([keras.Input((blocks.width * blocks.channels,)), _Stack(blocks, weights)])
    model.set_weights(weights)
    return model


def _shifted(values: Any, reach: int) -> list[Any]:
    """Values of shape (channels, time, batch) at each lag from -reach to reach."""
    padded = ops.pad(values, ((0, 0), (reach, reach), (0, 0)))
    return [padded[:, lag : lag + values.shape[1]] for lag in range(2 * reach + 1)]


class _Stack(keras.layers.Layer):  # type: ignore[misc]
    """With the batch on the last axis, where it fills the vector registers."""

    def __init__(self, blocks: Blocks, weights: Weights) -> None:
        super().__init__()
        self._blocks, self._steps = blocks, weights.steps.tolist()
        for name, array in weights._asdict().items():
            self.add_weight(name=name, shape=array.shape)

    def compute_output_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return shape[0], self._blocks.symbols * self._blocks.bits

    def call(self, inputs: Any) -> Any:
        blocks, weights = self._blocks, Weights(*map(ops.convert_to_tensor, self.weights))
        lines = ops.transpose(ops.reshape(inputs, (-1, blocks.width, blocks.channels)))
        is_sent, reach = lines[-1], weights.kernels.shape[3] - 1
        taps = enumerate(_shifted(lines[:-1], weights.front.shape[1] // 2))
        z = ops.sum(sum(weights.front[:, tap, None, None] * samples for tap, samples in taps), axis=0)

        def stage(values: Any, own: list[Any]) -> tuple[Any, None]:
            keeps, feeds, kernels, units = (part[..., None, None] for part in own)
            soft = sum((ops.tanh(values - step * units) for step in self._steps), ops.tanh(values))
            near, total = _shifted(soft * is_sent, reach), keeps * values + feeds * z
            for distance in range(reach + 1):
                pairs = near[reach - distance] + near[reach + distance] if distance else near[reach]
                total += sum(kernels[:, source, distance] * pairs[source] for source in range(pairs.shape[0]))
            return total, None

        values, _ = ops.scan(stage, weights.starts[:, None, None] * z, list(weights[2:6]))
        inside = slice(blocks.context, blocks.context + blocks.symbols)
        logits = ops.stack(weights.logits(values[0, inside]))
        certain_zeros = ops.where(
            is_sent[inside] > 0, logits, -30.0
        )  # as the labels are beyond a frame's end
        return ops.reshape(ops.transpose(certain_zeros), (-1, blocks.symbols * blocks.bits))
