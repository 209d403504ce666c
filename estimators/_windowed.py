"""The base class of detectors that decide each symbol from a window of samples around it."""

from abc import abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit
from sklearn.metrics import accuracy_score
from sklearn.utils import Tags, assert_all_finite
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import column_or_1d, validate_data

from ftnbench._types import BitArray, FloatArray, IndexArray
from ftnbench.kernels.lanes import round_up
from ftnbench.kernels.small_cnn import TILE
from ftnbench.link.modulation import MODULATIONS, Modulation, modulation_named

from ._validation import check_no_fading, check_prior, check_samples
from .base import SoftDetector

# Narrower windows get zeros around them, as at a frame's edge.
_LEAST_HALF_WINDOW = 2


class Examples(NamedTuple):
    """A training set whose windows may overlap in memory. Only the listed rows are examples."""

    windows: FloatArray  # (positions, 2N + 1)
    bits: BitArray  # (positions, rail_bits)
    rows: IndexArray

    def narrowed(self, half_window: int) -> "Examples":
        return self._replace(windows=_middle(self.windows, half_window))

    def sample(self, about: int) -> IndexArray:
        """That many of the rows or a few more, evenly spread."""
        return self.rows[:: max(1, self.rows.size // about)]

    @property
    def half_window(self) -> int:
        return int(self.windows.shape[1] // 2)


class WindowedDetector(SoftDetector):
    """Takes frames, or the paper's arrangement: ``X`` of (symbols, 2N + 1) with a one-dimensional ``y``.

    In that arrangement it is an ordinary binary classifier of one rail: ``y`` holds any two labels, and the
    symbol is that of column ``width // 2``. It predicts in the arrangement in which it was fitted. A prior is
    added to its own bit's LLR, and tells nothing of the neighbours.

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
        for name in ("n_features_in_", "feature_names_in_"):
            if hasattr(self, name):
                delattr(self, name)
        if not _labels_windows(X, y):
            return super().fit(X, y, gains)
        self.check_params()
        windows, labels = self._windows(X, gains, reset=True), column_or_1d(y, warn=True)
        if len(labels) != len(windows):
            raise ValueError(f"X has {len(windows)} rows, but y has {len(labels)}.")
        classes, bits = _two_classes(labels)
        modulation = MODULATIONS["bpsk"] if self.modulation == "auto" else modulation_named(self.modulation)
        if modulation.rail_bits > 1:
            raise ValueError(f"A window has one label, but {modulation.title} has more bits. Pass frames.")
        self._fit_windows(Examples(windows, bits[:, None], np.arange(len(bits))), modulation)
        self._mark_fitted(modulation)
        self.classes_ = classes
        return self

    def decision_function(
        self, X: ArrayLike, gains: ArrayLike | None = None, prior: ArrayLike | None = None
    ) -> FloatArray:
        """The posterior LLR of each bit, of shape (frames, bits) or (windows,), as ``prior`` is."""
        if not self._takes_windows:
            return super().decision_function(X, gains, prior)
        self._check_fitted()
        windows = self._windows(X, gains, reset=False)
        columns = np.zeros((2 * self.half_window_ + 1, round_up(len(windows), TILE)), np.float32)
        columns[:, : len(windows)] = _middle(windows, self.half_window_).T
        llrs = self._logits(columns)[0, : len(windows)]
        return llrs if prior is None else llrs + check_prior(prior, llrs.shape)

    def predict(self, X: ArrayLike, gains: ArrayLike | None = None) -> BitArray:
        """The decided bits, of shape (frames, bits), or the label of each window."""
        if not self._takes_windows:
            return super().predict(X, gains)
        is_second = self.decision_function(X, gains) > 0
        return np.asarray(self.classes_[is_second.astype(np.intp)])

    def score(self, X: ArrayLike, y: ArrayLike, gains: ArrayLike | None = None) -> float:
        """One minus the bit error rate."""
        if not self._takes_windows:
            return super().score(X, y, gains)
        return float(accuracy_score(y, self.predict(X, gains)))

    def predict_proba(
        self, X: ArrayLike, gains: ArrayLike | None = None, prior: ArrayLike | None = None
    ) -> FloatArray:
        """P(1) in shape (frames, bits), or P(0) and P(1) in shape (windows, 2)."""
        if not self._takes_windows:
            return super().predict_proba(X, gains, prior)
        return np.asarray(expit(np.outer(self.decision_function(X, gains, prior), [-1.0, 1.0])))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _windows(self, X: ArrayLike, gains: ArrayLike | None, reset: bool) -> FloatArray:
        """Checked as scikit-learn's classifiers do, and padded to an odd width."""
        if isinstance(X, np.ndarray) and np.iscomplexobj(X):
            raise ValueError("Complex data not supported as windows. Pass frames, or one rail's windows.")
        windows = check_samples(validate_data(self, X, reset=reset)).real
        check_no_fading(gains, len(windows))
        width = windows.shape[1]
        reach = max(width // 2, _LEAST_HALF_WINDOW)
        return np.pad(windows, ((0, 0), (reach - width // 2, reach - (width - 1) // 2)))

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


def _labels_windows(X: ArrayLike, y: ArrayLike) -> bool:
    """Whether ``y`` has one label for each row. So has a single column, unless X is one-symbol frames."""
    try:
        labels = np.asarray(y)
        return labels.ndim == 1 or (labels.shape[1:] == (1,) and np.asarray(X).shape[1:] != (1,))
    except ValueError:  # ragged, which the checks on frames will say
        return False


def _two_classes(labels: NDArray[Any]) -> tuple[NDArray[Any], BitArray]:
    """The two labels in order, and which of them each entry is."""
    assert_all_finite(labels, input_name="y")
    kind = type_of_target(labels, input_name="y", raise_unknown=True)
    if kind != "binary":
        raise ValueError(f"Only binary classification is supported: y must hold bits, but it is {kind}.")
    classes, indices = np.unique(labels, return_inverse=True)
    if len(classes) < 2:
        raise ValueError(f"y holds only one class, {classes[0]}. Training needs both values of the bit.")
    return classes, indices.astype(np.int8)
