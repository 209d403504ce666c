import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from ftnbench import Link
from ftnbench.coding import NRLDPC, ConvolutionalCode
from ftnbench.metrics.bounds import distance_spectrum, union_bound

GENERATORS = [[7, 5], [3, 1], [13, 15, 17], [133, 171]]


def all_messages(k):
    return np.array(list(itertools.product([0, 1], repeat=k)))


@pytest.mark.parametrize("generators", GENERATORS)
def test_each_output_is_the_message_convolved_with_its_generator(generators):
    code = ConvolutionalCode(generators, 30, interleaver_seed=None)
    message = np.random.default_rng(0).integers(2, size=30)
    taps = [list(map(int, f"{int(str(g), 8):0{code.memory + 1}b}")) for g in generators]
    expected = np.transpose([np.convolve(message, each) % 2 for each in taps]).ravel()
    np.testing.assert_array_equal(code.encode([message])[0], expected)


@pytest.mark.parametrize("generators", GENERATORS)
@pytest.mark.parametrize(("k", "scale"), [(1, 1), (7, 0.3), (7, 3), (7, 60)])
def test_soft_and_extrinsic_values_equal_enumeration(generators, k, scale):
    code, messages = ConvolutionalCode(generators, k), all_messages(k)
    words = code.encode(messages)
    llrs = np.random.default_rng(1).normal(0, scale, (9, code.n)).astype(np.float32)
    weights = llrs.astype(float) @ words.T

    def posterior(bits):
        ones, zeros = (logsumexp(weights[:, :, None], 1, b=bits == value) for value in (1, 0))
        return ones - zeros

    with np.errstate(divide="ignore"):  # some bits of a short codeword are always 0
        expected = np.maximum(posterior(words) - llrs, -1e4)
    _, soft, extrinsic = code.decode(llrs, return_soft=True, return_extrinsic=True)
    np.testing.assert_allclose(soft, posterior(messages), atol=2e-5 * (1 + scale))
    np.testing.assert_allclose(extrinsic, expected, atol=2e-5 * (1 + scale))


def test_extreme_llrs_give_finite_values_and_the_message():
    code = ConvolutionalCode([7, 5], 500)
    messages = np.random.default_rng(2).integers(2, size=(2, 500))
    signs = 2.0 * code.encode(messages) - 1
    for llrs in np.inf * signs, 1e-3 * signs:
        np.testing.assert_array_equal(code.decode(llrs), messages)
    for llrs in 0 * signs, np.random.default_rng(3).choice([-np.inf, np.inf], signs.shape):
        assert all(np.isfinite(a).all() for a in code.decode(llrs, return_soft=True, return_extrinsic=True))
    assert code.decode(signs[:0]).shape == (0, 500)


@pytest.mark.parametrize(
    "make", [lambda **k: ConvolutionalCode([7, 5], 40, **k), lambda **k: NRLDPC(40, 84, **k)]
)
def test_the_interleaver_is_one_permutation_for_each_seed(make):
    messages = np.random.default_rng(4).integers(2, size=(64, 40))
    plain, first, again, other = (make(interleaver_seed=seed).encode(messages) for seed in (None, 1, 1, 2))
    assert sorted(plain.T.tolist()) == sorted(first.T.tolist())
    assert [np.array_equal(first, each) for each in (again, plain, other)] == [True, False, False]
    np.testing.assert_array_equal(make(interleaver_seed=1).decode(9 * (2 * first - 1)), messages)


def test_distance_spectra_are_the_textbook_ones():
    events, wrong_bits = distance_spectrum(ConvolutionalCode([7, 5], 10))
    assert (events[4:9].tolist(), wrong_bits[4:9].tolist()) == ([0, 1, 2, 4, 8], [0, 1, 4, 12, 32])
    assert distance_spectrum(ConvolutionalCode([133, 171], 10))[1][8:17:2].tolist() == [
        0,
        36,
        211,
        1404,
        11633,
    ]


def test_without_isi_the_ber_lies_just_under_the_union_bound():
    link = Link(1, code=ConvolutionalCode([7, 5], 1000))
    X, _, _, messages = link.draw(8000, ebn0_db=5, random_state=0)
    ber = np.mean(link.code.decode(-2 * X / link.noise_variance(ebn0_db=5)) != messages)
    # About 350 error events, so 7 % of sampling error, and the bound is 10 % loose here.
    assert 0.7 < ber / union_bound(link.code, np.array([5.0]), "ber")[0] < 1.15


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"generators": [7, 9]}, "9 is not a positive number in octal"),
        ({"generators": [7, 0]}, "0 is not a positive"),
        ({"generators": 7}, "a list of 2 to 8"),
        ({"generators": [1, 1]}, "no memory"),
        ({"generators": [5, 3]}, "share the factor 3"),
        ({"generators": [7777, 5]}, "memory, 11"),
        ({"k": 10**6}, "k: 1000000 is out of range"),
        ({"turbo_iterations": -1}, "turbo_iterations: -1"),
        ({"interleaver_seed": 0.5}, "interleaver_seed: 0.5"),
        ({"k": 11}, "code.k: 26 bits do not fill 16-QAM symbols of 4"),
    ],
)
def test_impossible_codes_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Link(1, modulation="16qam", code={"type": "convolutional", "generators": [7, 5], "k": 10, **settings})
