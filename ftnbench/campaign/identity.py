"""Which code decides a detector's counts: a user's own source, or a version of an installed package."""

import ast
import dis
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

_PACKAGE = __name__.partition(".")[0]


class _Source(NamedTuple):
    spec: ModuleSpec  # a reload makes a new one
    digest: str
    imports: list[str]


# A file is read once for each import, so an edit counts from when its code is in use.
_sources: dict[str, _Source] = {}


def source_digest(*classes: type[Any]) -> str | None:
    """None for our own detectors, whose counts stay the same from release to release."""
    parts = [part for kind in classes for part in _parts(kind)]
    return _digest("\n".join(parts).encode()) if parts else None


def own_modules(kind: type[Any]) -> list[str]:
    """The user's modules that the class stands on: those that define it, and all that these import."""
    waiting = [base.__module__ for base in kind.__mro__]
    if _is_from_script(kind):
        waiting += [_module_of(value) for value in _used_by(kind)]
    found = set()
    while waiting:
        name = waiting.pop()
        if name not in found and _is_own(name) and (source := _source(name)):
            found.add(name)
            waiting += [*source.imports, name.rpartition(".")[0]]
    return sorted(found)


@cache
def package_digest() -> str:
    """Of our own source, to tell apart checkouts with the same version number."""
    specs = filter(None, map(_spec, (_PACKAGE, f"{_PACKAGE}.estimators")))
    paths = {path for spec in specs for path in Path(str(spec.origin)).parent.rglob("*.py")}
    return _digest("".join(sorted(_digest(path.read_bytes()) for path in paths)).encode())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()


def _parts(kind: type[Any]) -> Iterator[str]:
    yield from (_sources[name].digest for name in own_modules(kind))
    package = kind.__module__.partition(".")[0]
    if _is_from_script(kind):
        yield from map(_spelled, _used_by(kind))
    elif package != _PACKAGE and not _is_own(package):
        source = _source(kind.__module__)
        yield f"{getattr(sys.modules[package], '__version__', '')} {source and source.digest}"


def _spec(name: str) -> ModuleSpec | None:
    with suppress(Exception):  # it imports the module's parents, which are the user's code
        return find_spec(name)
    return None


def _is_own(name: str) -> bool:
    package = name.partition(".")[0]
    if package in ("", "__main__", _PACKAGE) or package in sys.stdlib_module_names:
        return False
    spec = _spec(package)
    place = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
    libraries = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("platlib")]
    return bool(place) and not any(Path(str(place)).is_relative_to(library) for library in libraries)


def _source(name: str) -> _Source | None:
    spec = _spec(name)
    if not (spec and spec.origin and Path(spec.origin).is_file()):
        return None
    if name not in _sources or _sources[name].spec is not spec:
        data = Path(spec.origin).read_bytes()
        _sources[name] = _Source(spec, _digest(data), list(_imports(data, spec.parent or "")))
    return _sources[name]


def _imports(source: bytes, package: str) -> Iterator[str]:
    """All that may name a module."""
    with suppress(SyntaxError, ValueError, ImportError):  # a compiled module, or an import that cannot run
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (module, *(f"{module}.{alias.name}" for alias in node.names))


# A script or a notebook also holds the campaign, whose edits must not count. So there the loaded code stands
# for the source: that of the class, and of what it uses.


def _module_of(value: object) -> str:
    return value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))


def _is_from_script(value: object) -> bool:
    return _module_of(value) == "__main__" or (isinstance(value, type) and not _spec(value.__module__))


def _used_by(kind: type[Any]) -> list[object]:
    found, opened = [], set()
    waiting: list[object] = [kind]
    while waiting:
        found.append(value := waiting.pop())
        if id(value) not in opened:
            opened.add(id(value))
            waiting += _references(value)
    return found


def _references(value: object) -> list[object]:
    if isinstance(value, type) and _is_from_script(value):
        named = {name: item for name, item in vars(value).items() if callable(item) or name[:2] != "__"}
        return [*value.__bases__, *named.values()]
    if isinstance(value, FunctionType) and _is_from_script(value):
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


def _spelled(value: object) -> str:
    if isinstance(value, CodeType):
        return repr((value.co_code, value.co_names))
    if isinstance(value, set | frozenset):
        return repr(sorted(map(_spelled, value)))
    if isinstance(value, np.ndarray):
        return _digest(value.tobytes())
    return repr(value) if isinstance(value, int | float | complex | str | bytes | np.generic) else ""
