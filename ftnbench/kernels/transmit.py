"""The FTN channel as the matched filter sees it: y = X H a + w, with w coloured like X."""

import numpy as np

from .._types import BitArray, FloatArray, SampleArray
from .jit import inline, kernel
from .lanes import WIDE, Lanes, load_wide, round_up, splat, store
from .random import NORMALS_PER_STEP, State, fill_normal


@inline
def _filtered(padded: FloatArray, taps: FloatArray, start: int) -> Lanes:
    """A symmetric filter's output from ``start`` on. Its input has ``len(taps) - 1`` more at each end."""
    centre = start + taps.size - 1
    total = taps[0] * load_wide(padded, centre)
    for lag in range(1, taps.size):
        total += taps[lag] * (load_wide(padded, centre - lag) + load_wide(padded, centre + lag))
    return total


@inline
def _modulate(bits: BitArray, rail: int, levels: FloatArray, symbols: FloatArray) -> None:
    for k in range(bits.shape[0]):
        label = 0
        for place in range(bits.shape[1]):
            label = 2 * label + bits[k, place, rail]
        symbols[k] = levels[np.uintp(label)]


@inline
def _extend(symbols: FloatArray, start: int, length: int, cyclic_prefix: int) -> None:
    """Repeat the frame at ``start`` around itself, as far as there is room: half the prefix on each side."""
    for lag in range(1, min((cyclic_prefix + 1) // 2, start) + 1):
        symbols[start - lag] = symbols[start + length - lag]
    for lag in range(min(cyclic_prefix // 2, start)):
        symbols[start + length + lag] = symbols[start + lag]


@inline
def _echo(symbols: FloatArray, gains: SampleArray, arrived: FloatArray) -> None:
    """The sum over the paths, of I and Q. ``symbols`` begin earlier than ``arrived`` by the longest delay."""
    for start in range(0, arrived.shape[1], WIDE):
        real = imaginary = splat(0, load_wide(arrived, 0))
        for delay in range(len(gains)):
            gain, sent = gains[delay], start + len(gains) - 1 - delay
            if gain:
                real += gain.real * load_wide(symbols, (0, sent)) - gain.imag * load_wide(symbols, (1, sent))
                imaginary += gain.real * load_wide(symbols, (1, sent)) + gain.imag * load_wide(
                    symbols, (0, sent)
                )
        store(arrived, (0, start), real)
        store(arrived, (1, start), imaginary)


@kernel
def transmit(
    state: State,
    bits: BitArray,
    levels: FloatArray,
    gains: SampleArray,
    taps: FloatArray,
    noise_filter: FloatArray,
    deviations: FloatArray,
    cyclic_prefix: int,
    samples: FloatArray,
) -> None:
    """Modulate frames, send them along their paths, and add ISI and coloured noise.

    Parameters
    ----------
    bits : (frames, symbols, bits of a rail, rails)
    levels : float32 amplitudes, indexed by a rail's bits, first bit highest
    gains : (frames, longest delay + 1) complex64, or (frames, 0) for the AWGN channel
    taps, noise_filter : one side of each symmetric filter, float32
    deviations : (frames,) float32, the noise's standard deviation on a rail
    samples : (frames, symbols + longest delay, rails) float32, the output
    """
    frames, length, rails = samples.shape
    received = np.empty(round_up(length, WIDE), np.float32)
    # The symbols have silence around them. The noise goes on, so it is stationary up to the edges.
    delay, room = length - bits.shape[1], round_up(received.size + 2 * (taps.size - 1), WIDE)
    symbols, silence = np.zeros((2, delay + room), np.float32), delay + taps.size - 1
    arrived = np.empty((2, room), np.float32) if gains.size else symbols
    white = np.zeros(received.size + 2 * (noise_filter.size - 1) + NORMALS_PER_STEP, np.float32)
    # This decides which frames a seed gives, so it must not follow the padding above.
    drawn = round_up(length + 2 * (noise_filter.size - 1), NORMALS_PER_STEP)

    for frame in range(frames):
        for rail in range(bits.shape[3]):
            _modulate(bits[frame], rail, levels, symbols[rail, silence:])
            _extend(symbols[rail], silence, bits.shape[1], cyclic_prefix)
        if gains.size:
            _echo(symbols, gains[frame], arrived)
        for rail in range(rails):
            fill_normal(state, white[:drawn])
            signal = arrived[rail]
            for start in range(0, length, WIDE):
                noise = deviations[frame] * _filtered(white, noise_filter, start)
                store(received, start, _filtered(signal, taps, start) + noise)
            for k in range(length):
                samples[frame, k, rail] = received[k]
