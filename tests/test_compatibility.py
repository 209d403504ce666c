"""Files that a release wrote must open in every later one. Add fixtures here; never rewrite them."""

import pickle
from pathlib import Path

import numpy as np

from ftnbench import read_results, run_campaign

STORED = Path(__file__).parent / "stored"


def test_results_of_format_1_open_and_their_campaign_gives_the_same_counts():
    stored = read_results(STORED / "format1.parquet")
    again = run_campaign(stored.attrs["campaign"])
    assert set(stored.columns) <= set(again.columns)
    columns = ["point_id", "label", "bits", "bit_errors", "bit_errors_squared", "frame_errors"]
    assert again[columns].equals(stored[columns])


def test_detectors_pickled_by_0_1_give_the_same_output():
    X, outputs = pickle.loads((STORED / "detectors_0.1.pickle").read_bytes())
    assert len(outputs) == 3
    for detector, method, expected in outputs:
        np.testing.assert_allclose(getattr(detector, method)(X), expected, atol=1e-3)
