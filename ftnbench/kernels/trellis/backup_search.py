"""Finite LLRs for the bits of which a reduced search kept only one value.

From each symbol it grows a few short detours from the decided path, greedily, and rejoins the path after
each step. With errors e, such a path's log weight exceeds the decided one's by ``e . (r - G a) - e G e / 2``,
all over the noise variance. A bit's LLR is that of the best detour that flips it.
"""

import numpy as np

from ..._types import FloatArray, IndexArray
from ..simd.jit import inline, kernel
from .indexing import entry
from .semiring import LARGEST_LLR

_LONGEST_DETOUR = 5
# The decision stands even if a detour is better: the search has seen more than the detour has.
_WEAKEST_LLR = 1e-3


@inline
def _prior_gain(priors: FloatArray, bits: int, k: int, decided: int, label: int) -> float:
    gain = 0.0
    for place in range(bits if len(priors) else 0):
        shift = bits - 1 - place
        gain += ((label >> shift & 1) - (decided >> shift & 1)) * priors[k * bits + place]
    return gain


@inline
def _detours(
    start: int,
    first: int,
    decided: IndexArray,
    residuals: FloatArray,
    priors: FloatArray,
    band: FloatArray,
    levels: FloatArray,
    work: tuple[IndexArray, FloatArray],
    best: FloatArray,
) -> None:
    """Leave the path at ``start`` by the label ``first``, and note each label's ``best`` detour."""
    (taken, pulls), bits, parts, total = work, len(priors) // len(decided), levels.shape[1], 0.0
    for step in range(min(len(taken), len(decided) - start)):
        k = start + step
        for part in range(parts):
            v = k * parts + part
            pulls[part] = residuals[v]
            for earlier in range(start, k):
                for other in range(max(v - earlier * parts - band.shape[1] + 1, 0), parts):
                    error = levels[taken[earlier - start], other] - levels[decided[earlier], other]
                    pulls[part] -= band[entry(len(band), v, earlier * parts + other)] * error
        gain = -np.inf
        for label in range(0 if step else first, len(levels) if step else first + 1):
            if label != decided[k]:
                own = _prior_gain(priors, bits, k, decided[k], label)
                for part in range(parts):
                    error = levels[label, part] - levels[decided[k], part]
                    own += error * (pulls[part] - band[0, 0] * error / 2)
                if own > gain:
                    gain, taken[step] = own, label
        total += gain
        for earlier in range(step + 1):
            best[start + earlier, taken[earlier]] = max(best[start + earlier, taken[earlier]], total)


@kernel
def fill_infinite_llrs(
    llrs: FloatArray,
    labels: IndexArray,
    rows: FloatArray,
    priors: FloatArray,
    bands: FloatArray,
    levels: FloatArray,
    noise_variance: float,
) -> None:
    """Replace the infinite ones of ``llrs``, of shape (rows, steps, bits), and keep their signs.

    Parameters
    ----------
    labels : (rows, steps), the decided path
    priors : (rows, steps * bits), or (rows, 0) for none
    bands : one for each row, or one for all, over the noise variance
    """
    (_, length, bits), (_, period, lags), parts = llrs.shape, bands.shape, levels.shape[1]
    path, residuals, best = np.empty(rows.shape[1]), np.empty(rows.shape[1]), np.empty((length, len(levels)))
    work = np.empty(_LONGEST_DETOUR, np.intp), np.empty(parts)
    for row in range(len(rows)):
        decided, band = labels[row], bands[min(row, len(bands) - 1)]
        for v in range(len(path)):
            path[v] = levels[decided[v // parts], v % parts]
        for v in range(len(path)):
            residuals[v] = rows[row, v] / noise_variance
            for u in range(max(v - lags + 1, 0), min(v + lags, len(path))):
                residuals[v] -= band[entry(period, max(v, u), min(v, u))] * path[u]
        best[:] = -np.inf
        for k in range(length):
            for first in range(len(levels)):
                if first != decided[k]:
                    _detours(k, first, decided, residuals, priors[row], band, levels, work, best)
            for place in range(bits):
                if np.isinf(llrs[row, k, place]):
                    margin = LARGEST_LLR
                    for label in range(len(levels)):
                        if (label ^ decided[k]) >> (bits - 1 - place) & 1:
                            margin = min(margin, -best[k, label])
                    llrs[row, k, place] = np.copysign(max(margin, _WEAKEST_LLR), llrs[row, k, place])
