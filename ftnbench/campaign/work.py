"""The two tasks that workers run: fitting a detector, and counting errors in a batch.

Neither raises on account of a detector. Its error comes back as a value, so that the others can finish.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import UnsupportedLinkError
from .._types import BitArray, SampleArray
from ..analysis.counts import Counts
from ..analysis.operations import OperationCounts
from ..link.link import Link
from .plan import Point
from .registry import describe
from .streams import batch_frames, batch_stream, training_stream


@dataclass(frozen=True)
class Failure:
    message: str


@dataclass(frozen=True)
class Skipped:
    reason: str


@dataclass(frozen=True)
class Fitted:
    detector: Any
    operations: OperationCounts | None
    seconds: float


@dataclass(frozen=True)
class Measured:
    counts: Counts
    seconds: float


@dataclass(frozen=True)
class Batch:
    """The first ``frames`` frames of a batch, and the detectors that are to see them, by label."""

    seed: int
    link: Link
    esn0_db: float
    index: int
    frames: int
    detectors: dict[str, Any]


def fit(point: Point) -> Fitted | Skipped | Failure:
    link, snr = point.link, dict(point.training)
    frames = math.ceil(snr.pop("symbols") / link.frame_symbols)
    try:
        detector = point.build_detector()
        samples, bits = link.simulate(frames, **snr, random_state=training_stream(point.seed, link))
        start = time.perf_counter()
        detector.fit(samples, bits)
        seconds = time.perf_counter() - start
        samples.flags.writeable = False
        _count(detector, samples[:1], bits[:1])  # compiles its kernels before they are timed
        return Fitted(detector, _operations(detector), seconds)
    except UnsupportedLinkError as error:
        return Skipped(describe(error))
    except Exception as error:
        return Failure(describe(error))


def _operations(detector: Any) -> OperationCounts | None:
    counts = detector.operation_counts() if hasattr(detector, "operation_counts") else None
    if isinstance(counts, Mapping):
        return OperationCounts(**counts)
    if not isinstance(counts, OperationCounts | None):
        raise TypeError(f"operation_counts returned {counts!r}, not OperationCounts, a dict or None.")
    return counts


def measure(batch: Batch) -> dict[str, Measured | Failure]:
    stream = batch_stream(batch.seed, batch.link, batch.esn0_db, batch.index)
    samples, bits = batch.link.simulate(batch_frames(batch.link), esn0_db=batch.esn0_db, random_state=stream)
    samples.flags.writeable = False  # every detector must see the same frames
    outcomes: dict[str, Measured | Failure] = {}
    for label, detector in batch.detectors.items():
        try:
            outcomes[label] = _count(detector, samples[: batch.frames], bits[: batch.frames])
        except Exception as error:
            outcomes[label] = Failure(describe(error))
    return outcomes


def _count(detector: Any, samples: SampleArray, bits: BitArray) -> Measured:
    start = time.perf_counter()
    decided = np.asarray(detector.predict(samples))
    seconds = time.perf_counter() - start
    if decided.shape != bits.shape:
        raise ValueError(f"predict returned shape {decided.shape} for bits of shape {bits.shape}.")
    if ((decided != 0) & (decided != 1)).any():
        raise ValueError("predict returned values other than the bits 0 and 1.")
    errors = (decided != bits).sum(axis=1, dtype=np.int32)
    return Measured(Counts.of_frames(errors, bits.shape[1]), seconds)
