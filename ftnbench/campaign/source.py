"""Finding and reading a campaign, and saying where in it a fault lies."""

import codecs
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeAlias

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from .._checks import suggestion

#: The path of keys and indices to a value, such as ``("detectors", 1, "params")``.
Key: TypeAlias = tuple[str | int, ...]
CampaignLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class CampaignError(ValueError):
    """A campaign that cannot run as written. Each line of the message is one fault."""


@dataclass(frozen=True)
class Source:
    """A campaign's raw content and, if it came from a file, where each part stands."""

    content: Any
    path: Path | None = None
    tree: Node | None = None

    def error(self, key: Key, problem: str) -> CampaignError:
        return self.errors([(key, problem)])

    def errors(self, faults: Iterable[tuple[Key, str]]) -> CampaignError:
        return CampaignError("\n".join(self._describe(key, problem) for key, problem in faults))

    def _describe(self, key: Key, problem: str) -> str:
        line, spelled = self._find(key)
        place = f"{self.path}:{line}" if self.path else ""
        return ": ".join(part for part in (place, spelled, problem) if part)

    def _find(self, key: Key) -> tuple[int, str]:
        """The line of as much of the key as the file has, and the key as the user wrote it."""
        node, line, spelled = self.tree, 0, ""
        for part in key:
            if isinstance(part, int):
                if node is not None and not isinstance(node, SequenceNode):
                    continue  # a single value that stands for a list
                spelled += f"[{part}]"
                if node is not None and part < len(node.value):
                    node = node.value[part]
                    line = node.start_mark.line
            else:
                spelled += f".{part}"
                for name, value in node.value if isinstance(node, MappingNode) else ():
                    if name.value == part:
                        node, line = value, name.start_mark.line
        return line + 1, spelled.removeprefix(".")


def shipped_campaigns() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(str(files("ftnbench.campaigns"))).glob("*.yaml"))}


def read_source(campaign: CampaignLike) -> Source:
    """From a mapping, a path, or the name of a shipped campaign."""
    if isinstance(campaign, Mapping):
        return Source(dict(campaign))
    path = _locate(Path(campaign))
    text = _read_text(path)
    try:
        return Source(YAML(typ="safe", pure=True).load(text), path, YAML(typ="safe", pure=True).compose(text))
    except MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = " Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else ""
        raise CampaignError(f"{path}:{line}: this is not valid YAML: {error.problem}.{hint}") from None
    except (YAMLError, ValueError, TypeError, RecursionError) as error:
        raise CampaignError(f"{path}: this is not valid YAML: {' '.join(str(error).split())}") from None


def _locate(path: Path) -> Path:
    if path.exists() and not path.is_dir():
        return path
    shipped = shipped_campaigns()
    if str(path) in shipped:
        return shipped[str(path)]
    if path.is_dir():
        raise CampaignError(f"{path}: this is a folder, not a campaign file.")
    raise CampaignError(
        f"{path}: there is no such file or shipped campaign. {suggestion(path.stem, shipped)}"
    )


def _read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise CampaignError(f"{path}: cannot be read: {error.strerror}.") from None
    encoding = next((name for mark, name in _MARKED_ENCODINGS.items() if data.startswith(mark)), "utf-8-sig")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise CampaignError(f"{path}:{line}: the text is in an unknown encoding. Save it as UTF-8.") from None
