"""The symbol-by-symbol estimators of Bedeer, Ahmed and Yanikomeroglu (2017)."""

import numpy as np
from numpy.typing import ArrayLike

from ftnbench._checks import check_integer
from ftnbench._types import BitArray, FloatArray
from ftnbench.analysis.operations import COMPARISON, MULTIPLICATION, MULTIPLY_ADD, OperationCounts
from ftnbench.kernels.go_back_k import go_back_k
from ftnbench.link.modulation import Modulation

from ._model_based import ModelBasedDetector

_MOST_BACK = 1000
_MOST_AUTO_MEMORY = 256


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
        The taps after x0 that it cancels. "auto" leaves out ISI of under 0.2 % of the noise power.
    modulation : str, default="auto"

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

    def __init__(
        self,
        *,
        k: int = 3,
        taps: ArrayLike | None = None,
        noise_variance: float | None = None,
        memory: int | str = "auto",
        modulation: str = "auto",
    ) -> None:
        self.k = k
        self.taps = taps
        self.noise_variance = noise_variance
        self.memory = memory
        self.modulation = modulation

    def check_params(self) -> None:
        super().check_params()
        check_integer("k", self.k, 0, _MOST_BACK)
        if self.memory != "auto":
            check_integer("memory", self.memory, 0)

    def _fit(self, rails: FloatArray, bits: BitArray, modulation: Modulation) -> None:
        super()._fit(rails, bits, modulation)
        self.memory_ = self._choose_memory(self.memory, _MOST_AUTO_MEMORY, modulation)

    def _decide(self, rails: FloatArray) -> BitArray:
        modulation, main = self._modulation, float(self.taps_[0])
        taps = (self.taps_[: self.memory_ + 1] / main).astype(np.float32)
        top = 2.0**modulation.rail_bits - 1
        levels = go_back_k(rails, 1 / (main * modulation.unit), taps, top, int(self.k))
        return modulation.nearest_bits(levels * modulation.unit)

    def _operations(self) -> OperationCounts:
        back, memory = int(self.k), self.memory_
        near = min(back, memory)
        pairs = sum(back + 1 - lag for lag in range(1, near + 1))  # of revisited symbols that interfere
        decisions = back + 2 if back else 1
        cancelling = (memory + near + 2 * pairs) * MULTIPLY_ADD
        return MULTIPLICATION + cancelling + decisions * self._modulation.rail_bits * COMPARISON
