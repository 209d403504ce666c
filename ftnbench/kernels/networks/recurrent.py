"""The forward pass of a recurrent network, with one frame in each lane. The cells are Keras's."""

from typing import NamedTuple

import numpy as np

from ..._types import FloatArray
from ..simd.elementary import tanh
from ..simd.frames import from_lanes, to_lanes
from ..simd.jit import inline, kernel
from ..simd.lanes import WIDE, WIDTH, Lanes, load, load_wide, registers, splat, store

ELMAN, GRU, LSTM = range(3)
#: Outputs that share each load of an input. A matrix has a whole number of them.
TOGETHER = 8
_TOGETHER_BITS = (0, 0, 0)
# The units that take their activation together.
_AT_ONCE = WIDE // WIDTH

_LARGEST_SAMPLE = 1e6


class Recurrent(NamedTuple):
    """Matrices are float32, of shape (inputs + 1, outputs), with the bias last."""

    cell: int
    units: int
    filters: FloatArray  # a convolution with tanh over (taps, channels), or no outputs
    from_inputs: FloatArray  # one matrix for each direction, as the next two
    from_state: FloatArray
    readout: FloatArray
    head: FloatArray  # from the tanh of the readouts' sum to the logits


@inline
def _affine(matrix: FloatArray, inputs: FloatArray, first: int, outputs: FloatArray) -> None:
    """Of the inputs from row ``first`` on."""
    sums, last = registers(inputs, _TOGETHER_BITS), np.uintp(len(matrix) - 1)
    for start in range(0, matrix.shape[1], TOGETHER):
        for j in range(TOGETHER):
            store(sums, j, splat(matrix[last, np.uintp(start + j)], inputs))
        for i in range(last):
            x = load(inputs, first + np.intp(i))
            for j in range(TOGETHER):
                store(sums, j, load(sums, j) + matrix[i, np.uintp(start + j)] * x)
        for j in range(TOGETHER):
            store(outputs, start + j, load(sums, j))


@inline
def _units(values: FloatArray, j: int) -> Lanes:
    """`_AT_ONCE` rows from row j on. Those past the last unit give results that nothing uses."""
    return load_wide(values, (j, 0))


@inline
def _gate(given: FloatArray, held: FloatArray, j: int) -> Lanes:
    return 0.5 * tanh(0.5 * (_units(given, j) + _units(held, j))) + 0.5


@inline
def _advance(
    cell: int, units: int, given: FloatArray, held: FloatArray, state: FloatArray, contents: FloatArray
) -> None:
    """From what the inputs and the state give each gate. Only an LSTM has contents."""
    for j in range(0, units, _AT_ONCE):
        if cell == ELMAN:
            output = tanh(_units(given, j) + _units(held, j))
        elif cell == GRU:
            recalled = _gate(given, held, units + j) * _units(held, 2 * units + j)
            fresh = tanh(_units(given, 2 * units + j) + recalled)
            output = fresh + _gate(given, held, j) * (_units(state, j) - fresh)
        else:
            fresh = tanh(_units(given, 2 * units + j) + _units(held, 2 * units + j))
            content = _gate(given, held, units + j) * _units(contents, j) + _gate(given, held, j) * fresh
            store(contents, (j, 0), content)
            output = _gate(given, held, 3 * units + j) * tanh(content)
        store(state, (j, 0), output)


@inline
def _apply_tanh(values: FloatArray) -> None:
    for j in range(0, len(values) - _AT_ONCE + 1, _AT_ONCE):
        store(values, (j, 0), tanh(_units(values, j)))


@kernel
def recurrent_logits(rows: FloatArray, channels: int, bits: int, network: Recurrent) -> FloatArray:
    """From (rows, samples * channels) to (rows, samples * bits), both float32."""
    length, size, sums = rows.shape[1] // channels, network.from_inputs.shape[1] - 1, network.readout.shape[2]
    margin, is_filtered = (len(network.filters) - 1) // channels // 2 * channels, network.filters.shape[1] > 0
    samples = np.zeros((rows.shape[1] + 2 * margin, WIDTH), np.float32)
    inputs = np.zeros((length * size + TOGETHER, WIDTH), np.float32) if is_filtered else samples
    read = np.zeros((length * sums + _AT_ONCE, WIDTH), np.float32)
    logits = np.empty((length * bits + TOGETHER, WIDTH), np.float32)
    rooms = np.zeros((4, max(network.from_state.shape[2], sums) + _AT_ONCE, WIDTH), np.float32)
    given, held, state, contents = rooms[0], rooms[1], rooms[2], rooms[3]
    result = np.empty((len(rows), length * bits), np.float32)

    for first in range(0, len(rows), WIDTH):
        to_lanes(rows, first, _LARGEST_SAMPLE, samples[margin:])
        if is_filtered:
            for k in range(length):
                _affine(network.filters, samples, k * channels, inputs[k * size :])
            _apply_tanh(inputs)
        for direction in range(len(network.readout)):
            from_inputs, from_state = network.from_inputs[direction], network.from_state[direction]
            readout = network.readout[direction]
            rooms.fill(0)
            for turn in range(length):
                k = length - 1 - turn if direction else turn
                _affine(from_inputs, inputs, k * size, given)
                _affine(from_state, state, 0, held)
                _advance(network.cell, network.units, given, held, state, contents)
                _affine(readout, state, 0, given)
                for j in range(sums):
                    share = load(given, j)
                    store(read, k * sums + j, share + load(read, k * sums + j) if direction else share)
        _apply_tanh(read)
        for k in range(length):
            _affine(network.head, read, k * sums, logits[k * bits :])
        from_lanes(logits, first, result)
    return result
