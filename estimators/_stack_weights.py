"""The weights of `StackedKernelDetector`: what they mean, and where training starts."""

from typing import NamedTuple

import numpy as np

from ftnbench._types import FloatArray
from ftnbench.kernels.stack import Stack
from ftnbench.link.modulation import Modulation

from ._block_network import Blocks
from ._windows import Examples

# The start is damped soft cancellation, whose decisions harden from stage to stage.
_FIRST_GAIN, _LAST_GAIN = 0.7, 3.0
_STEP = 0.6
_SELF_FEEDBACK = 0.07
_JITTER = 0.03
_SLOPE = -2.0
_BLOCKS_FOR_START = 20_000


class Weights(NamedTuple):
    """The first five are those of the kernel's `Stack`."""

    front: FloatArray
    starts: FloatArray
    keeps: FloatArray
    feeds: FloatArray
    kernels: FloatArray
    units: FloatArray  # (stages, channels): half the distance between the thresholds of a soft symbol
    slopes: FloatArray  # (rail_bits,): from the output, folded once for each bit before, to the logit
    folds: FloatArray  # (rail_bits,): where it is folded after that bit

    @property
    def steps(self) -> FloatArray:
        """The thresholds other than 0, in `units`."""
        outermost = 2 ** len(self.slopes) - 2
        return np.array([step for step in range(-outermost, outermost + 1, 2) if step], np.float32)

    @property
    def stack(self) -> Stack:
        return Stack(*self[:5], self.units[..., None] * self.steps)

    def logits(self, output: FloatArray) -> list[FloatArray]:
        """From an array or a Keras tensor. Folding a Gray map at 0 leaves the same problem, halved."""
        logits = [self.slopes[0] * output]
        for place in range(1, len(self.slopes)):
            output = -abs(output) + self.folds[place - 1]
            logits.append(self.slopes[place] * output)
        return logits


def initial_weights(
    stages: int, channels: int, canceller: tuple[FloatArray, FloatArray], bits: int, rng: np.random.Generator
) -> Weights:
    front, isi = canceller
    gains = np.outer(np.linspace(_FIRST_GAIN, _LAST_GAIN, stages), np.linspace(1, 0.5, channels))
    own = np.einsum("sc,cd,r->scdr", _STEP * gains, np.eye(channels), np.r_[_SELF_FEEDBACK, -isi])
    kernels = own + rng.normal(0, _JITTER / 4 ** (bits - 1), own.shape)
    units = [gains[0]]
    for gain in gains:
        units.append((1 - _STEP) * units[-1] + _STEP * gain)
    folds = units[-1][0] * 2.0 ** np.arange(bits - 1, -1, -1)
    mixing = np.full(gains.shape, 1 - _STEP), _STEP * gains
    parts = front, gains[0], *mixing, kernels, units[:-1], np.full(bits, _SLOPE), folds
    return Weights(*(np.array(part, np.float32) for part in parts))


def fit_canceller(
    blocks: Blocks, examples: Examples, half: int, reach: int, modulation: Modulation
) -> tuple[FloatArray, FloatArray]:
    """By least squares, the filter and the ISI that best give a level if its neighbours' are known."""
    rows, lines = examples.sample(_BLOCKS_FOR_START), blocks.channels - 1
    inputs = examples.windows[rows].reshape(len(rows), blocks.width, blocks.channels)
    labels = modulation.labels_of(examples.bits[rows].reshape(len(rows), blocks.symbols, -1))
    is_sent = inputs[:, blocks.context : blocks.context + blocks.symbols, -1]
    levels = np.pad(modulation.levels[labels] / modulation.unit * is_sent, ((0, 0), (reach, reach)))
    middle = int(np.count_nonzero(is_sent[0])) // 2
    samples = np.pad(inputs[..., :lines], ((0, 0), (half, half), (0, 0)))[:, blocks.context + middle :]
    around, distances = levels[:, middle : middle + 2 * reach + 1], np.arange(1, reach + 1)
    pairs = around[:, reach - distances] + around[:, reach + distances]
    known = np.c_[samples[:, : 2 * half + 1].transpose(0, 2, 1).reshape(len(rows), -1), -pairs]
    fitted = np.linalg.lstsq(known, around[:, reach], rcond=1e-3)[0]
    fitted /= max(np.mean(known @ fitted * around[:, reach]) / np.mean(around[:, reach] ** 2), 0.1)
    return fitted[: fitted.size - reach].reshape(lines, -1), fitted[fitted.size - reach :]
