"""Checks on the frames, bits, priors and gains that a detector is given."""

import numpy as np
from numpy.typing import ArrayLike

from ftnbench._arrays import LARGEST, as_bits, as_llrs, as_numbers, first_entry
from ftnbench._types import BitArray, FloatArray, SampleArray
from ftnbench.link.modulation import MODULATIONS, Modulation, modulation_named


def check_samples(X: ArrayLike) -> SampleArray:
    """A C-ordered (rows, samples) array of float32 or complex64."""
    given = as_numbers("X", X)
    if given.ndim != 2:
        hint = " For one frame, pass X.reshape(1, -1)." if given.ndim == 1 else ""
        raise ValueError(f"X must have shape (frames, samples), but has shape {given.shape}.{hint}")
    if given.size == 0:
        raise ValueError(f"X is empty: it has shape {given.shape}.")
    with np.errstate(over="ignore"):
        samples = np.ascontiguousarray(given, np.complex64 if given.dtype.kind == "c" else np.float32)
    parts = samples.view(np.float32)
    if not (parts.min() >= -LARGEST and parts.max() <= LARGEST):
        if np.isnan(given).any():
            raise ValueError(f"X contains NaN: {first_entry('X', given, np.isnan(given))}.")
        too_large = ~(np.abs(samples) <= LARGEST)
        raise ValueError(
            f"X contains infinity or a value beyond {LARGEST}: {first_entry('X', given, too_large)}."
        )
    return samples


def check_bits(y: ArrayLike, rows: int) -> BitArray:
    if y is None:
        raise ValueError("A detector requires y to be passed, but the target y is None. Give the bits sent.")
    given = as_numbers("y", y)
    if given.ndim != 2:
        raise ValueError(f"y must have shape (frames, bits), but has shape {given.shape}.")
    if len(given) != rows:
        raise ValueError(f"X has {rows} rows, but y has {len(given)}.")
    return as_bits("y", given)


def check_prior(prior: ArrayLike, shape: tuple[int, ...]) -> FloatArray:
    given = as_numbers("prior", prior)
    if given.shape != shape:
        raise ValueError(f"prior must hold a real LLR for each bit, in shape {shape}, not {given.shape}.")
    return as_llrs("prior", given)


def check_no_fading(gains: ArrayLike | None, frames: int) -> None:
    if gains is None:
        return
    given = as_numbers("gains", gains)
    if given.shape != (frames, 1) or (given != 1).any():
        raise ValueError(
            f"gains: only the AWGN channel is supported, whose gains are ones of shape ({frames}, 1)."
        )


def check_kind(samples: SampleArray, modulation: Modulation) -> None:
    if np.iscomplexobj(samples) != (modulation.rails == 2):
        needed, found = ("complex", "real") if modulation.rails == 2 else ("real", "complex")
        raise ValueError(f"{modulation.title} has {needed} samples, but X is {found}.")


def infer_modulation(setting: str, samples: SampleArray, bits: BitArray) -> Modulation:
    """The modulation that fits the samples' dtype and the two widths. It must be ``setting`` unless auto."""
    widths = f"X has {samples.shape[1]} samples a frame and y has {bits.shape[1]} bits"
    candidates = list(MODULATIONS.values()) if setting == "auto" else [modulation_named(setting)]
    for modulation in candidates:
        if bits.shape[1] == samples.shape[1] * modulation.bits_per_symbol:
            check_kind(samples, modulation)
            return modulation
    needs = ", ".join(f"{modulation.bits_per_symbol} for {modulation.title}" for modulation in candidates)
    raise ValueError(f"{widths}, but the bits for each sample must be {needs}.")
