"""Which code decides a detector's counts: a user's source, the values that it reads, and packages."""

import sys
import uuid
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from .loaded_code import LoadedCode, UnreadableError
from .source_files import PACKAGE, REQUIRED, is_own, own_files, place_of, source_file, spec_of, text_digest


class Code(NamedTuple):
    #: None for our own detectors, which have a revision instead.
    digest: str | None
    #: Why it cannot be sure of the code. The digest is then one that no other run has.
    doubt: str | None
    uses_keras: bool
    #: Our classes that it is or uses.
    built_ins: frozenset[type[Any]]
    #: The user's modules, which a cluster's workers may not have.
    own_modules: frozenset[str]


def code_of(*classes: type[Any]) -> Code:
    parts, doubt = [], None
    modules, own, built_ins = set[str](), set[str](), set[type[Any]]()
    for kind in classes:
        loaded = LoadedCode()
        try:
            loaded.read(kind)
        except UnreadableError as error:
            doubt, loaded.words = str(error), [uuid.uuid4().hex]
        files = own_files([*(base.__module__ for base in kind.__mro__), *loaded.modules])
        parts += [*(file.digest for file in files.values()), *loaded.words]
        package = kind.__module__.partition(".")[0]
        if _is_installed(package) and (file := source_file(kind.__module__)):
            parts.append(f"{getattr(sys.modules[package], '__version__', '')} {file.digest}")
            modules.update(file.imports if package not in REQUIRED else ())
        modules.update(loaded.modules, *(file.imports for file in files.values()))
        own.update(files)
        built_ins |= loaded.built_ins
    packages = {name.partition(".")[0] for name in modules}
    parts += map(_installed_digest, sorted(filter(_is_installed, packages - REQUIRED)))
    uses_keras = "keras" in packages or any(hasattr(kind, "epochs") for kind in built_ins)
    digest = text_digest("\n".join(parts).encode(errors="backslashreplace")) if parts else None
    return Code(digest, doubt, uses_keras, frozenset(built_ins), frozenset(own))


def _is_installed(package: str) -> bool:
    is_other = package not in ("__main__", PACKAGE, *sys.stdlib_module_names) and not is_own(package)
    return is_other and place_of(package) is not None


def _installed_digest(package: str) -> str:
    """A hash of a package's files. Its version would miss a user's package that was installed again."""
    place = Path(str(place_of(package)))
    return _folder_digest(place, place.stat().st_mtime_ns if place.exists() else 0)


@cache
def _folder_digest(place: Path, _modified: int) -> str:
    sources = sorted(place.rglob("*.py")) if place.is_dir() else [place] * place.is_file()
    sizes = sorted(path.stat().st_size for pattern in ("*.so", "*.pyd") for path in place.rglob(pattern))
    return text_digest(repr([*(text_digest(path.read_bytes()) for path in sources), sizes]).encode())


@cache
def package_digest() -> str:
    """A hash of ftnbench's source, which tells apart checkouts with the same version number."""
    # A checkout has these beside the package, and a wheel within it.
    apart = (f"{PACKAGE}.{name}" for name in ("campaigns", "data", "estimators"))
    specs = filter(None, map(spec_of, (PACKAGE, *apart)))
    paths = {path for spec in specs for path in Path(str(spec.origin)).parent.rglob("*.py")}
    return text_digest("".join(sorted(text_digest(path.read_bytes()) for path in paths)).encode())
