"""The reduced-search BCJR of Prlja and Anderson (2012)."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cholesky_banded

from ftnbench._checks import UnsupportedLinkError, check_integer
from ftnbench._types import BitArray, FloatArray, IndexArray
from ftnbench.analysis import operations as op
from ftnbench.kernels import m_bcjr as search
from ftnbench.kernels.backup_search import fill_infinite_llrs
from ftnbench.kernels.lanes import WIDTH, round_up
from ftnbench.link.modulation import Modulation

from ._model_based import ModelBasedDetector
from ._rails import flat_prior, leading
from .base import SoftDetector

_MOST_SURVIVORS = 4096
_STATE_BITS = 63
_MOST_AUTO_MEMORY = 32
_COUNTED_SYMBOLS = 2**14

# The Cholesky factor settles to the minimum-phase one within this many rows, to this tolerance.
_SETTLING_ROWS = 4096
_SETTLED = 1e-9


class MBCJRDetector(ModelBasedDetector, SoftDetector):
    """BCJR that keeps only the best ``survivors`` states at each step, behind a minimum-phase front end.

    The front end factors ``X + loading I = F' F`` with F causal, and whitens the samples by the inverse of
    F'. The loading is the MMSE one, so F exists where the spectrum is empty, and each branch gives back what
    the loading took. So with all states kept the LLRs are those of `BCJRDetector` with the same ``memory``.

    Where one value of a bit has no path left, a backup search over detours of up to five symbols gives a
    finite LLR. It never changes a decision, so `predict` leaves it out.

    Parameters
    ----------
    survivors : int, default=16
        M, on each rail. At most 4,096.
    taps, noise_variance : optional
        The one-sided autocorrelation x0, x1, ... and N0 / 2. By default `fit` estimates them.
    memory : int or "auto", default="auto"
        The taps after x0 in the model: at most 63, 31 or 21 with 2, 4 or 8 levels on a rail. "auto" leaves
        out ISI of under 0.2 % of the noise power, with at most 32 taps.
    modulation : str, default="auto"

    Attributes
    ----------
    taps_, noise_variance_, memory_
        The values in use.
    work_ : array
        How often each step of the search ran for a symbol of the pilots. `operation_counts` reads it.

    Examples
    --------
    >>> X, y = [[0.6, -0.6]], [[0, 1]]
    >>> MBCJRDetector(survivors=2, taps=[1, 0.4], noise_variance=0.1).fit(X, y).decision_function(X).round(1)
    array([[-20.,  20.]], dtype=float32)
    """

    def __init__(
        self,
        *,
        survivors: int = 16,
        taps: ArrayLike | None = None,
        noise_variance: float | None = None,
        memory: int | str = "auto",
        modulation: str = "auto",
    ) -> None:
        self.survivors = survivors
        self.taps = taps
        self.noise_variance = noise_variance
        self.memory = memory
        self.modulation = modulation

    def check_params(self) -> None:
        super().check_params()
        check_integer("survivors", self.survivors, 1, _MOST_SURVIVORS)
        if self.memory != "auto":
            check_integer("memory", self.memory, 0, _STATE_BITS)

    def _fit(self, rails: FloatArray, bits: BitArray, modulation: Modulation) -> None:
        super()._fit(rails, bits, modulation)
        most = _STATE_BITS // modulation.rail_bits
        self.memory_ = self._choose_memory(self.memory, min(most, _MOST_AUTO_MEMORY), modulation)
        if self.memory_ > most:
            raise UnsupportedLinkError(f"with {modulation.title}, M-BCJR takes a memory of at most {most}.")
        counted = leading(rails, _COUNTED_SYMBOLS)
        _, tally = self._search(counted, None, modulation)
        self.work_ = tally / counted.size

    def _search(
        self, rails: FloatArray, prior: FloatArray | None, modulation: Modulation
    ) -> tuple[FloatArray, IndexArray]:
        taps = (float(self.taps_[0]), *self._side_taps(self.memory_).tolist())
        model = _model(taps, self._loading(self.memory_, modulation), self._variance, modulation)
        llrs, tally = search.m_bcjr(rails, flat_prior(rails, prior), model, int(self.survivors))
        return llrs.reshape(*rails.shape, -1), tally

    def _decide(self, rails: FloatArray) -> BitArray:
        return (self._search(rails, None, self._modulation)[0] > 0).view(np.int8)

    def _llrs(self, rails: FloatArray, prior: FloatArray | None) -> FloatArray:
        modulation = self._modulation
        llrs, _ = self._search(rails, prior, modulation)
        labels, taps = modulation.labels_of((llrs > 0).view(np.int8)), self.taps_[: self.memory_ + 1]
        fill_infinite_llrs(
            llrs, labels, rails, flat_prior(rails, prior), taps, modulation.levels, self._variance
        )
        return llrs

    def _operations(self) -> op.OperationCounts:
        memory, labels = max(self.memory_, 1), 2**self._modulation.rail_bits
        costs = {
            search.EXTENDED: op.ADDITION + labels * (op.MULTIPLICATION + 3 * op.ADDITION),
            search.KEPT: (memory - 1) * op.ADDITION,
            search.RANKED: op.COMPARISON,
            search.LIVE_STATES: op.ADDITION,
            search.LIVE_BRANCHES: op.ADDITION,
            search.SUMS: op.LOG_SUM,
            search.DIFFERENCES: op.ADDITION,
        }
        whitening = op.MULTIPLICATION + memory * op.MULTIPLY_ADD
        return sum((float(self.work_[step]) * cost for step, cost in costs.items()), whitening)


@lru_cache(maxsize=64)
def _model(taps: tuple[float, ...], loading: float, variance: float, modulation: Modulation) -> search.Model:
    """The factor of the finite matrix, built from the frame's end. Far from there, its rows are equal."""
    memory = len(taps) - 1
    band = np.tile(np.array([*taps[:0:-1], taps[0] + loading])[:, None], _SETTLING_ROWS)
    factor = np.tril(cholesky_banded(band)[::-1].T)
    unsettled = np.flatnonzero(np.abs(factor - factor[-1]).max(axis=1) > _SETTLED * factor[-1, 0])
    factor = factor[: unsettled.max(initial=-1) + 2]

    scale, levels = 1 / math.sqrt(2 * variance), modulation.levels
    whitener = np.hstack([np.full((len(factor), 1), scale), -factor[:, 1:]]) / factor[:, :1]
    padded = np.pad(factor, ((0, 0), (0, round_up(memory, WIDTH) - memory)))
    echoes = scale * levels[:, None] * padded[:, None]
    offsets = loading * (levels**2 - np.max(levels**2)) / (2 * variance)
    return search.Model(np.ascontiguousarray(whitener), np.ascontiguousarray(echoes), tuple(offsets.tolist()))
