"""A fitted detector with what stands before and after it: the gains or a front end, and the decoder."""

import hashlib
import inspect
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from .._arrays import as_llrs
from .._checks import UnsupportedLinkError
from .._types import BitArray, FloatArray, IndexArray
from ..analysis.counts import Counts
from ..analysis.information import information_rate
from ..analysis.operations import COUNTED_SYMBOLS, OperationCounts, counts_of
from ..coding.turbo import iterate
from ..kernels.count import count_errors
from ..link.link import Frames, Link, has_paths, is_fading, some_of
from ..link.modulation import MODULATIONS
from ..receiver.front_end import FrontEnd
from ..receiver.received import Received

_FRONT_END_NOTE = "it takes no gains, so it works behind the MMSE front end."
_NO_TURBO_NOTE = "it takes no priors, so it runs once, without turbo iterations."


class Measured(NamedTuple):
    counts: Counts
    seconds: float
    decode_seconds: float = 0.0
    #: Only from the first batch.
    information_rate: float | None = None


def _takes(method: Callable[..., Any], argument: str) -> bool:
    return argument in inspect.signature(method).parameters


@dataclass
class Chain:
    """Once it is fitted and calibrated, it can count errors in several threads at once."""

    link: Link
    detector: Any
    front_end: FrontEnd | None = None
    #: For a detector with hard output only, by Es/N0: the size of the LLR for each bit of a symbol.
    confidences: dict[float, FloatArray] = field(default_factory=dict)

    def fit(self, frames: Frames, is_model_based: bool) -> None:
        if has_paths(self.link) and not _takes(self.detector.predict, "gains"):
            if is_model_based:
                raise UnsupportedLinkError("its predict takes no gains, which a multipath channel needs.")
            if is_fading(self.link):
                self.front_end = FrontEnd.fitted(self._received(frames), frames.y)
        self._call("fit", frames, frames.y)

    @property
    def note(self) -> str | None:
        is_left_out = self.link.code and self.link.code.turbo_iterations and not self.takes_priors
        notes = [
            getattr(self.detector, "note_", None),
            _FRONT_END_NOTE if self.front_end else None,
            _NO_TURBO_NOTE if is_left_out else None,
        ]
        return " ".join(str(note) for note in notes if note is not None) or None

    def operations(self, frames: Frames) -> OperationCounts | None:
        counts = counts_of(self.detector)
        if counts is None or self.front_end is None:
            return counts
        received = self._received(frames).leading(COUNTED_SYMBOLS)
        return counts + received.modulation.rails * self.front_end.filtered(received)[1]

    @property
    def is_soft(self) -> bool:
        return any(hasattr(self.detector, name) for name in ("decision_function", "predict_proba"))

    @property
    def takes_priors(self) -> bool:
        return hasattr(self.detector, "decision_function") and _takes(
            self.detector.decision_function, "prior"
        )

    @property
    def needs_calibration(self) -> bool:
        return self.link.code is not None and not self.is_soft

    def calibrate(self, esn0_db: float, frames: Frames) -> None:
        """Take its decisions as a binary symmetric channel, with the error rates that they have here."""
        wrong = (self._decisions(frames) != frames.y).reshape(-1, self.link.bits_per_symbol)
        self.confidences[esn0_db] = -logit((wrong.sum(axis=0) + 0.5) / (len(wrong) + 1))

    def rehearse(self, esn0_db: float, frames: Frames) -> str:
        """Compile all that `count` will time, and return a fingerprint of the decisions."""
        if self.link.code:
            self.count(esn0_db, frames)
        return hashlib.sha256(np.packbits(self._decisions(frames) != 0).tobytes()).hexdigest()[:16]

    def count(self, esn0_db: float, frames: Frames) -> Measured:
        start = time.perf_counter()
        if self.link.code is None:
            decided = self._output("predict", frames)
            seconds = time.perf_counter() - start
            return Measured(_counts(decided, frames.y), seconds)
        llrs = self._llrs(esn0_db, frames)
        detecting = [time.perf_counter() - start]

        def detect_again(rows: IndexArray, prior: FloatArray) -> FloatArray:
            began, posterior = time.perf_counter(), self.soft(some_of(frames, rows), prior)
            detecting.append(time.perf_counter() - began)
            return posterior

        messages, iterations = iterate(self.link.code, llrs, detect_again if self.takes_priors else None)
        seconds = time.perf_counter() - start - sum(detecting)
        raw_errors = int(np.count_nonzero((llrs > 0) != frames.y))
        decoding = Counts(raw_bit_errors=raw_errors, total_iterations=int(iterations.sum()))
        return Measured(_counts(messages, frames.messages) + decoding, sum(detecting), seconds)

    def information(self, frames: Frames) -> float | None:
        """The bits for each symbol that a code could carry on its LLRs, if it has any."""
        if not self.is_soft:
            return None
        return self.link.bits_per_symbol * information_rate(self.soft(frames), frames.y)

    def soft(self, frames: Frames, prior: FloatArray | None = None) -> FloatArray:
        """The posterior LLRs. A prior is only for a detector that `takes_priors`."""
        if not hasattr(self.detector, "decision_function"):
            return as_llrs("the logit of predict_proba", logit(self._output("predict_proba", frames)))
        given = {} if prior is None else {"prior": prior}
        return as_llrs("decision_function's output", self._output("decision_function", frames, **given))

    def _decisions(self, frames: Frames) -> NDArray[Any]:
        decided = self._output("predict", frames)
        _counts(decided, frames.y)  # which checks them
        return decided

    def _llrs(self, esn0_db: float, frames: Frames) -> FloatArray:
        if self.is_soft:
            return self.soft(frames)
        confidences = np.tile(self.confidences[esn0_db], self.link.frame_symbols)
        return np.where(self._decisions(frames), confidences, -confidences)

    def _output(self, method: str, frames: Frames, **named: FloatArray) -> NDArray[Any]:
        output = np.asarray(self._call(method, frames, **named))
        if output.shape != frames.y.shape:
            raise ValueError(f"{method} returned shape {output.shape} for bits of shape {frames.y.shape}.")
        return output

    def _call(self, name: str, frames: Frames, *more: BitArray, **named: FloatArray) -> Any:
        method = getattr(self.detector, name)
        if self.front_end:
            return method(self.front_end.filtered(self._received(frames))[0].samples, *more, **named)
        gains = {"gains": frames.gains} if has_paths(self.link) and _takes(method, "gains") else {}
        return method(frames.X, *more, **gains, **named)

    def _received(self, frames: Frames) -> Received:
        return Received.along(frames.gains, frames.X, MODULATIONS[self.link.modulation])


def _counts(decided: NDArray[Any], sent: BitArray) -> Counts:
    if decided.dtype not in (bool, np.int8):
        decided = np.where(decided == 0, np.int8(0), np.where(decided == 1, np.int8(1), np.int8(-1)))
    errors, are_bits = count_errors(np.require(decided, requirements=("C", "W")).view(np.int8), sent)
    if not are_bits:
        raise ValueError("predict returned values other than the bits 0 and 1.")
    return Counts.of_frames(errors, sent.shape[1])
