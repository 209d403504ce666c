"""What known symbols say of the channel."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._types import BitArray, FloatArray
from .received import Received

_MOST_PILOTS = 2**18
_LONGEST_LAG = 32
_PILOTS_PER_TAP = 8
_STANDARD_ERRORS = 4


class Pilots(NamedTuple):
    """The regression y_k = x0 s_k + sum of x_l (s_(k-l) + s_(k+l)), as its matrix and its left side.

    s is what the paths make of the symbols.
    """

    neighbours: FloatArray
    samples: FloatArray

    @classmethod
    def of(cls, received: Received, bits: BitArray, cyclic: bool = False) -> "Pilots":
        """The gains must be known."""
        pilots = received.leading(_MOST_PILOTS)
        symbols, delay, gains = pilots.symbols_of(bits), pilots.delay, pilots.gains
        parts = (np.real, np.imag) if np.iscomplexobj(pilots.samples) else (np.real,)
        samples = np.concatenate([part(pilots.samples).ravel() for part in parts], dtype=float)
        longest = pilots.symbols // 2 if cyclic else pilots.samples.shape[1] - 1
        reach = min(_LONGEST_LAG, longest, samples.size // _PILOTS_PER_TAP)
        arrived = np.pad(symbols, ((0, 0), (reach + delay, reach + delay)), "wrap" if cyclic else "constant")
        if gains is not None:
            arrived = np.einsum("fkd,fd->fk", sliding_window_view(arrived, delay + 1, axis=1), gains[:, ::-1])
        windows = sliding_window_view(
            np.concatenate([part(arrived) for part in parts]), 2 * reach + 1, axis=1
        )
        neighbours = windows[..., reach:].copy()
        neighbours[..., 1:] += windows[..., :reach][..., ::-1]
        return cls(neighbours.reshape(-1, reach + 1), samples)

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
