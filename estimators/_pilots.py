"""What known symbols say of the channel."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ftnbench._types import BitArray, FloatArray
from ftnbench.link.modulation import Modulation

from ._rails import leading

_MOST_PILOTS = 2**18
_LONGEST_LAG = 32
_PILOTS_PER_TAP = 8
_STANDARD_ERRORS = 4


class Pilots(NamedTuple):
    """The regression y_k = x0 a_k + sum of x_l (a_(k-l) + a_(k+l)), as its matrix and its left side."""

    neighbours: FloatArray
    samples: FloatArray

    @classmethod
    def of(cls, rails: FloatArray, bits: BitArray, modulation: Modulation, cyclic: bool) -> "Pilots":
        samples = leading(rails, _MOST_PILOTS)
        symbols = modulation.levels[modulation.labels_of(leading(bits, _MOST_PILOTS))]
        length = samples.shape[1]
        reach = min(_LONGEST_LAG, length // 2 if cyclic else length - 1, samples.size // _PILOTS_PER_TAP)
        padded = np.pad(symbols, ((0, 0), (reach, reach)), "wrap" if cyclic else "constant")
        windows = sliding_window_view(padded, 2 * reach + 1, axis=1)
        neighbours = windows[..., reach:].copy()
        neighbours[..., 1:] += windows[..., :reach][..., ::-1]
        return cls(neighbours.reshape(-1, reach + 1), samples.ravel().astype(float))

    def taps(self) -> FloatArray:
        """The least-squares estimate, up to the last tap that stands out of its own error."""
        inverse = np.linalg.pinv(self.neighbours.T @ self.neighbours, hermitian=True)
        taps = inverse @ (self.neighbours.T @ self.samples)
        if taps[0] <= 0:
            raise ValueError(
                f"X does not follow y: the main tap comes out as {taps[0]:.2g}. "
                "Bit 0 must be the positive level."
            )
        errors = np.sqrt(self.noise_variance(taps) * taps[0] * np.abs(np.diag(inverse)))
        significant = np.abs(taps) > np.maximum(_STANDARD_ERRORS * errors, 1e-6 * taps[0])
        return np.asarray(taps[: np.flatnonzero(significant).max(initial=0) + 1])

    def noise_variance(self, taps: FloatArray) -> float:
        taps = taps[: self.neighbours.shape[1]]
        return float(np.mean((self.samples - self.neighbours[:, : taps.size] @ taps) ** 2) / taps[0])
