"""A detector of your own. Try it with ``ftnbench run examples/my_campaign.yaml``."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator

from ftnbench import OperationCounts, UnsupportedLinkError, sliding_windows


class LeastSquares(BaseEstimator):  # the base class is optional: it adds clone and grid search
    """A linear filter fitted to the bits."""

    def __init__(self, reach: int = 4) -> None:
        self.reach = reach

    def fit(self, X: ArrayLike, y: ArrayLike) -> "LeastSquares":
        """A row is a frame: X is (frames, samples) and y is (frames, bits)."""
        if np.iscomplexobj(X) or np.shape(X) != np.shape(y):
            raise UnsupportedLinkError("it takes only BPSK, with one real sample for each bit.")
        windows = sliding_windows(X, self.reach).astype(float)
        self.weights_ = np.linalg.lstsq(windows, 1.0 - 2 * np.ravel(y))[0]
        return self

    def predict(self, X: ArrayLike) -> NDArray[np.bool_]:
        """The bits, in the shape of y."""
        return (sliding_windows(X, self.reach) @ self.weights_ < 0).reshape(np.shape(X))

    def operation_counts(self) -> OperationCounts:
        """Optional: the work for each symbol, which puts it in the cost figure."""
        return OperationCounts(multiplications=self.weights_.size, additions=self.weights_.size - 1)
