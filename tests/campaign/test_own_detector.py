import shutil
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ftnbench import read_results, run_campaign
from ftnbench.cli import app
from ftnbench.estimators import check_detector

EXAMPLES = Path(__file__).parents[2] / "examples"
STUDY = {"link": {"tau": 1}, "ebn0_db": 0, "train": {"symbols": 1}, "stop": {"max_bits": 1e4}}


@pytest.fixture(autouse=True)
def _own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def test_the_example_runs_from_beside_its_campaign(tmp_path):
    study = shutil.copytree(EXAMPLES, tmp_path / "mine") / "my_campaign.yaml"
    done = CliRunner().invoke(app, ["run", str(study), "--out", str(tmp_path)])
    assert done.exit_code == 0
    assert "Mine (reach=4): it takes only BPSK," in done.stdout
    rows = (
        read_results(tmp_path / "my_campaign.parquet")
        .query("ebn0_db == 8")
        .set_index(["modulation", "label"])
    )
    short, mine, mmse = (
        rows.loc["bpsk", label] for label in ("Mine (reach=1)", "Mine (reach=4)", "mmse-fde")
    )
    assert short["ber"] > mine["ber"] > mmse["ber"]  # a longer linear filter comes nearer to the best one
    assert mine["lut_cost"] == 9 * 113 + 8 * 10
    assert rows.loc["qpsk", "Mine (reach=4)"]["stop_reason"] == "skipped"


def test_the_example_keeps_the_contract(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    from my_detector import LeastSquares

    assert check_detector(LeastSquares())["bpsk: model selection"] == "passed"


def test_an_installed_package_adds_a_detector_by_entry_point(tmp_path, monkeypatch):
    info = tmp_path / "theirs-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[ftnbench.detectors]\nsign = tests.reference.plugins:Sign\n")
    monkeypatch.syspath_prepend(tmp_path)
    theirs, ours = run_campaign({**STUDY, "detectors": ["sign", "slicer"]})["bit_errors"]
    assert theirs == ours > 0
    assert "sign (Sign)" in CliRunner().invoke(app, "list").stdout


def test_a_class_without_the_interface_is_never_instantiated(tmp_path, monkeypatch):
    (tmp_path / "half.py").write_text(
        "class Half:\n  made = 0\n  def __init__(self): Half.made += 1\n  def fit(self): ..."
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ValueError, match="not a class with the methods fit and predict"):
        run_campaign({**STUDY, "detectors": "half:Half"})
    assert sys.modules["half"].Half.made == 0
