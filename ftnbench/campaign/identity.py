"""Which code decides a detector's counts: a user's own source, or a version of an installed package."""

import ast
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, NamedTuple

from .loaded_code import is_from_script, module_of, spec_of, spelled, text_digest, used_by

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
    return text_digest("\n".join(parts).encode()) if parts else None


def own_modules(kind: type[Any]) -> list[str]:
    """The user's modules that the class stands on: those that define it, and all that these import."""
    waiting = [base.__module__ for base in kind.__mro__]
    if is_from_script(kind):
        waiting += [module_of(value) for value in used_by(kind)]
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
    # A checkout has these beside the package, and a wheel within it.
    apart = (f"{_PACKAGE}.{name}" for name in ("campaigns", "data", "estimators"))
    specs = filter(None, map(spec_of, (_PACKAGE, *apart)))
    paths = {path for spec in specs for path in Path(str(spec.origin)).parent.rglob("*.py")}
    return text_digest("".join(sorted(text_digest(path.read_bytes()) for path in paths)).encode())


def _parts(kind: type[Any]) -> Iterator[str]:
    yield from (_sources[name].digest for name in own_modules(kind))
    package = kind.__module__.partition(".")[0]
    if is_from_script(kind):
        yield from map(spelled, used_by(kind))
    elif package != _PACKAGE and not _is_own(package):
        source = _source(kind.__module__)
        yield f"{getattr(sys.modules[package], '__version__', '')} {source and source.digest}"


def _is_own(name: str) -> bool:
    package = name.partition(".")[0]
    if package in ("", "__main__", _PACKAGE) or package in sys.stdlib_module_names:
        return False
    spec = spec_of(package)
    place = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
    libraries = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("platlib")]
    return bool(place) and not any(Path(str(place)).is_relative_to(library) for library in libraries)


def _source(name: str) -> _Source | None:
    spec = spec_of(name)
    if not (spec and spec.origin and Path(spec.origin).is_file()):
        return None
    if name not in _sources or _sources[name].spec is not spec:
        data = Path(spec.origin).read_bytes()
        _sources[name] = _Source(spec, text_digest(data), list(_imports(data, spec.parent or "")))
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
