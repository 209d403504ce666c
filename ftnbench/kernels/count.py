"""Counting errors."""

import numpy as np

from .._types import BitArray, IndexArray
from .jit import kernel


@kernel
def count_errors(decided: BitArray, sent: BitArray) -> tuple[IndexArray, bool]:
    """The wrong bits of each frame, and whether all that was decided is 0 or 1."""
    errors, seen = np.empty(len(sent), np.intp), np.int8(0)
    for frame in range(len(sent)):
        wrong = np.int32(0)
        for k in range(sent.shape[1]):
            wrong = np.int32(wrong + (decided[frame, k] ^ sent[frame, k]))
            seen = np.int8(seen | decided[frame, k])
        errors[frame] = wrong
    return errors, seen in (0, 1)
