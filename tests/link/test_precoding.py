import numpy as np
import pytest
from scipy.stats import norm

from ftnbench import Link, UnsupportedLinkError, run_campaign
from ftnbench.analysis import papr_distribution, sent_spectrum
from ftnbench.estimators import PrecodedDetector
from ftnbench.report.figure import error_rate_figure
from tests.reference import plain, waveform

EQUAL, OPTIMAL, TRUNCATED = ({"type": "evd", "allocation": name} for name in ("none", "optimal", "truncated"))
WITHOUT_ISI = ["cholesky", "gtmh", "linear", OPTIMAL, TRUNCATED]
ALL = [*WITHOUT_ISI, EQUAL, "thp"]


def sent_symbols(link, frames):
    """From the samples without noise, r = G s."""
    X, _ = link.simulate(frames, ebn0_db=np.inf, random_state=0)
    return np.linalg.lstsq(plain.isi_matrix(link.taps, link.frame_symbols), X.T.astype(complex), 5e-3)[0].T


def receiver(link, ebn0_db, X, y, gains=None):
    known = {
        "taps": link.taps,
        "noise_variance": link.noise_variance(ebn0_db=ebn0_db),
        "modulation": link.modulation,
    }
    return PrecodedDetector(precoder=link.precoder, **known).fit(X, y, gains)


@pytest.mark.parametrize(("tau", "precoder"), [*((0.8, each) for each in ALL), (0.6, TRUNCATED)], ids=str)
@pytest.mark.parametrize("modulation", ["bpsk", "16apsk"])
def test_eb_is_the_energy_of_the_waveform(tau, precoder, modulation):
    link = Link(tau, modulation=modulation, frame_symbols=200, precoder=precoder)
    energies = (
        np.array([np.sum(np.abs(waveform.sent(frame, tau, 0.35)) ** 2) for frame in sent_symbols(link, 100)])
        / link.frame_bits
    )
    assert energies.mean() == pytest.approx(
        2 * link.noise_variance(ebn0_db=0), rel=3e-3 + 4 * energies.std() / energies.mean() / 10
    )


@pytest.mark.parametrize(("tau", "precoder"), [*((0.8, each) for each in ALL), (0.6, TRUNCATED)], ids=str)
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_each_meets_its_closed_form_and_gives_true_llrs(tau, precoder, modulation):
    link, variance = Link(tau, modulation=modulation, frame_symbols=200, precoder=precoder), 0.5 / 10**0.5
    X, y = link.simulate(1000, ebn0_db=5, random_state=0)
    matrix, llrs = plain.isi_matrix(link.taps, 200), receiver(link, 5, X, y).decision_function(X)
    snrs, neighbours = np.linalg.eigvalsh(matrix) if precoder == EQUAL else 1, 1
    if precoder == "thp":  # each symbol has the gain of its own pivot, and what the modulo adds is paid for
        pivots = np.diag(np.linalg.cholesky(matrix))[::-1] ** 2
        clean = np.linalg.solve(
            np.linalg.cholesky(matrix)[::-1, ::-1],
            link.simulate(50, ebn0_db=np.inf, random_state=1)[0].real.T,
        )
        snrs, neighbours = pivots * link.bits_per_symbol * np.min(clean**2 / pivots[:, None]), 2
    ber, error = plain.ber_with_error(llrs > 0, y)
    assert ber == pytest.approx(neighbours * np.mean(norm.sf(np.sqrt(snrs / variance))), abs=4 * error)
    assert ber == pytest.approx(np.mean(1 / (1 + np.exp(np.abs(llrs.astype(float))))), abs=4 * error)


@pytest.mark.parametrize("precoder", ALL, ids=str)
@pytest.mark.parametrize("modulation", ["64qam", "8psk", {"points": [0, 1, 3, 7]}], ids=str)
def test_without_noise_every_bit_comes_back_also_on_flat_fading(precoder, modulation):
    for length, channel in (1, "awgn"), (60, {"type": "rayleigh", "paths": 1}):
        link = Link(0.8, modulation=modulation, frame_symbols=length, precoder=precoder, channel=channel)
        X, y, gains = link.simulate(20, ebn0_db=np.inf, random_state=0, return_gains=True)
        detector = PrecodedDetector(precoder=precoder, taps=link.taps, modulation=modulation).fit(X, y, gains)
        np.testing.assert_array_equal(detector.predict(X, gains), y)


def test_the_wrong_precoder_or_none_of_its_taps_is_named():
    link = Link(0.8, precoder=OPTIMAL, frame_symbols=200)
    X, y = link.simulate(20, ebn0_db=10, random_state=0)
    with pytest.warns(UserWarning, match="Are the precoder and the taps the link's"):
        PrecodedDetector(precoder="gtmh", taps=link.taps).fit(X, y)
    with pytest.raises(ValueError, match=r"pass taps=link\.taps"):
        PrecodedDetector(precoder=OPTIMAL).fit(X, y)


@pytest.mark.parametrize("beta", [0.1, 0.2, 0.35, 0.5, 1])
def test_a_scheme_exists_from_the_tau_that_its_refusal_names(beta):
    with pytest.raises(UnsupportedLinkError, match=f"{1 / (1 + beta):.3f}") as refusal:
        Link(0.98 / (1 + beta), beta, precoder="thp").simulate(1, ebn0_db=5)
    link = Link(float(str(refusal.value).split("from tau = ")[1][:5]), beta, precoder="cholesky")
    X, y = link.simulate(100, ebn0_db=5, random_state=0)
    ber, error = plain.ber_with_error(receiver(link, 5, X, y).predict(X), y)
    assert ber == pytest.approx(plain.no_isi_ber("bpsk", 5), abs=4 * error)


def test_a_campaign_skips_what_does_not_exist_counts_both_ends_and_shares_a_panel():
    link = {"tau": [0.8, 0.7], "frame_symbols": 100, "precoder": ["none", "cholesky", TRUNCATED]}
    rows = run_campaign(
        {"link": link, "ebn0_db": 6, "detectors": ["mmse-fde", "precoded"], "stop": {"max_bits": 1e4}}
    )
    assert rows["stop_reason"].eq("skipped").tolist() == [0, 0, 1, 0, 1, 0, 0, 0, 1, 1, 1, 0]
    assert "does not know the link's precoder" in rows["note"][2]
    assert "from tau = 0.7" in rows["note"][9]
    assert rows["multiplications"][5] == 2 * 100 + 4
    assert rows["spectral_efficiency"][11] == pytest.approx(
        1 / (0.7 * 1.35) * rows["bits"][11] / rows["frames"][11] / 100
    )
    assert len(error_rate_figure(rows).axes) == 2
    long = run_campaign(
        {
            "link": {"tau": 0.8, "frame_symbols": 5000, "precoder": "gtmh"},
            "ebn0_db": 6,
            "detectors": "precoded",
        }
    )
    assert "at most 4,096 symbols" in long["note"][0]


@pytest.mark.parametrize(("tau", "precoder"), [(0.8, "linear"), (0.6, TRUNCATED)], ids=str)
def test_a_code_works_behind_them_as_without_isi(tau, precoder):
    study = {"ebn0_db": 1.5, "detectors": "precoded", "stop": {"max_bits": 3e5, "min_bits": 3e5}}
    link = {"modulation": "qpsk", "code": {"type": "nr-ldpc", "k": 132, "n": 264}}
    (ours,), (theirs,) = (
        run_campaign({**study, "link": {**link, **own}})["frame_errors"]
        for own in ({"tau": tau, "precoder": precoder}, {"tau": 1})
    )
    assert 100 < ours == pytest.approx(theirs, abs=4 * (2 * theirs) ** 0.5)


@pytest.mark.parametrize("precoder", ["none", "cholesky"])
def test_the_spectrum_is_the_pulses_or_with_no_isi_left_that_over_its_folded_self(precoder):
    found = sent_spectrum(Link(0.8, modulation="qpsk", precoder=precoder), random_state=0).query(
        "abs(frequency) < 0.6"
    )

    def pulse(f):
        return np.cos(np.pi / 2 * np.clip((np.abs(f) - 0.325) / 0.35, 0, 1)) ** 2

    f = found["frequency"]
    expected = pulse(f) if precoder == "none" else 0.8 * pulse(f) / (pulse(f) + pulse(1.25 - f.abs()))
    # A bin is the mean of 1,200 values.
    np.testing.assert_allclose(found["density"], expected, rtol=0.12, atol=0.01)


def test_the_peaks_are_those_of_the_plain_waveform():
    link = Link(0.8, modulation="8psk", frame_symbols=100, precoder="linear")
    powers = np.abs([waveform.sent(frame, 0.8, 0.35) for frame in sent_symbols(link, 200)]) ** 2
    peaks = 10 * np.log10(powers.max(axis=1) / (powers.sum() / (200 * 100 * waveform.OVERSAMPLING)))
    found = papr_distribution(link, 200, random_state=0)
    assert found["papr_db"][found["frames_above"] <= 0.5].min() == pytest.approx(np.median(peaks), abs=0.05)
    from_taps = sent_spectrum(Link(taps=[1, 0.3], cyclic_prefix=4), random_state=0)
    assert np.trapezoid(from_taps["density"], from_taps["frequency"]) == pytest.approx(1, abs=0.02)
