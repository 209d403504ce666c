"""Speed where a simulator tends to collapse: at a high SNR, on short frames and on one very long frame."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ftnbench import Link
from ftnbench.estimators import (
    BCJRDetector,
    ChannelShorteningDetector,
    FixedKernelDetector,
    GoBackKDetector,
    MBCJRDetector,
    MMSEFDEDetector,
)

from .timing import Effort, Work, rates

HEADER = ("Share of the usual speed", "12 dB", "20 dB", "60 dB", "20-symbol frames", "One long frame")


def _simulation(link: Link, frames: int, ebn0_db: float) -> Callable[[], object]:
    return partial(link.simulate, frames, ebn0_db=ebn0_db, random_state=0)


def prediction(kind: type[Any], link: Link, frames: int, ebn0_db: float, **params: object) -> partial[object]:
    X, y = link.simulate(frames, ebn0_db=ebn0_db, random_state=0)
    told = {"taps": link.taps, "noise_variance": link.noise_variance(ebn0_db=ebn0_db)}
    return partial(kind(**params, **(told if "taps" in kind().get_params() else {})).fit(X, y).predict, X)


def corners(effort: Effort) -> Iterator[tuple[str, ...]]:
    """The usual is 8 dB and frames of 1,000 symbols. All cases have the same number of symbols."""
    subjects: dict[str, Callable[..., Callable[[], object]]] = {
        "`Link.simulate`": _simulation,
        "BCJR, exact, 64 states": partial(prediction, BCJRDetector, memory=6),
        "BCJR, max-log, 64 states": partial(prediction, BCJRDetector, memory=6, metric="max-log"),
        "M-BCJR, 16 survivors": partial(prediction, MBCJRDetector, memory=6),
        "CS-BCJR, 4 states": partial(prediction, ChannelShorteningDetector, metric="max-log"),
        "Go-Back-3": partial(prediction, GoBackKDetector, memory=6),
        "MMSE-FDE": partial(prediction, MMSEFDEDetector, cyclic_prefix=0),
        "CNN-FK, 25 filters": partial(prediction, FixedKernelDetector, epochs=1, random_state=0),
    }
    symbols = 500 * effort.frames
    cases = [(1000, 8), (1000, 12), (1000, 20), (1000, 60), (20, 8), (symbols, 8)]
    for name, subject in subjects.items():
        calls = (subject(Link(0.7, frame_symbols=size), symbols // size, db) for size, db in cases)
        usual, *others = rates(
            effort._replace(rounds=min(effort.rounds, 5)), *(Work(call, symbols) for call in calls)
        )
        yield name, *(f"{rate / usual:.2f}" for rate in others)
