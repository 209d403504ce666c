import pytest

from ftnbench import run_campaign


@pytest.fixture(scope="package")
def results():
    """Two links, awkward labels, points without errors and a detector that failed."""
    detectors = [
        {"type": "bcjr", "label": "=1+1"},
        {"type": "slicer", "label": r"_[red]$\oops$ & 5% <b>|"},
        {"type": "tests.reference.plugins:BadFit", "label": "broken"},
    ]
    link = {"tau": 0.8, "modulation": ["bpsk", "qpsk"]}
    return run_campaign(
        {"link": link, "esn0_db": [2, 6, 18], "detectors": detectors, "stop": {"max_bits": 1e5}}
    )
