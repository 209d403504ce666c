"""The symbol-by-symbol estimators of Bedeer, Ahmed and Yanikomeroglu (2017)."""

from numpy.typing import ArrayLike

from ftnbench._checks import check_integer
from ftnbench._types import BitArray, FloatArray
from ftnbench.kernels.trellis.go_back_k import go_back_k
from ftnbench.link.constellation import Modulation
from ftnbench.metrics.operations import MULTIPLICATION, MULTIPLY_ADD, OperationCounts
from ftnbench.receiver.channel_state import Matched, bands, deciding_operations
from ftnbench.receiver.received import Received
from ftnbench.receiver.segments import in_segments

from ._bases.model_based import ModelBasedDetector, check_memory_setting
from .base import with_parameters

_MOST_BACK = 1000
_MOST_AUTO_MEMORY = 256


@with_parameters
class GoBackKDetector(ModelBasedDetector):
    """Cancel ISI symbol by symbol, revisiting the last ``k`` decisions at each step.

    A new symbol is decided from its sample less the ISI of the past decisions. Then it and the ``k`` before
    it are decided again, oldest first, each with the ISI of all the decisions so far removed.

    Parameters
    ----------
    k : int, default=3
        Decisions revisited. With 0 this is plain successive estimation (SSSSE).
    taps, noise_variance : optional
        The one-sided autocorrelation x0, x1, ... and N0 / 2. By default `fit` estimates them.
    memory : int or "auto", default="auto"
        The taps after x0 that it cancels, to which paths add their delay. "auto" leaves out ISI of under
        0.2 % of the noise power.
    modulation : str or mapping, default="auto"

    Attributes
    ----------
    taps_, noise_variance_, memory_
        The values in use.

    Examples
    --------
    >>> X, y = [[-0.1, -0.7]], [[0, 1]]
    >>> [GoBackKDetector(k=k, taps=[1, 0.4], noise_variance=0.1).fit(X, y).score(X, y) for k in (0, 1)]
    [0.5, 1.0]
    """

    k: int = 3
    taps: ArrayLike | None = None
    noise_variance: float | None = None
    memory: int | str = "auto"
    modulation: Modulation = "auto"

    def check_params(self) -> None:
        super().check_params()
        check_integer("k", self.k, 0, _MOST_BACK)
        check_memory_setting(self.memory)

    def _fit(self, received: Received, bits: BitArray) -> None:
        super()._fit(received, bits)
        self.memory_ = self._choose_memory(self.memory, _MOST_AUTO_MEMORY, received.constellation.rails)

    def _decide(self, received: Received) -> BitArray:
        matched = self._matched(received, self.memory_)
        levels = in_segments(self._levels, matched, matched.split(None), reach=int(self.k))
        levels *= self._rails.unit
        return matched.nearest_bits(levels)

    def _levels(self, matched: Matched, _: FloatArray) -> FloatArray:
        rails, mains = self._rails, matched.main_taps
        scales, couplings = 1 / (mains * rails.unit), bands(matched.taps) / mains[..., None]
        points = None if rails.is_pam else rails.coordinates / rails.unit
        return go_back_k(matched.sequences, scales, couplings, 2.0**rails.bits - 1, points, int(self.k))

    def _operations(self) -> OperationCounts:
        back, parts = int(self.k), self._rails.parts
        per_symbol = self.period_ * parts
        reach, window = per_symbol * (self.memory_ + self.delay_ + 1) - 1, per_symbol * (back + 1)
        first = sum(min(earlier, reach) for earlier in range(window - per_symbol, window))
        pairs = sum(window - lag for lag in range(1, min(window, reach + 1))) if back else 0
        decisions = back + 2 if back else 1
        cancelling = (reach + (first + 2 * pairs) / per_symbol) * MULTIPLY_ADD
        return parts * (MULTIPLICATION + cancelling) + decisions * deciding_operations(self._rails)
