"""What all detectors share: validation, rails and scoring."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import NotFittedError

from ftnbench._checks import SettingError, check_choice
from ftnbench._types import BitArray, FloatArray
from ftnbench.analysis.operations import OperationCounts
from ftnbench.link.modulation import MODULATIONS, Modulation, modulation_named

from ._rails import merge_bits, split_bits, split_samples
from ._validation import check_bits, check_kind, check_no_fading, check_prior, check_samples, infer_modulation


class Detector(ClassifierMixin, BaseEstimator, ABC):  # type: ignore[misc]
    """The base class of the built-in detectors.

    A row is a frame: ``X`` is (frames, samples), real for BPSK and otherwise complex, and ``y`` is
    (frames, bits) of 0 and 1. ``gains`` are the frames' path gains, as `Link.simulate` returns them.
    A fitted detector takes frames of any length, and can predict in several threads at once.

    Attributes
    ----------
    modulation_ : str
    classes_ : array([0, 1])
    """

    # A subclass sees only checked float32 rails of shape (rows, symbols), which it must not change.
    # Bits and LLRs have shape (rows, symbols, rail_bits).

    modulation: str

    def check_params(self) -> None:
        """Raise a ValueError that names a bad parameter. `fit` calls this first, and so do campaigns."""
        if self.modulation != "auto":
            modulation_named(self.modulation)

    def fit(self, X: ArrayLike, y: ArrayLike, gains: ArrayLike | None = None) -> Self:
        """Learn from received frames ``X`` and the bits ``y`` that were sent."""
        self.check_params()
        samples = check_samples(X)
        bits = check_bits(y, len(samples))
        check_no_fading(gains, len(samples))
        modulation = infer_modulation(self.modulation, samples, bits)
        self._fit(split_samples(samples, modulation), split_bits(bits, modulation), modulation)
        return self._mark_fitted(modulation)

    def predict(self, X: ArrayLike, gains: ArrayLike | None = None) -> BitArray:
        """The decided bits, of shape (frames, bits)."""
        return merge_bits(self._decide(self._rails(X, gains)), self._modulation)

    def score(self, X: ArrayLike, y: ArrayLike, gains: ArrayLike | None = None) -> float:
        """One minus the bit error rate."""
        decided = self.predict(X, gains)
        sent = check_bits(y, len(decided))
        if sent.shape != decided.shape:
            raise ValueError(f"y has shape {sent.shape}, but X holds bits of shape {decided.shape}.")
        return 1 - int(np.count_nonzero(decided != sent)) / sent.size

    def operation_counts(
        self, convention: str = "performed", weights: Mapping[str, float] | None = None
    ) -> OperationCounts | None:
        """What `predict` computes for each symbol, or None if the detector cannot say.

        Work that depends on the data or on a frame's length is that of the frames given to `fit`.

        Parameters
        ----------
        convention : {"performed", "paper"}, default="performed"
            "paper" counts the small CNNs as Tokluoglu et al. do, with a bias addition for each weight.
        weights : mapping, optional
            The LUTs that some operations take, in place of the paper's: ``{"multiplications": 50}``.
        """
        self._check_fitted()
        by_paper = check_choice("convention", convention, ("performed", "paper")) == "paper"
        rail = self._paper_operations() if by_paper else self._operations()
        return None if rail is None else (self._modulation.rails * rail).weighted(weights or {})

    def _operations(self) -> OperationCounts | None:
        """For one symbol of one rail."""
        return None

    def _paper_operations(self) -> OperationCounts:
        raise SettingError(
            "convention", f"the paper shows how it counts its own CNNs, but not a {type(self).__name__}."
        )

    def _fit(self, rails: FloatArray, bits: BitArray, modulation: Modulation) -> None:
        """Set the learned attributes."""
        return

    @abstractmethod
    def _decide(self, rails: FloatArray) -> BitArray: ...

    def _mark_fitted(self, modulation: Modulation) -> Self:
        self.modulation_ = modulation.name
        self.classes_ = np.array([0, 1], np.int8)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "modulation_")

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit(X, y) first.")

    @property
    def _modulation(self) -> Modulation:
        return MODULATIONS[self.modulation_]

    def _rails(self, X: ArrayLike, gains: ArrayLike | None) -> FloatArray:
        self._check_fitted()
        samples = check_samples(X)
        check_kind(samples, self._modulation)
        check_no_fading(gains, len(samples))
        return split_samples(samples, self._modulation)


class SoftDetector(Detector):
    """A detector that also says how sure it is, as log P(1) / P(0)."""

    def decision_function(
        self, X: ArrayLike, gains: ArrayLike | None = None, prior: ArrayLike | None = None
    ) -> FloatArray:
        """The posterior LLR of each bit, of shape (frames, bits). ``prior`` holds LLRs of that shape too."""
        rails, modulation = self._rails(X, gains), self._modulation
        rail_prior = None
        if prior is not None:
            shape = (len(rails) // modulation.rails, rails.shape[1] * modulation.bits_per_symbol)
            rail_prior = split_bits(check_prior(prior, shape), modulation)
        return merge_bits(self._llrs(rails, rail_prior), modulation)

    def predict_proba(
        self, X: ArrayLike, gains: ArrayLike | None = None, prior: ArrayLike | None = None
    ) -> FloatArray:
        """The probability that each bit is 1, of shape (frames, bits)."""
        return np.asarray(expit(self.decision_function(X, gains, prior).astype(float)))

    @abstractmethod
    def _llrs(self, rails: FloatArray, prior: FloatArray | None) -> FloatArray: ...

    def _decide(self, rails: FloatArray) -> BitArray:
        return (self._llrs(rails, None) > 0).view(np.int8)
