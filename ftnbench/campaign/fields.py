"""The kinds of value that a campaign holds, each read as people write it."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from .._checks import CONTROL_CHARACTER, check_integer, check_real, spelled_numbers
from ..link.snr import LOWEST_DB

_T = TypeVar("_T")

_HIGHEST_DB = 300
_MOST_SNRS = 10_000


def _number(value: object) -> float:
    return check_real("", spelled_numbers(value), -np.inf)


def whole(low: int, high: float = np.inf) -> PlainValidator:
    return PlainValidator(lambda value: check_integer("", spelled_numbers(value), low, high))


def _as_list(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _without_repeats(values: list[_T]) -> list[_T]:
    return [value for index, value in enumerate(values) if value not in values[:index]]


def _decibels(value: object) -> float:
    return check_real("", spelled_numbers(value), LOWEST_DB, _HIGHEST_DB) + 0.0  # no negative zero


def _expand_range(value: object) -> object:
    """``{start, stop, step}`` as a list. Decimal arithmetic keeps 0.3 as typed, and so the last point."""
    if not isinstance(value, Mapping):
        return value
    if not {"start", "stop"} <= value.keys() <= {"start", "stop", "step"}:
        raise ValueError(f"a range has the keys start, stop and step, not {', '.join(map(str, value))}.")
    start, stop, step = (Decimal(repr(_number(value.get(key, 1)))) for key in ("start", "stop", "step"))
    if step == 0 or (stop - start) / step < 0:
        raise ValueError(f"steps of {step} never lead from {start} to {stop}.")
    count = int((stop - start) / step + Decimal("1e-9")) + 1
    if count > _MOST_SNRS:
        raise ValueError(f"this range has more than {_MOST_SNRS:,} points. Take a larger step.")
    return [float(start + index * step) for index in range(count)]


def _label(text: str) -> str:
    if not text.strip() or CONTROL_CHARACTER.search(text):
        raise ValueError(f"{text!r} is empty or holds a control character.")
    return text


def _file_stem(text: str) -> str:
    if re.search(r'[/\\:*?"<>|]', text) or text.startswith(".") or len(text.encode()) > 200:
        raise ValueError(f"{text!r} cannot name a file in the output folder. Use letters, digits, - and _.")
    return text


Number: TypeAlias = Annotated[float, PlainValidator(_number)]
Count: TypeAlias = Annotated[int, whole(1)]
Label: TypeAlias = Annotated[str, AfterValidator(_label)]
FileStem: TypeAlias = Annotated[Label, AfterValidator(_file_stem)]

#: A list, or a single value in place of one.
OneOrMore: TypeAlias = Annotated[list[_T], Field(min_length=1), BeforeValidator(_as_list)]
#: The values that a grid takes along one key.
Axis: TypeAlias = Annotated[OneOrMore[_T], AfterValidator(_without_repeats)]

_Decibels: TypeAlias = Annotated[Any, PlainValidator(_decibels)]
Snrs: TypeAlias = Annotated[OneOrMore[_Decibels], BeforeValidator(_expand_range)]
