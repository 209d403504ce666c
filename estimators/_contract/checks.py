"""The checks that hold a detector to the interface."""

import pickle
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import clone

from ftnbench._checks import UnsupportedLinkError
from ftnbench._protocol import is_model_based, is_storable, is_thread_safe, takes
from ftnbench._types import BitArray, SampleArray
from ftnbench.link.constellation import PAPER_MODULATIONS, Modulation
from ftnbench.link.link import Link, settings
from ftnbench.metrics.operations import counts_of

# A link so easy that a detector with hardly any training gets the signs of its symbols right.
_TAPS = (1, 0.1, -0.03)
_EBN0_DB = 18
_FRAMES, _FRAME_SYMBOLS = 60, 200
_PATH_POWERS = ([1, 0.05], [0.05, 1])


@dataclass(frozen=True)
class Trial:
    """A detector before and after it was fitted on these frames."""

    unfitted: Any
    fitted: Any
    link: Link
    X: SampleArray
    y: BitArray

    @classmethod
    def of(cls, detector: Any, modulation: Modulation) -> "Trial":
        """A trial with two copies of the detector, neither fitted yet."""
        link = Link(taps=_TAPS, modulation=modulation, frame_symbols=_FRAME_SYMBOLS)
        X, y = link.simulate(_FRAMES, ebn0_db=_EBN0_DB, random_state=0)
        detector = clone(detector, safe=False)
        if modulation not in PAPER_MODULATIONS and hasattr(detector, "modulation"):
            detector.modulation = modulation  # which the data cannot show
        return cls(detector, clone(detector, safe=False), link, X, y)

    def output(self, X: ArrayLike, detector: Any = None) -> Any:
        """The detector's LLRs if it has any, and else its bits."""
        detector = self.fitted if detector is None else detector
        return np.array(np.asarray(getattr(detector, "decision_function", detector.predict)(X)), float)

    def require_same(self, found: Any, X: ArrayLike, what: str) -> None:
        expected = self.output(X)
        require(found.shape == expected.shape and np.allclose(found, expected, 1e-4, 1e-4), f"{what} differs")

    def require_detection(
        self, X: SampleArray, y: BitArray, detector: Any = None, **gains: SampleArray
    ) -> None:
        decided = np.asarray((self.fitted if detector is None else detector).predict(X, **gains))
        require(decided.shape == y.shape, f"predict gave shape {decided.shape} for bits of shape {y.shape}")
        require(np.isin(decided, (0, 1)).all(), "predict gave values other than 0 and 1")
        wrong = (decided != y).reshape(-1, self.link.bits_per_symbol).mean(axis=0)
        # In the paper's constellations, the first two bits are the signs of I and Q.
        share = wrong[:2].mean() if self.link.modulation in PAPER_MODULATIONS else wrong.min()
        require(share < 0.25, f"{share:.0%} of the sign bits are wrong on an easy link")


def require(holds: object, problem: str) -> None:
    if not holds:
        raise AssertionError(problem)


def _accuracy(detector: Any, X: SampleArray, y: BitArray) -> float:
    return float(np.mean(np.asarray(detector.predict(X)) == y))


def _no_arguments(trial: Trial) -> None:
    type(trial.unfitted)()


def _detection(trial: Trial) -> None:
    trial.require_detection(trial.X, trial.y)


def _score(trial: Trial) -> None:
    X, y = trial.link.simulate(_FRAMES, ebn0_db=0, random_state=1)
    require(np.isclose(trial.fitted.score(X, y), _accuracy(trial.fitted, X, y)), "score is not 1 - BER")


def _other_lengths(trial: Trial) -> None:
    for length in (1, 2, 1501):
        link = Link(taps=_TAPS, modulation=trial.link.modulation, frame_symbols=length)
        trial.require_detection(*link.simulate(max(200 // length, 1), ebn0_db=_EBN0_DB, random_state=1))


def _independent_frames(trial: Trial) -> None:
    X = trial.X[:11]
    trial.require_same(
        np.vstack([trial.output(X[:1]), trial.output(X[:0:-1])[::-1]]), X, "in another order, it"
    )


def _array_forms(trial: Trial) -> None:
    import pandas as pd

    X = trial.X[:3].copy()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        np.save(Path(folder, "X.npy"), X)
        forms = {
            "read-only memory map": np.load(Path(folder, "X.npy"), mmap_mode="r"),
            "Fortran array": np.asfortranarray(X),
            "slice": np.repeat(X, 2, axis=1)[:, ::2],
            "list": X.tolist(),
            "DataFrame": pd.DataFrame(X),
            "double-precision array": X.astype(np.result_type(X, float)),
        }
        for name, form in forms.items():
            trial.require_same(trial.output(form), X, f"on a {name}, the output")
    require(np.array_equal(X, trial.X[:3]), "it changed X")


def _pickling(trial: Trial) -> None:
    copy = pickle.loads(pickle.dumps(trial.fitted))
    trial.require_same(trial.output(trial.X[:3], copy), trial.X[:3], "after pickling, the output")
    if is_storable(trial.fitted):
        copy = clone(trial.unfitted, safe=False)
        copy.set_fitted_state(trial.fitted.get_fitted_state())
        trial.require_same(trial.output(trial.X[:3], copy), trial.X[:3], "after set_fitted_state, the output")


def _threads(trial: Trial) -> None:
    """As a campaign calls it: from other threads, and from several at once only if it says that it can."""
    parts = np.split(trial.X[:16], 4)
    with ThreadPoolExecutor(len(parts) if is_thread_safe(trial.fitted) else 1) as pool:
        for X, found in zip(parts, list(pool.map(trial.output, parts)), strict=True):
            trial.require_same(found, X, "in other threads, the output")


def _gains(trial: Trial) -> None:
    """Two fading paths. Either may be the strong one, so it must use both gains, and each frame's own."""
    if not takes(trial.fitted.predict, "gains"):
        raise UnsupportedLinkError("its predict takes no gains")

    def draw(powers: list[float], seed: int) -> tuple[SampleArray, BitArray, SampleArray]:
        link = Link(**{**settings(trial.link), "channel": {"type": "rayleigh", "powers": powers}})
        return link.simulate(_FRAMES // 2, ebn0_db=_EBN0_DB + 10, random_state=seed, return_gains=True)

    detector = clone(trial.unfitted, safe=False)
    X, y, gains = map(np.concatenate, zip(*map(draw, _PATH_POWERS, (0, 1)), strict=True))
    detector.fit(X, y, **({"gains": gains} if takes(detector.fit, "gains") else {}))
    for X, y, gains in map(draw, _PATH_POWERS, (2, 3)):
        trial.require_detection(X, y, detector, gains=gains)


def _soft_values(trial: Trial) -> None:
    detector, (X, y) = trial.fitted, trial.link.simulate(3, ebn0_db=3, random_state=1)
    llrs = trial.output(X)
    require(np.array_equal(llrs > 0, detector.predict(X)), "decision_function is not positive for bit 1")
    if hasattr(detector, "predict_proba"):
        require(np.allclose(detector.predict_proba(X), expit(llrs)), "predict_proba is not P(1)")
    if takes(detector.decision_function, "prior"):
        swayed = detector.decision_function(X, prior=1e6 * (1.0 - 2 * y))
        require(np.array_equal(swayed > 0, 1 - y), "an overwhelming prior does not decide its bit")


def _extreme_snrs(trial: Trial) -> None:
    for ebn0_db in (-20, 60, np.inf):
        X, y = trial.link.simulate(3, ebn0_db=ebn0_db, random_state=1)
        detector = trial.fitted
        if is_model_based(type(trial.unfitted)):  # it meets the SNR in fit too
            detector = clone(trial.unfitted, safe=False)
            detector.noise_variance = trial.link.noise_variance(ebn0_db=ebn0_db)
            detector.fit(*trial.link.simulate(_FRAMES, ebn0_db=ebn0_db, random_state=2))
        require(np.isfinite(trial.output(X, detector)).all(), f"the output is not finite at {ebn0_db} dB")
        if ebn0_db > 0:
            trial.require_detection(X, y, detector)


def _operation_counts(trial: Trial) -> None:
    counts = counts_of(trial.fitted)
    require(counts is None or counts.lut_cost > 0, "its operations cost nothing")


def _cloning(trial: Trial) -> None:
    copy = clone(trial.fitted)
    require(repr(copy) == repr(trial.unfitted), "fit changed its parameters")
    require(vars(copy).keys() == vars(trial.unfitted).keys(), "a clone keeps what fit learned")


def _model_selection(trial: Trial) -> None:
    from sklearn.model_selection import GridSearchCV, cross_val_score

    everything = np.arange(_FRAMES)
    options = {"cv": [(everything, everything)], "scoring": _accuracy, "error_score": "raise"}
    grid = {name: [value] for name, value in trial.unfitted.get_params(deep=False).items()}
    searched = GridSearchCV(trial.unfitted, grid, refit=False, **options).fit(trial.X, trial.y).best_score_
    (validated,) = cross_val_score(trial.unfitted, trial.X, trial.y, **options)
    require(min(searched, validated) > 0.55, "in GridSearchCV or cross_val_score it only guesses")


def _pipeline(trial: Trial) -> None:
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer
    from sklearn.utils.validation import check_is_fitted

    pipeline = make_pipeline(FunctionTransformer(np.negative), clone(trial.unfitted))
    check_is_fitted(pipeline.fit(-trial.X, trial.y))  # before scikit-learn 1.8, predict only warns
    trial.require_detection(-trial.X, trial.y, pipeline)


# Each check, with the method that it needs.
FOR_EACH_MODULATION: dict[Callable[[Trial], None], str] = {
    _detection: "predict",
    _other_lengths: "predict",
    _independent_frames: "predict",
    _array_forms: "predict",
    _extreme_snrs: "predict",
    _pickling: "predict",
    _threads: "predict",
    _score: "score",
    _soft_values: "decision_function",
    _operation_counts: "operation_counts",
}
ONCE: dict[Callable[[Trial], None], str] = {
    _no_arguments: "fit",
    _gains: "predict",
    _cloning: "get_params",
    _model_selection: "get_params",
    _pipeline: "get_params",
}
