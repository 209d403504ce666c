import shutil
from pathlib import Path

import pytest

import ftnbench

SCRIPT = """
import numpy as np
from ftnbench.kernels.random import seeded_state
print(seeded_state(np.ones((3, 8), np.uint64))[0, 0], len(seeded_state.stats.cache_hits))
"""


@pytest.fixture
def kernels(tmp_path):
    """A copy of the package, which the script finds first."""
    shutil.copytree(
        Path(ftnbench.__file__).parent, tmp_path / "ftnbench", ignore=shutil.ignore_patterns("__pycache__")
    )
    return tmp_path / "ftnbench" / "kernels"


def test_the_cache_is_used_until_a_callee_in_another_file_changes(kernels, python):
    first, second = (python(SCRIPT, NUMBA_CACHE_DIR=None).split() for _ in range(2))
    assert (first[1], second) == ("0", [first[0], "1"])

    lanes = kernels / "lanes.py"
    lanes.write_text(lanes.read_text().replace("builder.xor(", "builder.or_("))
    assert python(SCRIPT, NUMBA_CACHE_DIR=None).split()[0] != first[0]


def test_kernels_run_where_no_cache_can_be_written(kernels, python, tmp_path):
    # A file where the folder should be stops root too, which permissions do not.
    blocked = kernels / "__pycache__"
    blocked.touch()
    printed = python(SCRIPT, NUMBA_CACHE_DIR=None, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert printed.split()[1] == "0"
    assert not list(tmp_path.rglob("*.nbi"))
