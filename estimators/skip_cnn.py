"""The CNN with skip connections of De Filippo, Amatetti and Vanelli-Coralli (arXiv:2501.11594)."""

from typing import Any

import numpy as np

from ftnbench._types import BitArray, Seed
from ftnbench.link.constellation import Modulation
from ftnbench.metrics import operations as op

from ._bases.network import NetworkDetector
from ._learning.blocks import Architecture, BlockNetwork, Blocks
from ._learning.training import Training
from ._learning.window_layout import RailSamples
from .base import with_parameters

# Kernel sizes and filters. A stage of two layers is a residual pair.
_FIRST = (49, 32)
_STAGES = ([(11, 32)], [(9, 32)] * 2, [(7, 16)], [(5, 16)] * 2)
_LAST_SIZE = 3
# Keras's default of 0.99 would leave the statistics behind in a short training.
_MOMENTUM = 0.9


@with_parameters
class SkipCNNDetector(NetworkDetector):
    """A residual CNN that decides 50 symbols at once, from 12 more on each side, with I and Q as channels.

    Its convolutions, as (size, filters), are (49, 32), (11, 32), a residual pair of (9, 32), (7, 16) and a
    residual pair of (5, 16), each with batch normalisation and leaky ReLU. One of size 3 gives the logits.
    Only the first layer sees the samples around the block. The training settings are ours, chosen for
    4,000,000 symbols. `to_keras` takes the 74 samples of a block, with I and Q alternating.

    Parameters
    ----------
    epochs, batch_size, learning_rate, decay_steps, decay_rate, modulation, random_state
        As for `FixedKernelDetector`.

    Attributes
    ----------
    weights_, loss_curve_

    Examples
    --------
    >>> from ftnbench import Link
    >>> X, y = Link(tau=0.8).simulate(2, ebn0_db=8, random_state=0)  # far too few frames to learn from
    >>> SkipCNNDetector(epochs=1, random_state=0).fit(X, y).decision_function(X).shape
    (2, 1000)
    """

    epochs: int = 4
    batch_size: int = 1600
    learning_rate: float = 0.005
    decay_steps: int = 1000
    decay_rate: float = 0.65
    modulation: Modulation = "auto"
    random_state: Seed = None

    def _fit_rails(self, samples: RailSamples, bits: BitArray) -> None:
        blocks, trained = _ARCHITECTURE.train(samples, bits, Training(self))
        self.block_shape_, self.half_window_ = tuple(blocks), blocks.context
        self._keep(trained)

    @property
    def _network(self) -> BlockNetwork:
        return BlockNetwork(_ARCHITECTURE, Blocks(*self.block_shape_), self.weights_)


def _build(blocks: Blocks, rng: np.random.Generator) -> Any:
    from ._learning.keras import glorot_uniform, keras

    layers, order = keras.layers, {"data_format": "channels_last"}

    def convolution(size: int, filters: int, padding: str, use_bias: bool) -> Any:
        initial = glorot_uniform(rng)
        return layers.Conv1D(
            filters, size, 1, padding, use_bias=use_bias, kernel_initializer=initial, **order
        )

    def activated(x: Any, size: int, filters: int, padding: str = "same") -> Any:
        x = layers.BatchNormalization(momentum=_MOMENTUM)(convolution(size, filters, padding, False)(x))
        return layers.LeakyReLU()(x)

    samples = keras.Input((blocks.width * blocks.rails * blocks.channels,))
    x = layers.Reshape((blocks.width, -1))(samples)
    x = activated(layers.ZeroPadding1D(_FIRST[0] // 2 - blocks.context, **order)(x), *_FIRST, "valid")
    for stage in _STAGES:
        before = x
        for size, filters in stage:
            x = activated(x, size, filters)
        x = layers.Add()([before, x]) if len(stage) == 2 else x
    logits = convolution(_LAST_SIZE, blocks.rails * blocks.bits, "same", True)(x)
    return keras.Model(samples, layers.Reshape((-1,))(logits), name="cnn_skip")


def _block_operations(blocks: Blocks) -> op.OperationCounts:
    # A sum has one addition less than its products, and normalising adds one; leaky ReLU is max(x, a x).
    activation = 2 * op.MULTIPLICATION + op.COMPARISON
    total, channels = op.OperationCounts(), blocks.rails * blocks.channels
    for stage in [_FIRST], *_STAGES:
        for size, filters in stage:
            total += filters * (size * channels * op.MULTIPLY_ADD + activation)
            channels = filters
        total += (len(stage) - 1) * channels * op.ADDITION
    total += blocks.rails * blocks.bits * (_LAST_SIZE * channels * op.MULTIPLY_ADD + op.SIGMOID)
    return blocks.symbols * total


# Inside a compiled loop of several steps, JAX's convolutions are six times slower on a CPU.
_ARCHITECTURE = Architecture(
    block_symbols=50,
    sees_both_rails=True,
    build=_build,
    block_operations=_block_operations,
    steps_per_execution=1,
)
