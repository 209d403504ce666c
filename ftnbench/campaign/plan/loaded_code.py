"""All that a user's class reads and that no source file states.

A script or notebook also holds the campaign, whose edits must not count, so its loaded code stands for its
source. In a module, only what differs from the file counts: values that were computed, or set after import.
"""

import copyreg
import dis
import hashlib
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from .source_files import PACKAGE, SourceFile, code_text, is_own, nested_code, source_file, spec_of

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
# Code that uses one of these can read anything.
_OPEN_BUILTINS, _OPEN_ATTRIBUTES = {"eval", "exec", "globals", "__import__"}, {"argv", "import_module"}
_MOST_VALUES = 10**6


class UnreadableError(Exception):
    """Something that the class uses may have changed unseen. The message says what."""


def _home(value: object) -> str:
    """The name of the module that defines a class or function."""
    is_function = isinstance(value, FunctionType)
    return str(value.__globals__.get("__name__") if is_function else getattr(value, "__module__", ""))  # type: ignore[attr-defined]


def _is_script(module: str) -> bool:
    return module == "__main__" or not (spec_of(module) or spec_of(module.partition(".")[0]))


def _definitions(value: object) -> list[Any]:
    """The class or function that a value is, or those that it wraps."""
    if isinstance(value, type | FunctionType):
        return [value]
    if isinstance(value, property):
        return [part for part in (value.fget, value.fset) if part]
    home = _home(type(value))
    is_wrapper = not (_is_script(home) or is_own(home)) and hasattr(value, "__wrapped__")
    return _definitions(value.__wrapped__) if is_wrapper else []  # type: ignore[attr-defined]


class LoadedCode:
    """Reads classes, and follows every name that their code uses.

    Attributes
    ----------
    words : what it found that no file states, in a repeatable order
    modules : all that it met
    built_ins : ftnbench's own classes among them
    """

    def __init__(self) -> None:
        self.words: list[str] = []
        self.modules: set[str] = set()
        self.built_ins: set[type[Any]] = set()
        self._name = ""
        # The objects are kept, so that no other gets the same id.
        self._seen: dict[object, tuple[int, object]] = {}

    def read(self, kind: type[Any]) -> None:
        try:
            self._definition(kind)
        except RecursionError:
            raise UnreadableError(f"it uses {self._name}, which is nested too deeply to compare") from None

    def _is_new(self, key: object, value: object) -> bool:
        if len(self._seen) > _MOST_VALUES:
            raise UnreadableError(f"it uses {self._name}, which is too large to compare")
        return self._seen.setdefault(key, (count := len(self._seen), value))[0] == count

    def _definition(self, value: type[Any] | FunctionType) -> None:
        if not self._is_new(("definition", id(value)), value):
            return
        self.modules.add(home := _home(value))
        if home.partition(".")[0] == PACKAGE and isinstance(value, type):
            self.built_ins.add(value)
        if not (_is_script(home) or is_own(home)):  # a library's, but it may decorate the user's
            for inner in _definitions(getattr(value, "__wrapped__", None)):
                self._definition(inner)
        elif isinstance(value, type):
            self._class(value, None if _is_script(home) else source_file(home))
        else:
            self._function(value, None if _is_script(home) else source_file(home))

    def _class(self, kind: type[Any], file: SourceFile | None) -> None:
        for base in kind.__bases__:
            self._binding(file, base.__name__, base)
        for name, value in vars(kind).items():
            is_machinery = name == "_abc_impl" or (
                name.startswith("__") and not isinstance(value, FunctionType)
            )
            if not is_machinery and (
                file is None or name.encode() in file.data or isinstance(value, FunctionType)
            ):
                self._binding(file, name, value)

    def _function(self, function: FunctionType, file: SourceFile | None) -> None:
        text, codes = code_text(function.__code__), list(nested_code(function.__code__))
        if file is None or text not in file.functions:
            self.words.append(text)
        texts = {value for code in codes for value in code.co_consts if isinstance(value, str)}
        names = sorted(texts.union(*(code.co_names for code in codes)))
        steps = [(step.opname, step.argval) for code in codes for step in dis.get_instructions(code)]
        used = dict.fromkeys(name for operation, name in steps if operation in ("LOAD_GLOBAL", "LOAD_NAME"))
        open_builtins = _OPEN_BUILTINS & (used.keys() - function.__globals__.keys())
        if unseen := open_builtins | (_OPEN_ATTRIBUTES & set(names)):
            raise UnreadableError(f"{function.__qualname__} uses {min(unseen)}, so it may read anything")

        for name in filter(function.__globals__.__contains__, used):
            self._binding(file, name, function.__globals__[name], names)
        for name, value in _carried(function):
            self._binding(file, name, value, names)
        for value in [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]:
            if file is None or not file.has_default(value):
                self._value(value)
        for name in (name for operation, name in steps if operation == "IMPORT_NAME"):
            self.modules.update([name, *(f"{name}.{each}" for each in codes[0].co_names)])
            if name in sys.modules:
                self._module(sys.modules[name], names)
        if {"environ", "getenv"} & set(names):  # we set Keras's backend ourselves, and it counts apart
            self.words += [
                f"{name}={os.environ[name]}" for name in sorted(texts & os.environ.keys() - {"KERAS_BACKEND"})
            ]

    def _module(self, module: ModuleType, names: Iterable[str]) -> None:
        """Read a module's attributes that have one of these names."""
        self.modules.add(home := module.__name__)
        if home == "__main__" or is_own(home) or home.partition(".")[0] == PACKAGE:
            file = source_file(home) if is_own(home) else None
            for name in names:
                value = (
                    getattr(module, name, module)
                    if home.partition(".")[0] == PACKAGE
                    else vars(module).get(name, module)
                )
                if name.startswith("__") or value is module or not self._is_new((home, name, *names), value):
                    continue
                if home.partition(".")[0] != PACKAGE:
                    self._binding(file, name, value, names)
                elif isinstance(value, ModuleType):
                    self._module(value, names)
                elif isinstance(value, type):
                    self.built_ins.add(value)

    def _binding(self, file: SourceFile | None, name: str, value: object, names: Iterable[str] = ()) -> None:
        """Read a name's value, unless the file states it. ``names`` may be attributes, if it is a module."""
        if file and (name in file.tallies or file.states(name, value)):
            return
        self._name = name
        if isinstance(value, ModuleType):
            self.words += [] if file else [f"{name}={value.__name__}"]
            self._module(value, names)
        elif file and (parts := _definitions(value)) and all(part.__name__ == name for part in parts):
            for part in parts:
                self._definition(part)
        elif not (file and isinstance(value, np.ufunc | type(len)) and value.__name__ == name):
            self.words.append(name)
            self._value(value)

    def _value(self, value: Any) -> None:
        kind = type(value)
        if kind in _PLAIN:
            self.words.append(repr(value))
        elif not self._is_new(id(value), value):
            self.words.append(f"as {self._seen[id(value)][0]}")
        elif kind is np.ndarray and not value.dtype.hasobject:
            self.words.append(f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}")
        elif isinstance(value, ModuleType):
            self.words.append(value.__name__)
            self._module(value, sorted(vars(value)))
        elif parts := _definitions(value):
            self.words += [kind.__name__, *(f"{_home(part)}.{part.__qualname__}" for part in parts)]
            for part in parts:
                self._definition(part)
                if isinstance(part, FunctionType) and not (_is_script(_home(part)) or is_own(_home(part))):
                    self._value([value for _, value in _carried(part)] if part.__closure__ else None)
        else:
            contents = self._contents(value)
            self.words.append(f"{kind.__name__} of {len(contents)}")
            for item in contents:
                self._value(item)

    def _contents(self, value: Any) -> list[object]:
        """The values that a container or an object is made of. For an object, pickle knows them."""
        kind = type(value)
        if kind in (list, tuple):
            return list(value)
        if kind in (dict, MappingProxyType):
            return [*value, *value.values()]
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, CodeType):
            return [code_text(value)]
        if isinstance(value, _LOCKS):
            return []
        with suppress(Exception):  # a tensor, whose pickle would hold its address
            if hasattr(kind, "__dlpack__") and not isinstance(value, np.ndarray):
                return [np.asarray(value.detach() if hasattr(value, "detach") else value)]
        try:
            parts = (
                copyreg.dispatch_table[kind](value)
                if kind in copyreg.dispatch_table
                else value.__reduce_ex__(4)
            )
            if isinstance(parts, str):  # the name of a library's object
                return [getattr(value, "__module__", None), parts]
            return [kind, *(list(part) if isinstance(part, Iterator) else part for part in parts)]
        except Exception:  # from the user's code
            raise UnreadableError(
                f"it uses {self._name}, in which a {kind.__name__} cannot be compared"
            ) from None


def _carried(function: FunctionType) -> Iterator[tuple[str, object]]:
    """The variables that a function closes over, and its attributes."""
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            yield (name if name != "__class__" else cell.cell_contents.__name__), cell.cell_contents
    yield from vars(function).items()
