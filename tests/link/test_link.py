import dataclasses
import pickle

import numpy as np
import pytest

from ftnbench import Link, sliding_windows
from ftnbench.estimators import SlicerDetector
from tests.reference import plain

BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}


@pytest.mark.parametrize("modulation", BITS)
@pytest.mark.parametrize("length", [1, 2, 31, 32, 33, 200])
def test_without_noise_samples_are_the_isi_matrix_times_the_symbols(modulation, length):
    link = Link(0.6, 0.2, modulation, length)
    X, y = link.simulate(3, ebn0_db=np.inf, random_state=0)
    assert y.shape == (3, length * BITS[modulation])
    assert X.dtype == (np.float32 if modulation == "bpsk" else np.complex64)
    np.testing.assert_allclose(
        X, plain.symbols(y, modulation) @ plain.isi_matrix(link.taps, length), atol=3e-6
    )


@pytest.mark.parametrize(("tau", "beta"), [(0.9, 0.35), (0.7, 0.35), (0.5, 0.1)])
def test_noise_is_coloured_up_to_the_edges_and_independent_between_rails_and_frames(tau, beta):
    link, frames = Link(tau, beta, "qpsk", frame_symbols=36), 100_000
    X, y = link.simulate(2 * frames, esn0_db=0, random_state=1)
    noise = (X - plain.symbols(y, "qpsk") @ plain.isi_matrix(link.taps, 36)) / np.sqrt(0.5)
    rails = np.hstack([noise[0::2].real, noise[0::2].imag, noise[1::2].real])
    expected = np.kron(np.eye(3), plain.isi_matrix(plain.raised_cosine(tau * np.arange(36), beta), 36))
    standard_errors = np.sqrt((1 + expected**2) / frames)
    assert (np.abs(rails.T @ rails / frames - expected) < 5 * standard_errors).all()  # the largest of 5,886


@pytest.mark.parametrize(
    ("modulation", "ebn0_db"), [("bpsk", 6), ("qpsk", 6), ("16qam", 9), ("64qam", 13), ("64qam", 0)]
)
@pytest.mark.parametrize("kind", ["ebn0_db", "esn0_db"])
def test_at_tau_1_each_modulation_meets_its_closed_form(modulation, ebn0_db, kind):
    snr = ebn0_db + (10 * np.log10(BITS[modulation]) if kind == "esn0_db" else 0)
    X, y = Link(1, modulation=modulation).simulate(2000, **{kind: snr}, random_state=2)
    ber, error = plain.ber_with_error(SlicerDetector().fit(X, y).predict(X), y)
    assert abs(ber - plain.no_isi_ber(modulation, ebn0_db)) < 4 * error


def test_frames_take_a_list_of_snrs_in_turn():
    X, y = Link(1, frame_symbols=20_000).simulate(6, ebn0_db=[0, 10, 20], random_state=3)
    variances = np.var(X - (1 - 2 * y), axis=1)
    np.testing.assert_allclose(variances, [0.5, 0.05, 0.005] * 2, rtol=4 * np.sqrt(2 / 20_000))


def test_noise_variance_is_half_of_n0():
    link = Link(0.8, modulation="16qam")
    assert link.noise_variance(esn0_db=10) == pytest.approx(0.05)
    assert link.noise_variance(ebn0_db=10) == pytest.approx(0.05 / 4)


@pytest.mark.parametrize("make", [int, np.random.SeedSequence, np.random.default_rng, np.random.RandomState])
def test_a_seed_decides_the_frames(make):
    first, again, other = (Link(0.8).simulate(2, ebn0_db=5, random_state=make(seed))[0] for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert (first != other).all()


@pytest.mark.parametrize("random_state", [None, np.random.default_rng(0)])
def test_without_a_fixed_seed_each_call_draws_anew(random_state):
    first, second = (Link(0.8).simulate(1, ebn0_db=5, random_state=random_state)[1] for _ in range(2))
    assert (first != second).any()


def test_the_awgn_channel_has_one_path_of_gain_one():
    _, _, gains = Link(0.8).simulate(3, ebn0_db=5, return_gains=True)
    assert gains.tolist() == [[1], [1], [1]]


def test_a_link_is_an_immutable_value():
    link = Link(tau=0.8, modulation="16-QAM")
    with pytest.raises(dataclasses.FrozenInstanceError):
        link.tau = 0.7
    link.taps[0] = 5
    assert link.taps[0] == 1
    assert {link, pickle.loads(pickle.dumps(link)), Link(0.8, 0.35, "16qam", 1e3)} == {link}
    assert repr(link) == "Link(tau=0.8, beta=0.35, modulation='16qam', frame_symbols=1000)"
    assert link.spectral_efficiency == pytest.approx(4 / 0.8 / 1.35)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either tau or taps"),
        ({"tau": 80}, r"tau: 80 is outside \(0, 1\]. Did you mean 0.8\?"),
        ({"tau": 0}, "tau: 0 is outside"),
        ({"tau": np.nan}, "tau: nan is outside"),
        ({"tau": "0.8"}, "tau: '0.8' is not a number"),
        ({"tau": 1e-9}, "overlaps more than"),
        ({"tau": 0.8, "beta": -0.1}, r"beta: -0.1 is outside \[0, 1\]"),
        ({"tau": 0.8, "span": 2.5}, "span: 2.5 is not a whole number"),
        ({"tau": 0.8, "frame_symbols": 0}, "frame_symbols: 0 is out of range"),
        ({"tau": 0.8, "modulation": "qspk"}, "Did you mean 'qpsk'"),
        ({"tau": 0.8, "taps": [1]}, "leave out tau"),
        ({"taps": [1, 0.6]}, "not an autocorrelation"),
        ({"taps": [0.3, 1, 0.3]}, "one side only"),
        ({"taps": [1, np.nan]}, "NaN"),
        ({"taps": []}, "flat list"),
        ({"taps": [1, 0.1j]}, "real numbers"),
    ],
)
def test_bad_links_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Link(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"frames": 1}, "exactly one of ebn0_db and esn0_db"),
        ({"frames": 1, "ebn0_db": 1, "esn0_db": 1}, "exactly one of ebn0_db and esn0_db"),
        ({"frames": 0, "ebn0_db": 1}, "frames: 0"),
        ({"frames": 1, "ebn0_db": [1, np.nan]}, "ebn0_db: nan"),
        ({"frames": 1, "esn0_db": []}, "esn0_db: give a number"),
        ({"frames": 1, "ebn0_db": 1, "random_state": -1}, "random_state: -1"),
    ],
)
def test_bad_simulations_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Link(0.8).simulate(**arguments)


def test_windows_do_not_reach_into_other_frames():
    assert sliding_windows([[1, 2], [3, 4]], 2).tolist() == [
        [0, 0, 1, 2, 0],
        [0, 1, 2, 0, 0],
        [0, 0, 3, 4, 0],
        [0, 3, 4, 0, 0],
    ]


@pytest.mark.parametrize(("length", "prefix"), [(64, 60), (64, 5), (64, 1), (6, 6)])
def test_a_cyclic_prefix_is_sent_around_the_frame_and_dropped(length, prefix):
    link = Link(0.7, modulation="16qam", frame_symbols=length, cyclic_prefix=prefix)
    X, y = link.simulate(3, ebn0_db=np.inf, random_state=0)
    before = (prefix + 1) // 2
    sent = np.pad(plain.symbols(y, "16qam"), ((0, 0), (before, prefix - before)), "wrap")
    received = sent @ plain.isi_matrix(link.taps, length + prefix)
    np.testing.assert_allclose(X, received[:, before : before + length], atol=1e-5)


def test_a_cyclic_prefix_costs_energy_and_rate():
    link = Link(1, 0.25, "qpsk", frame_symbols=100, cyclic_prefix=25)
    assert link.spectral_efficiency == pytest.approx(2 * 0.8 / 1.25)
    assert link.noise_variance(esn0_db=0) == 0.5
    X, y = link.simulate(2000, ebn0_db=5, random_state=0)
    ber, error = plain.ber_with_error(X.view(np.float32) < 0, y)
    assert ber == pytest.approx(plain.no_isi_ber("qpsk", 5 + 10 * np.log10(0.8)), abs=4 * error)
    with pytest.raises(ValueError, match="cyclic_prefix: 101 is out of range"):
        Link(1, frame_symbols=100, cyclic_prefix=101)
