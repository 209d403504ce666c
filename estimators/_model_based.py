"""The base class of detectors that work from the taps and the noise variance."""

import numpy as np
from numpy.typing import ArrayLike

from ftnbench._checks import check_real
from ftnbench._types import BitArray, FloatArray
from ftnbench.link.modulation import Modulation
from ftnbench.link.pulse import check_taps
from ftnbench.link.windows import sliding_windows

from .base import Detector

_MOST_PILOTS = 2**18
_LONGEST_LAG = 32
_PILOTS_PER_TAP = 8
_STANDARD_ERRORS = 4


class ModelBasedDetector(Detector):
    """Takes ``taps`` and ``noise_variance`` as given, and estimates from the pilots whichever is None.

    Attributes
    ----------
    taps_ : (taps,) array
    noise_variance_ : float
        N0 / 2: the noise on a rail has covariance ``noise_variance_ * taps_``.
    """

    taps: ArrayLike | None
    noise_variance: float | None

    def check_params(self) -> None:
        super().check_params()
        if self.taps is not None:
            check_taps(self.taps)
        if self.noise_variance is not None:
            check_real("noise_variance", self.noise_variance, 0)

    def _fit(self, rails: FloatArray, bits: BitArray, modulation: Modulation) -> None:
        if self.taps is not None and self.noise_variance is not None:
            self.taps_, self.noise_variance_ = check_taps(self.taps), float(self.noise_variance)
            return
        neighbours, samples = _pilots(rails, bits, modulation)
        self.taps_ = _least_squares_taps(neighbours, samples) if self.taps is None else check_taps(self.taps)
        if self.noise_variance is None:
            taps = self.taps_[: neighbours.shape[1]]
            residual = samples - neighbours[:, : taps.size] @ taps
            self.noise_variance_ = float(np.mean(residual**2) / taps[0])
        else:
            self.noise_variance_ = float(self.noise_variance)


def _pilots(rails: FloatArray, bits: BitArray, modulation: Modulation) -> tuple[FloatArray, FloatArray]:
    """The regression y_k = x0 a_k + sum of x_l (a_(k-l) + a_(k+l)), as its matrix and its left side."""
    used = np.s_[: max(1, _MOST_PILOTS // rails.shape[1]), :_MOST_PILOTS]
    samples = rails[used]
    symbols = modulation.levels[bits[used] @ (1 << np.arange(modulation.rail_bits)[::-1])]
    reach = min(_LONGEST_LAG, samples.shape[1] - 1, samples.size // _PILOTS_PER_TAP)
    windows = sliding_windows(symbols.astype(np.float32), reach)
    neighbours = windows[:, reach:].astype(float)
    neighbours[:, 1:] += windows[:, :reach][:, ::-1]
    return neighbours, samples.ravel().astype(float)


def _least_squares_taps(neighbours: FloatArray, samples: FloatArray) -> FloatArray:
    """The estimate, up to the last tap that stands out of its own error."""
    inverse = np.linalg.pinv(neighbours.T @ neighbours, hermitian=True)
    taps = inverse @ (neighbours.T @ samples)
    if taps[0] <= 0:
        raise ValueError(
            f"X does not follow y: the main tap comes out as {taps[0]:.2g}. Bit 0 must be the positive level."
        )
    errors = np.sqrt(np.mean((samples - neighbours @ taps) ** 2) * np.abs(np.diag(inverse)))
    significant = np.abs(taps) > np.maximum(_STANDARD_ERRORS * errors, 1e-6 * taps[0])
    return np.asarray(taps[: np.flatnonzero(significant).max(initial=0) + 1])
