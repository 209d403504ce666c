"""What all detectors share: validation, gains and scoring."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import NotFittedError

from ftnbench._checks import SettingError, check_choice
from ftnbench._types import BitArray, FloatArray, SampleArray
from ftnbench.analysis.operations import LUT_WEIGHTS, OperationCounts
from ftnbench.link.modulation import MODULATIONS, Modulation, modulation_named
from ftnbench.receiver.received import Received

from ._validation import check_bits, check_gains, check_kind, check_prior, check_samples, training_frames


class Detector(ClassifierMixin, BaseEstimator, ABC):  # type: ignore[misc]
    """The base class of the built-in detectors.

    A row is a frame: ``X`` is (frames, samples) and ``y`` is (frames, bits) of 0 and 1. ``gains`` are the
    frames' path gains, as `Link.simulate` returns them. Fixed gains need to be given only to `fit`.
    A fitted detector takes frames of any length, and can predict in several threads at once.

    Attributes
    ----------
    modulation_ : str
    classes_ : array([0, 1])
    delay_ : int
        The longest path's, in the frames given to `fit`.
    gains_ : (1, delay + 1) array or None
        Their gains, if those were given and fixed.
    is_fading_ : bool
        Whether their gains differed from frame to frame.
    """

    # A subclass sees only checked frames, which it must not change. Bits and LLRs are (frames, bits).

    modulation: str
    # Learned attributes with a default here may be missing from older pickles.
    delay_: int = 0
    gains_: SampleArray | None = None
    is_fading_: bool = False

    # With scikit-learn's metadata routing, searches and cross-validation pass the gains on unasked.
    __metadata_request__fit: ClassVar = {"gains": True}
    __metadata_request__predict: ClassVar = {"gains": True}
    __metadata_request__score: ClassVar = {"gains": True}

    def check_params(self) -> None:
        """Raise a ValueError that names a bad parameter. `fit` calls this first, and so do campaigns."""
        if self.modulation != "auto":
            modulation_named(self.modulation)

    def fit(self, X: ArrayLike, y: ArrayLike, gains: ArrayLike | None = None) -> Self:
        """Learn from received frames ``X`` and the bits ``y`` that were sent."""
        self.check_params()
        samples = check_samples(X)
        bits = check_bits(y, len(samples))
        received = training_frames(self.modulation, samples, bits, gains, self._fits_without_gains)
        self._fit(received, bits)
        return self._mark_fitted(received)

    def predict(self, X: ArrayLike, gains: ArrayLike | None = None) -> BitArray:
        """The decided bits, of shape (frames, bits)."""
        return self._decide(self._received(X, gains))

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
        if rail is None:
            return None
        return (self._modulation.rails * (rail + self._front_end_operations())).weighted(weights or {})

    def _front_end_operations(self) -> OperationCounts:
        """What the paths make necessary before `_operations`."""
        return OperationCounts(**getattr(self, "front_end_counts_", {}))

    def _count_front_end(self, operations: OperationCounts) -> None:
        self.front_end_counts_ = {name: getattr(operations, name) for name in LUT_WEIGHTS}

    def _operations(self) -> OperationCounts | None:
        """For one symbol of one rail."""
        return None

    def _paper_operations(self) -> OperationCounts:
        raise SettingError(
            "convention", f"the paper shows how it counts its own CNNs, but not a {type(self).__name__}."
        )

    @property
    def _fits_without_gains(self) -> bool:
        """Whether `fit` can do without them on a multipath channel."""
        return False

    def _fit(self, received: Received, bits: BitArray) -> None:
        """Set the learned attributes."""
        self._count_front_end(received.matching_operations())

    @abstractmethod
    def _decide(self, received: Received) -> BitArray: ...

    def _mark_fitted(self, received: Received) -> Self:
        self.modulation_ = received.modulation.name
        self.delay_, self.is_fading_ = received.delay, received.is_fading
        self.gains_ = None if received.is_fading or received.gains is None else received.gains.copy()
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

    def _received(self, X: ArrayLike, gains: ArrayLike | None) -> Received:
        self._check_fitted()
        samples = check_samples(X)
        if gains is not None:
            received = Received.along(check_gains(gains, samples), samples, self._modulation)
        elif self.is_fading_:
            raise ValueError(
                "It was fitted on gains that change from frame to frame, so pass these frames' too."
            )
        else:
            received = Received(samples, self._modulation, self.gains_, self.delay_)
        if received.symbols < 1:
            raise ValueError(
                f"X has {samples.shape[1]} samples a frame, but the paths alone add {self.delay_}."
            )
        check_kind(samples, self._modulation, received.has_paths)
        return received


class SoftDetector(Detector):
    """A detector that also says how sure it is, as log P(1) / P(0)."""

    def decision_function(
        self, X: ArrayLike, gains: ArrayLike | None = None, prior: ArrayLike | None = None
    ) -> FloatArray:
        """The posterior LLR of each bit, of shape (frames, bits). ``prior`` holds LLRs of that shape too."""
        received = self._received(X, gains)
        shape = (len(received.samples), received.symbols * self._modulation.bits_per_symbol)
        return self._llrs(received, None if prior is None else check_prior(prior, shape))

    def predict_proba(
        self, X: ArrayLike, gains: ArrayLike | None = None, prior: ArrayLike | None = None
    ) -> FloatArray:
        """The probability that each bit is 1, of shape (frames, bits)."""
        return np.asarray(expit(self.decision_function(X, gains, prior).astype(float)))

    @abstractmethod
    def _llrs(self, received: Received, prior: FloatArray | None) -> FloatArray: ...

    def _decide(self, received: Received) -> BitArray:
        return (self._llrs(received, None) > 0).view(np.int8)
