"""Files that a release wrote must open in every later one. Add fixtures here; never rewrite them."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from ftnbench import read_results, run_campaign

STORED = Path(__file__).parent / "stored"


def test_results_of_format_1_open_and_their_campaign_gives_the_same_counts():
    stored = read_results(STORED / "format1.parquet")
    again = run_campaign(stored.attrs["campaign"])
    assert set(stored.columns) <= set(again.columns)
    columns = ["point_id", "label", "bits", "bit_errors", "bit_errors_squared", "frame_errors"]
    assert again[columns].equals(stored[columns])


@pytest.mark.parametrize(("name", "detectors"), [("detectors_0.1", 3), ("qam_detectors_0.1", 8)])
def test_detectors_pickled_by_a_release_give_the_same_output(name, detectors):
    X, outputs = pickle.loads((STORED / f"{name}.pickle").read_bytes())
    assert len(outputs) == detectors
    for detector, method, expected in outputs:
        np.testing.assert_allclose(getattr(detector, method)(X), expected, atol=1e-3)
