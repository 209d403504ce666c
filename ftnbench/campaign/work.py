"""The two tasks that workers run: fitting a detector, and counting errors in some batches.

Neither raises on account of a detector. Its error comes back as a value, so that the others can finish.
"""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._checks import UnsupportedLinkError
from ..analysis.operations import OperationCounts
from ..link.link import Frames, Link, is_fading, some_of
from .chain import Chain, Measured
from .models import Learned
from .plan import PILOT_SYMBOLS, Point
from .registry import describe
from .streams import batch_frames, batch_stream, training_stream

# The frames behind a fingerprint are so noisy that two different fits do not decide them alike.
_PROBE_SYMBOLS = 1000
_PROBE_DB = 0.0
_RATE_SYMBOLS = 2**16
_FAULTS = (Exception, SystemExit)


@dataclass(frozen=True)
class Failure:
    message: str


@dataclass(frozen=True)
class Skipped:
    reason: str


@dataclass(frozen=True)
class Fit:
    """An unfitted detector that is to work at these SNRs, and what it learned in an earlier run."""

    seed: int
    link: Link
    detector: Any
    is_model_based: bool
    training: dict[str, Any]
    esn0_dbs: list[float]
    classes: tuple[type[Any], ...]  # its own, and that of a classifier within
    learned: Learned | None


@dataclass(frozen=True)
class Fitted:
    chain: Any  # a `Chain`, in the form in which the workers pass it on
    operations: OperationCounts | None
    seconds: float
    note: str | None = None
    fingerprint: str | None = None
    learned: Learned | None = None  # if it was trained just now, and can be stored


@dataclass(frozen=True)
class Batches:
    """The frames at a link and SNR from batch ``first`` to frame ``end``."""

    seed: int
    link: Link
    esn0_db: float
    first: int
    end: int
    #: The chains that are to see them, by number, each with the frames that it has counted already.
    counted: dict[int, int]


class Measurements(NamedTuple):
    #: By chain and first frame.
    outcomes: dict[tuple[int, int], Measured | Failure]
    seconds_each: float


def fit_job(points: list[Point], learned: Learned | None) -> Fit | Skipped | Failure:
    """One detector for all these points, which differ only in their SNR."""
    point, contender, esn0_dbs = points[0], points[0].contender, [point.esn0_db for point in points]
    try:
        detector, is_model_based = point.build_detector(), contender.is_model_based
    except _FAULTS as error:
        return _outcome_of(error)
    return Fit(
        point.seed, point.link, detector, is_model_based, point.training, esn0_dbs, contender.classes, learned
    )


def fit(job: Fit) -> Fitted | Skipped | Failure:
    try:
        return _fit(job)
    except _FAULTS as error:
        return _outcome_of(error)


def _outcome_of(error: BaseException) -> Skipped | Failure:
    return Skipped(describe(error)) if isinstance(error, UnsupportedLinkError) else Failure(describe(error))


def _fit(job: Fit) -> Fitted:
    chain, learned = Chain(job.link, job.detector), None
    probe = _read_only(_training_frames(job, _PROBE_SYMBOLS, ebn0_db=[_PROBE_DB]))
    if job.learned:
        vars(chain.detector).update(job.learned.attributes)
        frames, seconds = probe, job.learned.seconds
    else:
        frames, start = _training_frames(job, **job.training), time.perf_counter()
        chain.fit(frames, job.is_model_based)
        seconds = time.perf_counter() - start
        if attributes := getattr(chain.detector, "_plain_attributes", None):
            learned = Learned(attributes, seconds)
    for esn0_db in job.esn0_dbs if chain.needs_calibration else ():
        chain.calibrate(esn0_db, _training_frames(job, PILOT_SYMBOLS, esn0_db=[esn0_db]))
    fingerprint = chain.rehearse(job.esn0_dbs[0], probe)
    return Fitted(chain, chain.operations(frames), seconds, chain.note, fingerprint, learned)


def _training_frames(job: Fit, symbols: int, **snr: list[float]) -> Frames:
    fewest = 2 if is_fading(job.link) else 1  # it takes two to show that the gains change
    frames = max(math.ceil(symbols / job.link.frame_symbols), fewest)
    return job.link.draw(frames, **snr, random_state=training_stream(job.seed, job.link))


def _read_only(frames: Frames) -> Frames:
    """Every detector must see the same ones."""
    frames.X.flags.writeable = frames.gains.flags.writeable = False
    return frames


def measure(batches: Batches, chains: Mapping[int, Chain]) -> Measurements:
    began, link, size = time.perf_counter(), batches.link, batch_frames(batches.link)
    starts = range(batches.first * size, batches.end, size)
    outcomes: dict[tuple[int, int], Measured | Failure] = {}
    for start in starts:
        stream = batch_stream(batches.seed, link, batches.esn0_db, start // size)
        frames = _read_only(link.draw(size, esn0_db=batches.esn0_db, random_state=stream))
        for number, counted in batches.counted.items():
            if (first := max(start, counted)) < (end := min(start + size, batches.end)):
                part = some_of(frames, slice(first - start, end - start))
                try:
                    measured = chains[number].count(batches.esn0_db, part)
                    rate = _information_rate(chains[number], frames, end) if start == 0 else None
                    outcomes[number, first] = measured._replace(information_rate=rate)
                except _FAULTS as error:
                    outcomes[number, first] = Failure(describe(error))
    return Measurements(outcomes, (time.perf_counter() - began) / len(starts))


def _information_rate(chain: Chain, frames: Frames, most_frames: int) -> float | None:
    count = min(math.ceil(_RATE_SYMBOLS / chain.link.frame_symbols), most_frames)
    with suppress(*_FAULTS):  # the counts do not need a detector's soft values to be of any use
        return chain.information(some_of(frames, slice(count)))
    return None
