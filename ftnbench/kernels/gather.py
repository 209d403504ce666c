"""Mini-batches from overlapping windows, which NumPy's indexing copies several times slower."""

import numpy as np

from .._types import BitArray, FloatArray, IndexArray
from .jit import kernel


@kernel
def gather_examples(windows: FloatArray, bits: BitArray, rows: IndexArray) -> tuple[FloatArray, FloatArray]:
    """``windows[rows]`` and ``bits[rows]`` as float32."""
    inputs = np.empty((rows.size, windows.shape[1]), np.float32)
    targets = np.empty((rows.size, bits.shape[1]), np.float32)
    # Short loops first: the processor overlaps their cache misses, and the copy finds its windows loaded.
    for i, row in enumerate(rows):
        inputs[i, 0], inputs[i, -1] = windows[row, 0], windows[row, -1]
    for place in range(bits.shape[1]):
        for i, row in enumerate(rows):
            targets[i, place] = bits[row, place]
    for i, row in enumerate(rows):
        for j in range(windows.shape[1]):
            inputs[i, j] = windows[row, j]
    return inputs, targets
