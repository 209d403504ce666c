import numpy as np
import pytest
from scipy.linalg import toeplitz

from ftnbench import Link, UnsupportedLinkError
from ftnbench.estimators import BCJRDetector, ChannelShorteningDetector, MBCJRDetector, MMSEFDEDetector
from tests.estimators.helpers import MODULATIONS, assert_llrs, errors, rail_levels, rails_of, told
from tests.reference import classical

TAPS = [1, 0.35, -0.12, 0.04, 0.02]


def shortened(samples, ratio, memory):
    """Rusek and Prlja's filter and taps, by FFT. ``ratio`` is the noise over a rail's energy."""
    angles = 2 * np.pi * np.fft.fftfreq(1024)
    spectrum = TAPS[0] + 2 * np.cos(np.outer(angles, range(1, len(TAPS)))) @ TAPS[1:]
    b = np.fft.ifft(ratio / (spectrum + ratio)).real
    t = np.linalg.solve(toeplitz(b[:memory]), b[1 : memory + 1])
    power = np.abs(np.fft.fft(np.r_[1, -t], 1024)) ** 2 / (b[0] - b[1 : memory + 1] @ t)
    filtered = np.fft.ifft(np.fft.fft(samples, 1024) * ratio * power / (spectrum + ratio)).real
    return filtered[: len(samples)], np.fft.ifft(ratio * (power - 1)).real[: memory + 1]


@pytest.mark.parametrize(
    ("modulation", "memory"), [("bpsk", 1), ("bpsk", 3), ("qpsk", 2), ("16qam", 2), ("64qam", 1)]
)
@pytest.mark.parametrize(("metric", "arithmetic"), [("exact", "log"), ("max-log", "max-log")])
def test_away_from_the_edges_it_is_the_published_filter_before_bcjr(modulation, memory, metric, arithmetic):
    link = Link(taps=TAPS, modulation=modulation, frame_symbols=130)
    X, _ = link.simulate(1, ebn0_db=4, random_state=0)
    variance, rails, levels = link.noise_variance(ebn0_db=4), rails_of(X[0]), rail_levels(modulation)
    filtered, taps = shortened(rails[0], variance * len(rails), memory)
    expected = np.reshape(classical.bcjr(filtered, taps, variance, levels, arithmetic), (130, -1))
    llrs = told(ChannelShorteningDetector, link, 4, memory=memory, metric=metric).decision_function(X)
    assert_llrs(llrs[0, :: len(rails)].reshape(130, -1)[60:70], expected[60:70], variance / 10)


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_where_the_isi_fits_it_is_bcjr_with_priors_too(modulation):
    link = Link(taps=TAPS[:3], modulation=modulation, frame_symbols=30)
    X, y = link.simulate(2, ebn0_db=4, random_state=1)
    prior = np.random.default_rng(2).normal(0, 3, y.shape)
    short, full = (
        told(kind, link, 4).decision_function(X, prior=prior)
        for kind in (ChannelShorteningDetector, BCJRDetector)
    )
    np.testing.assert_array_equal(short, full)


def test_with_no_memory_it_is_the_linear_mmse_detector():
    link = Link(taps=TAPS, frame_symbols=200)
    X, _ = link.simulate(2, ebn0_db=4, random_state=3)
    short, linear = told(ChannelShorteningDetector, link, 4, memory=0), told(MMSEFDEDetector, link, 4)
    np.testing.assert_allclose(
        short.decision_function(X)[:, 40:-40], linear.decision_function(X)[:, 40:-40], atol=1e-3
    )


def test_four_states_are_within_0_3_db_of_bcjr_at_2e_5_for_a_fifth_of_cnn_fks_cost():
    link = Link(0.7)
    short = told(ChannelShorteningDetector, link, 9.7, memory=2, metric="max-log")
    full = errors(told(BCJRDetector, link, 9.4), link, 9.4, 10_000)
    assert errors(short, link, 9.7, 10_000) < full == pytest.approx(200, rel=0.3)
    assert short.operation_counts().lut_cost < 22_047 / 5


@pytest.mark.parametrize(
    ("link", "ebn0_db"),
    [
        (Link(0.55), 9),
        (Link(0.8, 0.5, "64qam", 300), 13),
        (Link(0.8, modulation="qpsk", frame_symbols=100, channel={"type": "rayleigh", "paths": 3}), 6),
    ],
    ids=["tau 0.55", "64qam", "fading"],
)
def test_it_is_near_a_wide_search_where_a_whole_trellis_is_large(link, ebn0_db):
    X, y, gains = link.simulate(120, ebn0_db=ebn0_db, random_state=4, return_gains=True)
    known = {"taps": link.taps, "noise_variance": link.noise_variance(ebn0_db=ebn0_db)}
    short = ChannelShorteningDetector(memory=3 - (link.bits_per_symbol > 1), **known)
    wide = MBCJRDetector(survivors=32, **known)
    short_ber, wide_ber = (1 - detector.fit(X, y, gains).score(X, y, gains) for detector in (short, wide))
    assert 100 / y.size < short_ber < 1.4 * wide_ber


def test_a_trellis_beyond_the_limit_is_refused():
    with pytest.raises(UnsupportedLinkError, match="memory of 5 fits"):
        told(ChannelShorteningDetector, Link(0.6, modulation="64qam"), 20, memory=6)
