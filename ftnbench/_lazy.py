"""A package's public names, imported on first use."""

from collections.abc import Callable, Mapping
from importlib import import_module


def lazy_names(
    package: str, homes: Mapping[str, str], listed: list[str]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """Its ``__getattr__`` and ``__dir__``, from the module in which each name lives."""

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name], package), name)

    return find, listed.copy
