from pathlib import Path

import pytest

from ftnbench import read_results, run_campaign
from ftnbench.report.naming import by_link
from ftnbench.report.overlay import combined, selected


def run(snrs, *detectors, bits=1000):
    return run_campaign(
        {"link": {"tau": 0.8}, "ebn0_db": snrs, "detectors": list(detectors), "stop": {"max_bits": bits}}
    )


def test_a_point_in_two_results_counts_once_with_the_most_frames():
    both = combined({"a": run([1, 2], "slicer"), "b": run([2, 3], "slicer", bits=2000)})
    assert both[["label", "ebn0_db", "bits"]].to_numpy().tolist() == [
        ["slicer", 1, 1000],
        ["slicer", 2, 2000],
        ["slicer", 3, 2000],
    ]


def test_different_detectors_under_one_label_are_told_apart():
    named = {name: run(1, "slicer", {"type": name, "label": "mine"}) for name in ("bcjr", "go-back-k")}
    assert combined(named)["label"].tolist() == ["slicer", "mine [bcjr]", "mine [go-back-k]"]
    more = combined(named | {"again": run([1, 2], {"type": "bcjr", "label": "mine"})})
    assert more["label"].tolist()[1:] == ["mine [bcjr]", "mine [go-back-k]", "mine [bcjr]"]


def test_an_early_file_shares_its_panels_with_a_new_one():
    stored = read_results(Path(__file__).parents[1] / "stored/format1.parquet")
    new = run_campaign(stored.attrs["campaign"] | {"detectors": "mmse-fde", "stop": {"max_bits": 1000}})
    both = combined({"old": stored, "new": new})
    assert len(both) == len(stored) + len(new)
    assert [title for title, _ in by_link(both)] == [title for title, _ in by_link(stored)]


def test_conditions_on_one_column_are_alternatives(results):
    rows = selected(results, ["Es/N0 (dB) = 2", "esn0_db=6.0", "modulation=QPSK", "label==1+1"])
    assert rows[["modulation", "label", "esn0_db"]].to_numpy().tolist() == [
        ["qpsk", "=1+1", 2],
        ["qpsk", "=1+1", 6],
    ]


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        (["tau"], "COLUMN=VALUE"),
        (["tua=0.8"], "Did you mean 'tau'"),
        (["tau=high"], "no row has tau = 'high'. Choose from 0.8"),
        (["label=borken"], "Did you mean 'broken'"),
        (["label=broken", "detector=bcjr"], "no row meets all"),
    ],
)
def test_bad_conditions_are_named(results, conditions, message):
    with pytest.raises(ValueError, match=message):
        selected(results, conditions)
