import sys

import pytest

from tests.reference.plugins import Spy


@pytest.fixture
def spy():
    Spy.fits.clear()
    Spy.seen.clear()
    return Spy


@pytest.fixture
def path(tmp_path, monkeypatch):
    """For a campaign file. Modules that are imported from beside it are forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield (tmp_path / "study.yaml").relative_to(tmp_path)
    for module in tmp_path.glob("*.py"):
        sys.modules.pop(module.stem, None)
