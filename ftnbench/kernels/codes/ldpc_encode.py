"""Encoding of the quasi-cyclic LDPC codes of 5G NR and DVB-S2, in time linear in their length."""

import numpy as np

from ..._types import BitArray, IndexArray
from ..simd.jit import inline, kernel

#: The first rows of the base graph, which determine as many columns of parity together.
CORE_ROWS = 4


@inline
def _add_rotated(source: BitArray, shift: int, target: BitArray) -> None:
    """``target[z] ^= source[(z + shift) % size]``"""
    turn = len(source) - shift
    for z in range(np.uintp(turn)):
        target[z] ^= source[z + np.uintp(shift)]
    for z in range(np.uintp(shift)):
        target[z + np.uintp(turn)] ^= source[z]


@kernel
def ldpc_encode(
    messages: BitArray,
    starts: IndexArray,
    columns: IndexArray,
    shifts: IndexArray,
    core_shift: int,
    size: int,
    sent: IndexArray,
) -> BitArray:
    """The bits at the places ``sent`` of each message's whole codeword.

    Parameters
    ----------
    starts, columns, shifts : the blocks of the base graph, row by row
        Every row but the core's last ends in an identity block, in a column that no earlier row has.
    core_shift : that of the one block of parity that is left in the sum of the core's rows
    size : the lifting size
    """
    blocks = np.empty((columns.max() + 1, size), np.int8)
    bits, core_sum = blocks.reshape(-1), np.empty(size, np.int8)
    first_parity = len(blocks) - (len(starts) - 1)
    codewords = np.empty((len(messages), len(sent)), np.int8)

    for frame in range(len(messages)):
        bits[:], core_sum[:] = 0, 0
        for i in range(messages.shape[1]):
            bits[i] = messages[frame, i]
        for e in range(starts[CORE_ROWS]):
            _add_rotated(blocks[columns[e]], shifts[e], core_sum)
        _add_rotated(core_sum, -core_shift % size, blocks[first_parity])
        for row in range(len(starts) - 1):
            last = starts[row + 1] - 1
            for e in range(starts[row], last if row != CORE_ROWS - 1 else 0):
                _add_rotated(blocks[columns[e]], shifts[e], blocks[columns[last]])
        for i in range(len(sent)):
            codewords[frame, i] = bits[np.uintp(sent[i])]
    return codewords


@kernel
def accumulate_encode(
    messages: BitArray, rows: IndexArray, columns: IndexArray, shifts: IndexArray, size: int, sent: IndexArray
) -> BitArray:
    """The same for DVB-S2, from the blocks of its message bits alone.

    Check z of row r is number ``z * rows + r``, and each parity bit is the sum of the checks up to its own.
    """
    first_parity = messages.shape[1] // size
    blocks = np.empty((len(sent) // size, size), np.int8)
    codewords = np.empty((len(messages), len(sent)), np.int8)
    bits, parity = blocks.reshape(-1), blocks[first_parity:]
    for frame in range(len(messages)):
        for i in range(len(bits)):
            bits[i] = messages[frame, i] if i < messages.shape[1] else 0
        for e in range(len(rows)):
            _add_rotated(blocks[columns[e]], shifts[e], parity[rows[e]])
        total = 0
        for z in range(size):
            for row in range(len(parity)):
                total ^= parity[row, z]
                parity[row, z] = total
        for i in range(len(sent)):
            codewords[frame, i] = bits[np.uintp(sent[i])]
    return codewords
