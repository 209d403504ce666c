import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.stats import norm

from ftnbench import Link, run_campaign
from ftnbench.analysis import code_exit_curve, detector_exit_curve, gaussian_capacity, information_rate
from ftnbench.coding import ConvolutionalCode
from ftnbench.estimators import BCJRDetector, MMSEFDEDetector
from tests.campaign.helpers import PLUGINS
from tests.estimators.helpers import told


def binary_capacity(variance):
    """Of BPSK in real Gaussian noise."""
    return 1 - quad(lambda y: norm.pdf(y, 1, variance**0.5) * np.logaddexp(0, -2 * y / variance), -15, 15)[
        0
    ] / np.log(2)


@pytest.mark.parametrize("scale", [1e-4, 1, 300])
def test_bpsk_carries_half_a_bit_at_0_187_db_however_its_llrs_are_scaled(scale):
    X, y = Link(1).simulate(400, esn0_db=0.187 - 3.0103, random_state=0)
    assert information_rate(-scale * X, y) == pytest.approx(0.5, abs=4 * 0.8 / np.sqrt(y.size))


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_best_scale(seed):
    llrs = np.random.default_rng(seed).normal(seed + 0.2, 1, 3000) ** 3
    best = minimize_scalar(
        lambda s: np.logaddexp(0, -(2**s) * llrs).mean(), bounds=(-9, 20), options={"xatol": 1e-9}
    )
    assert information_rate(llrs, np.ones(3000)) == pytest.approx(1 - best.fun / np.log(2), abs=1e-5)


def test_its_extremes_and_mistakes():
    rates = [
        information_rate(llrs, [1, 0])
        for llrs in ([np.inf, -1], [0, 0], [0, -3], [-1, 1], [-np.inf, -np.inf])
    ]
    assert rates == [1, 0, 0.5, 0, 0]
    with pytest.raises(ValueError, match="one shape"):
        information_rate([1, 2], [1])


def test_a_campaign_gives_each_soft_detectors_rate_for_a_symbol():
    detectors = ["bcjr", "mmse-fde", "slicer", f"{PLUGINS}:Undecided"]
    link = {"tau": [1, 0.7], "modulation": "qpsk"}
    results = run_campaign(
        {"link": link, "esn0_db": 3, "detectors": detectors[:3], "stop": {"max_bits": 2e5}}
    )
    nyquist, ftn = results["information_rate"].to_numpy().reshape(2, 3)
    np.testing.assert_allclose(nyquist[:2], 2 * binary_capacity(10**-0.3), atol=4 * 0.8 * 2**0.5 / 256)
    assert ftn[1] < ftn[0] < nyquist[0]
    assert np.isnan([nyquist[2], ftn[2]]).all()
    (row,) = run_campaign(
        {"link": {"tau": 1}, "esn0_db": 3, "detectors": detectors[3], "train": {"symbols": 1}}
    ).itertuples()
    assert (row.stop_reason, np.isnan(row.information_rate)) == ("frame_errors", True)


@pytest.mark.parametrize(("beta", "power"), [(0.35, 0.1), (0.35, 10), (1, 300), (0, 3)])
def test_capacities_are_their_integrals(beta, power):
    def spectrum(f):
        return 1 if f <= (1 - beta) / 2 else np.cos(np.pi * (f - (1 - beta) / 2) / (2 * beta)) ** 2

    faster = 2 * quad(lambda f: np.log2(1 + power * spectrum(f)), 0, (1 + beta) / 2)[0]
    for tau, bits in (1, np.log2(1 + power)), (0.3, faster):
        assert gaussian_capacity(10 * np.log10(power / bits), beta, tau) == pytest.approx(
            bits / (1 + beta), rel=1e-3
        )
    assert gaussian_capacity(-1.6, beta) == 0


def test_with_perfect_priors_a_detector_meets_no_isi_and_a_linear_one_gains_nothing():
    link = Link(0.6)
    X, y = link.simulate(64, ebn0_db=0, random_state=0)
    bcjr, linear = (
        detector_exit_curve(told(kind, link, 0), X, y, priors=[0, 0.5, 1], random_state=0)["extrinsic"]
        for kind in (BCJRDetector, MMSEFDEDetector)
    )
    assert linear[0] < bcjr[0] < bcjr[1] < bcjr[2] == pytest.approx(binary_capacity(0.5), abs=4 * 0.8 / 253)
    np.testing.assert_allclose(linear, linear[0], atol=1e-4)


def test_the_area_under_a_codes_curve_is_one_less_its_rate():
    for generators in [7, 5], [7, 7, 5]:
        curve = code_exit_curve(ConvolutionalCode(generators, 1000), 20, random_state=0)
        # It is exact for priors from an erasure channel, and within a few thousandths for Gaussian ones.
        assert np.trapezoid(curve["extrinsic"], curve["prior"]) == pytest.approx(
            1 - 1 / len(generators), abs=0.015
        )
    with pytest.raises(ValueError, match="from 0 to 1"):
        code_exit_curve(ConvolutionalCode([7, 5], 10), priors=[50])
