"""Detectors on a recording: fitted on its first part, and counted on the rest."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import describe, printable
from .._types import BitArray, SampleArray
from ..campaign.errors import DataError
from ..campaign.plan.registry import DetectorClass, find_detector, parameters
from ..metrics.counts import Counts, ber_interval
from ..report.table import Section, rate_cell
from .alignment import Aligned

# With fewer frames than this, the interval takes so many blocks of the test part as its units.
_BLOCKS = 32
# A stream's test part keeps so many symbols clear of the training part, and of its own end.
_GUARD = 32
_FEWEST_SYMBOLS = 100
_REPEATED_BITS = 96


class Split(NamedTuple):
    recording: Aligned
    training: tuple[SampleArray, BitArray]
    #: What the detectors get, and which of its bits count. They get a stream whole, so that it has no cut.
    test: tuple[SampleArray, BitArray]
    counted: slice

    @classmethod
    def of(cls, recording: Aligned, share: float) -> "Split":
        X, y, width = recording.samples, recording.bits, recording.constellation.bits_per_symbol
        if len(X) > 1:
            rows = min(max(round(share * len(X)), 1), len(X) - 1)
            split = cls(recording, (X[:rows], y[:rows]), (X[rows:], y[rows:]), slice(None))
        else:
            end = round(share * X.size)
            counted = slice((end + _GUARD) * width, -_GUARD * width)
            split = cls(recording, (X[:, :end], y[:, : end * width]), (X, y), counted)
        if min(split.training[1].size, split.counted_bits.size) < _FEWEST_SYMBOLS * width:
            raise DataError(f"Each of the two parts needs {_FEWEST_SYMBOLS} symbols. Change --train-share.")
        return split

    @property
    def counted_bits(self) -> BitArray:
        return self.test[1][:, self.counted]

    @property
    def findings(self) -> list[str]:
        lines = [*self.recording.findings]
        lines.append(f"Fitted on the first {self.training[1].size:,} bits, and counted on the rest.")
        if self.counted_bits.ravel()[:_REPEATED_BITS].tobytes() in self.training[1].tobytes():
            lines.append("Warning: the bits repeat, so a network may learn them and not the channel.")
        return lines


def find_detectors(names: list[str]) -> dict[str, DetectorClass]:
    try:
        return {name: find_detector(name, Path.cwd()) for name in names}
    except ValueError as error:
        raise DataError(f"--detector: {error}") from None


def evaluate(split: Split, detectors: dict[str, DetectorClass], title: str) -> tuple[Section, bool]:
    """A row for each detector, and whether one of them failed."""
    rows, notes, has_failed = [], [], False
    for name, found in detectors.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                counts, remark = _counts(split, found)
                low, high = map(rate_cell, ber_interval(counts))
                cells = [
                    rate_cell(counts.ber),
                    f"{low} - {high}",
                    f"{counts.bit_errors:,}",
                    f"{counts.bits:,}",
                ]
            except Exception as error:  # from the user's code
                cells, remark, has_failed = ["-"] * 4, f"it failed: {describe(error)}", True
        remarks = [*(str(each.message) for each in caught if each.category is UserWarning), remark]
        rows.append([printable(name), *cells])
        notes += [printable(f"{name}: {text}") for text in dict.fromkeys(remarks) if text]
    header = ["Detector", "BER", "95 % interval", "Errors", "Bits"]
    return Section(printable(title), header, rows, notes, ends_in_words=False), has_failed


def _counts(split: Split, found: DetectorClass) -> tuple[Counts, str | None]:
    known = {"modulation": split.recording.constellation.setting(), "random_state": 0}
    accepted = {name: value for name, value in known.items() if name in parameters(found.factory)}
    detector = found.factory(**accepted | found.implied)
    detector.fit(_single(split.training[0]), split.training[1].copy())
    decided = np.asarray(detector.predict(_single(split.test[0])))
    if decided.shape != split.test[1].shape or not np.isin(decided, (0, 1)).all():
        raise ValueError(f"predict must give the bits 0 and 1, in the shape {split.test[1].shape}.")
    wrong = decided[:, split.counted] != split.counted_bits
    if len(wrong) < _BLOCKS:
        wrong = wrong.ravel()[: wrong.size // _BLOCKS * _BLOCKS].reshape(_BLOCKS, -1)
    return Counts.of_frames(wrong.sum(axis=1), wrong.shape[1]), getattr(detector, "note_", None)


def _single(samples: SampleArray) -> NDArray[Any]:
    return samples.astype(np.complex64 if np.iscomplexobj(samples) else np.float32)
