"""Whole campaigns: what the runner adds to its kernels, a second worker, starting up, and memory."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from ftnbench import Link, run_campaign
from ftnbench.campaign.registry import find_detector
from ftnbench.campaign.streams import batch_frames

from . import cores
from .timing import Effort, Row, Work, rates

_LINK = Link(tau=0.7)
_EBN0_DBS = (8, 9)
_DETECTORS = ("bcjr", "go-back-k", "mmse-fde")
_ONE_POINT = "link: {tau: 0.8}\nebn0_db: 6\ndetectors: bcjr\n"
_LARGE = """\
link: {tau: [0.7, 0.8], modulation: [bpsk, qpsk]}
ebn0_db: [4, 8]
detectors: [bcjr, m-bcjr, mmse-fde]
"""


def _batches(effort: Effort) -> int:
    return max(1, effort.frames // 25)


def _campaign(effort: Effort, jobs: int) -> None:
    bits = _batches(effort) * batch_frames(_LINK) * _LINK.frame_bits
    study = {"link": {"tau": _LINK.tau}, "ebn0_db": _EBN0_DBS, "detectors": _DETECTORS}
    with tempfile.TemporaryDirectory() as out:
        run_campaign({**study, "stop": {"min_bits": bits, "max_bits": bits}}, out=out, jobs=jobs)


def _kernels(effort: Effort, detectors: dict[int, list[Any]]) -> None:
    """The campaign's frames and decisions, and nothing else."""
    for ebn0_db, fitted in detectors.items():
        for batch in range(_batches(effort)):
            X, _ = _LINK.simulate(batch_frames(_LINK), ebn0_db=ebn0_db, random_state=batch)
            for detector in fitted:
                detector.predict(X)


def _fitted(name: str, ebn0_db: float) -> Any:
    detector = find_detector(name).factory(
        taps=_LINK.taps, noise_variance=_LINK.noise_variance(ebn0_db=ebn0_db)
    )
    return detector.fit(*_LINK.simulate(1, ebn0_db=ebn0_db, random_state=0))


def overhead(effort: Effort) -> Iterator[Row]:
    detectors = {ebn0_db: [_fitted(name, ebn0_db) for name in _DETECTORS] for ebn0_db in _EBN0_DBS}
    works = partial(_campaign, effort, 1), partial(_kernels, effort, detectors)
    whole, kernels = rates(effort, *(Work(call, 1) for call in works))
    yield Row("A whole campaign, warm", "the time of its kernels", f"{kernels / whole:.2f}", "at most 1.15")


def _wall_seconds(effort: Effort, jobs: int) -> float:
    start = time.perf_counter()
    _campaign(effort, jobs)
    return time.perf_counter() - start


def workers(effort: Effort) -> Iterator[Row]:
    with cores.pinned(2):
        gains = [_wall_seconds(effort, 1) / _wall_seconds(effort, 2) for _ in range(min(effort.rounds, 5))]
    yield Row("Two workers, by wall time", "one worker", f"{median(gains):.2f}", "1.8")


def _command(*arguments: str, campaign: str = "", **environment: str) -> tuple[float, float]:
    """Its wall time and its peak in MB, in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.yaml").write_text(campaign)
        start, command = time.perf_counter(), [sys.executable, "-m", "ftnbench", *arguments]
        process = subprocess.Popen(
            command, cwd=folder, env=os.environ | environment, stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def starting(effort: Effort) -> Iterator[Row]:
    run, rounds = partial(_command, "run", "study.yaml", "--quiet"), range(min(effort.rounds, 3))
    with cores.pinned(2), tempfile.TemporaryDirectory() as cache:
        first = run(campaign=_ONE_POINT, NUMBA_CACHE_DIR=cache)[0]
        warm = median(run(campaign=_ONE_POINT, NUMBA_CACHE_DIR=cache)[0] for _ in rounds)
        helping = median(_command("--help")[0] for _ in rounds)
        peak = run(campaign=f"{_LARGE}stop: {{max_bits: {2000 * effort.frames}}}")[1]
    yield Row("`ftnbench --help`", "", f"{helping:.2f} s", "at most 0.5 s")
    yield Row("One BCJR point, warm", "", f"{warm:.1f} s", "at most 4 s")
    yield Row("Compiling, on its first run", "", f"{first - warm:.1f} s", "at most 20 s")
    yield Row("A campaign without training", "", f"{peak:.0f} MB", "at most 500 MB")
