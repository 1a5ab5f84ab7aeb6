"""Conventions of the project as a whole."""

import ast
import re
import tomllib
from pathlib import Path

import pytest

import hybridsim

ROOT = Path(__file__).parent.parent
BELOW = {"automata": set(), "specs": {"automata"}, "plants": {"automata"}, "controllers": {"automata"}}


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in (ROOT / "hybridsim").rglob("__init__.py")}
    assert set(listed) == found | {f"hybridsim.{folder}" for folder in BELOW}


@pytest.mark.parametrize("folder", BELOW)
def test_lower_layers_import_only_the_language(folder):
    nodes = [node for path in (ROOT / folder).glob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))]
    modules = [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom) and node.level != 1]
    ours = {[*module.split("."), ""][1] for module in modules if module.startswith("hybridsim")}
    assert ours <= {folder, *BELOW[folder]}


def test_every_public_name_is_documented():
    words = set(re.findall(r"`(\w+)", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")))
    assert [name for name in hybridsim.__all__ if name not in words or not getattr(hybridsim, name).__doc__] == []
