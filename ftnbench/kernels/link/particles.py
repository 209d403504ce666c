"""Random moves of the particles of a rare-event run. A particle is a frame, held as its random causes.

Every move is reversible for the causes' prior distribution. So if a move is kept only while a symbol stays
wrong, it keeps the distribution of the frames in which that symbol is wrong.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._types import BitArray, FloatArray, IndexArray
from ..simd.jit import inline, kernel
from ..simd.lanes import WIDTH, round_up, store
from .random import NORMALS_PER_STEP, State, fill_normal, next_words

#: The kinds of move: a flip of one bit near the target, a step of the noise near it, new symbols and noise
#: beyond some distance from it, the mirror image of the noise and of some symbols around the target, a step
#: of the gains, and a whole new frame.
ONE_BIT, NOISE, SURROUNDINGS, MIRROR, GAINS, EVERYTHING = range(6)

_Words: TypeAlias = NDArray[np.uint64]


class Particles(NamedTuple):
    bits: BitArray  # (particles, symbols, bits of a symbol)
    noise: FloatArray  # (particles, rails, margin + samples + margin): white, before it is coloured
    fades: FloatArray  # (particles, 2 paths): the standard normals behind fading gains, or no columns
    targets: IndexArray  # (particles,): the symbol that is to be wrong


class Zone(NamedTuple):
    """The noise's deviation is ``inside`` within ``reach`` of a target's samples, else ``outside``."""

    reach: int
    inside: float
    outside: float
    margin: int
    delay: int


@inline
def _around(zone: Zone, target: int, before: int, after: int) -> tuple[int, int]:
    """The white values from so far before the target's first sample to so far after its last."""
    return zone.margin + target - before, zone.margin + target + zone.delay + after + 1


@inline
def _uniform(word: np.uint64) -> float:
    return float(word >> np.uint64(11)) * 2.0**-53


@inline
def _redraw_bits(state: State, words: _Words, bits: BitArray, start: int, stop: int) -> None:
    """Those of the symbols from ``start`` to ``stop``, each from one random byte, or two if it needs them."""
    for k in range(stop - start):
        place = 2 * k if bits.shape[1] > 8 else k
        if place % 64 == 0:
            store(words, 0, next_words(state))
        byte = words[place % 64 >> 3] >> np.uint64(8 * (place & 7))
        for bit in range(bits.shape[1]):
            bits[start + k, bit] = byte >> np.uint64(bit) & np.uint64(1)


@inline
def _step(state: State, fresh: FloatArray, values: FloatArray, size: float, deviation: float) -> None:
    """The Crank-Nicolson step v <- sqrt(1 - size^2) v + size w, for Gaussians v and w of this deviation."""
    fill_normal(state, fresh[: round_up(len(values), NORMALS_PER_STEP)])
    kept, added = np.float32(math.sqrt(1 - size**2)), np.float32(size * deviation)
    for k in range(len(values)):
        values[k] = kept * values[k] + added * fresh[k]


@inline
def _mirror(choices: _Words, bits: BitArray, noise: FloatArray, target: int, reach: int) -> None:
    """Negate the noise, and flip one of each rail's bits: at the target, around it, or everywhere."""
    extent = (0, reach, len(bits))[int(3 * _uniform(choices[0]))]
    before, after = int(extent ** _uniform(choices[1])), int(extent ** _uniform(choices[2]))
    start, stop = (0, len(bits)) if extent == len(bits) else (max(target - before, 0), target + after + 1)
    first = 0 if extent == len(bits) else 2 * int(_uniform(choices[3]) * bits.shape[1] / 2)
    for k in range(start, min(stop, len(bits))):
        for bit in range(first, min(first + 2, bits.shape[1])):
            bits[k, bit] ^= 1
    for rail in noise:
        for k in range(len(rail)):
            rail[k] = -rail[k]


@kernel
def move(state: State, kind: int, particles: Particles, zone: Zone, typical_step: float) -> None:
    """Move each particle in place. Distances and steps are random, so they need no tuning."""
    size, symbols = particles.noise.shape[2], particles.bits.shape[1]
    fresh = np.empty(round_up(max(size, particles.fades.shape[1]), NORMALS_PER_STEP), np.float32)
    words, choices = np.empty(WIDTH, np.uint64), np.empty(WIDTH, np.uint64)
    for i, target in enumerate(particles.targets):
        store(choices, 0, next_words(state))
        bits, reach = particles.bits[i], min(zone.reach, symbols) + 1
        start, stop = _around(zone, target, zone.reach, zone.reach)
        first = last = start = max(start, 0)
        step = min(typical_step * 8 ** (_uniform(choices[0]) - 0.5), 1)
        if kind == ONE_BIT:
            distance = int(reach ** (_uniform(choices[0]) ** 0.7))
            k = target + (distance - 1 if choices[1] & np.uint64(1) else -distance)
            if 0 <= k < symbols:
                bits[k, int(_uniform(choices[2]) * bits.shape[1])] ^= 1
        elif kind == NOISE:
            for noise in particles.noise[i]:
                _step(state, fresh, noise[start:stop], step, zone.inside)
        elif kind == MIRROR:
            _mirror(choices, bits, particles.noise[i], target, reach)
        elif kind == GAINS:
            _step(state, fresh, particles.fades[i], step, 1)
        else:
            if kind == EVERYTHING:
                _step(state, fresh, particles.fades[i], 1, 1)
                _redraw_bits(state, words, bits, 0, symbols)
            else:
                before, after = int(reach * _uniform(choices[0])), int(reach * _uniform(choices[1]))
                _redraw_bits(state, words, bits, 0, target - before)
                _redraw_bits(state, words, bits, target + after + 1, symbols)
                first, last = _around(zone, target, before, after)
            for noise in particles.noise[i]:
                _step(state, fresh, noise[:start], 1, zone.outside)
                _step(state, fresh, noise[start : max(first, 0)], 1, zone.inside)
                _step(state, fresh, noise[last:stop], 1, zone.inside)
                _step(state, fresh, noise[stop:], 1, zone.outside)


@kernel
def zone_energies(particles: Particles, zone: Zone) -> tuple[FloatArray, IndexArray]:
    """The energy of each particle's white noise within its zone, and how many values that holds."""
    energies, counts = np.zeros(len(particles.targets)), np.zeros(len(particles.targets), np.intp)
    for i, target in enumerate(particles.targets):
        start, stop = _around(zone, target, zone.reach, zone.reach)
        for noise in particles.noise[i]:
            for value in noise[max(start, 0) : stop]:
                energies[i] += value * value
                counts[i] += 1
    return energies, counts
