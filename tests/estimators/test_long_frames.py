import numpy as np
import pytest

from ftnbench import Link
from ftnbench.estimators import BCJRDetector, GoBackKDetector, MBCJRDetector, MMSEFDEDetector
from ftnbench.link.constellation import CONSTELLATIONS
from ftnbench.receiver import segments
from ftnbench.receiver.channel_state import Matched
from ftnbench.receiver.received import Received
from tests.estimators.helpers import assert_llrs


@pytest.mark.parametrize(
    ("modulation", "channel"), [("bpsk", "awgn"), ("qpsk", {"type": "rayleigh", "paths": 1})]
)
@pytest.mark.parametrize("kind", [BCJRDetector, GoBackKDetector, MBCJRDetector, MMSEFDEDetector])
def test_a_frame_in_segments_gives_what_it_gives_whole(kind, modulation, channel, monkeypatch):
    link = Link(0.7, modulation=modulation, frame_symbols=9001, channel=channel)
    X, y, gains = link.simulate(2, ebn0_db=5, random_state=0, return_gains=True)
    variance, prior = link.noise_variance(ebn0_db=5), np.random.default_rng(1).normal(0, 2, y.shape)
    detector = kind(taps=link.taps, noise_variance=variance).fit(X, y, gains)

    def output():
        is_hard = kind is GoBackKDetector
        return detector.predict(X, gains) if is_hard else detector.decision_function(X, gains, prior)

    in_segments = output()
    monkeypatch.setattr(segments, "_SHORTEST", 10**6)
    assert_llrs(in_segments, output(), variance / 10)


def test_a_frame_whose_seams_disagree_is_done_again_and_at_last_whole():
    shapes = []

    def running_maximum(matched, _):
        shapes.append(matched.values.shape)
        return np.maximum.accumulate(matched.values, axis=1)

    values = np.ones((2, 40_000), np.float32)
    values[1, 0] = 2  # which the second frame never forgets
    matched = Matched.of(Received(values, CONSTELLATIONS["bpsk"]), np.ones(1))
    result = segments.in_segments(running_maximum, matched, matched.split(None))
    np.testing.assert_array_equal(result, np.maximum.accumulate(values, axis=1))
    assert shapes == [(46, 2048), (3, 16_384), (1, 40_000)]
