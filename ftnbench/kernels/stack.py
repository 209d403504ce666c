"""The forward pass of a stack of fixed-kernel stages along a frame, with one symbol in each lane."""

from typing import NamedTuple

import numpy as np

from .._types import FloatArray
from .elementary import tanh
from .jit import inline, kernel
from .lanes import WIDE, load_wide, round_up, splat, store, wide_registers

# Symbols that go through all the stages together, in the first-level cache.
_TILE = 1024


class Stack(NamedTuple):
    """All float32. A stage's output channel comes before its input channel."""

    front: FloatArray  # (lines, 2 * half + 1): the filter from the samples to z
    starts: FloatArray  # (channels,): the first stage takes these times z
    keeps: FloatArray  # (stages, channels): of a channel's own input
    feeds: FloatArray  # (stages, channels): of z
    kernels: FloatArray  # (stages, channels, channels, reach + 1): by distance, of the soft symbols
    thresholds: FloatArray  # (stages, channels, levels - 2): of the soft symbols, other than 0


@inline
def _filter(lines: FloatArray, first: int, front: FloatArray, z: FloatArray) -> None:
    for k in range(0, len(z), WIDE):
        total = splat(0, load_wide(z, k))
        for line in range(len(front)):
            for tap in range(front.shape[1]):
                total += front[line, tap] * load_wide(lines, (line, first + k + tap))
        store(z, k, total)


@inline
def _soften(values: FloatArray, length: int, thresholds: FloatArray, soft: FloatArray) -> None:
    """A smooth step at each threshold between two levels. Beyond the end nothing is sent."""
    for k in range(0, length, WIDE):
        total = tanh(load_wide(values, k))
        for threshold in range(len(thresholds)):
            total += tanh(load_wide(values, k) - thresholds[threshold])
        store(soft, k, total)
    for k in range(length, len(soft)):
        soft[k] = 0


@inline
def _stage(
    each_channel: tuple[float, ...], stack: Stack, s: int, z: FloatArray, soft: FloatArray, values: FloatArray
) -> None:
    reach, totals = stack.kernels.shape[3] - 1, wide_registers(z, each_channel)
    for k in range(0, len(z), WIDE):
        for c in range(len(each_channel)):
            store(
                totals, c, stack.keeps[s, c] * load_wide(values, (c, k)) + stack.feeds[s, c] * load_wide(z, k)
            )
        for source in range(len(each_channel)):
            for distance in range(reach + 1):
                pair = load_wide(soft, (source, reach + k + distance))
                if distance:
                    pair += load_wide(soft, (source, reach + k - distance))
                for c in range(len(each_channel)):
                    store(totals, c, load_wide(totals, c) + stack.kernels[s, c, source, distance] * pair)
        for c in range(len(each_channel)):
            store(values, (c, k), load_wide(totals, c))


@kernel
def stack_output(
    lines: FloatArray, rows: int, symbols: int, stack: Stack, each_channel: tuple[float, ...]
) -> FloatArray:
    """The last stage's first channel, of shape (rows, symbols).

    Parameters
    ----------
    lines : (lines, samples) float32
        The rows end to end, each with the front filter's half on both sides, and then `WIDE` to spare.
    each_channel : any value for each, so that the loops over them unroll
    """
    stages, channels, _, distances = stack.kernels.shape
    reach, spacing = distances - 1, symbols + stack.front.shape[1] - 1
    halo = stages * reach  # what a tile's cut ends spoil
    room = round_up(min(symbols, _TILE + 2 * halo), WIDE)
    filtered, values = np.empty(room, np.float32), np.empty((channels, room), np.float32)
    soft, output = np.zeros((channels, room + 2 * reach), np.float32), np.empty((rows, symbols), np.float32)

    for row in range(rows):
        for start in range(0, symbols, _TILE):
            low, high = max(start - halo, 0), min(start + _TILE + halo, symbols)
            z = filtered[: high - low]
            _filter(lines, row * spacing + low, stack.front, z)
            for c in range(channels):
                for k in range(0, len(z), WIDE):
                    store(values, (c, k), stack.starts[c] * load_wide(z, k))
            for s in range(stages):
                for c in range(channels):
                    _soften(values[c], len(z), stack.thresholds[s, c], soft[c, reach:])
                _stage(each_channel, stack, s, z, soft, values)
            for k in range(start, min(start + _TILE, symbols)):
                output[row, np.uintp(k)] = values[0, np.uintp(k - low)]
    return output
