"""Decisions that ignore the ISI."""

import numpy as np

from ftnbench._types import BitArray, FloatArray

from .base import Detector


class SlicerDetector(Detector):
    """Decide each sample alone, to the nearest symbol of a constellation of unit energy.

    This is the optimal detector without ISI, and shows what the ISI costs with it.

    Parameters
    ----------
    modulation : str, default="auto"

    Examples
    --------
    >>> SlicerDetector().fit([[1.0, -1.0]], [[0, 1]]).predict([[0.3, -0.1, 2.0]])
    array([[0, 1, 0]], dtype=int8)
    """

    def __init__(self, *, modulation: str = "auto") -> None:
        self.modulation = modulation

    def _decide(self, rails: FloatArray) -> BitArray:
        # In a Gray map each bit is a sign, and folding the axis at 0 leaves the same problem, halved.
        modulation = self._modulation
        bits = [rails < 0]
        for place in range(1, modulation.rail_bits):
            rails = 2 ** (modulation.rail_bits - place) * modulation.unit - np.abs(rails)
            bits.append(rails < 0)
        return np.stack(bits, axis=-1).view(np.int8)
