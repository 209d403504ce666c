"""Finding detector classes. Built-in ones and users' own come by the same door."""

import importlib
import inspect
import sys
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from .._checks import SettingError, suggestion

_GROUP = "ftnbench.detectors"


def installed_detectors() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in sorted(entry_points(group=_GROUP), key=lambda entry: entry.name)}


def find_detector(name: str, folder: Path | None = None) -> tuple[str, type[Any]]:
    """The proper name and the class, from an entry point's name or ``module:Class``.

    The module is also looked for in ``folder``.
    """
    installed = {known.lower(): entry for known, entry in installed_detectors().items()}
    if ":" in name:
        entry = EntryPoint(name, name, _GROUP)
    elif name.lower() in installed:
        entry = installed[name.lower()]
    else:
        raise ValueError(f"no detector is named {name!r}. {suggestion(name, installed)}")

    if ":" in name and folder and str(folder) not in sys.path:
        sys.path.append(str(folder))
        importlib.invalidate_caches()
    try:
        found = entry.load()
    except Exception as error:  # importing runs the user's code
        raise ValueError(f"{name!r} cannot be loaded: {describe(error)}") from error
    if not (isinstance(found, type) and all(callable(getattr(found, m, None)) for m in ("fit", "predict"))):
        raise ValueError(f"{name!r} is not a class with the methods fit and predict.")
    return entry.name, found


def parameters(detector: type[Any]) -> dict[str, Any]:
    """The constructor's named parameters and their defaults."""
    signature = inspect.signature(detector).parameters
    return {
        name: p.default
        for name, p in signature.items()
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
    }


def describe(error: BaseException) -> str:
    """A detector's own error, on one line."""
    text = str(error) if isinstance(error, SettingError) else f"{type(error).__name__}: {error}"
    return " ".join(text.encode(errors="backslashreplace").decode().split())
