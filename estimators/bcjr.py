"""Maximum a posteriori detection."""

import numpy as np
from numpy.typing import ArrayLike

from ftnbench._checks import SettingError, UnsupportedLinkError, check_choice, check_integer
from ftnbench._types import BitArray, FloatArray
from ftnbench.analysis import operations as op
from ftnbench.kernels.bcjr import bcjr
from ftnbench.kernels.semiring import LINEAR, LOG, MAX_LOG
from ftnbench.link.modulation import Modulation

from ._model_based import ModelBasedDetector
from ._rails import flat_prior
from .base import SoftDetector

# The bits of a state: the most that is allowed, and the most that memory="auto" takes.
_MOST_STATE_BITS = 16
_MOST_AUTO_STATE_BITS = 12
_ALTERNATIVES = (
    "Use MBCJRDetector (m-bcjr) or MMSEFDEDetector (mmse-fde), whose cost grows slowly with memory."
)

# Terms lost to underflow must be this much smaller, in nepers, than the sums that they belong to.
_MARGIN = 12

# What each domain performs for: plus, times, over, from_log, to_log.
_FREE = op.OperationCounts()
_COSTS = {
    LINEAR: (op.ADDITION, op.MULTIPLICATION, op.DIVISION, op.EXPONENTIAL, op.LOGARITHM),
    LOG: (op.LOG_SUM, op.ADDITION, op.ADDITION, _FREE, _FREE),
    MAX_LOG: (op.COMPARISON, op.ADDITION, op.ADDITION, _FREE, _FREE),
}


class BCJRDetector(ModelBasedDetector, SoftDetector):
    """The BCJR algorithm on Ungerboeck's model, which needs no whitening filter.

    The log weight of a branch is ``a_k (y_k - x_0 a_k / 2 - sum_l x_l a_(k-l)) / noise_variance`` plus the
    log prior. With at most ``memory + 1`` taps the LLRs are the exact posteriors. QAM is two real rails.

    Parameters
    ----------
    taps : array-like, optional
        The one-sided autocorrelation x0, x1, ... By default `fit` estimates it.
    noise_variance : float, optional
        N0 / 2. By default `fit` estimates it.
    memory : int or "auto", default="auto"
        The taps after x0 that the trellis holds. It has ``levels ** memory`` states, with 2, 4 or 8 levels
        on a rail, and more than 65,536 are refused. "auto" stays within 4,096 states. It holds all the taps
        if up to 8 are given, and otherwise the fewest that leave out ISI of under 0.2 % of the noise power.
    metric : {"exact", "max-log"}, default="exact"
    modulation : str, default="auto"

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
        if self.memory != "auto" and check_integer("memory", self.memory, 0) > _MOST_STATE_BITS:
            raise SettingError("memory", _too_large(f"{self.memory} taps", _MOST_STATE_BITS))
        check_choice("metric", self.metric, ("exact", "max-log"))

    def _fit(self, rails: FloatArray, bits: BitArray, modulation: Modulation) -> None:
        super()._fit(rails, bits, modulation)
        most = _MOST_AUTO_STATE_BITS // modulation.rail_bits
        self.memory_ = self._choose_memory(self.memory, most, modulation, _ALTERNATIVES)
        if self.memory_ * modulation.rail_bits > _MOST_STATE_BITS:
            asked = f"{self.memory_} taps of {modulation.title}"
            raise UnsupportedLinkError(_too_large(asked, _MOST_STATE_BITS // modulation.rail_bits))

    def _llrs(self, rails: FloatArray, prior: FloatArray | None) -> FloatArray:
        levels = self._modulation.levels
        energies = self.taps_[0] * (levels**2 - np.min(levels**2)) / 2
        alphabet = tuple(
            zip((levels / self._variance).tolist(), (-energies / self._variance).tolist(), strict=True)
        )
        domain, dtype = self._arithmetic()
        coupling = _log_coupling(self._strengths(), levels)
        table: FloatArray = np.asarray(np.exp(coupling) if domain == LINEAR else coupling, dtype)
        return bcjr(domain, alphabet, rails, flat_prior(rails, prior), table).reshape(*rails.shape, -1)

    def _operations(self) -> op.OperationCounts:
        domain, _ = self._arithmetic()
        plus, times, over, from_log, to_log = _COSTS[domain]
        bits = self._modulation.rail_bits
        labels, states = 1 << bits, 1 << (bits * self._strengths().size)
        evidence = labels * (op.MULTIPLY_ADD + op.ADDITION + from_log) + (labels - 1) * op.COMPARISON
        recursion = labels * over + states * ((labels + 1) * times + (labels - 1) * plus + op.COMPARISON)
        posterior = states * (times + plus) + (labels - 1) * (over + to_log + op.ADDITION)
        llr = (labels - 2) * (op.COMPARISON if domain == MAX_LOG else op.LOG_SUM) + op.ADDITION
        return evidence + 2 * recursion + posterior + bits * llr

    def _strengths(self) -> FloatArray:
        """x1, x2, ... over the noise variance. There is at least one, since a state holds a symbol."""
        return self._side_taps(self.memory_) / self._variance

    def _arithmetic(self) -> tuple[int, type[np.float32 | np.float64]]:
        """The fastest arithmetic in which underflow cannot touch an LLR, whatever the samples and priors."""
        if self.metric == "max-log":
            return MAX_LOG, np.float32
        # Bounds in nepers: on the ratio of two branches, and of the futures of two states.
        swings = 2 * np.abs(self._strengths()) * np.max(self._modulation.levels) ** 2
        branches, futures = swings.sum(), swings @ np.arange(1, swings.size + 1)
        # Scaling lags one step behind, which leaves alpha up to 1 and beta up to 1.5 branches further down.
        needed = futures + 2.5 * branches + _MARGIN
        for dtype in (np.float32, np.float64):
            if needed < -np.log(np.finfo(dtype).tiny):
                return LINEAR, dtype
        return LOG, np.float32


def _too_large(asked: str, most: int) -> str:
    return (
        f"a trellis over {asked} has more than the {2**_MOST_STATE_BITS:,} states that BCJR allows. "
        f"A memory of {most} fits. {_ALTERNATIVES}"
    )


def _log_coupling(strengths: FloatArray, levels: FloatArray) -> FloatArray:
    """``-a_k sum_l strengths[l] a_(k-l)`` by step, state and label. Step t has only t symbols before it."""
    places = levels.size ** np.arange(strengths.size)
    past = levels[np.arange(levels.size**strengths.size) // places[:, None] % levels.size]
    interference = np.pad(np.cumsum(strengths[:, None] * past, axis=0), ((1, 0), (0, 0)))
    return np.asarray(-interference[..., None] * levels)
