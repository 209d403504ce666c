"""The base class of detectors that work from the taps and the noise variance."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ftnbench._checks import check_real
from ftnbench._types import BitArray, FloatArray
from ftnbench.link.modulation import Modulation
from ftnbench.link.pulse import check_taps
from ftnbench.link.spectrum import spectrum

from ._pilots import Pilots
from .base import Detector

# The rule of memory="auto". Powers are relative to the noise, taken as at least _QUIET x0 at unit spacing.
_ALWAYS_KEPT = 8
_HARMLESS_CUT = 0.002
_HARMFUL_CUT = 0.05
_QUIET = 0.02

# Both in units of x0. A noise variance of 0 stands for the first, which keeps every LLR finite.
_LEAST_NOISE = 1e-12
_LEAST_LOADING = 1e-4


class ModelBasedDetector(Detector):
    """Takes ``taps`` and ``noise_variance`` as given, and estimates from the pilots whichever is None.

    Attributes
    ----------
    taps_ : (taps,) array
    noise_variance_ : float
        N0 / 2: the noise on a rail has covariance ``noise_variance_ * taps_``.
    note_ : str or None
        Set, with a warning, if the detector had to leave out much of the ISI.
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
        self._fit_channel(rails, bits, modulation, cyclic=False)

    def _fit_channel(self, rails: FloatArray, bits: BitArray, modulation: Modulation, cyclic: bool) -> None:
        self.note_: str | None = None
        if self.taps is not None and self.noise_variance is not None:
            self.taps_, self.noise_variance_ = check_taps(self.taps), float(self.noise_variance)
            return
        pilots = Pilots.of(rails, bits, modulation, cyclic)
        self.taps_ = pilots.taps() if self.taps is None else check_taps(self.taps)
        given = self.noise_variance
        self.noise_variance_ = pilots.noise_variance(self.taps_) if given is None else float(given)

    @property
    def _variance(self) -> float:
        return max(self.noise_variance_, _LEAST_NOISE * float(self.taps_[0]))

    def _side_taps(self, memory: int) -> FloatArray:
        """x1, x2, ... up to ``memory``, or a single zero if there are none."""
        return self.taps_[1 : memory + 1] if memory else np.zeros(1)

    def _loading(self, memory: int, modulation: Modulation) -> float:
        """What the MMSE criterion adds to x0. It is more where the cut taps would have no inverse."""
        dip = -spectrum(self.taps_[: memory + 1]).min()
        return float(max(self._variance / modulation.rail_energy, 1.5 * dip, _LEAST_LOADING * self.taps_[0]))

    def _choose_memory(self, setting: int | str, most: int, modulation: Modulation, advice: str = "") -> int:
        """How many taps after x0 to use. "auto" takes at most ``most``."""
        memory = self.taps_.size - 1
        if setting != "auto":
            return min(int(setting), memory)
        if self.taps is None or memory > min(_ALWAYS_KEPT, most):
            memory = min(int(np.argmax(self._cut_power(modulation) <= _HARMLESS_CUT)), most)
        self._note_harmful_cut(memory, modulation, advice)
        return memory

    def _note_harmful_cut(self, memory: int, modulation: Modulation, advice: str = "") -> None:
        if self._cut_power(modulation)[memory] > _HARMFUL_CUT:
            problem = f"{type(self).__name__} is not optimal here: much of the ISI lies beyond {memory} taps."
            self.note_ = f"{problem} {advice}".strip()
            warnings.warn(self.note_, stacklevel=4)

    def _cut_power(self, modulation: Modulation) -> FloatArray:
        """For each memory, the power of the ISI beyond it as a share of the noise's."""
        main = self.taps_[0]
        beyond = np.append(np.cumsum(self.taps_[:0:-1] ** 2)[::-1], 0.0)
        noise = main * max(self.noise_variance_, _QUIET * main * modulation.unit**2)
        return np.asarray(2 * modulation.rail_energy * beyond / noise)
