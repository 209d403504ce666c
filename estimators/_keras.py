"""Keras, imported on JAX unless the user chose a backend. It is slow to load, so import this late."""

import json
import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np


def _has_chosen_backend() -> bool:
    if "keras" in sys.modules or os.environ.get("KERAS_BACKEND"):
        return True
    # Keras writes "tensorflow" into this file by itself, so only a backend that is installed counts.
    try:
        home = Path(os.environ.get("KERAS_HOME") or Path.home() / ".keras")
        backend = json.loads((home / "keras.json").read_text())["backend"]
        return backend in ("jax", "tensorflow", "torch") and find_spec(backend) is not None
    except (OSError, ValueError, LookupError, RuntimeError):
        return False


if not _has_chosen_backend():
    os.environ["KERAS_BACKEND"] = "jax"

import keras  # noqa: E402 - it reads the backend as it loads

__all__ = ["glorot_uniform", "keras"]


def glorot_uniform(rng: np.random.Generator) -> Any:
    """Keras's default initialiser, seeded without touching its global state."""
    return keras.initializers.GlorotUniform(int(rng.integers(2**31)))
