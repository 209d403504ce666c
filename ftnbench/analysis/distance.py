"""The minimum distance of FTN signals, and the Mazo limit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from .._checks import SettingError, check_integer
from .._types import FloatArray, SampleArray
from ..link.constellation import Modulation, checked_constellation
from ..link.pulse import RootRaisedCosine
from ..link.settings import DEFAULT_BETA

DEFAULT_DEPTH = 14

_MOST_DEPTH = 20
_TAU_STEP, _HALVINGS = 0.01, 7
_ROUNDING = 1e-9
# Events that are extended together, and in all.
_TOGETHER, _MOST_EVENTS = 2**18, 2 * 10**9


class Distance(NamedTuple):
    #: The squared Euclidean distance over 2 Eb, which for BPSK and QPSK is 2 without ISI.
    #: Errors go as Q(sqrt(squared Eb / N0)).
    squared: float
    #: The difference of two sequences that are so close, over the constellation's least distance.
    event: tuple[complex, ...]
    #: The longest event that was tried. A longer one may be closer still.
    depth: int


def minimum_distance(
    tau: float,
    beta: float = DEFAULT_BETA,
    *,
    span: int | None = None,
    depth: int = DEFAULT_DEPTH,
    modulation: Modulation = "bpsk",
) -> Distance:
    """The least distance between two signals, over all error events of up to ``depth`` symbols.

    With G = F' F and F causal, an event's energy grows with each symbol. So the search leaves an event as
    soon as it has more than the best so far, and is exact.

    Parameters
    ----------
    tau, beta, span, modulation
        As for `ftnbench.Link`.
    depth : int, default=14
        At most 20. With large constellations and a small tau the search may be too long, and asks for less.

    Returns
    -------
    distance : named tuple of ``squared``, ``event`` and ``depth``

    Examples
    --------
    >>> squared, event, depth = minimum_distance(0.5, beta=0.3)
    >>> round(squared, 2), event
    (1.01, (1, -1, 1))
    """
    depth, constellation = check_integer("depth", depth, 1, _MOST_DEPTH), checked_constellation(modulation)
    taps = RootRaisedCosine.checked(tau, beta, span).autocorrelation()[:depth]
    levels, unit = constellation.rails.levels, 2 * constellation.rails.unit
    differences = np.unique(np.round(np.subtract.outer(levels, levels) / unit, 12))
    event, energy = _closest(toeplitz(np.pad(taps, (0, depth - taps.size))), differences)
    plain = tuple(
        round(step.real) if abs(step - round(step.real)) < _ROUNDING else step for step in event.tolist()
    )
    return Distance(energy * unit**2 * constellation.bits_per_symbol / 2, plain, depth)


def no_isi_distance(modulation: Modulation) -> float:
    return minimum_distance(1, depth=1, modulation=modulation).squared


def mazo_limit(
    beta: float = DEFAULT_BETA,
    *,
    span: int | None = None,
    depth: int = DEFAULT_DEPTH,
    modulation: Modulation = "bpsk",
) -> float:
    """The tau down to which the `minimum_distance` stays that of no ISI, to 1e-4.

    Parameters
    ----------
    beta, span, depth, modulation
        As for `minimum_distance`.

    Examples
    --------
    >>> round(mazo_limit(beta=0.3), 3)
    0.703
    """

    def is_closer(tau: float) -> bool:
        return (
            minimum_distance(tau, beta, span=span, depth=depth, modulation=modulation).squared
            < alone - _ROUNDING
        )

    check_integer("depth", depth, 2, _MOST_DEPTH)
    alone = no_isi_distance(modulation)
    low = next(float(tau) for tau in np.arange(1, 0, -_TAU_STEP) if is_closer(tau))
    high = min(low + _TAU_STEP, 1.0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_closer(middle) else (low, middle)
    return (low + high) / 2


def _closest(matrix: FloatArray, differences: SampleArray) -> tuple[SampleArray, float]:
    """The shortest event with the least energy. Each depth starts from the best of those before."""
    event, least, tried = np.abs(differences[differences != 0]).min(keepdims=True), float(matrix[0, 0]), 0
    firsts = differences[differences.real + _ROUNDING * differences.imag > 0]  # without their negatives
    for depth in range(2, len(matrix) + 1):
        own = matrix[:depth, :depth]
        factor = np.linalg.cholesky(own + _ROUNDING / 100 * np.eye(depth)).T[::-1, ::-1]
        waiting = [(firsts[:, None], np.abs(factor[0, 0] * firsts) ** 2)]
        while waiting:
            events, energies = waiting.pop()
            if (tried := tried + events.shape[0] * differences.size) > _MOST_EVENTS:
                raise SettingError("depth", f"this search is too long. A depth of {depth - 1} was reached.")
            length = events.shape[1]
            outputs = (events @ factor[length, :length])[:, None] + factor[length, length] * differences
            rows, steps = np.nonzero((grown := energies[:, None] + np.abs(outputs) ** 2) < least - _ROUNDING)
            events, energies = np.c_[events[rows], differences[steps]], grown[rows, steps]
            if length + 1 < depth:
                waiting += _parts(events, energies, _TOGETHER // differences.size + 1)
            elif energies.size:
                event = events[energies.argmin()]
                least = float(np.vdot(event, own @ event).real)
    return event, least


def _parts(events: SampleArray, energies: FloatArray, size: int) -> Iterator[tuple[SampleArray, FloatArray]]:
    return (
        (events[start : start + size], energies[start : start + size])
        for start in range(0, len(events), size)
    )
