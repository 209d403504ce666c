"""Decisions that ignore the ISI."""

from ftnbench._types import BitArray, FloatArray
from ftnbench.analysis.operations import COMPARISON, OperationCounts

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
        return self._modulation.nearest_bits(rails)

    def _operations(self) -> OperationCounts:
        return self._modulation.rail_bits * COMPARISON
