import itertools

import numpy as np
import pytest

from ftnbench import Link
from ftnbench.analysis import mazo_limit, minimum_distance
from tests.reference.plain import isi_matrix


@pytest.mark.parametrize(
    ("tau", "beta", "span"), [(0.3, 0.35, None), (0.45, 1, None), (0.6, 0.3, 8), (1, 0.2, None)]
)
@pytest.mark.parametrize("depth", [1, 2, 7])
def test_it_is_the_least_distance_between_any_two_sequences(tau, beta, span, depth):
    matrix = isi_matrix(Link(tau, beta, span=span).taps, depth)
    pairs = itertools.combinations(np.array(list(itertools.product([1, -1], repeat=depth))), 2)
    squared, event, _ = minimum_distance(tau, beta, span=span, depth=depth)
    assert squared == pytest.approx(min((a - b) @ matrix @ (a - b) / 2 for a, b in pairs), abs=2e-3)
    assert squared == pytest.approx(2 * np.dot(event, matrix[: len(event), : len(event)] @ event), abs=2e-3)


@pytest.mark.parametrize(("tau", "published"), [(0.5, 1.02), (0.35, 0.56)])
def test_distances_are_those_of_prlja_and_anderson(tau, published):
    assert minimum_distance(tau, 0.3).squared == pytest.approx(published, abs=0.01)


@pytest.mark.parametrize(("beta", "published"), [(0, 0.802), (0.3, 0.703)])
def test_mazo_limits_are_the_published_ones(beta, published):
    assert mazo_limit(beta) == pytest.approx(published, abs=0.001)


@pytest.mark.parametrize(
    ("settings", "message"), [({"depth": 21}, "from 1 to 20"), ({"beta": 35}, "Did you mean 0.35")]
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        minimum_distance(0.5, **settings)
