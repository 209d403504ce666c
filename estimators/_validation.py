"""Users' arrays, in any form, to the arrays that kernels take."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ftnbench._types import BitArray, FloatArray, SampleArray
from ftnbench.link.modulation import MODULATIONS, Modulation, modulation_named

# Far above any signal, and low enough that sums of a few stay within float32.
_LARGEST = 1e30


def _numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    if hasattr(values, "toarray"):
        raise TypeError(f"{name} is sparse, which is not supported. Pass {name}.toarray().")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} has rows of different lengths.") from error
    if array.dtype == object:
        array = np.array(array.tolist())
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must hold numbers, but holds {array.dtype}.")
    return array


def _first(name: str, array: NDArray[Any], where: NDArray[np.bool_]) -> str:
    index = tuple(int(i) for i in np.argwhere(where)[0])
    return f"{name}[{', '.join(map(str, index))}] is {array[index]}"


def check_samples(X: ArrayLike) -> SampleArray:
    """A C-ordered (rows, samples) array of float32 or complex64."""
    given = _numbers("X", X)
    if given.ndim != 2:
        hint = " For one frame, pass X.reshape(1, -1)." if given.ndim == 1 else ""
        raise ValueError(f"X must have shape (frames, samples), but has shape {given.shape}.{hint}")
    if given.size == 0:
        raise ValueError(f"X is empty: it has shape {given.shape}.")
    with np.errstate(over="ignore"):
        samples = np.ascontiguousarray(given, np.complex64 if given.dtype.kind == "c" else np.float32)
    parts = samples.view(np.float32)
    if not (parts.min() >= -_LARGEST and parts.max() <= _LARGEST):
        if np.isnan(given).any():
            raise ValueError(f"X contains NaN: {_first('X', given, np.isnan(given))}.")
        too_large = ~(np.abs(samples) <= _LARGEST)
        raise ValueError(
            f"X contains infinity or a value beyond {_LARGEST}: {_first('X', given, too_large)}."
        )
    return samples


def check_bits(y: ArrayLike, rows: int) -> BitArray:
    if y is None:
        raise ValueError("A detector requires y to be passed, but the target y is None. Give the bits sent.")
    given = _numbers("y", y)
    if given.ndim != 2:
        raise ValueError(f"y must have shape (frames, bits), but has shape {given.shape}.")
    if len(given) != rows:
        raise ValueError(f"X has {rows} rows, but y has {len(given)}.")
    if (wrong := (given != 0) & (given != 1)).any():
        hint = " For symbols +1 and -1, pass (1 - y) // 2." if np.isin(given, (-1, 1)).all() else ""
        raise ValueError(f"y must hold bits, 0 or 1, but {_first('y', given, wrong)}.{hint}")
    return np.ascontiguousarray(given.real, np.int8)


def check_prior(prior: ArrayLike, shape: tuple[int, ...]) -> FloatArray:
    """LLRs of the given shape. Infinite ones, for bits that are known, become merely overwhelming."""
    given = _numbers("prior", prior)
    if given.shape != shape or given.dtype.kind == "c":
        raise ValueError(f"prior must hold a real LLR for each bit, in shape {shape}, not {given.shape}.")
    if np.isnan(given).any():
        raise ValueError(f"prior contains NaN: {_first('prior', given, np.isnan(given))}.")
    return np.asarray(np.clip(given.astype(float), -_LARGEST, _LARGEST), np.float32)


def check_no_fading(gains: ArrayLike | None, frames: int) -> None:
    if gains is None:
        return
    given = _numbers("gains", gains)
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
