import os
import subprocess
import sys

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def python(tmp_path):
    """Run a script in a new process, away from the checkout, and return what it printed."""

    def run(script, **environment):
        (tmp_path / "script.py").write_text(script)
        merged = {name: value for name, value in {**os.environ, **environment}.items() if value is not None}
        done = subprocess.run(
            [sys.executable, "script.py"], cwd=tmp_path, env=merged, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
