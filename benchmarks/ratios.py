"""Each kernel, through the public interface, against what a user would otherwise run."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ftnbench import Link, sliding_windows
from ftnbench.campaign.machine import cpu_name, package_versions
from ftnbench.estimators import (
    BCJRDetector,
    FixedKernelDetector,
    GoBackKDetector,
    MBCJRDetector,
    MMSEFDEDetector,
    _small_models,
)

from .plain_bcjr import plain_bcjr

_LINK = Link(tau=0.7, beta=0.35)
_FRAMES = 1024
_REPEATS = 5
_KERAS_BATCHES = (2**12, 2**14, 2**16, 2**18)


class Row(NamedTuple):
    work: str
    rate: float
    against: str = ""
    other_rate: float | None = None


def _rate(work: Callable[[], object]) -> float:
    """Million symbols for each second of CPU time: the best of a few runs, after one to warm up."""
    seconds = []
    for _ in range(1 + _REPEATS):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return _FRAMES * _LINK.frame_symbols / min(seconds[1:]) / 1e6


def _require_agreement(ours: Any, theirs: Any) -> None:
    """A ratio means nothing unless both sides compute the same LLRs."""
    np.testing.assert_allclose(np.ravel(ours), np.ravel(theirs), rtol=0, atol=1e-3)


def _generator() -> Iterator[Row]:
    rng, size = np.random.default_rng(0), _FRAMES * _LINK.frame_symbols
    ours = _rate(partial(_LINK.simulate, _FRAMES, ebn0_db=8, random_state=0))
    yield Row(
        "`Link.simulate`",
        ours,
        "NumPy's float32 normals",
        _rate(lambda: rng.standard_normal(size, np.float32)),
    )


def _bcjr(memory: int, ebn0_db: float = 8, metric: str = "exact") -> Row:
    X, y = _LINK.simulate(_FRAMES, ebn0_db=ebn0_db, random_state=0)
    taps, variance = _LINK.taps[: memory + 1], _LINK.noise_variance(ebn0_db=ebn0_db)
    ours = partial(
        BCJRDetector(taps=taps, noise_variance=variance, metric=metric).fit(X, y).decision_function, X
    )
    row = Row(f"BCJR, {metric}, {2**memory} states, {ebn0_db} dB", _rate(ours))
    if metric != "exact" or ebn0_db != 8:
        return row
    plain = partial(plain_bcjr, X, taps, variance)
    _require_agreement(ours(), plain())
    return row._replace(against="scalar Numba", other_rate=_rate(plain))


def _classical(work: str, kind: type[Any], **params: int) -> Row:
    X, y = _LINK.simulate(_FRAMES, ebn0_db=8, random_state=0)
    detector = kind(taps=_LINK.taps, noise_variance=_LINK.noise_variance(ebn0_db=8), **params).fit(X, y)
    return Row(work, _rate(partial(detector.predict, X)))


def _cnn(filters: tuple[int, ...]) -> Iterator[Row]:
    X, y = _LINK.simulate(_FRAMES, ebn0_db=8, random_state=0)
    detector = FixedKernelDetector(filters=filters, epochs=2, random_state=0).fit(X, y)
    ours = _rate(partial(detector.decision_function, X))
    tuned = _small_models.training_model(detector._layout(), detector.weights_)
    for name, model in ("`to_keras()`", detector.to_keras()), ("training form", tuned):
        predict = partial(model.predict, sliding_windows(X, len(filters)), verbose=0)
        _require_agreement(detector.decision_function(X), predict(batch_size=_KERAS_BATCHES[-1]))
        best = max(_rate(partial(predict, batch_size=size)) for size in _KERAS_BATCHES)
        yield Row(f"CNN-FK, {sum(filters)} filters", ours, f"Keras `predict`, {name}", best)


def _rows() -> Iterator[Row]:
    yield from _generator()
    yield from (_bcjr(memory) for memory in (4, 6, 8))
    yield from (_bcjr(6, ebn0_db) for ebn0_db in (12, 30))
    yield _bcjr(6, metric="max-log")
    yield from (_classical(f"M-BCJR, {m} survivors", MBCJRDetector, survivors=m) for m in (4, 16))
    yield _classical("Go-Back-3", GoBackKDetector)
    yield _classical("MMSE-FDE", MMSEFDEDetector)
    for filters in (2, 1), (4, 2, 2, 1, 1, 1), (8, 6, 4, 2, 2, 1, 1, 1):
        yield from _cnn(filters)


def main() -> None:
    print(f"{cpu_name()}; {', '.join(f'{name} {version}' for name, version in package_versions().items())}\n")
    print("| Work | Msymbol/s | Against | Msymbol/s | Ratio |\n|:--|--:|:--|--:|--:|")
    for work, rate, against, other in _rows():
        comparison = f"{against} | {other:.1f} | {rate / other:.1f}" if other else " |  | "
        print(f"| {work} | {rate:.1f} | {comparison} |", flush=True)
