"""The network of `StackedKernelDetector`: its weights, its forward pass, and where training starts.

With z the filtered samples, v a value for each symbol and p one for each pair of symbols d apart, a stage is

    s = tanh(v), plus tanh(v - t) for each further threshold t between two levels
    p <- keep p + take (s[k] + sign s[k + d])
    v <- own . (v, z, s) + the sum over d of give (tanh(p[k]) + sign tanh(p[k - d]))

``own`` and ``pairs`` = (keep, take, give) hold each stage's weights.
"""

from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ftnbench._types import FloatArray
from ftnbench.kernels.networks.stack import Stack, stack_output
from ftnbench.kernels.simd.lanes import WIDE
from ftnbench.link.rails import Rails, bits_of_labels, labels_of
from ftnbench.metrics.operations import ADDITION, MULTIPLICATION, MULTIPLY_ADD, SIGMOID, OperationCounts
from ftnbench.receiver.channel_state import deciding_operations

from .blocks import LARGEST_SAMPLE, Blocks
from .window_layout import Examples, RailSamples

# At the start a value is a level times a gain, which rises from stage to stage and hardens the decisions.
_FIRST_GAIN, _LAST_GAIN = 1.5, 3.0
_STEP = 0.6
# What a pair keeps and takes. With two levels it soon saturates, and with more it must stay nearly linear.
_BINARY_PAIR, _LINEAR_PAIR = (0.8, 0.6), (0.0, 0.4)
_JITTER = 0.02
_SLOPE = -3.0
_BLOCKS_FOR_START = 20_000


class Weights(NamedTuple):
    """The weights of the kernel's `Stack`, and those that turn its output into logits."""

    front: FloatArray
    own: FloatArray
    pairs: FloatArray
    units: FloatArray  # (stages,): half the distance between the thresholds of a soft symbol
    slopes: FloatArray  # (rail_bits,): from the output, folded once for each bit before, to the logit
    folds: FloatArray  # (rail_bits,): where it is folded after that bit. The last is the output's unit
    signs: FloatArray  # which are not trained

    @property
    def steps(self) -> FloatArray:
        """The thresholds other than 0, in `units`."""
        outermost = 2 ** len(self.slopes) - 2
        return np.array([step for step in range(-outermost, outermost + 1, 2) if step], np.float32)

    @property
    def stack(self) -> Stack:
        return Stack(self.front, self.own, self.pairs, np.outer(self.units, self.steps), self.signs)

    def logits(self, outputs: list[Any], rails: Rails, ops: Any = np) -> list[Any]:
        """Each bit's logit, from an output for each part of a level. For Keras's tensors, pass its ``ops``.

        Each bit of PAM folds the axis once. Other bits compare the nearest points that have either value.
        """
        if not rails.is_pam:
            points = scaled_points(rails).astype(np.float32)
            parts = map(ops.array, points.T)
            scores = sum(output[..., None] * part for output, part in zip(outputs, parts, strict=True))
            scores = scores - self.folds[-1] * ops.array(np.sum(points**2, axis=1) / 2)
            best = [
                [
                    ops.max(ops.take(scores, np.flatnonzero(bit == value), axis=-1), axis=-1)
                    for value in (0, 1)
                ]
                for bit in bits_of_labels(rails.bits).T
            ]
            return [self.slopes[0] / 2 * (zeros - ones) for zeros, ones in best]
        (output,), logits = outputs, []
        for place in range(rails.bits):
            output = -abs(output) + self.folds[place - 1] if place else output
            logits.append(self.slopes[place] * output)
        return logits


def stair_bits(rails: Rails) -> int:
    """The bits of the PAM whose thresholds the soft symbols have."""
    return -(-rails.bits // rails.parts)


def scaled_points(rails: Rails) -> FloatArray:
    """The levels as (labels, parts), in units in which that PAM has the odd numbers."""
    return np.asarray(
        rails.coordinates
        / (rails.unit if rails.is_pam else np.abs(rails.coordinates).max() / (2 ** stair_bits(rails) - 1))
    )


class StackNetwork(NamedTuple):
    weights: Weights
    half_window: int
    rails: Rails
    keras_model: Callable[[], Any]

    def llrs(self, samples: RailSamples) -> FloatArray:
        weights, rows = self.weights, len(samples.channels[0])
        if samples.are_windows:  # each is a frame of its own, of which only the middle symbol is wanted
            windows = samples.padded(self.half_window).reshape(rows, -1)
            llrs = self.llrs(RailSamples([windows], windows.shape[1], 0, samples.rails))
            return llrs[:, [self.half_window]]
        padded = np.clip(samples.padded(weights.front.shape[1] // 2, WIDE), -LARGEST_SAMPLE, LARGEST_SAMPLE)
        views = [padded, np.stack([padded[1], -padded[0]])] if self.rails.parts == 2 else [padded]
        outputs = [stack_output(lines, rows, samples.symbols, weights.stack) for lines in views]
        return np.stack(weights.logits(outputs, self.rails), axis=-1)

    def operations(self) -> OperationCounts:
        weights = self.weights
        stages, channels, steps = map(len, (weights.own, weights.signs, weights.steps))
        bits = self.rails.bits
        front = MULTIPLICATION + (weights.front.size - 1) * MULTIPLY_ADD
        symbol = OperationCounts(multiplications=3, additions=2 + 2 * steps, tanh=1 + steps)
        pair = OperationCounts(multiplications=3, additions=4, tanh=1)
        bit_values = (bits - 1) * ADDITION if self.rails.is_pam else deciding_operations(self.rails)
        return (
            self.rails.parts * (front + stages * (symbol + channels * pair))
            + bit_values
            + bits * (MULTIPLICATION + SIGMOID)
        )


def initial_weights(
    stages: int, front: FloatArray, isi: FloatArray, bits: int, rng: np.random.Generator
) -> Weights:
    """Weights with which each stage is a damped step towards the likeliest sequence.

    For binary symbols ``-x a b`` is a constant less ``|x| |a + sign(x) b|``, which is convex. A pair's value
    is the dual variable of that term, and a stage is a step of a primal-dual method for it.
    """
    feeds = _STEP * np.linspace(_FIRST_GAIN, _LAST_GAIN, stages)
    units = np.array(
        [*accumulate(feeds / _FIRST_GAIN, lambda unit, feed: (1 - _STEP) * unit + feed, initial=1)]
    )
    own = np.stack(
        np.broadcast_arrays(1 - _STEP, feeds / _FIRST_GAIN, rng.normal(0, _JITTER / bits**2, stages)), 1
    )
    (keep, take), gives = _BINARY_PAIR, -np.outer(feeds, np.abs(isi))
    if bits > 1:
        keep, take = _LINEAR_PAIR[0], _LINEAR_PAIR[1] / (2**bits - 1)
        own[:, 2] -= 2 * gives.sum(axis=1)  # a symbol is part of its own pairs
        gives /= take
    pairs, units = np.stack(np.broadcast_arrays(keep, take, gives), 2), _FIRST_GAIN * units
    output = np.full(bits, _SLOPE), units[-1] * 2.0 ** np.arange(bits - 1, -1, -1)
    parts = _FIRST_GAIN * front, own, pairs, units[:-1], *output, np.where(isi < 0, -1, 1)
    return Weights(*(np.array(part, np.float32) for part in parts))


def fit_canceller(
    blocks: Blocks, examples: Examples, half: int, reach: int, rails: Rails
) -> tuple[FloatArray, FloatArray]:
    """The filter f and the ISI x for which f * r - sum of x_d (a[k - d] + a[k + d]) is nearest to a[k].

    It is a least-squares fit on the middle symbol of each block, scaled so that the estimate is unbiased.
    """
    rows, lines = examples.sample(_BLOCKS_FOR_START), blocks.channels - 1
    inputs = examples.windows[rows].reshape(len(rows), blocks.width, blocks.channels)
    labels = labels_of(examples.bits[rows].reshape(len(rows), blocks.symbols, -1))
    is_sent = inputs[:, blocks.context : blocks.context + blocks.symbols, -1]
    levels = np.pad(scaled_points(rails)[labels, 0] * is_sent, ((0, 0), (reach, reach)))
    middle = int(np.count_nonzero(is_sent[0])) // 2
    samples = np.pad(inputs[..., :lines], ((0, 0), (half, half), (0, 0)))[:, blocks.context + middle :]
    around, distances = levels[:, middle : middle + 2 * reach + 1], np.arange(1, reach + 1)
    pairs = around[:, reach - distances] + around[:, reach + distances]
    known = np.c_[samples[:, : 2 * half + 1].transpose(0, 2, 1).reshape(len(rows), -1), -pairs]
    fitted = np.linalg.lstsq(known, around[:, reach], rcond=1e-3)[0]
    fitted /= max(np.mean(known @ fitted * around[:, reach]) / np.mean(around[:, reach] ** 2), 0.1)
    return fitted[: fitted.size - reach].reshape(lines, -1), fitted[fitted.size - reach :]
