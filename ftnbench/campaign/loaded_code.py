"""The code of a class from a script or a notebook, and of all that it uses.

Such a file also holds the campaign, whose edits must not count. So the loaded code stands for its source.
"""

import dis
import hashlib
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def text_digest(data: bytes) -> str:
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()


def spec_of(name: str) -> ModuleSpec | None:
    with suppress(Exception):  # it imports the module's parents, which are the user's code
        return find_spec(name)
    return None


def module_of(value: object) -> str:
    return value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))


def is_from_script(value: object) -> bool:
    return module_of(value) == "__main__" or (isinstance(value, type) and not spec_of(value.__module__))


def used_by(kind: type[Any]) -> list[object]:
    found, opened = [], set()
    waiting: list[object] = [kind]
    while waiting:
        found.append(value := waiting.pop())
        if id(value) not in opened:
            opened.add(id(value))
            waiting += _references(value)
    return found


def _references(value: object) -> list[object]:
    if isinstance(value, type) and is_from_script(value):
        named = {name: item for name, item in vars(value).items() if callable(item) or name[:2] != "__"}
        return [*value.__bases__, *named.values()]
    if isinstance(value, FunctionType) and is_from_script(value):
        steps = (step for code in _codes(value.__code__) for step in dis.get_instructions(code))
        used = [value.__globals__.get(step.argval) for step in steps if step.opname == "LOAD_GLOBAL"]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, *used, *cells, value.__defaults__, value.__kwdefaults__]
    if isinstance(value, CodeType):
        return list(value.co_consts)
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return [*value, *value.values()]
    return [value.__wrapped__] if hasattr(value, "__wrapped__") else []


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def spelled(value: object) -> str:
    if isinstance(value, CodeType):
        return repr((value.co_code, value.co_names))
    if isinstance(value, set | frozenset):
        return repr(sorted(map(spelled, value)))
    if isinstance(value, np.ndarray):
        return text_digest(value.tobytes())
    return repr(value) if isinstance(value, int | float | complex | str | bytes | np.generic) else ""
