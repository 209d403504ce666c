"""The paper's ISI table, beside the taps of the two pulses."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from ftnbench import Link
from ftnbench._types import FloatArray

from .stored import published

_TAUS = (0.7, 0.8, 0.9)


@cache
def _printed() -> FloatArray:
    return published("isi_table").set_index("lag").to_numpy().T


def _taps(beta: float, span: int | None) -> FloatArray:
    return np.array([Link(tau=tau, beta=beta, span=span).taps[: _printed().shape[1]] for tau in _TAUS])


def largest_deviation(beta: float, span: int | None = None) -> float:
    """After x0."""
    return float(np.abs(_taps(beta, span) - _printed())[:, 1:].max())


def isi_rows() -> Iterator[list[str]]:
    sources = {"published": _printed(), "beta = 0.3, span 8": _taps(0.3, 8), "beta = 0.35": _taps(0.35, None)}
    yield ["tau, pulse", *(f"x{lag}" for lag in range(1, _printed().shape[1]))]
    for index, tau in enumerate(_TAUS):
        for name, taps in sources.items():
            yield [f"{tau}, {name}", *(f"{tap:#.3g}" if abs(tap) > 1e-12 else "0" for tap in taps[index, 1:])]
