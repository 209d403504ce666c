import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ftnbench.kernels.simd.lanes import WIDE, WIDTH, store
from ftnbench.kernels.trellis.selection import select_best, select_best_in_lanes

CASES = st.integers(1, 170), st.sampled_from([1, 3, 1000]), st.integers(0, 99)


@numba.njit
def selected(weights, wanted):
    sets = np.empty((3, len(weights) // WIDE), np.intp)
    comparisons = select_best(weights, wanted, sets)
    return sets[0], comparisons


@numba.njit
def selected_in_lanes(weights, wanted):
    sets, comparisons = np.empty((3, -(-len(weights) // WIDE), WIDTH), np.uint32), np.empty(WIDTH, np.uint32)
    store(comparisons, 0, select_best_in_lanes(weights, wanted, sets))
    return sets[0], comparisons


@given(st.integers(1, 5), *CASES)
def test_it_selects_what_sorting_does_whatever_the_ties_and_gaps(words, wanted, values, seed):
    rng = np.random.default_rng(seed)
    weights = np.where(rng.random(words * WIDE) < 0.3, -np.inf, rng.integers(values, size=words * WIDE))
    is_best = (selected(weights, wanted)[0][:, None] >> np.arange(WIDE) & 1).ravel() == 1
    assert sorted(weights[is_best]) == sorted(weights[weights > -np.inf])[-wanted:]


@given(st.integers(1, 160), *CASES)
def test_each_lane_selects_and_counts_as_it_would_alone(places, wanted, values, seed):
    rng, shape = np.random.default_rng(seed), (places, WIDTH)
    weights = np.where(
        rng.random(shape) < np.linspace(0, 1, WIDTH), -np.inf, rng.integers(values, size=shape)
    )
    sets, comparisons = selected_in_lanes(weights, wanted)
    for lane in range(WIDTH):
        alone = selected(np.append(weights[:, lane], np.full(-places % WIDE, -np.inf)), wanted)
        assert (sets[:, lane].tolist(), comparisons[lane]) == (alone[0].tolist(), alone[1])
