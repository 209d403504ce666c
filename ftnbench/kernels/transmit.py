"""The FTN channel as the matched filter sees it: y = X a + w, with w coloured like X."""

import numpy as np

from .._types import BitArray, FloatArray
from .jit import inline, kernel
from .lanes import WIDE, Lanes, load_wide, round_up, store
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


@kernel
def transmit(
    state: State,
    bits: BitArray,
    levels: FloatArray,
    taps: FloatArray,
    noise_filter: FloatArray,
    deviations: FloatArray,
    cyclic_prefix: int,
    samples: FloatArray,
) -> None:
    """Modulate frames, and add ISI and coloured noise.

    Parameters
    ----------
    bits : (frames, symbols, bits of a rail, rails)
    levels : float32 amplitudes, indexed by a rail's bits, first bit highest
    taps, noise_filter : one side of each symmetric filter, float32
    deviations : (frames,) float32, the noise's standard deviation on a rail
    samples : (frames, symbols, rails) float32, the output
    """
    frames, length, rails = samples.shape
    received = np.empty(round_up(length, WIDE), np.float32)
    # The symbols have silence around them. The noise goes on, so it is stationary up to the edges.
    symbols = np.zeros(received.size + 2 * (taps.size - 1), np.float32)
    white = np.zeros(received.size + 2 * (noise_filter.size - 1) + NORMALS_PER_STEP, np.float32)
    # This decides which frames a seed gives, so it must not follow the padding above.
    drawn = round_up(length + 2 * (noise_filter.size - 1), NORMALS_PER_STEP)

    for frame in range(frames):
        for rail in range(rails):
            _modulate(bits[frame], rail, levels, symbols[taps.size - 1 :])
            _extend(symbols, taps.size - 1, length, cyclic_prefix)
            fill_normal(state, white[:drawn])
            for start in range(0, length, WIDE):
                noise = deviations[frame] * _filtered(white, noise_filter, start)
                store(received, start, _filtered(symbols, taps, start) + noise)
            for k in range(length):
                samples[frame, k, rail] = received[k]
