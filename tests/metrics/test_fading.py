from functools import partial

import numpy as np
import pytest
from scipy.special import comb
from scipy.stats import norm

from ftnbench import Link
from ftnbench.link.constellation import CONSTELLATIONS
from ftnbench.link.link import transmitter_of
from ftnbench.metrics.bounds import matched_filter_bound, no_isi_ber
from ftnbench.metrics.counts import Counts, binomial_interval, frame_interval
from tests.reference import plain

TRIALS = 1000


def bound(link, ebn0_db):
    rate = partial(no_isi_ber, CONSTELLATIONS[link.modulation])
    return matched_filter_bound(rate, np.atleast_1d(ebn0_db), transmitter_of(link).paths, link.taps)


def combined_rayleigh(paths, ebn0_db):
    """The textbook BER of BPSK with maximal-ratio combining of equal paths."""
    each = 10 ** (np.asarray(ebn0_db) / 10) / paths
    p = (1 - np.sqrt(each / (1 + each))) / 2
    return p**paths * sum(comb(paths - 1 + k, k) * (1 - p) ** k for k in range(paths))


@pytest.mark.parametrize("paths", [1, 3])
def test_without_overlap_the_bound_is_that_of_maximal_ratio_combining(paths):
    link, ebn0_db = Link(1, channel={"type": "rayleigh", "paths": paths}), np.arange(-10, 45, 5)
    np.testing.assert_allclose(bound(link, ebn0_db), combined_rayleigh(paths, ebn0_db), rtol=1e-3)


@pytest.mark.parametrize(
    "channel",
    [
        {"type": "rayleigh", "paths": 3},
        {"type": "rayleigh", "powers": [5, 1], "delays": [0, 2], "k_factor": 3},
        {"type": "rayleigh", "paths": 1, "k_factor": 1e6},
        {"type": "multipath", "gains": [0.8, -0.5 + 0.2j, -0.1j]},
    ],
)
def test_the_bound_is_the_error_rate_of_a_lone_symbol(channel):
    link = Link(0.6, modulation="qpsk", frame_symbols=1, channel=channel)
    X, y, gains = link.simulate(100_000, ebn0_db=5, random_state=0, return_gains=True)
    ber, error = plain.ber_with_error(np.sum(gains.conj() * X, axis=1, keepdims=True).view(np.float32) < 0, y)
    assert abs(ber - bound(link, 5)[0]) < 3.5 * error


@pytest.mark.parametrize(("paths", "ebn0_db"), [(1, 20), (1, 35), (3, 10), (3, 18)])
@pytest.mark.parametrize("frame_errors", [10, 100])
def test_intervals_stay_honest_where_deep_fades_hold_most_errors(paths, ebn0_db, frame_errors):
    """Runs of 2,000-bit frames that stop at so many frame errors, as campaigns do."""
    rng, ber = np.random.default_rng(0), combined_rayleigh(paths, ebn0_db)
    errors = rng.binomial(
        2000, norm.sf(np.sqrt(2 * 10 ** (ebn0_db / 10) * rng.gamma(paths, 1 / paths, 10**6)))
    )
    bad = errors[errors > 0]
    by_frames = by_bits = 0
    for good in rng.negative_binomial(frame_errors, bad.size / errors.size, TRIALS):
        counts = Counts.of_frames(rng.choice(bad, frame_errors), 2000) + Counts(bits=2000 * good, frames=good)
        low, high = frame_interval(counts)
        narrow_low, narrow_high = binomial_interval(counts.bit_errors, counts.bits)
        by_frames, by_bits = by_frames + (low <= ber <= high), by_bits + (narrow_low <= ber <= narrow_high)
    assert by_frames / TRIALS > 0.95 - 3 * np.sqrt(0.95 * 0.05 / TRIALS)
    assert by_bits / TRIALS < 0.8
