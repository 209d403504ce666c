"""Frequency-domain equalisation, after Sugiura (2013)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ftnbench._checks import SettingError, check_integer
from ftnbench._types import BitArray, FloatArray
from ftnbench.analysis.operations import ADDITION, COMPARISON, MULTIPLICATION, MULTIPLY_ADD, OperationCounts
from ftnbench.kernels.equalise import equalise
from ftnbench.link.modulation import Modulation

from ._equaliser import Design, design
from ._model_based import ModelBasedDetector
from ._pilots import Pilots
from .base import SoftDetector

_MOST_TAPS = 256
# The log-likelihood ratio at which pilots count as proof of a cyclic prefix.
_PROOF = 10


class MMSEFDEDetector(ModelBasedDetector, SoftDetector):
    """The linear MMSE equaliser, applied by FFT, and then decisions to the nearest symbol.

    With eigenvalues l of the ISI matrix, the weights are ``1 / (l + N0)`` for coloured noise and
    ``l / (l^2 + N0)`` for white; for real symbols N0 is halved. A correction at the edges makes the result
    that of the matrix equation on frames of any length, with a cyclic prefix or without.

    The LLRs take the unbiased estimate's error as Gaussian, and keep the best level for each value of a bit.
    A prior counts within its own symbol, and cancels no ISI.

    Parameters
    ----------
    colored_noise : bool, default=True
        False takes the noise as white, as the first such equaliser for FTN did.
    taps, noise_variance : optional
        The one-sided autocorrelation x0, x1, ... and N0 / 2. By default `fit` estimates them. It uses up to
        256 taps after x0.
    cyclic_prefix : int, optional
        The link's, which should be at least twice the ISI's reach. By default `fit` looks for it in the
        edges of the pilot frames, which takes a few dozen of them.
    modulation : str, default="auto"

    Attributes
    ----------
    taps_, noise_variance_, memory_
        The values in use.
    cyclic_ : bool
        Whether it takes the frames to have a cyclic prefix.

    Examples
    --------
    >>> X, y = [[0.6, -0.6]], [[0, 1]]
    >>> MMSEFDEDetector(taps=[1, 0.4], noise_variance=0.1).fit(X, y).decision_function(X).round(1)
    array([[-16.4,  16.4]], dtype=float32)
    """

    def __init__(
        self,
        *,
        colored_noise: bool = True,
        taps: ArrayLike | None = None,
        noise_variance: float | None = None,
        cyclic_prefix: int | None = None,
        modulation: str = "auto",
    ) -> None:
        self.colored_noise = colored_noise
        self.taps = taps
        self.noise_variance = noise_variance
        self.cyclic_prefix = cyclic_prefix
        self.modulation = modulation

    def check_params(self) -> None:
        super().check_params()
        if not isinstance(self.colored_noise, bool | np.bool_):
            raise SettingError("colored_noise", f"{self.colored_noise!r} is neither true nor false.")
        if self.cyclic_prefix is not None:
            check_integer("cyclic_prefix", self.cyclic_prefix, 0)

    def _fit(self, rails: FloatArray, bits: BitArray, modulation: Modulation) -> None:
        self.cyclic_ = bool(self.cyclic_prefix)
        self._fit_channel(rails, bits, modulation, self.cyclic_)
        if self.cyclic_prefix is None and self._looks_cyclic(rails, bits, modulation):
            self.cyclic_ = True
            self._fit_channel(rails, bits, modulation, self.cyclic_)
        self.memory_, self.frame_symbols_ = min(self.taps_.size - 1, _MOST_TAPS), int(rails.shape[1])
        self._note_harmful_cut(self.memory_, modulation)

    def _looks_cyclic(self, rails: FloatArray, bits: BitArray, modulation: Modulation) -> bool:
        plain, cyclic = (Pilots.of(rails, bits, modulation, cyclic) for cyclic in (False, True))
        ratio = math.exp(2 * _PROOF / plain.samples.size)
        return plain.noise_variance(self.taps_) > ratio * max(cyclic.noise_variance(self.taps_), 1e-12)

    def _design(self, length: int) -> Design:
        modulation, loading = self._modulation, self._loading(self.memory_, self._modulation)
        shift = loading if self.colored_noise else 1j * math.sqrt(loading * self.taps_[0])
        taps = tuple(self.taps_[: self.memory_ + 1].tolist())
        return design(taps, shift, self._variance / modulation.rail_energy, length, self.cyclic_)

    def _decide(self, rails: FloatArray) -> BitArray:
        return self._modulation.nearest_bits(equalise(rails, self._design(rails.shape[1]).equaliser))

    def _llrs(self, rails: FloatArray, prior: FloatArray | None) -> FloatArray:
        modulation, (equaliser, variances) = self._modulation, self._design(rails.shape[1])
        levels, labels = modulation.levels[:, None, None], modulation.labels
        weights = (levels * equalise(rails, equaliser) - levels**2 / 2) / (variances * modulation.rail_energy)
        if prior is not None:  # as penalties, so that the best levels keep their digits
            weights += np.minimum((2 * labels - 1)[:, None, None] * prior, 0).sum(axis=-1, dtype=float)
        llrs = [weights[bit == 1].max(axis=0) - weights[bit == 0].max(axis=0) for bit in labels.T]
        return np.stack(llrs, axis=-1).astype(np.float32)

    def _operations(self) -> OperationCounts:
        equaliser = self._design(self.frame_symbols_).equaliser
        bins = len(equaliser.circular.mirrors)
        transforms = bins * math.log2(bins) * (4 * MULTIPLICATION + 6 * ADDITION)
        weighting = bins * (4 * MULTIPLICATION + 2 * ADDITION)
        frame = transforms + weighting + 2 * int(equaliser.probes.size) * MULTIPLY_ADD
        return MULTIPLICATION + self._modulation.rail_bits * COMPARISON + frame / self.frame_symbols_
