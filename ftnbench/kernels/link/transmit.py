"""The FTN channel as the matched filter sees it: r = G H a + w, with w coloured like G."""

import numpy as np

from ..._types import BitArray, FloatArray, SampleArray
from ..simd.jit import inline, kernel
from ..simd.lanes import WIDE, WIDTH, Lanes, load, load_wide, round_up, splat, store
from .random import NORMALS_PER_STEP, State, fill_normal

# Samples that are filtered together, in the first-level cache.
_TILE = 2048


@inline
def _three(values: FloatArray, start: int) -> tuple[Lanes, Lanes, Lanes]:
    return load(values, start), load(values, start + WIDTH), load(values, start + 2 * WIDTH)


@inline
def _tap(taps: FloatArray, gain: float, lag: int) -> Lanes:
    """One tap in every lane, or 0 past the last. The middle tap is halved, since both sides add it."""
    return splat(gain * taps[lag] * (1 if lag else 0.5) if lag < len(taps) else 0, taps)


@inline
def _add_filtered(values: FloatArray, start: int, taps: FloatArray, gain: float, output: FloatArray) -> None:
    """Add a symmetric filter's output from ``values[start]`` on. It reads its reach in whole `WIDE`s.

    Loads are what limits it. Lags `WIDTH` apart need the same ones a step later, so four of them go together.
    """
    for group in range(0, len(taps), WIDE):
        for lag in range(group, min(group + WIDTH, len(taps))):
            tap0, tap1 = _tap(taps, gain, lag), _tap(taps, gain, lag + WIDTH)
            tap2, tap3 = _tap(taps, gain, lag + 2 * WIDTH), _tap(taps, gain, lag + 3 * WIDTH)
            early2, early1, early0 = _three(values, start - lag - 3 * WIDTH)
            late1, late2, late3 = _three(values, start + lag)
            for k in range(0, len(output), WIDTH):
                early0, early1, early2, early3 = load(values, start + k - lag), early0, early1, early2
                late0, late1, late2, late3 = late1, late2, late3, load(values, start + k + lag + 3 * WIDTH)
                total = load(output, k) + tap0 * (early0 + late0) + tap1 * (early1 + late1)
                store(output, k, total + tap2 * (early2 + late2) + tap3 * (early3 + late3))


@inline
def _modulate(bits: BitArray, points: FloatArray, symbols: FloatArray, start: int) -> None:
    for k in range(len(bits)):
        label = np.intp(bits[k, 0])
        for place in range(1, bits.shape[1]):
            label = 2 * label + bits[k, place]
        symbols[0, np.uintp(start + k)] = points[np.uintp(label), 0]
        if points.shape[1] == 2:
            symbols[1, np.uintp(start + k)] = points[np.uintp(label), 1]


@inline
def extend(symbols: FloatArray, start: int, length: int, cyclic_prefix: int) -> None:
    """Repeat the frame at ``start`` around itself, as far as there is room: half the prefix on each side."""
    for lag in range(1, min((cyclic_prefix + 1) // 2, start) + 1):
        symbols[start - lag] = symbols[start + length - lag]
    for lag in range(min(cyclic_prefix // 2, start)):
        symbols[start + length + lag] = symbols[start + lag]


@inline
def _echo(symbols: FloatArray, gains: SampleArray, arrived: FloatArray) -> None:
    """The sum over the paths, of I and Q. ``symbols`` begin earlier than ``arrived`` by the longest delay."""
    for start in range(0, arrived.shape[1], WIDE):
        real = imaginary = splat(0, load_wide(arrived, (0, 0)))
        for delay in range(len(gains)):
            gain, sent = gains[delay], start + len(gains) - 1 - delay
            if gain:
                real += gain.real * load_wide(symbols, (0, sent)) - gain.imag * load_wide(symbols, (1, sent))
                imaginary += gain.real * load_wide(symbols, (1, sent)) + gain.imag * load_wide(
                    symbols, (0, sent)
                )
        store(arrived, (0, start), real)
        store(arrived, (1, start), imaginary)


@inline
def _copy(source: FloatArray, target: FloatArray) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inline
def _interleave(rails: FloatArray, samples: FloatArray) -> None:
    """From a row for I and one for Q to ``samples``, of shape (samples, 1 or 2)."""
    if samples.shape[1] == 1:
        for k in range(len(samples)):
            samples[k, 0] = rails[0, k]
    else:
        for k in range(len(samples)):
            samples[k, 0], samples[k, 1] = rails[0, k], rails[1, k]


@kernel
def transmit(
    state: State,
    bits: BitArray,
    points: FloatArray,
    gains: SampleArray,
    taps: FloatArray,
    noise_filter: FloatArray,
    deviations: FloatArray,
    cyclic_prefix: int,
    given: FloatArray,
    samples: FloatArray,
) -> None:
    """Modulate frames, send them along their paths, and add ISI and coloured noise.

    Parameters
    ----------
    bits : (frames, symbols, bits of a symbol)
    points : (labels, 1 or 2) float32
    gains : (frames, longest delay + 1) complex64, or (frames, 0) for the AWGN channel
    taps, noise_filter : one side of each symmetric filter, float32. With no taps, it gives the noise alone.
    deviations : (frames,) float32, the noise's standard deviation on a rail
    given : (frames, rails, samples + 2 (noise filter - 1)) float32 white noise, or no frames to draw it
    samples : (frames, symbols + longest delay, rails) float32, the output
    """
    frames, length, rails = samples.shape
    received, reach = np.empty((rails, round_up(length, WIDTH)), np.float32), round_up(taps.size, WIDE)
    # The symbols have silence around them. The noise goes on, so it is stationary up to the edges.
    delay, room = length - bits.shape[1], round_up(length, WIDE) + 2 * reach
    symbols, silence = np.zeros((2, delay + room), np.float32), delay + reach
    arrived = np.empty((2, room), np.float32) if gains.size else symbols
    white = np.zeros(received.shape[1] + 2 * (noise_filter.size + WIDE), np.float32)
    # This decides which frames a seed gives, so it must not follow the padding above.
    drawn = round_up(length + 2 * (noise_filter.size - 1), NORMALS_PER_STEP)

    for frame in range(frames):
        _modulate(bits[frame], points, symbols, silence)
        for rail in range(points.shape[1]):
            extend(symbols[rail], silence, bits.shape[1], cyclic_prefix)
        if gains.size:
            _echo(symbols, gains[frame], arrived)
        for rail in range(rails):
            if len(given):
                _copy(given[frame, rail], white[WIDE:])
            else:
                fill_normal(state, white[WIDE : WIDE + drawn])
            received[rail].fill(0)
            for start in range(0, length, _TILE):
                tile, noise_start = (
                    received[rail][start : start + _TILE],
                    WIDE + noise_filter.size - 1 + start,
                )
                _add_filtered(white, noise_start, noise_filter, deviations[frame], tile)
                _add_filtered(arrived[rail], reach + start, taps, 1, tile)
        _interleave(received, samples[frame])


@kernel
def modulate(bits: BitArray, points: FloatArray) -> FloatArray:
    """The symbols alone, of shape (frames, symbols, 1 or 2)."""
    symbols = np.empty((*bits.shape[:2], points.shape[1]), np.float32)
    rails = np.empty((2, bits.shape[1]), np.float32)
    for frame in range(len(bits)):
        _modulate(bits[frame], points, rails, 0)
        _interleave(rails, symbols[frame])
    return symbols
