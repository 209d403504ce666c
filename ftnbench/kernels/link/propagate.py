"""Symbols along paths at any delay, whose gains may change within the frame.

Each path has its own response: the pulse, sampled at its delay. Their sum is worked out at knots along the
frame, and the output is interpolated between those.

A fading gain is a sum of sinusoids with Gaussian amplitudes, which arrive from random angles. So it is
Gaussian, and over many frames its autocorrelation is exactly Jakes's J0(2 pi doppler n).
"""

import math
from typing import NamedTuple

import numpy as np

from ..._types import FloatArray, SampleArray
from ..simd.elementary import sin
from ..simd.jit import inline, kernel
from ..simd.lanes import WIDE, WIDTH, Lanes, absolute, convert, load, load_wide, rint, splat, store
from .random import State, box_muller, next_words, uniform
from .transmit import extend

_SINUSOIDS = 16
# Knots lie so many turns of the Doppler shift apart. Interpolating is then off by at most 4e-4 of a gain.
_KNOT_TURNS = 0.009
_LONGEST_STRETCH = 2048


class Responses(NamedTuple):
    taps: FloatArray  # (paths, 2, lags) float32: real and imaginary, in whole lanes
    first_lag: int  # which is at most 0
    deviations: FloatArray  # (paths,) in whole lanes: of the real part of each gain
    doppler: float


@inline
def phasor(turns: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and the sine of an angle that is given in whole turns."""
    angle = (turns - rint(turns)) * (2 * math.pi)
    return sin(math.pi / 2 - absolute(angle)), sin(max(min(angle, math.pi - angle), -math.pi - angle))


@inline
def _draw_sinusoids(state: State, responses: Responses, middle: SampleArray, sinusoids: FloatArray) -> None:
    """Each one's frequency and complex amplitude. They add up to the gains of the frame's middle."""
    for p in range(0, len(responses.deviations), WIDTH):
        scale = load(responses.deviations, p) * (1 / math.sqrt(_SINUSOIDS))
        for i in range(_SINUSOIDS):
            arrival, _ = phasor(convert(uniform(state) + i, sinusoids) * (0.5 / _SINUSOIDS))
            real, imaginary = box_muller(next_words(state), next_words(state))
            store(sinusoids, (0, i, p), responses.doppler * arrival)
            store(sinusoids, (1, i, p), scale * convert(real, sinusoids))
            store(sinusoids, (2, i, p), scale * convert(imaginary, sinusoids))
    for p in range(len(middle)):
        for part in range(1, 3):
            excess = -(middle[p].real if part == 1 else middle[p].imag)
            for i in range(_SINUSOIDS):
                excess += sinusoids[part, i, p]
            for i in range(_SINUSOIDS):
                sinusoids[part, i, p] -= excess / _SINUSOIDS


@inline
def _gains_at(sinusoids: FloatArray, time: float, gains: FloatArray) -> None:
    for p in range(0, gains.shape[1], WIDTH):
        real = imaginary = splat(0, gains)
        for i in range(_SINUSOIDS):
            cosine, sine = phasor(load(sinusoids, (0, i, p)) * time)
            a, b = load(sinusoids, (1, i, p)), load(sinusoids, (2, i, p))
            real, imaginary = real + a * cosine - b * sine, imaginary + a * sine + b * cosine
        store(gains, (0, p), real)
        store(gains, (1, p), imaginary)


@inline
def _sum_paths(taps: FloatArray, means: SampleArray, changes: FloatArray, total: FloatArray) -> None:
    for lag in range(0, taps.shape[2], WIDTH):
        real = imaginary = splat(0, total)
        for p in range(len(taps)):
            a, b = np.float32(means[p].real + changes[0, p]), np.float32(means[p].imag + changes[1, p])
            x, y = load(taps, (p, 0, lag)), load(taps, (p, 1, lag))
            real, imaginary = real + a * x - b * y, imaginary + a * y + b * x
        store(total, (0, lag), real)
        store(total, (1, lag), imaginary)


@inline
def _filtered(line: FloatArray, start: int, taps: FloatArray) -> tuple[Lanes, Lanes]:
    """`WIDE` outputs, of which the first takes its lag 0 from ``line[:, start]``."""
    xa = xb = ya = yb = splat(0, load_wide(line, (0, start)))
    for lag in range(taps.shape[1]):
        x = load_wide(line, (0, start - lag))
        y = load_wide(line, (1, start - lag))
        a = taps[0, lag]
        b = taps[1, lag]
        xa, xb, ya, yb = xa + a * x, xb + b * x, ya + a * y, yb + b * y
    return xa - yb, xb + ya


@kernel
def propagate(
    state: State,
    symbols: FloatArray,
    cyclic_prefix: int,
    responses: Responses,
    means: SampleArray,
    gains: SampleArray,
    first_time: float,
    samples: FloatArray,
) -> None:
    """Add to the samples what the paths make of the symbols.

    Parameters
    ----------
    symbols, samples : (frames, symbols or samples, 1 or 2) float32
    means : (paths,), the part of each gain that does not fade
    gains : (frames, paths) complex64, at time 0
    first_time : that of the first sample
    """
    (frames, length, parts), lags, paths = samples.shape, responses.taps.shape[2], len(responses.deviations)
    spacing = (
        max(int(min(_KNOT_TURNS / responses.doppler, _LONGEST_STRETCH)), 1) if responses.doppler else length
    )
    spacing -= spacing % WIDE if responses.doppler and spacing > WIDE else 0
    line = np.zeros((2, length + 2 * lags + WIDE), np.float32)
    arrived = np.empty((2, length + WIDE), np.float32)
    knots, ramp = np.empty((2, 2, lags), np.float32), np.arange(WIDE).astype(np.float32)
    sinusoids = np.zeros((3, _SINUSOIDS, paths))
    changes = np.zeros((2, paths))
    scattered = np.empty(len(means), np.complex64)

    for frame in range(frames):
        for part in range(symbols.shape[2]):
            for k in range(symbols.shape[1]):
                line[part, lags + k] = symbols[frame, k, part]
            extend(line[part], lags, symbols.shape[1], cyclic_prefix)
        if responses.doppler:
            for p in range(len(means)):
                scattered[p] = gains[frame, p] - means[p]
            _draw_sinusoids(state, responses, scattered, sinusoids)
            _gains_at(sinusoids, first_time, changes)
        _sum_paths(responses.taps, means if responses.doppler else gains[frame], changes, knots[0])
        for knot, start in enumerate(range(0, length, spacing)):
            before, after = knots[knot & 1], knots[~knot & 1]
            if responses.doppler:
                _gains_at(sinusoids, first_time + start + spacing, changes)
                _sum_paths(responses.taps, means, changes, after)
            for k in range(start, min(start + spacing, length), WIDE):
                real, imaginary = _filtered(line, lags + k - responses.first_lag, before)
                if responses.doppler:
                    share = (load_wide(ramp, 0) + (k - start)) * (1 / spacing)
                    later_real, later_imaginary = _filtered(line, lags + k - responses.first_lag, after)
                    real = real + share * (later_real - real)
                    imaginary = imaginary + share * (later_imaginary - imaginary)
                store(arrived, (0, k), real)
                store(arrived, (1, k), imaginary)
        for part in range(parts):
            for k in range(length):
                samples[frame, k, part] += arrived[part, k]
