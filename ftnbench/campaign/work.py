"""The two tasks that workers run: fitting a detector, and counting errors in a batch.

Neither raises on account of a detector. Its error comes back as a value, so that the others can finish.
"""

import math
import time
from dataclasses import dataclass

from .._checks import UnsupportedLinkError
from ..analysis.operations import OperationCounts
from ..link.link import Frames, Link, is_fading
from .chain import Chain, Measured
from .plan import PILOT_SYMBOLS, Point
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
    chain: Chain
    operations: OperationCounts | None
    seconds: float
    note: str | None = None


@dataclass(frozen=True)
class Batch:
    """The first ``frames`` frames of a batch, and the detectors that are to see them, by label."""

    seed: int
    link: Link
    esn0_db: float
    index: int
    frames: int
    detectors: dict[str, Chain]


def fit(points: list[Point]) -> Fitted | Skipped | Failure:
    """One detector for all these points, which differ only in their SNR."""
    point = points[0]
    try:
        chain, frames = Chain(point.link, point.build_detector()), _training_frames(point, **point.training)
        start = time.perf_counter()
        chain.fit(frames, point.contender.is_model_based)
        seconds = time.perf_counter() - start
        for each in points if chain.needs_calibration else ():
            chain.calibrate(each.esn0_db, _training_frames(point, PILOT_SYMBOLS, esn0_db=[each.esn0_db]))
        chain.count(point.esn0_db, _first(frames, _fewest_frames(point.link)))  # compiles before it is timed
        return Fitted(chain, chain.operations(frames), seconds, chain.note)
    except UnsupportedLinkError as error:
        return Skipped(describe(error))
    except Exception as error:
        return Failure(describe(error))


def _fewest_frames(link: Link) -> int:
    """It takes two to show that the gains change."""
    return 2 if is_fading(link) else 1


def _training_frames(point: Point, symbols: int, **snr: list[float]) -> Frames:
    link = point.link
    frames = max(math.ceil(symbols / link.frame_symbols), _fewest_frames(link))
    return link.draw(frames, **snr, random_state=training_stream(point.seed, link))


def _first(frames: Frames, count: int) -> Frames:
    """They are read-only, since every detector must see the same ones."""
    parts = Frames._make(part[:count] for part in frames)
    parts.X.flags.writeable = parts.gains.flags.writeable = False
    return parts


def measure(batch: Batch) -> dict[str, Measured | Failure]:
    stream = batch_stream(batch.seed, batch.link, batch.esn0_db, batch.index)
    frames = _first(
        batch.link.draw(batch_frames(batch.link), esn0_db=batch.esn0_db, random_state=stream), batch.frames
    )
    outcomes: dict[str, Measured | Failure] = {}
    for label, chain in batch.detectors.items():
        try:
            outcomes[label] = chain.count(batch.esn0_db, frames)
        except Exception as error:
            outcomes[label] = Failure(describe(error))
    return outcomes
