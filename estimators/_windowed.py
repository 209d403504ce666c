"""The base class of detectors that decide each symbol from a window of samples around it."""

from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.special import expit

from ftnbench._types import BitArray, FloatArray, IndexArray
from ftnbench.kernels.fixed_kernel import TILE
from ftnbench.kernels.lanes import round_up
from ftnbench.link.modulation import MODULATIONS, Modulation, modulation_named

from ._validation import check_bits, check_no_fading, check_prior, check_samples
from .base import SoftDetector


class Examples(NamedTuple):
    """A training set whose windows may overlap in memory. Only the listed rows are examples."""

    windows: FloatArray  # (positions, 2N + 1)
    bits: BitArray  # (positions, rail_bits)
    rows: IndexArray

    def narrowed(self, half_window: int) -> "Examples":
        return self._replace(windows=_middle(self.windows, half_window))

    @property
    def half_window(self) -> int:
        return int(self.windows.shape[1] // 2)


class WindowedDetector(SoftDetector):
    """Takes frames, or the paper's arrangement: ``X`` of (symbols, 2N + 1) with a one-dimensional ``y``.

    In that arrangement it is an ordinary binary classifier of one rail. It predicts in the arrangement in
    which it was fitted. A prior is added to its own bit's LLR, and tells nothing of the neighbours.

    Attributes
    ----------
    half_window_ : int
        N, the samples that it sees on each side.
    n_features_in_ : int
        Only if it was fitted on windows.
    """

    half_window_: int
    n_features_in_: int

    @abstractmethod
    def _widest_half_window(self) -> int:
        """The most that `_fit_windows` may want."""

    @abstractmethod
    def _fit_windows(self, examples: Examples, modulation: Modulation) -> None:
        """Set ``half_window_`` and the learned attributes."""

    @abstractmethod
    def _logits(self, columns: FloatArray) -> FloatArray:
        """From (2N + 1, windows), whose rows are contiguous and hold whole tiles, to (rail_bits, windows)."""

    def fit(self, X: ArrayLike, y: ArrayLike, gains: ArrayLike | None = None) -> Self:
        """Learn from frames and their bits, or from windows and the bit at the centre of each."""
        if not _is_flat(y):
            super().fit(X, y, gains)
            if self._takes_windows:
                del self.n_features_in_
            return self
        self.check_params()
        windows = _check_windows(X, gains)
        if windows.shape[1] % 2 == 0 or windows.shape[1] == 1:
            raise ValueError(
                "With a one-dimensional y, X must hold windows of 2N + 1 samples, but its width is "
                f"{windows.shape[1]}. For frames, y must have shape (frames, bits)."
            )
        bits = check_bits(y, len(windows), ndim=1)
        modulation = MODULATIONS["bpsk"] if self.modulation == "auto" else modulation_named(self.modulation)
        self._fit_windows(Examples(windows, bits[:, None], np.arange(len(bits))), modulation)
        self.n_features_in_ = windows.shape[1]
        return self._mark_fitted(modulation)

    def decision_function(
        self, X: ArrayLike, gains: ArrayLike | None = None, prior: ArrayLike | None = None
    ) -> FloatArray:
        """The posterior LLR of each bit, of shape (frames, bits) or (windows,), as ``prior`` is."""
        if not self._takes_windows:
            return super().decision_function(X, gains, prior)
        windows = _check_windows(X, gains)
        if windows.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {windows.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input: it was fitted on windows of that width."
            )
        columns = np.zeros((2 * self.half_window_ + 1, round_up(len(windows), TILE)), np.float32)
        columns[:, : len(windows)] = _middle(windows, self.half_window_).T
        llrs = self._logits(columns)[0, : len(windows)]
        return llrs if prior is None else llrs + check_prior(prior, llrs.shape)

    def predict(self, X: ArrayLike, gains: ArrayLike | None = None) -> BitArray:
        """The decided bits, of shape (frames, bits) or (windows,)."""
        if not self._takes_windows:
            return super().predict(X, gains)
        return (self.decision_function(X, gains) > 0).view(np.int8)

    def predict_proba(
        self, X: ArrayLike, gains: ArrayLike | None = None, prior: ArrayLike | None = None
    ) -> FloatArray:
        """P(1) in shape (frames, bits), or P(0) and P(1) in shape (windows, 2)."""
        if not self._takes_windows:
            return super().predict_proba(X, gains, prior)
        return np.asarray(expit(np.outer(self.decision_function(X, gains, prior), [-1.0, 1.0])))

    @property
    def _takes_windows(self) -> bool:
        return hasattr(self, "n_features_in_")

    def _fit(self, rails: FloatArray, bits: BitArray, modulation: Modulation) -> None:
        gap = self._widest_half_window()
        spaced_bits = np.pad(bits, ((0, 0), (0, gap), (0, 0))).reshape(-1, modulation.rail_bits)
        rows = np.flatnonzero(np.pad(np.ones(rails.shape, bool), ((0, 0), (0, gap))))
        self._fit_windows(Examples(_columns(rails, gap).T, spaced_bits, rows), modulation)

    def _llrs(self, rails: FloatArray, prior: FloatArray | None) -> FloatArray:
        rows, symbols = rails.shape
        logits = self._logits(_columns(rails, self.half_window_))
        spaced = logits[:, : rows * (symbols + self.half_window_)].reshape(len(logits), rows, -1)
        llrs = spaced[:, :, :symbols].transpose(1, 2, 0)
        return llrs if prior is None else llrs + prior


def _columns(rails: FloatArray, half_window: int) -> FloatArray:
    """Every window of the rails laid end to end, with ``half_window`` zeros after each, as a view.

    The window of symbol k of row r is column ``r * (symbols + half_window) + k``.
    """
    rows, symbols = rails.shape
    positions = rows * (symbols + half_window)
    line = np.zeros(round_up(positions, TILE) + 2 * half_window, np.float32)
    line[half_window : half_window + positions].reshape(rows, -1)[:, :symbols] = rails
    return sliding_window_view(line, round_up(positions, TILE))


def _middle(windows: FloatArray, half_window: int) -> FloatArray:
    centre = windows.shape[1] // 2
    return windows[:, centre - half_window : centre + half_window + 1]


def _is_flat(y: ArrayLike) -> bool:
    try:
        return np.ndim(y) == 1
    except ValueError:  # ragged, which check_bits will say
        return False


def _check_windows(X: ArrayLike, gains: ArrayLike | None) -> FloatArray:
    windows = check_samples(X)
    check_no_fading(gains, len(windows))
    if np.iscomplexobj(windows):
        raise ValueError("Complex data not supported as windows. Pass frames, or the windows of one rail.")
    return windows.real
