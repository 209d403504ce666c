"""The ISI matrix of a real sequence, whose rows repeat with a period of 1 or 2.

Where I and Q mix, a frame is one sequence I, Q, I, Q, ... and the period is 2. A band has shape
(period, lags), and ``band[k % period, lag]`` couples value k with value ``k - lag``.
"""

from .jit import inline


@inline
def settled_row(k: int, rows: int, period: int) -> int:
    """Step k's row of a table whose last ``period`` rows serve all later steps. It has whole periods."""
    return min(k, rows - period + (k & (period - 1)))


@inline
def entry(period: int, later: int, earlier: int) -> tuple[int, int]:
    """Where a band holds the coupling of two values."""
    return later & (period - 1), later - earlier
