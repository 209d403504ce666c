"""Finding detector classes. Built-in ones and users' own come by the same door."""

import importlib
import inspect
import re
import sys
from collections.abc import Mapping
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from .._checks import SettingError, UnsupportedLinkError, suggestion

_GROUP = "ftnbench.detectors"


def installed_detectors() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in sorted(entry_points(group=_GROUP), key=lambda entry: entry.name)}


def find_detector(name: str, folder: Path | None = None) -> tuple[str, type[Any]]:
    """The proper name and the class, from an entry point's name or ``module:Class``.

    The module is also looked for in ``folder``.
    """
    installed = {known.lower(): entry for known, entry in installed_detectors().items()}
    if ":" in name:
        if not re.fullmatch(r"[\w.]+:[\w.]+", name):
            raise ValueError(f"{name!r} is not of the form module:Class.")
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


def make_estimator(entry: object, folder: Path | None = None) -> Any:
    """The value of a parameter named ``estimator``, from ``module:Class`` or ``{type: ..., params: ...}``."""
    settings = {"type": entry} if isinstance(entry, str) else entry
    if not (isinstance(settings, Mapping) and {"type"} <= settings.keys() <= {"type", "params"}):
        raise SettingError("estimator", f"give module:Class, or the keys type and params, not {entry!r}.")
    try:
        return find_detector(str(settings["type"]), folder)[1](**settings.get("params", {}))
    except Exception as error:  # from the user's code
        raise SettingError("estimator", str(error)) from error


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
    is_ours = isinstance(error, SettingError | UnsupportedLinkError)
    text = str(error) if is_ours else f"{type(error).__name__}: {error}"
    return " ".join(text.encode(errors="backslashreplace").decode().split())
