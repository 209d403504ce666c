"""Error rates without ISI, which a link's detectors are measured against.

They are exact for decisions to the nearest symbol. On a multipath channel the matched-filter bound is that of
a lone symbol, which meets the fading but no ISI. A convolutional code on BPSK or QPSK has its union bound.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline
from scipy.linalg import toeplitz
from scipy.special import chndtr, ndtr

from .._types import FloatArray
from ..coding import ConvolutionalCode
from ..link import snr
from ..link.constellation import Constellation
from ..link.paths import Paths
from ..link.rails import bits_of_labels
from ..link.snr import LOWEST_DB

# A distribution is a weight at each of these energies. The bound is good to about 0.1 %.
_STEP_DB = 0.1
_GRID_DB = np.arange(-90, 35, _STEP_DB)
_NEGLIGIBLE = 1e-30
_RAYS, _FEWEST_ANGLES, _MOST_CROSSINGS = 2**13, 128, 8
# Heavier error events are left out. They count only where the bound is loose anyway.
_WEIGHTS_BEYOND_FREE = 12


def _confusions(constellation: Constellation, ebn0_db: ArrayLike) -> FloatArray:
    """P(level j is decided | level i was sent) on one rail, of shape (SNRs, i, j), and 0 for i = j."""
    deviation = np.sqrt(snr.noise_variance(snr.as_esn0_db(ebn0_db, None, constellation.bits_per_symbol)))
    levels = constellation.rails.levels
    distance = np.abs(levels[:, None] - levels)
    near = distance - constellation.rails.unit
    far = np.where(np.abs(levels) == np.abs(levels).max(), np.inf, distance + constellation.rails.unit)
    scale = -1 / deviation[:, None, None]
    return np.where(distance > 0, ndtr(near * scale) - ndtr(far * scale), 0.0)


@lru_cache(maxsize=32)
def _craig_tables(constellation: Constellation) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For any points: Es/N0 in dB, and the logarithms of the BER and of the symbol error rate there.

    Noise in a given direction exceeds a radius r with the probability exp(-r^2 / N0) (Craig, 1991). So it is
    enough to find where each ray from a point crosses into the next point's region, and how the wrong bits
    change there.
    """
    points, bits = np.array(constellation.points, complex), constellation.bits_per_symbol
    angles = max(_RAYS // points.size, _FEWEST_ANGLES)
    directions, rays = np.exp(2j * np.pi * (np.arange(angles) + 0.5) / angles)[:, None], np.arange(angles)
    radii, changes, are_first = [], [], []
    for sent, offsets in enumerate(points - points[:, None]):
        # At a radius r, the squared distance to each point is r^2 plus one of these lines.
        heights = np.abs(offsets) ** 2
        slopes = -2 * (offsets * directions.conj()).real
        own = np.full(angles, sent)
        for crossing in range(_MOST_CROSSINGS):
            closing = slopes[rays, own, None] - slopes
            meetings = np.where(
                closing > _NEGLIGIBLE**0.5,
                (heights - heights[own, None]) / np.maximum(closing, _NEGLIGIBLE),
                np.inf,
            )
            nearest = np.where(np.isfinite(reached := meetings.min(axis=1)), meetings.argmin(axis=1), own)
            radii.append(reached)
            changes.append(np.bitwise_count(nearest ^ sent).astype(int) - np.bitwise_count(own ^ sent))
            are_first.append(np.full(angles, crossing == 0))
            own = nearest
    squares = np.concatenate(radii) ** 2
    bins, which = np.unique(np.round(np.log(squares[kept := np.isfinite(squares)]), 4), return_inverse=True)
    weights = [np.bincount(which, np.concatenate(each)[kept]) for each in (changes, are_first)]
    esn0_db = np.arange(-40, 0.1, 0.25) + 10 * np.log10(600 / squares.min())
    esn0_db = np.r_[np.arange(LOWEST_DB, esn0_db[0], 1.0), esn0_db]
    tails = np.exp(-np.outer(10 ** (esn0_db / 10), np.exp(bins))) / (points.size * angles)
    return esn0_db, np.log(tails @ weights[0] / bits), np.log(tails @ weights[1])


def _craig_rate(constellation: Constellation, ebn0_db: ArrayLike, table: int) -> FloatArray:
    tables = _craig_tables(constellation)
    esn0_db = snr.as_esn0_db(ebn0_db, None, constellation.bits_per_symbol)
    return np.asarray(np.exp(CubicSpline(tables[0], tables[table])(esn0_db.clip(*tables[0][[0, -1]]))))


def no_isi_ber(constellation: Constellation, ebn0_db: ArrayLike) -> FloatArray:
    if not constellation.rails.is_pam:
        return _craig_rate(constellation, ebn0_db, 1)
    labels = bits_of_labels(constellation.rails.bits)
    wrong_share = np.mean(labels[:, None] != labels, axis=-1)
    return np.asarray((_confusions(constellation, ebn0_db) * wrong_share).sum(axis=2).mean(axis=1))


def no_isi_fer(constellation: Constellation, ebn0_db: ArrayLike, frame_symbols: float) -> FloatArray:
    if constellation.rails.is_pam:
        rail_error = _confusions(constellation, ebn0_db).sum(axis=2).mean(axis=1)
    else:
        rail_error = _craig_rate(constellation, ebn0_db, 2)
    return np.asarray(-np.expm1(constellation.rails.count * frame_symbols * np.log1p(-rail_error)))


def matched_filter_bound(
    no_isi_rate: Callable[[FloatArray], FloatArray], snr_db: FloatArray, paths: Paths, taps: FloatArray
) -> FloatArray:
    """The mean of an error rate over the energy ``h' G h`` with which a pulse arrives along the paths."""
    gains_db, weights = _energies(paths, taps)
    return np.array([no_isi_rate(np.maximum(snr + gains_db, LOWEST_DB)) @ weights for snr in snr_db])


def _energies(channel: Paths, taps: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Values in dB and their probabilities. The energy is a sum of independent, scaled chi-squares."""
    means, variances, size = channel.means, channel.variances, channel.longest_delay + 1
    overlap: NDArray[Any] = toeplitz(np.pad(taps, (0, size))[:size])
    if channel.equivalents is not None:
        overlap = channel.equivalents.conj() @ overlap @ channel.equivalents.T
    if not variances.any():
        energy = max(float(np.vdot(means, overlap @ means).real), _NEGLIGIBLE)
        return np.array([10 * np.log10(energy)]), np.ones(1)
    paths = np.flatnonzero(variances)
    deviations = np.sqrt(variances[paths])
    scales, directions = np.linalg.eigh(overlap[np.ix_(paths, paths)] * np.outer(deviations, deviations))
    offsets = np.abs(directions.conj().T @ (means[paths] / deviations)) ** 2
    edges, total = 10 ** ((_GRID_DB[1:] - _STEP_DB / 2) / 10), None
    for scale, offset in zip(np.maximum(scales, _NEGLIGIBLE), offsets, strict=True):
        below = chndtr(np.minimum(2 * edges / scale, 4 * offset + 400), 2, 2 * offset)
        part = np.diff(below, prepend=0, append=1)
        total = part if total is None else _sum_of(total, part)
    weights = np.asarray(total)
    return _GRID_DB[weights > _NEGLIGIBLE], weights[weights > _NEGLIGIBLE]


def _sum_of(first: FloatArray, second: FloatArray) -> FloatArray:
    """The distribution of a sum. Each pair's weight is shared between the two nearest energies."""
    energies = 10 ** (_GRID_DB / 10)
    position = (10 * np.log10(np.add.outer(energies, energies).ravel()) - _GRID_DB[0]) / _STEP_DB
    lower = np.minimum(position.astype(np.intp), energies.size - 2)
    weights, share = np.outer(first, second).ravel(), np.minimum(position - lower, 1)
    return np.asarray(
        np.bincount(lower, weights * (1 - share), energies.size)
        + np.bincount(lower + 1, weights * share, energies.size)
    )


def distance_spectrum(code: ConvolutionalCode) -> tuple[FloatArray, FloatArray]:
    """For each Hamming weight: how many error events have it, and their wrong message bits in all."""
    weights, states = code._outputs.sum(axis=1), 1 << code.memory
    size = int(sum(weights[1 << age] for age in range(code.memory + 1))) + _WEIGHTS_BEYOND_FREE + 1
    ended, going = np.zeros((2, size)), np.zeros((states, 2, size))
    going[states >> 1, :, weights[states]] = 1
    while going.any():
        branches = np.concatenate([going, going])
        branches[states:, 1] += going[:, 0]
        moved = np.zeros_like(branches)
        for weight in np.unique(weights):
            moved[weights == weight, :, weight:] = branches[weights == weight, :, : size - weight]
        going = moved[::2] + moved[1::2]
        ended += going[0]
        going[0] = 0
    events, wrong_bits = ended[:, : np.flatnonzero(ended[0])[0] + _WEIGHTS_BEYOND_FREE + 1]
    return events, wrong_bits


def union_bound(code: ConvolutionalCode, ebn0_db: FloatArray, kind: str) -> FloatArray:
    """The bound at each Eb/N0. ``kind`` is "ber" or "fer"."""
    events, wrong_bits = distance_spectrum(code)
    pairwise = ndtr(-np.sqrt(2 * code.rate * np.outer(10 ** (ebn0_db / 10), np.arange(events.size))))
    return (
        np.minimum(pairwise @ wrong_bits, 0.5) if kind == "ber" else np.minimum(code.k * pairwise @ events, 1)
    )
