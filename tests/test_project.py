"""The examples, the packaging and the layering."""

import ast
import configparser
import doctest
import importlib
import re
import sys
from pathlib import Path

import pytest

from ftnbench.campaign.plan import load_plan

ROOT = Path(__file__).parents[1]
SOURCES = sorted([*ROOT.glob("ftnbench/**/*.py"), *ROOT.glob("estimators/*.py")])

# A layer may import those that come before it.
LAYERS = ["kernels", "coding", "link", "analysis", "receiver", "report", "campaign", "commands", "estimators"]


def installed_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts if parts[0] == "ftnbench" else ("ftnbench", *parts)).removesuffix(".__init__")


@pytest.mark.parametrize(
    "name", [installed_name(path) for path in SOURCES if ">>>" in path.read_text("utf-8")]
)
def test_docstring_examples(name):
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted > failed == 0


def test_the_readmes_example_runs_as_a_script(python):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    cnn, bcjr = map(float, python(example).split())
    assert 1e-4 < bcjr < cnn < 4e-4


@pytest.mark.parametrize("page", ["analysis", "coding", "costs", "fading", "own-detector"])
def test_the_manuals_examples_run(page, capsys):
    (example,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / f"{page}.md").read_text("utf-8"), re.DOTALL
    )
    exec(example, {})
    assert len(capsys.readouterr().out.splitlines()) == example.count("print(")


def test_the_manuals_campaign_is_valid(tmp_path):
    (example,) = re.findall(
        r"```yaml\n(.*?)```", (ROOT / "docs" / "campaigns.md").read_text("utf-8"), re.DOTALL
    )
    (tmp_path / "study.yaml").write_text(example)
    assert len(load_plan(tmp_path / "study.yaml").contenders) == 6


@pytest.mark.parametrize("path", sorted(ROOT.glob("[bce]*/**/*.yaml")), ids=lambda path: path.name)
def test_every_campaign_in_the_tree_is_valid(path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    assert load_plan(path).points


def test_the_manuals_links_lead_somewhere():
    for page in ROOT / "README.md", *ROOT.glob("docs/*.md"):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_wheel_would_hold_every_package():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    found = [path for path in [*SOURCES, *ROOT.glob("[cd]a*/**/__init__.py")] if path.name == "__init__.py"]
    assert set(setup["options"]["packages"].split()) == set(map(installed_name, found))


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_run_one_way(layer):
    later = set(LAYERS[LAYERS.index(layer) + 1 :])
    for path in (ROOT / "ftnbench" / layer).glob("*.py"):
        imports = [
            node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)
        ]
        assert not later & {part for node in imports for part in (node.module or "").split(".")}, path
