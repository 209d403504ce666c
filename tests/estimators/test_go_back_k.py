import numpy as np
import pytest

from ftnbench import Link
from ftnbench.estimators import GoBackKDetector
from tests.estimators.helpers import MODULATIONS, NOISY_DB, decided_symbols, rail_levels, rails_of, told
from tests.reference import classical


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize(("k", "length"), [(0, 150), (1, 150), (3, 150), (9, 150), (3, 1), (3, 2)])
def test_it_equals_the_definition(modulation, k, length):
    link = Link(0.75, modulation=modulation, frame_symbols=length)
    X, y = link.simulate(9, ebn0_db=NOISY_DB[modulation], random_state=1)
    X, taps = 3 * X, 3 * link.taps
    decided = decided_symbols(GoBackKDetector(k=k, taps=taps, memory=6).fit(X, y), X)
    for frame, symbols in zip(X, decided, strict=True):
        for rail, levels in zip(rails_of(frame), rails_of(symbols), strict=True):
            np.testing.assert_allclose(
                levels, classical.go_back_k_by_definition(rail, taps[:7], rail_levels(modulation), k)
            )


def test_going_back_mends_errors():
    link = Link(0.8)
    X, y = link.simulate(300, ebn0_db=8, random_state=2)
    none, one, three = (1 - told(GoBackKDetector, link, 8, k=k).score(X, y) for k in (0, 1, 3))
    assert none > 2 * one > 2 * three
