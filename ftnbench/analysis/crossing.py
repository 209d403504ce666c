"""Where a measured curve reaches a BER, and which detectors are worth their cost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._types import FloatArray


class Crossing(NamedTuple):
    """``position`` is a fractional index into the curve. A bound may lie beyond the true place."""

    position: float
    is_bound: bool

    def of(self, values: FloatArray) -> float:
        """What any other column of the curve is at that place."""
        return float(np.interp(self.position, np.arange(len(values)), values))


def crossing(ber: FloatArray, bits: FloatArray, target: float) -> Crossing | None:
    """The place from which a curve, in the order of rising SNR, stays at or below ``target``.

    Between two points the logarithm of the BER is taken as linear. A point without errors counts as below
    only if the target would have given it three. None means that the curve does not get there.
    """
    above = np.flatnonzero(ber > target)
    start = int(above[-1]) + 1 if above.size else 0
    below = start + np.flatnonzero((ber[start:] > 0) | (bits[start:] * target >= 3))
    if below.size == 0:
        return None
    first = int(below[0])
    if first == 0 or first > start or ber[first] == 0:
        return Crossing(first, is_bound=True)
    share = np.log(ber[first - 1] / target) / np.log(ber[first - 1] / ber[first])
    return Crossing(first - 1 + float(share), is_bound=False)


def pareto_front(points: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """The points that no other beats in one coordinate and equals in the other, where less is better."""
    front: list[tuple[float, float]] = []
    for point in sorted(points):
        if not front or point[1] < front[-1][1]:
            front.append(point)
    return front
