"""IT++, the C++ library that most published FTN simulators could build on, as the peer to measure against."""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from ftnbench._types import BitArray, FloatArray
from ftnbench.coding import NRLDPC
from ftnbench.coding.nr_graph import lifted_graph

_ADVICE = "The comparison needs IT++ and g++. On Debian or Ubuntu: apt-get install libitpp-dev g++"


@cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        built, source = f"{folder}/peer.so", str(Path(__file__).with_suffix(".cpp"))
        try:
            subprocess.run(["g++", "-O2", "-shared", "-fPIC", source, "-litpp", "-o", built], check=True)
        except (OSError, subprocess.CalledProcessError):
            raise SystemExit(_ADVICE) from None
        library = ctypes.CDLL(built)
    library.new_code.restype = ctypes.c_void_p
    return library


def equalise(samples: FloatArray, response: FloatArray, variance: float, metric: str) -> FloatArray:
    """`SISO::equalizer`, on float64 frames that went through a causal response and met white noise."""
    llrs, name = np.empty(samples.shape), {"exact": b"logMAP", "max-log": b"maxlogMAP"}[metric]
    model = response.ctypes, response.size, ctypes.c_double(variance)
    _library().equalise(name, *model, samples.ctypes, *samples.shape, llrs.ctypes)
    return llrs


def decoder(code: NRLDPC, llrs: FloatArray) -> Callable[[], BitArray]:
    """A call that runs `bp_decode` on these frames. Like ours, its graph has no fillers or unsent parity."""
    graph = lifted_graph(code.k, code.n)
    lanes = np.arange(graph.size)
    rows = (graph.rows[:, None] * graph.size + lanes).ravel()
    places = (graph.columns[:, None] * graph.size + (graph.shifts[:, None] + lanes) % graph.size).ravel()
    is_kept = (places < code.k) | (places >= graph.first_parity * graph.size)
    kept, columns = np.unique(places[is_kept], return_inverse=True)
    ones = np.array([rows[is_kept], columns], np.intc)
    shape = ones.shape[1], int(rows.max()) + 1, kept.size
    handle = ctypes.c_void_p(_library().new_code(ones[0].ctypes, ones[1].ctypes, *shape, code.max_iterations))
    inputs, decided = np.zeros((len(llrs), kept.size)), np.empty((len(llrs), kept.size), np.int8)
    inputs[:, np.searchsorted(kept, graph.sent)] = -llrs

    def decode() -> BitArray:
        _library().decode(handle, inputs.ctypes, len(inputs), decided.ctypes)
        return decided[:, : code.k]

    return decode
