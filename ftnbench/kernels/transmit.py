"""The FTN channel as the matched filter sees it: y = X a + w, with w coloured like X."""

import numpy as np

from .._types import BitArray, FloatArray
from .jit import inline, kernel
from .lanes import WIDTH, load, splat, store
from .random import State, fill_normal

# Four sums run side by side to hide the latency of a multiply-add.
_TILE = 4 * WIDTH


@inline
def _add_filtered(padded: FloatArray, taps: FloatArray, gain: float, out: FloatArray) -> None:
    """Add the output of the symmetric filter with one-sided ``taps`` and that gain.

    ``out`` holds whole tiles, and ``padded`` has ``len(taps) - 1`` more samples at each end.
    """
    reach = taps.size - 1
    for start in range(0, out.size, _TILE):
        a = b = c = d = splat(0, out)
        for lag in range(reach, -1, -1):
            early, late = start + reach - lag, start + reach + lag
            tap = taps[lag] if lag else np.float32(0.5) * taps[0]  # lag 0 is both early and late
            a += tap * (load(padded, early) + load(padded, late))
            b += tap * (load(padded, early + WIDTH) + load(padded, late + WIDTH))
            c += tap * (load(padded, early + 2 * WIDTH) + load(padded, late + 2 * WIDTH))
            d += tap * (load(padded, early + 3 * WIDTH) + load(padded, late + 3 * WIDTH))
        for part, total in enumerate((a, b, c, d)):
            store(out, start + part * WIDTH, load(out, start + part * WIDTH) + gain * total)


@inline
def _modulate(bits: BitArray, rail: int, levels: FloatArray, symbols: FloatArray) -> None:
    for k in range(bits.shape[0]):
        label = 0
        for place in range(bits.shape[1]):
            label = 2 * label + bits[k, place, rail]
        symbols[k] = levels[np.uintp(label)]


@inline
def _whole_tiles(count: int) -> int:
    return (count + _TILE - 1) // _TILE * _TILE


@kernel
def transmit(
    state: State,
    bits: BitArray,
    levels: FloatArray,
    taps: FloatArray,
    noise_filter: FloatArray,
    deviations: FloatArray,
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
    received = np.empty(_whole_tiles(length), np.float32)
    # The symbols have silence around them. The noise goes on, so it is stationary up to the edges.
    symbols = np.zeros(received.size + 2 * (taps.size - 1), np.float32)
    white = np.empty(_whole_tiles(received.size + 2 * (noise_filter.size - 1)), np.float32)

    for frame in range(frames):
        for rail in range(rails):
            _modulate(bits[frame], rail, levels, symbols[taps.size - 1 :])
            fill_normal(state, white)
            received[:] = 0
            _add_filtered(symbols, taps, np.float32(1), received)
            _add_filtered(white, noise_filter, deviations[frame], received)
            for k in range(length):
                samples[frame, k, rail] = received[k]
