"""Maximum a posteriori detection."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ftnbench._checks import check_choice
from ftnbench._types import BitArray, FloatArray
from ftnbench.link.constellation import Modulation
from ftnbench.link.rails import Rails
from ftnbench.metrics import operations as op
from ftnbench.receiver.channel_state import Matched, cut_taps, matching_operations
from ftnbench.receiver.mmse import shorten, shortening_operations, spectra
from ftnbench.receiver.received import Received
from ftnbench.receiver.trellis import (
    METRICS,
    arithmetic,
    check_size,
    trellis_decisions,
    trellis_llrs,
    trellis_operations,
)
from ftnbench.receiver.trellis_size import (
    ALTERNATIVES,
    MOST_STATE_BITS,
    check_memory,
    most_memory,
    state_values,
)

from ._bases.model_based import HARMFUL_CUT, ModelBasedDetector
from .base import with_parameters

# The most bits that memory="auto" gives a state, on a whole channel and on a shortened one.
_MOST_AUTO_STATE_BITS = 12
_SHORTENED_STATE_BITS = 10
_FREQUENCIES = 1024


@with_parameters
class BCJRDetector(ModelBasedDetector):
    """The BCJR algorithm on Ungerboeck's model, which needs no whitening filter.

    The log weight of a branch is ``Re(conj(a_k) (r_k - x_0 a_k / 2 - sum_l x_l a_(k-l))) / noise_variance``
    plus the log prior. With at most ``memory + 1`` taps the LLRs are the exact posteriors. Square QAM is two
    real rails, and other constellations are one rail, whose levels are their points.

    On a multipath channel it works behind the filter matched to each frame's gains, and the longest delay
    adds to the memory. Where I and Q mix, one trellis takes them in turn, with ``levels ** (2 m + 1)`` states
    for a memory of m. If that memory leaves out ISI that matters, it shortens the channel to fit.

    Parameters
    ----------
    taps : array-like, optional
        The one-sided autocorrelation x0, x1, ... By default `fit` estimates it.
    noise_variance : float, optional
        N0 / 2. By default `fit` estimates it.
    memory : int or "auto", default="auto"
        The taps after x0 that the trellis holds. It has ``levels ** memory`` states,
        and more than 65,536 are refused. "auto" stays within 4,096 states. It holds all the taps
        if up to 8 are given, and otherwise the fewest that leave out ISI of under 0.2 % of the noise power.
        If that is too few on a multipath channel, or for 256-QAM, PSK, APSK or a list of points, the channel
        is shortened to 1,024 states. Very short frames get the full trellis.
    metric : {"exact", "max-log"}, default="exact"
    modulation : str or mapping, default="auto"

    Attributes
    ----------
    taps_, noise_variance_, memory_
        The values in use. On a multipath channel ``memory_`` includes the delay.
    note_ : str or None
        Set if the result is not the MAP one, because the channel was shortened or "auto" had to leave out
        much ISI. If "auto" chose so, it also warns.

    Examples
    --------
    >>> X, y = [[0.6, -0.6]], [[0, 1]]
    >>> BCJRDetector(taps=[1, 0.4], noise_variance=0.1).fit(X, y).decision_function(X).round(1)
    array([[-20.,  20.]], dtype=float32)
    """

    taps: ArrayLike | None = None
    noise_variance: float | None = None
    memory: int | str = "auto"
    metric: str = "exact"
    modulation: Modulation = "auto"

    def check_params(self) -> None:
        super().check_params()
        if self.memory != "auto":
            check_memory(self.memory)
        check_choice("metric", self.metric, METRICS)

    def _fit(self, received: Received, bits: BitArray) -> None:
        super()._fit(received, bits)
        rails, pilots = received.constellation.rails, self._pilots(received)
        if not self._may_shorten(received):
            most = most_memory(_MOST_AUTO_STATE_BITS, rails.bits, 1)
            self.memory_ = self._choose_memory(self.memory, most, rails, ALTERNATIVES)
            check_size(self.memory_, received.constellation, 1)
            if self.memory == "auto" and not self.note_ and self._whitened_cut_power(rails) > HARMFUL_CUT:
                self._warn(
                    f"it is not optimal here: the ISI beyond {self.memory_} taps lies where the spectrum is "
                    "weak, and causes bursts of errors. Use MBCJRDetector (m-bcjr)."
                )
            self.plans_ = {}
            self.domain_: int | None = None
            return
        self.memory_, is_shortened = plan = self._plan(received, self.period_)
        self.plans_ = {(received.delay, received.symbols, self.period_): plan}
        matched = self._matched(pilots)
        if is_shortened and not received.lacks_gains:
            self._count_front_end(
                matching_operations(received) + shortening_operations(matched, self.memory_)
            )
            matched = shorten(matched, self.memory_)
        self.domain_, _ = arithmetic(
            matched.with_memory(self.memory_).taps, rails, self._variance, self.metric
        )
        if is_shortened:
            states = 2 ** (rails.bits * state_values(self.memory_, self.period_))
            self.note_ = (
                f"the channel is shortened to a memory of {self.memory_} ({states:,} states), "
                "so this is not the exact MAP detector."
            )
            if self.memory == "auto":
                warnings.warn(f"BCJR: {self.note_}", stacklevel=3)

    def _whitened_cut_power(self, rails: Rails) -> float:
        """The power of the ISI beyond its memory over the noise's, behind the MMSE whitening filter."""
        beyond = np.where(np.arange(self.taps_.size) > self.memory_, self.taps_, 0)
        whole, cut = spectra(np.stack([self.taps_, beyond]), _FREQUENCIES)
        loading = self._cut_noise(self.taps_[0], rails) / rails.energy
        return float(np.mean(cut**2 / (np.maximum(whole, 0) + loading)) / loading)

    def _may_shorten(self, received: Received) -> bool:
        """Without paths it cuts the pulse short, unless the constellation leaves room for only a few taps."""
        rails = received.constellation.rails
        return received.has_paths or (self.memory == "auto" and not (rails.is_pam and rails.bits <= 3))

    def _plan(self, received: Received, rails_per_row: int) -> tuple[int, bool]:
        """The trellis's memory, and whether the channel must be shortened to that."""
        rails = received.constellation.rails
        whole = min(self.taps_.size - 1 + received.delay, received.symbols - 1)
        enough = min(self._harmless_memory(rails) + received.delay, whole)
        if self.memory != "auto":
            memory = min(int(self.memory) + received.delay, whole)
            check_size(memory, received.constellation, rails_per_row, received.delay)
        elif received.symbols - 1 <= most_memory(MOST_STATE_BITS, rails.bits, rails_per_row):
            memory = whole
        elif enough <= most_memory(_MOST_AUTO_STATE_BITS, rails.bits, rails_per_row):
            memory = enough
        else:
            memory = most_memory(_SHORTENED_STATE_BITS, rails.bits, rails_per_row)
        return memory, memory < enough

    def _trellis_model(self, received: Received) -> Matched:
        matched, memory, is_shortened = self._matched(received), self.memory_, False
        if self._may_shorten(received) or self.has_paths_:
            # Frames unlike those of fit need a plan of their own.
            shape = received.delay, received.symbols, matched.rails_per_row
            memory, is_shortened = self.plans_.get(shape) or self._plan(received, matched.rails_per_row)
        return shorten(matched, memory) if is_shortened else matched.with_memory(memory)

    def _llrs(self, received: Received, prior: FloatArray | None) -> FloatArray:
        return trellis_llrs(self._trellis_model(received), prior, self.metric)

    def _decide(self, received: Received) -> BitArray:
        return trellis_decisions(self._trellis_model(received), self.metric)

    def _operations(self) -> op.OperationCounts:
        domain, rails = getattr(self, "domain_", None), self._rails  # the first pickles lack it
        if domain is None:
            domain, _ = arithmetic(
                cut_taps(self.taps_[None], self.memory_), rails, self._variance, self.metric
            )
        return trellis_operations(domain, rails, state_values(self.memory_, self.period_))
