"""Error counts that add."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Counts:
    """What a run of frames gave. ``bit_errors_squared`` sums the square of each frame's errors.

    With a code, the bits are those of the messages, and the last two counts are of the decoder's work.
    """

    bits: int = 0
    bit_errors: int = 0
    bit_errors_squared: int = 0
    frames: int = 0
    frame_errors: int = 0
    raw_bit_errors: int = 0
    total_iterations: int = 0

    @classmethod
    def of_frames(cls, errors: NDArray[np.integer[Any]], frame_bits: int) -> "Counts":
        """From the number of wrong bits in each frame."""
        errors = errors.astype(np.int64)
        return cls(
            bits=errors.size * frame_bits,
            bit_errors=int(errors.sum()),
            bit_errors_squared=int(errors @ errors),
            frames=errors.size,
            frame_errors=int(np.count_nonzero(errors)),
        )

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def ber(self) -> float:
        return self.bit_errors / self.bits

    @property
    def fer(self) -> float:
        return self.frame_errors / self.frames
