"""The simulation loop: fit every detector, then feed batches to a pool until every point has stopped."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from functools import partial
from typing import Any, TypeAlias

from . import work
from .plan import Point
from .progress import Progress, fitting_progress, simulation_progress
from .schema import Stop
from .tally import SharedFrames, Tally

#: Something for a worker to do, and what to do with its result.
_Task: TypeAlias = tuple[Callable[[], Any], Callable[[Any], None]]

_REPORT_SECONDS = 0.25


class Runner:
    """Fills in tallies. Only the calling thread touches them, so they are whole after an interrupt too."""

    def __init__(self, pool: Executor, workers: int, on_progress: Callable[[Progress], None]) -> None:
        self._pool = pool
        self._workers = workers
        self._on_progress = on_progress

    def run(self, tallies: list[Tally], stop: Stop) -> None:
        fits = _grouped(tallies, _fit_key)
        # The longest first, so that the short ones fill the workers that the last trainings leave idle.
        fits.sort(
            key=lambda group: (group[0].point.contender.is_model_based, -group[0].point.link.bits_per_symbol)
        )
        firsts = [group[0] for group in fits]
        self._drain(_fit_tasks(fits), lambda elapsed: fitting_progress(firsts, elapsed, self._workers))

        sharing = [SharedFrames(group, stop) for group in _grouped(tallies, lambda p: (p.link, p.esn0_db))]
        self._drain(_batch_tasks(sharing), lambda elapsed: simulation_progress(tallies, stop, elapsed))

    def _drain(self, tasks: Iterator[_Task], progress: Callable[[float], Progress]) -> None:
        """Run all the tasks. Only a few are taken ahead of the workers, which bounds memory and waste."""
        start, reported = time.monotonic(), -_REPORT_SECONDS
        running: dict[Future[Any], Callable[[Any], None]] = {}
        while True:
            while len(running) < 2 * self._workers and (task := next(tasks, None)):
                running[self._pool.submit(task[0])] = task[1]
            elapsed = time.monotonic() - start
            if not running or elapsed - reported >= _REPORT_SECONDS:
                self._on_progress(progress(elapsed))
                reported = elapsed
            if not running:
                return
            for future in wait(running, _REPORT_SECONDS, FIRST_COMPLETED).done:
                running.pop(future)(future.result())


def _grouped(tallies: list[Tally], key: Callable[[Point], Hashable]) -> list[list[Tally]]:
    groups = defaultdict(list)
    for tally in tallies:
        groups[key(tally.point)].append(tally)
    return list(groups.values())


def _fit_key(point: Point) -> Hashable:
    """A learned detector is fitted once for a link, and a model-based one at each SNR."""
    return point.link, point.contender.label, point.esn0_db if point.contender.is_model_based else None


def _fit_tasks(groups: list[list[Tally]]) -> Iterator[_Task]:
    def share(group: list[Tally], outcome: work.Fitted | work.Skipped | work.Failure) -> None:
        for tally in group:
            tally.record(outcome)

    return ((partial(work.fit, [tally.point for tally in group]), partial(share, group)) for group in groups)


def _batch_tasks(sharing: list[SharedFrames]) -> Iterator[_Task]:
    """One batch from each link and SNR in turn, so that all curves deepen together."""
    queue = deque(sharing)
    while queue:
        frames = queue.popleft()
        if batch := frames.next_batch():
            queue.append(frames)
            yield partial(work.measure, batch), partial(frames.record, batch.index)
