"""Moving eight frames into lanes and back."""

from typing import Any

from numpy.typing import NDArray

from .._types import FloatArray
from .jit import inline
from .lanes import WIDTH


@inline
def to_lanes(rows: FloatArray, first: int, limit: float, group: FloatArray) -> None:
    """Fill ``group``, of shape (values, lanes), with the rows from ``first`` on, clipped to ``limit``."""
    for lane in range(WIDTH):
        row = min(first + lane, len(rows) - 1)  # spare lanes repeat the last frame
        for k in range(rows.shape[1]):
            group[k, lane] = max(min(rows[row, k], limit), -limit)


@inline
def from_lanes(group: FloatArray, first: int, rows: NDArray[Any]) -> None:
    for lane in range(min(WIDTH, len(rows) - first)):
        for k in range(rows.shape[1]):
            rows[first + lane, k] = group[k, lane]
