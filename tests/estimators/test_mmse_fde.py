import numpy as np
import pytest

from ftnbench import Link
from ftnbench.estimators import BCJRDetector, MMSEFDEDetector
from tests.estimators.helpers import MODULATIONS, NOISY_DB, decided_symbols, rail_levels, rails_of, told
from tests.reference import classical, plain


def direct_solution(link, ebn0_db, colored_noise, X):
    """The unbiased estimates, and the share of each symbol that the equaliser lets through."""
    matrix = plain.isi_matrix(link.taps, link.frame_symbols, cyclic=link.cyclic_prefix > 0)
    ratio = link.noise_variance(ebn0_db=ebn0_db) * len(rails_of(X))
    equaliser = classical.mmse_matrix(matrix, ratio, colored_noise)
    gains = np.diag(equaliser @ matrix)
    return X @ equaliser.T / gains, gains


@pytest.mark.parametrize("colored_noise", [True, False])
@pytest.mark.parametrize(
    ("length", "prefix"), [(1, 0), (2, 0), (7, 0), (128, 0), (700, 0), (5, 5), (128, 50), (700, 50)]
)
@pytest.mark.parametrize(("tau", "ebn0_db"), [(0.8, 8), (0.6, 20), (1, 0)])
def test_its_estimates_are_those_of_the_direct_matrix_solution(colored_noise, length, prefix, tau, ebn0_db):
    link = Link(tau, frame_symbols=length, cyclic_prefix=prefix)
    X, _ = link.simulate(9, ebn0_db=ebn0_db, random_state=1)
    detector = told(MMSEFDEDetector, link, ebn0_db, colored_noise=colored_noise, cyclic_prefix=prefix)
    estimates, gains = direct_solution(link, ebn0_db, colored_noise, X)
    llrs = detector.decision_function(X)
    # An LLR is -2 estimate / variance, and with the coloured weights that variance is 1 / gain - 1.
    slopes = (
        -2 * gains / (1 - gains) if colored_noise else np.sum(llrs * estimates, 0) / np.sum(estimates**2, 0)
    )
    assert (slopes < 0).all()
    np.testing.assert_allclose(llrs / slopes, estimates, atol=3e-4)


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize("colored_noise", [True, False])
@pytest.mark.parametrize("prefix", [0, 40])
def test_it_decides_the_nearest_level(modulation, colored_noise, prefix):
    link = Link(0.8, modulation=modulation, frame_symbols=100, cyclic_prefix=prefix)
    ebn0_db = NOISY_DB[modulation]
    X, _ = link.simulate(3, ebn0_db=ebn0_db, random_state=2)
    detector = told(MMSEFDEDetector, link, ebn0_db, colored_noise=colored_noise, cyclic_prefix=prefix)
    estimates, _ = direct_solution(link, ebn0_db, colored_noise, X)
    levels = rail_levels(modulation)
    for found, rail in zip(rails_of(decided_symbols(detector, X)), rails_of(estimates), strict=True):
        np.testing.assert_allclose(found, levels[np.argmin(np.abs(rail[..., None] - levels), axis=-1)])


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_without_isi_its_llrs_are_the_max_log_ones(modulation):
    link = Link(1, modulation=modulation, frame_symbols=50)
    X, y = link.simulate(2, ebn0_db=5, random_state=3)
    prior = np.random.default_rng(4).normal(0, 3, y.shape)
    np.testing.assert_allclose(
        told(MMSEFDEDetector, link, 5).decision_function(X, prior=prior),
        told(BCJRDetector, link, 5, metric="max-log").decision_function(X, prior=prior),
        atol=1e-3,
    )


@pytest.mark.parametrize("colored_noise", [True, False])
def test_its_llrs_are_calibrated(colored_noise):
    """A Gaussian LLR is calibrated if its variance is twice its mean."""
    link = Link(0.7)
    X, y = link.simulate(200, ebn0_db=5, random_state=5)
    signed = (2 * y - 1) * told(MMSEFDEDetector, link, 5, colored_noise=colored_noise).decision_function(X)
    assert signed.var() / signed.mean() == pytest.approx(2, rel=5 * np.sqrt(4 / y.size))


def test_allowing_for_the_colour_of_the_noise_helps():
    link = Link(0.8)
    X, y = link.simulate(200, ebn0_db=8, random_state=6)
    colored, white = (1 - told(MMSEFDEDetector, link, 8, colored_noise=c).score(X, y) for c in (True, False))
    assert colored < white


@pytest.mark.parametrize("prefix", [0, 32])
def test_it_finds_out_from_pilots_whether_there_is_a_prefix(prefix):
    link = Link(0.7, frame_symbols=64, cyclic_prefix=prefix)
    detector = MMSEFDEDetector().fit(*link.simulate(1000, ebn0_db=12, random_state=7))
    assert detector.cyclic_ == (prefix > 0)
    assert detector.noise_variance_ == pytest.approx(
        link.noise_variance(ebn0_db=12), rel=5 * np.sqrt(3 / 64_000)
    )
