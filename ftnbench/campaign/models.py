"""Fitted networks on disk, as NumPy archives that hold no pickle."""

import json
import os
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import files

_FORMAT_VERSION = 1


class Learned(NamedTuple):
    """A detector's learned attributes, and the seconds that it took to learn them."""

    attributes: dict[str, Any]
    seconds: float


@dataclass(frozen=True)
class Models:
    """A folder with one file for each fit."""

    folder: Path

    def load(self, name: str) -> Learned | None:
        path = self.folder / f"{name}.npz"
        if not os.path.lexists(path):
            return None
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                manifest = json.loads(arrays["manifest"].item())
                if manifest["format_version"] <= _FORMAT_VERSION:
                    attributes = {key: _joined(part, arrays) for key, part in manifest["attributes"].items()}
                    return Learned(attributes, float(manifest["seconds"]))
            problem = "a newer ftnbench wrote it"
        except (OSError, EOFError, ValueError, TypeError, KeyError, zipfile.BadZipFile):
            problem = "it is damaged"
        files.set_aside(path, f"{path}: {problem}, so the network is trained again.")
        return None

    def save(self, name: str, learned: Learned) -> None:
        arrays: dict[str, Any] = {}
        attributes = {key: _parted(value, key, arrays) for key, value in learned.attributes.items()}
        manifest = {"format_version": _FORMAT_VERSION, "seconds": learned.seconds, "attributes": attributes}
        if os.path.lexists(self.folder) and not self.folder.is_dir():
            files.set_aside(self.folder, f"{self.folder} is not a folder.")
        with files.writing(self.folder):
            self.folder.mkdir(exist_ok=True)
        files.replace(
            self.folder / f"{name}.npz", lambda file: np.savez(file, manifest=json.dumps(manifest), **arrays)
        )


def _parted(value: object, name: str, arrays: dict[str, NDArray[Any]]) -> object:
    """The value as JSON can hold it. Its arrays move to ``arrays``, under names such as ``weights_.0``."""
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {"array": name}
    if isinstance(value, list | tuple):
        parts = [_parted(item, f"{name}.{index}", arrays) for index, item in enumerate(value)]
        return {"tuple": parts} if isinstance(value, tuple) else parts
    if isinstance(value, dict):
        return {"dict": {key: _parted(item, f"{name}.{key}", arrays) for key, item in value.items()}}
    return value.item() if isinstance(value, np.generic) else value


def _joined(part: object, arrays: Any) -> object:
    match part:
        case {"array": name}:
            return arrays[name]
        case {"tuple": parts}:
            return tuple(_joined(item, arrays) for item in parts)
        case {"dict": parts}:
            return {key: _joined(item, arrays) for key, item in parts.items()}
        case list():
            return [_joined(item, arrays) for item in part]
    return part
