"""The baseline: BCJR for BPSK as one would write it in scalar Numba, with care but without SIMD.

It has the algorithmic savings of the real kernel (probabilities, one exponential for each sample, a table of
branch weights), so the ratio between the two shows what the lanes give.
"""

import numba
import numpy as np

from ftnbench._types import FloatArray


@numba.njit(fastmath={"contract"}, error_model="numpy")  # type: ignore[untyped-decorator]
def plain_bcjr(samples: FloatArray, taps: FloatArray, noise_variance: float) -> FloatArray:
    frames, length = samples.shape
    memory = taps.size - 1
    states = 1 << memory
    mask = np.uintp(states - 1)

    table = np.ones((memory + 1, states, 2))
    for step in range(1, memory + 1):
        for state in range(states):
            factor = np.exp(taps[step] * (1 - 2 * (state >> (step - 1) & 1)) / noise_variance)
            table[step, state, 0] = table[step - 1, state, 0] / factor
            table[step, state, 1] = table[step - 1, state, 1] * factor

    llrs = np.empty((frames, length))
    alpha = np.empty((length + 1, states))
    beta, earlier = np.empty(states), np.empty(states)
    for frame in range(frames):
        odds = np.exp(-2 * samples[frame] / noise_variance)
        alpha[0], alpha[1:] = 1, 0
        for k in range(length):
            step, scale = min(k, memory), 1 / alpha[k].sum()
            for state in range(states):
                even = np.uintp(2 * state) & mask
                weight = scale * alpha[k, state]
                alpha[k + 1, even] += weight * table[step, state, 0]
                alpha[k + 1, even | np.uintp(1)] += weight * table[step, state, 1] * odds[k]
        beta[:] = 1
        for k in range(length - 1, -1, -1):
            step, scale = min(k, memory), 1 / beta.sum()
            zero = one = 0.0
            for state in range(states):
                even = np.uintp(2 * state) & mask
                via_zero = table[step, state, 0] * beta[even] * scale
                via_one = table[step, state, 1] * beta[even | np.uintp(1)] * (scale * odds[k])
                earlier[state] = via_zero + via_one
                zero += alpha[k, state] * via_zero
                one += alpha[k, state] * via_one
            llrs[frame, k] = np.log(one / zero)
            beta, earlier = earlier, beta
    return llrs
