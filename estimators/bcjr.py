"""Maximum a posteriori detection."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ftnbench._checks import check_choice, check_integer
from ftnbench._types import BitArray, FloatArray
from ftnbench.kernels.bcjr import bcjr
from ftnbench.kernels.semiring import LINEAR, LOG, MAX_LOG
from ftnbench.link.modulation import Modulation

from ._model_based import ModelBasedDetector
from .base import SoftDetector

_MAX_MEMORY = 16

# The rule of memory="auto". Powers are relative to the noise, whose variance is taken as at least _QUIET x0.
_ALWAYS_KEPT = 8
_MAX_AUTO_MEMORY = 12
_HARMLESS_CUT = 0.002
_HARMFUL_CUT = 0.05
_QUIET = 0.02

# A noise variance of 0 stands for this times x0, which keeps every LLR finite.
_LEAST_NOISE = 1e-12
# Terms lost to underflow must be this much smaller, in nepers, than the sums that they belong to.
_MARGIN = 12


class BCJRDetector(ModelBasedDetector, SoftDetector):
    """The BCJR algorithm on Ungerboeck's model, which needs no whitening filter.

    The log weight of a branch is ``a_k (y_k - x_0 a_k / 2 - sum_l x_l a_(k-l)) / noise_variance`` plus the
    log prior. With at most ``memory + 1`` taps the LLRs are the exact posteriors. QPSK is two BPSK rails.

    Parameters
    ----------
    taps : array-like, optional
        The one-sided autocorrelation x0, x1, ... By default `fit` estimates it.
    noise_variance : float, optional
        N0 / 2. By default `fit` estimates it.
    memory : int or "auto", default="auto"
        The taps after x0 that the trellis holds, at most 16. It has ``2 ** memory`` states. "auto" holds
        all if up to 8 are given. Otherwise it takes the fewest, at most 12, that leave out ISI of under
        0.2 % of the noise power.
    metric : {"exact", "max-log"}, default="exact"
    modulation : {"auto", "bpsk", "qpsk"}, default="auto"

    Attributes
    ----------
    taps_, noise_variance_, memory_
        The values in use.
    note_ : str or None
        Set, with a warning, if "auto" had to leave out so much ISI that the result is not the MAP one.

    Examples
    --------
    >>> X, y = [[0.6, -0.6]], [[0, 1]]
    >>> BCJRDetector(taps=[1, 0.4], noise_variance=0.1).fit(X, y).decision_function(X).round(1)
    array([[-20.,  20.]], dtype=float32)
    """

    _modulations = ("bpsk", "qpsk")

    def __init__(
        self,
        *,
        taps: ArrayLike | None = None,
        noise_variance: float | None = None,
        memory: int | str = "auto",
        metric: str = "exact",
        modulation: str = "auto",
    ) -> None:
        self.taps = taps
        self.noise_variance = noise_variance
        self.memory = memory
        self.metric = metric
        self.modulation = modulation

    def check_params(self) -> None:
        super().check_params()
        if self.memory != "auto":
            check_integer("memory", self.memory, 0, _MAX_MEMORY)
        check_choice("metric", self.metric, ("exact", "max-log"))

    def _fit(self, rails: FloatArray, bits: BitArray, modulation: Modulation) -> None:
        super()._fit(rails, bits, modulation)
        self.note_: str | None = None
        if self.memory != "auto":
            self.memory_ = min(int(self.memory), self.taps_.size - 1)
            return
        cut = _cut_power(self.taps_, self.noise_variance_, modulation.unit)
        self.memory_ = self.taps_.size - 1
        if self.taps is None or self.memory_ > _ALWAYS_KEPT:
            self.memory_ = min(int(np.argmax(cut <= _HARMLESS_CUT)), _MAX_AUTO_MEMORY)
        if cut[self.memory_] > _HARMFUL_CUT:
            self.note_ = (
                f"BCJR is not optimal here: much of the ISI lies beyond its memory of {self.memory_}."
            )
            warnings.warn(self.note_, stacklevel=3)

    def _llrs(self, rails: FloatArray, prior: FloatArray | None) -> FloatArray:
        amplitude = self._modulation.unit
        variance = max(self.noise_variance_, _LEAST_NOISE * self.taps_[0])
        with np.errstate(over="ignore"):  # the kernel clips
            llrs = rails * np.float32(-2 * amplitude / variance)
        if prior is not None:
            llrs += prior[..., 0]

        strengths = np.zeros(max(self.memory_, 1))  # a butterfly needs two states
        strengths[: self.memory_] = self.taps_[1 : self.memory_ + 1] * amplitude**2 / variance
        domain, dtype = _arithmetic(strengths) if self.metric == "exact" else (MAX_LOG, np.float32)
        coupling = _log_coupling(strengths)
        bcjr(domain, llrs, (np.exp(coupling) if domain == LINEAR else coupling).astype(dtype))
        return llrs[..., None]


def _cut_power(taps: FloatArray, noise_variance: float, amplitude: float) -> FloatArray:
    """For each memory, the power of the ISI beyond it as a share of the noise's."""
    beyond = np.append(np.cumsum(taps[:0:-1] ** 2)[::-1], 0.0)
    return np.asarray(2 * beyond / (taps[0] * max(noise_variance / amplitude**2, _QUIET * taps[0])))


def _log_coupling(strengths: FloatArray) -> FloatArray:
    """``-a_k sum_l strengths[l] a_(k-l)`` by step, state and bit. Step t has only t symbols before it."""
    memory = strengths.size
    past = 1 - 2 * ((np.arange(2**memory) >> np.arange(memory)[:, None]) & 1)
    interference = np.pad(np.cumsum(strengths[:, None] * past, axis=0), ((1, 0), (0, 0)))
    return np.stack([-interference, interference], axis=-1)


def _arithmetic(strengths: FloatArray) -> tuple[int, type[np.float32 | np.float64]]:
    """The fastest arithmetic in which underflow cannot touch an LLR, whatever the samples and priors."""
    # Bounds in nepers: on the ratio of two branches, and of the futures of two states.
    branches = 2 * np.abs(strengths).sum()
    futures = 2 * np.abs(strengths) @ np.arange(1, strengths.size + 1)
    # Scaling lags one step behind, which leaves alpha up to 1 and beta up to 1.5 branches further down.
    needed = futures + 2.5 * branches + _MARGIN
    for dtype in (np.float32, np.float64):
        if needed < -np.log(np.finfo(dtype).tiny):
            return LINEAR, dtype
    return LOG, np.float32
