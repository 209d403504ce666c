"""Users' arrays, in any form, to the arrays that kernels take."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._types import BitArray, FloatArray

#: Far above any signal, and low enough that sums of a few stay within float32.
LARGEST = 1e30


def as_numbers(name: str, values: ArrayLike) -> NDArray[Any]:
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


def first_entry(name: str, array: NDArray[Any], where: NDArray[np.bool_]) -> str:
    index = tuple(int(i) for i in np.argwhere(where)[0])
    return f"{name}[{', '.join(map(str, index))}] is {array[index]}"


def as_bits(name: str, given: NDArray[Any]) -> BitArray:
    if (wrong := (given != 0) & (given != 1)).any():
        hint = f" For symbols +1 and -1, pass (1 - {name}) // 2." if np.isin(given, (-1, 1)).all() else ""
        raise ValueError(f"{name} must hold bits, 0 or 1, but {first_entry(name, given, wrong)}.{hint}")
    return np.ascontiguousarray(given.real, np.int8)


def as_llrs(name: str, given: NDArray[Any]) -> FloatArray:
    """Infinite ones, for bits that are known, become merely overwhelming."""
    if given.dtype.kind == "c":
        raise ValueError(f"{name} must hold a real LLR for each bit, but is complex.")
    if not -LARGEST <= float(given.min(initial=0)) <= float(given.max(initial=0)) <= LARGEST:
        if np.isnan(given).any():
            raise ValueError(f"{name} contains NaN: {first_entry(name, given, np.isnan(given))}.")
        given = np.clip(given, np.float32(-LARGEST), np.float32(LARGEST))
    return np.require(given, np.float32, ("C", "W"))
