"""The generator, the detectors and the decoders, each on about a quarter of a million symbols."""

import pickle
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar

from ftnbench import Link, estimators

from .common import Warmed

_FRAMES = 256

_LINKS: dict[str, dict[str, Any]] = {
    "bpsk": {},
    "16qam": {"modulation": "16qam"},
    "rayleigh": {"modulation": "qpsk", "channel": {"type": "rayleigh", "paths": 3}},
}
_BRIEF = {"epochs": 1, "random_state": 0}
_DETECTORS: dict[str, tuple[str, dict[str, Any]]] = {
    "slicer": ("SlicerDetector", {}),
    "bcjr": ("BCJRDetector", {"memory": 6}),
    "bcjr-max-log": ("BCJRDetector", {"memory": 6, "metric": "max-log"}),
    "cs-bcjr": ("ChannelShorteningDetector", {}),
    "m-bcjr": ("MBCJRDetector", {}),
    "go-back-k": ("GoBackKDetector", {}),
    "mmse-fde": ("MMSEFDEDetector", {}),
    "cnn-fk": ("FixedKernelDetector", _BRIEF),
    "cnn-k": ("SlidingKernelDetector", _BRIEF),
    "cnn-fk-stack": ("StackedKernelDetector", _BRIEF),
    "dnn": ("DenseDetector", _BRIEF),
    "cnn-skip": ("SkipCNNDetector", _BRIEF),
    "window": ("WindowDetector", {}),
}
_CODES: dict[str, tuple[str, tuple[Any, ...]]] = {
    **{
        f"{schedule}-{algorithm}": ("NRLDPC", (528, 1056, algorithm, schedule))
        for algorithm in ("sum-product", "min-sum")
        for schedule in ("flooding", "layered")
    },
    "convolutional": ("ConvolutionalCode", ([7, 5], 500)),
}


class Generator(Warmed):
    params: ClassVar = list(_LINKS)

    def setup_cache(self) -> None:
        self.compile_all()

    def prepare(self, case: str) -> Callable[[], object]:
        return partial(Link(0.7, **_LINKS[case]).simulate, _FRAMES, ebn0_db=8, random_state=0)


class Detectors(Warmed):
    """Each is fitted once and pickled, so that no training counts towards its memory."""

    params: ClassVar = list(_DETECTORS)

    def setup_cache(self) -> None:
        self.compile_all()

    def prepare(self, case: str) -> Callable[[], object]:
        X, y = Link(0.7).simulate(_FRAMES, ebn0_db=8, random_state=0)
        (name, params), stored = _DETECTORS[case], Path(f"{case}.pickle")
        if not stored.exists():
            stored.write_bytes(pickle.dumps(getattr(estimators, name)(**params).fit(X[:100], y[:100])))
        return partial(pickle.loads(stored.read_bytes()).predict, X)


class Decoders(Warmed):
    params: ClassVar = list(_CODES)

    def setup_cache(self) -> None:
        self.compile_all()

    def prepare(self, case: str) -> Callable[[], object]:
        name, arguments = _CODES[case]
        code = getattr(import_module("ftnbench.coding"), name)(*arguments)
        link = Link(1, code=code)
        X, _ = link.simulate(_FRAMES, ebn0_db=2, random_state=0)
        return partial(code.decode, -2 * X / link.noise_variance(ebn0_db=2))
