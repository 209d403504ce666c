"""Finding a campaign, and reading its YAML."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from .._checks import SettingError, printable, suggestion
from .errors import CampaignError
from .extending import extended
from .proofreading import proofread
from .schema import validate
from .shipped import shipped_as, shipped_campaigns
from .source import CampaignLike, Source, value_at
from .text import Text, read_text

_MOST_BASES = 8


def read_source(campaign: CampaignLike) -> Source:
    """From a mapping, a path, or the name of a shipped campaign."""
    if isinstance(campaign, Mapping):
        return _with_base(Source(dict(campaign)), 0)
    path = _locate(Path(campaign), Path())
    return _with_base(_parse(path, read_text(path)), 0)


def _locate(name: Path, folder: Path) -> Path:
    path = folder / name
    try:
        if path.exists() and not path.is_dir():
            return path
    except OSError as error:
        raise CampaignError(f"{path}: cannot be read: {error.strerror}.") from None
    shipped = shipped_campaigns()
    if found := shipped_as(name, shipped):
        return found
    if path.is_dir():
        raise CampaignError(f"{path}: this is a folder, not a campaign file.")
    near = f"paper/{name.stem}" if name.parent.name == "paper" else name.stem
    raise CampaignError(f"{path}: there is no such file or shipped campaign. {suggestion(near, shipped)}")


def _with_base(source: Source, depth: int) -> Source:
    """With the content of the campaign that it extends, which must be valid by itself."""
    if (name := value_at(source.content, ("extends",))) is None:
        return source
    if not isinstance(name, str | os.PathLike):
        raise source.error(("extends",), "give one file, or the name of a shipped campaign.")
    if depth == _MOST_BASES:
        raise source.error(("extends",), f"these campaigns form a circle, or a chain of over {_MOST_BASES}.")
    try:
        path = _locate(Path(name), source.path.parent if source.path else Path())
        text = read_text(path)
    except CampaignError as error:
        raise source.error(("extends",), str(error)) from None
    base = _with_base(_parse(path, text), depth + 1)
    validate(base)
    try:
        content = extended(base.content, source.content)
    except SettingError as error:
        raise source.error(tuple(error.name.split(".")), error.problem) from None
    return replace(source, content=content, base=base, changes=source.content)


def _parse(path: Path, text: Text) -> Source:
    yaml = YAML(typ="safe", pure=True)
    try:
        tree = yaml.compose(text.content)
        if tree is None:
            return Source(None, path)
        proofread(Source(None, path, tree), text.guess)
        return Source(yaml.constructor.construct_document(tree), path, tree)
    except MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        problem = f"this is not valid YAML: {error.problem}."
    except ReaderError as error:
        line, problem = text.content.count("\n", 0, error.position), "it holds a control character."
    except CampaignError:
        raise
    except RecursionError:
        raise CampaignError(f"{path}: its lists or sections are nested too deeply.") from None
    except (YAMLError, ValueError, TypeError, KeyError, AssertionError) as error:
        raise CampaignError(f"{path}: this is not valid YAML: {' '.join(str(error).split())}") from None

    spaced = _with_spaces(text.content)
    if spaced != text.content:
        return _parse(path, text._replace(content=spaced))
    raise CampaignError(printable(f"{path}:{line + 1}: {_explained(text.content, line, problem)}"))


def _with_spaces(text: str) -> str:
    """The parser refuses tabs even where they indent nothing, and so leave no doubt."""
    return re.sub(
        r"(?m)^([ \t]*)([^#\s].*)?(.*)$",
        lambda line: (line[1] if line[2] else "") + f"{line[2] or ''}{line[3]}".replace("\t", " "),
        text,
    )


def _explained(text: str, number: int, problem: str) -> str:
    line = [*text.split("\n"), ""][number]
    key = re.match(r"[-\s]*(\w[\w -]{0,40}):", line)
    if re.match(r" *\t", line):
        problem = "this line is indented with a tab. Indent with spaces, not tabs."
    elif (odd := text.find("\N{NO-BREAK SPACE}")) >= 0 and (at := text.count("\n", 0, odd)) <= number:
        problem += f" Line {at + 1} holds a no-break space. Type a plain one."
    elif "mapping values are not allowed" in problem:
        problem += " Check the indentation, and put quotes around text that holds a colon."
    return f"{key[1]}: {problem}" if key else problem
