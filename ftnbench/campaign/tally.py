"""The state of a run: what each point has counted, and which batch comes next. No threads live here."""

import math
from dataclasses import dataclass, field

from ..analysis.counts import Counts
from ..analysis.operations import OperationCounts
from .chain import Chain, Measured
from .plan import Point
from .schema import Stop
from .stopping import stop_reason
from .streams import batch_frames
from .work import Batch, Failure, Fitted, Skipped

FAILED = "failed"
SKIPPED = "skipped"


@dataclass
class Tally:
    """One point's progress. It is open until it has a stop reason."""

    point: Point
    chain: Chain | None = None
    operations: OperationCounts | None = None
    counts: Counts = field(default_factory=Counts)
    stop_reason: str | None = None
    note: str | None = None
    fit_seconds: float | None = None
    detect_seconds: float = 0.0
    decode_seconds: float = 0.0

    @property
    def seconds(self) -> float:
        return self.detect_seconds + self.decode_seconds

    def record(self, outcome: Fitted | Measured | Skipped | Failure) -> None:
        match outcome:
            case Fitted(chain, operations, seconds, note):
                self.chain, self.operations, self.fit_seconds, self.note = chain, operations, seconds, note
            case Measured(counts, seconds, decode_seconds):
                self.counts += counts
                self.detect_seconds += seconds
                self.decode_seconds += decode_seconds
            case Skipped(reason):
                self.stop_reason, self.note = SKIPPED, reason
            case Failure(message):
                self.stop_reason, self.note = FAILED, message


class SharedFrames:
    """The points at one link and SNR, which all see the same batches.

    Batches may come back in any order, but are counted in the order of their index, and a point that has
    stopped ignores the rest. So the counts do not depend on how many were under way at once.
    """

    def __init__(self, tallies: list[Tally], stop: Stop) -> None:
        self._tallies = tallies
        self._stop = stop
        self._issued = 0
        self._counted = 0
        self._early: dict[int, dict[str, Measured | Failure]] = {}

    def next_batch(self) -> Batch | None:
        """None if no further batch can be needed."""
        point = self._tallies[0].point
        size = batch_frames(point.link)
        left = math.ceil(self._stop.max_bits / point.link.message_bits) - self._issued * size
        detectors = {tally.point.contender.label: tally.chain for tally in self._open() if tally.chain}
        if left <= 0 or not detectors:
            return None
        self._issued += 1
        return Batch(point.seed, point.link, point.esn0_db, self._issued - 1, min(size, left), detectors)

    def record(self, index: int, outcomes: dict[str, Measured | Failure]) -> None:
        self._early[index] = outcomes
        while self._counted in self._early:
            outcomes = self._early.pop(self._counted)
            self._counted += 1
            for tally in self._open():
                tally.record(outcomes[tally.point.contender.label])
                tally.stop_reason = tally.stop_reason or stop_reason(self._stop, tally.counts)

    def _open(self) -> list[Tally]:
        return [tally for tally in self._tallies if tally.stop_reason is None]
