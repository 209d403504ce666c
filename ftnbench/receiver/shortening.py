"""Channel shortening, after Rusek and Prlja (2012): the short model that keeps most information."""

import numpy as np
from scipy.fft import ifft

from .._arrays import LARGEST
from .._types import FloatArray
from ..analysis.operations import MULTIPLICATION, MULTIPLY_ADD, OperationCounts
from ..kernels.toeplitz import multiply
from .mmse import estimate, spectra
from .received import Matched

_LEAST_FREQUENCIES = 256


def shorten(matched: Matched, loading: FloatArray, memory: int) -> tuple[Matched, OperationCounts]:
    """A model with ``memory`` taps after the first, and what it performs for one symbol of one rail.

    The error of the MMSE estimate is taken as an autoregression of that order. Its precision matrix is then
    banded, and is the short model's G plus the loading.
    """
    size = max(_LEAST_FREQUENCIES, 1 << (4 * matched.taps.shape[1]).bit_length())
    errors = ifft(1 / (spectra(matched.taps, size) + loading[:, None]))
    covariance = errors if matched.period == 2 else errors.real
    lags = np.arange(memory + 1)
    predictor = np.linalg.inv(covariance[:, lags[:, None] - lags])[:, :, 0]
    precision = np.stack(
        [np.vecdot(predictor[:, : memory + 1 - lag], predictor[:, lag:]) for lag in lags], axis=1
    )
    precision /= predictor[:, :1].real

    estimates = estimate(matched, loading)
    single = np.empty_like(matched.values)
    multiply(estimates.values, precision, LARGEST, single)
    precision[:, 0] -= loading
    filtering = MULTIPLICATION + 2 * memory * matched.period * MULTIPLY_ADD
    return Matched(single, precision, matched.modulation), estimates.operations + filtering
