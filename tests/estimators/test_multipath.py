"""The model-based detectors and the slicer on multipath channels."""

import pickle

import numpy as np
import pytest
import sklearn
from scipy.special import logsumexp
from sklearn.model_selection import cross_val_score

from ftnbench import Link, UnsupportedLinkError
from ftnbench.estimators import (
    BCJRDetector,
    ChannelShorteningDetector,
    GoBackKDetector,
    MBCJRDetector,
    MMSEFDEDetector,
    SlicerDetector,
)
from tests.estimators.helpers import assert_llrs, rail_levels
from tests.reference import plain

RAYLEIGH = {"type": "rayleigh", "paths": 3}
CHANNELS = {
    "rayleigh": RAYLEIGH,
    "sparse": {"type": "rayleigh", "delays": [1, 3], "k_factor": 2},
    "flat": {"type": "rayleigh", "paths": 1},
    "fixed": {"type": "multipath", "gains": [0.8, 0.5 + 0.2j, -0.1j]},
    "real": {"type": "multipath", "gains": [0.5, -0.8]},
}
MODEL_BASED = [BCJRDetector, ChannelShorteningDetector, MBCJRDetector, GoBackKDetector, MMSEFDEDetector]
deep = pytest.mark.deep

pytestmark = pytest.mark.filterwarnings("ignore:BCJR. the channel is shortened")


def told(kind, link, ebn0_db, frames=11, seed=0, **params):
    """A detector that knows the pulse and the noise, and the frames that it was fitted on."""
    X, y, gains = link.simulate(frames, ebn0_db=ebn0_db, random_state=seed, return_gains=True)
    detector = kind(taps=link.taps, noise_variance=link.noise_variance(ebn0_db=ebn0_db), **params)
    return detector.fit(X, y, gains), X, y, gains


def enumerated(detector, link, X, gains, priors, combine=logsumexp):
    return [
        plain.enumerated_llrs(
            frame, link.taps, detector.noise_variance, link.modulation, prior, combine, paths
        )
        for frame, paths, prior in zip(X, gains, priors, strict=True)
    ]


def normal_equations(link, frame, gains):
    """G and H' y, from the matrices."""
    paths = plain.path_matrix(gains, link.frame_symbols)
    matrix, right = paths.conj().T @ plain.isi_matrix(link.taps, len(frame)) @ paths, paths.conj().T @ frame
    return (matrix.real, right.real) if link.modulation == "bpsk" else (matrix, right)


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize(
    ("modulation", "length", "ebn0_db"),
    [
        ("bpsk", 9, 0),
        ("bpsk", 9, 30),
        ("qpsk", 1, 0),
        ("qpsk", 5, -3),
        ("qpsk", 5, 30),
        ("16qam", 3, 30),
        pytest.param("qpsk", 8, 8, marks=deep),
        pytest.param("16qam", 3, 4, marks=deep),
        pytest.param("64qam", 2, 5, marks=deep),
        pytest.param("64qam", 2, 25, marks=deep),
    ],
)
def test_bcjr_equals_enumeration(channel, modulation, length, ebn0_db):
    link = Link(0.8, modulation=modulation, frame_symbols=length, channel=CHANNELS[channel])
    detector, X, y, gains = told(BCJRDetector, link, ebn0_db)
    priors = np.random.default_rng(0).normal(0, 2, y.shape)
    llrs = detector.decision_function(X, gains, priors)
    assert_llrs(llrs, enumerated(detector, link, X, gains, priors), detector.noise_variance)
    assert detector.note_ is None


@pytest.mark.parametrize("metric", ["exact", pytest.param("max-log", marks=deep)])
def test_bcjr_is_exact_for_taps_that_fit_its_memory(metric):
    link = Link(taps=[1, 0.3], modulation="qpsk", frame_symbols=7, channel={**RAYLEIGH, "paths": 2})
    detector, X, y, gains = told(BCJRDetector, link, 0, frames=3, memory=1, metric=metric)
    expected = enumerated(
        detector, link, X, gains, np.zeros(y.shape), logsumexp if metric == "exact" else np.max
    )
    assert_llrs(detector.decision_function(X, gains), expected, detector.noise_variance)
    assert (detector.memory_, detector.note_) == (2, None)


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize(("modulation", "length"), [("bpsk", 9), ("qpsk", 5), ("16qam", 3)])
def test_m_bcjr_with_all_its_states_equals_enumeration(channel, modulation, length):
    link = Link(taps=[1, 0.3, -0.1], modulation=modulation, frame_symbols=length, channel=CHANNELS[channel])
    detector, X, y, gains = told(MBCJRDetector, link, 6, frames=3, survivors=4096)
    priors = np.random.default_rng(0).normal(0, 2, y.shape)
    llrs = detector.decision_function(X, gains, priors)
    assert_llrs(llrs, enumerated(detector, link, X, gains, priors), detector.noise_variance)


def test_m_bcjr_equals_bcjr_where_its_factor_has_settled():
    link = Link(taps=[1, 0.3], modulation="qpsk", frame_symbols=301, channel={**RAYLEIGH, "paths": 2})
    reduced, X, _, gains = told(MBCJRDetector, link, 0, survivors=32)
    full, *_ = told(BCJRDetector, link, 0)
    assert_llrs(reduced.decision_function(X, gains), full.decision_function(X, gains), full.noise_variance)


def test_the_backup_search_comes_near_the_exact_llrs():
    link = Link(taps=[1, 0.3], modulation="qpsk", frame_symbols=200, channel={**RAYLEIGH, "paths": 2})
    reduced, X, _, gains = told(MBCJRDetector, link, 25, survivors=2)
    full, *_ = told(BCJRDetector, link, 25)
    ratios = reduced.decision_function(X, gains) / full.decision_function(X, gains)
    assert ratios.min() > 0.98
    assert np.median(ratios) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize(("modulation", "k"), [("bpsk", 3), ("qpsk", 0), ("qpsk", 2), ("16qam", 3)])
def test_go_back_k_equals_the_plain_algorithm_on_complex_symbols(channel, modulation, k):
    link = Link(0.8, modulation=modulation, frame_symbols=30, channel=CHANNELS[channel])
    detector, X, _, gains = told(GoBackKDetector, link, 8, k=k, memory=100)
    levels = rail_levels(modulation)
    points = levels if modulation == "bpsk" else np.add.outer(levels, 1j * levels).ravel()
    for frame, paths, found in zip(
        X, gains, plain.symbols(detector.predict(X, gains), modulation), strict=True
    ):
        (matrix, right), decided = normal_equations(link, frame, paths), np.zeros(30, complex)
        for newest in range(30):
            for i in [newest, *range(max(newest - k, 0), newest + 1)]:
                decided[i] = 0
                decided[i] = points[np.abs((right[i] - matrix[i] @ decided) / matrix[i, i] - points).argmin()]
        np.testing.assert_allclose(found, decided)


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize("length", [1, 7, 300])
def test_mmse_fde_equals_the_matrix_solution(channel, modulation, length):
    link = Link(0.8, modulation=modulation, frame_symbols=length, channel=CHANNELS[channel])
    detector, X, _, gains = told(MMSEFDEDetector, link, 10, frames=3, cyclic_prefix=0)
    rails = link.bits_per_symbol
    for frame, paths, llrs in zip(X, gains, detector.decision_function(X, gains), strict=True):
        matrix, right = normal_equations(link, frame, paths)
        inverse = np.linalg.inv(matrix + rails * detector.noise_variance * np.eye(length))
        expected = -2 * np.sqrt(rails) * (inverse @ right) / (1 - np.diag(inverse @ matrix).real)
        assert_llrs(llrs, expected.view(float), detector.noise_variance)


@pytest.mark.parametrize("colored", [True, False])
def test_with_a_cyclic_prefix_mmse_fde_has_the_textbook_weights(colored):
    link = Link(taps=[1, 0.3, -0.1], modulation="qpsk", frame_symbols=50, cyclic_prefix=8, channel=RAYLEIGH)
    detector, X, _, gains = told(MMSEFDEDetector, link, 12, frames=100, colored_noise=colored)
    assert detector.cyclic_
    pulse, paths = np.fft.fft(plain.isi_matrix(link.taps, 50, True)[0]).real, np.fft.fft(gains, 50)
    noise = 2 * detector.noise_variance * (pulse if colored else 1)
    weights = np.conj(pulse * paths) / (np.abs(pulse * paths) ** 2 + noise)
    X[:, 50:] = X[:, :2]  # the noise too is circular then
    llrs = detector.decision_function(X, gains)
    estimates = np.fft.ifft(weights * np.fft.fft(X[:, :50])).view(float)
    scales = np.sum(llrs * estimates, axis=1, keepdims=True) / np.sum(estimates**2, axis=1, keepdims=True)
    np.testing.assert_allclose(llrs / scales, estimates, atol=1e-4)
    assert (scales < 0).all()


def test_white_weights_need_a_cyclic_prefix():
    with pytest.raises(UnsupportedLinkError, match="need a cyclic prefix"):
        told(MMSEFDEDetector, Link(0.8, channel=RAYLEIGH), 10, colored_noise=False)


@pytest.mark.parametrize("kind", [*MODEL_BASED, SlicerDetector])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_one_rayleigh_path_without_isi_meets_the_closed_form(kind, modulation):
    link = Link(1, modulation=modulation, frame_symbols=20, channel=CHANNELS["flat"])
    X, y, gains = link.simulate(20_000, ebn0_db=3, random_state=0, return_gains=True)
    ber, error = plain.ber_with_error(kind().fit(X[:500], y[:500], gains[:500]).predict(X, gains), y)
    assert abs(ber - (1 - np.sqrt(10**0.3 / (1 + 10**0.3))) / 2) < 3.5 * error


def test_shortening_is_declared_and_gains_with_each_symbol_of_memory():
    link = Link(0.7, modulation="qpsk", frame_symbols=200, channel=RAYLEIGH)
    short, X, y, gains = told(BCJRDetector, link, 12, frames=304, memory=0)
    assert short.note_.startswith("the channel is shortened to a memory of 2 (32 states)")
    others = (
        told(MMSEFDEDetector, link, 12),
        told(BCJRDetector, link, 12, memory=1),
        told(MBCJRDetector, link, 12),
    )
    two, linear, three, search = (
        1 - each.score(X, y, gains) for each in (short, *(fit[0] for fit in others))
    )
    assert linear / 3 > two > three > search / 1.2
    with pytest.warns(UserWarning, match=r"shortened to a memory of 4 \(512 states\)"):
        told(BCJRDetector, link, 12, frames=2)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_shortening_leaves_no_errors_at_the_edges(modulation):
    link = Link(0.8, modulation=modulation, frame_symbols=20, channel=RAYLEIGH)
    detector, X, y, gains = told(BCJRDetector, link, 50, frames=1000, memory=0)
    assert detector.note_
    assert detector.score(X, y, gains) == 1


def test_too_large_a_joint_trellis_is_refused():
    with pytest.raises(UnsupportedLinkError, match=r"6 taps of QPSK and a delay of 2.*A memory of 5 fits"):
        told(BCJRDetector, Link(0.7, modulation="qpsk", channel=RAYLEIGH), 10, memory=6)
    with pytest.raises(UnsupportedLinkError, match=r"at most 31\. The paths take 40"):
        told(MBCJRDetector, Link(0.7, modulation="qpsk", channel={"type": "rayleigh", "delays": [0, 40]}), 10)


@pytest.mark.parametrize("kind", MODEL_BASED)
@pytest.mark.parametrize("ebn0_db", [-20, 60, np.inf])
def test_extreme_snrs_and_a_total_fade_give_finite_output(kind, ebn0_db):
    link = Link(0.9, modulation="qpsk", frame_symbols=40, channel=RAYLEIGH)
    detector, X, y, gains = told(kind, link, ebn0_db)
    if ebn0_db > 0 and kind is not GoBackKDetector:
        assert detector.score(X, y, gains) == 1
    gains[0], gains[1], X[2] = 0, 1e-30, 1e29
    assert np.isfinite(getattr(detector, "decision_function", detector.predict)(X, gains)).all()


@pytest.mark.parametrize("channel", ["rayleigh", "fixed"])
def test_pilots_give_the_pulse_and_the_noise_behind_known_gains(channel):
    link = Link(0.8, modulation="16qam", frame_symbols=100, channel=CHANNELS[channel])
    detector = GoBackKDetector().fit(*link.simulate(1000, ebn0_db=10, random_state=0, return_gains=True))
    assert detector.modulation_ == "16qam"
    np.testing.assert_allclose(plain.fitted_to(detector.taps_, 20), plain.fitted_to(link.taps, 20), atol=3e-3)
    assert detector.noise_variance_ == pytest.approx(
        link.noise_variance(ebn0_db=10), rel=4 * np.sqrt(3 / 2e5)
    )


@pytest.mark.parametrize("kind", MODEL_BASED)
def test_fixed_gains_are_remembered_and_changing_ones_are_required(kind):
    fixed, fading = (
        Link(taps=[1, 0.2], modulation="qpsk", channel=CHANNELS[name]) for name in ("fixed", "rayleigh")
    )
    detector, X, y, gains = told(kind, fixed, 0, frames=3)
    expected = detector.predict(X, gains)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(detector)).predict(X), expected)
    np.testing.assert_array_equal(detector.predict(X, gains[0].tolist()), expected)
    np.testing.assert_array_equal(detector.fit(X, y).predict(X, gains), expected)
    with pytest.raises(ValueError, match="pass their gains"):
        detector.predict(X)
    with pytest.raises(ValueError, match="On a multipath channel, pass the gains"):
        kind().fit(X, y)
    detector, *_ = told(kind, fading, 0)
    np.testing.assert_array_equal(detector.predict(X, gains), expected)
    with pytest.raises(ValueError, match="change from frame to frame"):
        detector.predict(X)


@pytest.mark.parametrize(
    ("gains", "message"),
    [
        (np.ones((3, 2)), r"shape \(2, longest delay \+ 1\)"),
        (np.ones((2, 9)), "no more columns than X"),
        (np.ones((2, 0)), "gains must have shape"),
        ([[1, np.nan], [1, 1]], r"gains\[0, 1\] is nan"),
        ([1, np.inf], "must be finite"),
        (["a", "b"], "must hold numbers"),
        ([1, 1j], "X is real"),
        ([1, 1, 1], "The paths add 2 samples"),
    ],
)
def test_malformed_gains_are_refused(gains, message):
    with pytest.raises(ValueError, match=message):
        SlicerDetector().fit(np.ones((2, 5)), np.ones((2, 4)), gains)


def test_cross_validation_routes_each_frames_gains():
    link = Link(0.9, modulation="qpsk", frame_symbols=100, channel=RAYLEIGH)
    X, y, gains = link.simulate(40, ebn0_db=25, random_state=0, return_gains=True)
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_val_score(MMSEFDEDetector(), X, y, params={"gains": gains}, cv=2, error_score="raise")
    assert scores.min() > 0.999
