"""The arrangement that window detectors see: each sample among its neighbours."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from .._checks import check_integer


def sliding_windows(X: ArrayLike, n: int) -> NDArray[Any]:
    """Put each sample in a row with its ``n`` neighbours on either side, and zeros beyond its frame.

    Parameters
    ----------
    X : (frames, samples), or (samples,) for one frame
    n : int

    Returns
    -------
    windows : (frames * samples, 2 n + 1), of X's dtype

    Examples
    --------
    >>> sliding_windows([[1, 2, 3]], 1)
    array([[0, 1, 2],
           [1, 2, 3],
           [2, 3, 0]])
    """
    n = check_integer("n", n, 0)
    frames = np.atleast_2d(np.asarray(X))
    if frames.ndim != 2 or frames.size == 0:
        raise ValueError(
            f"X must have shape (frames, samples) and not be empty, but has shape {frames.shape}."
        )
    windows = sliding_window_view(np.pad(frames, ((0, 0), (n, n))), 2 * n + 1, axis=1)
    return windows.copy().reshape(-1, 2 * n + 1)
