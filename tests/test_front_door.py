"""The public interface is documented, its examples run, and the app goes through it."""

import ast
import doctest
import inspect
import re
from collections import Counter
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest

import crosstalk
from crosstalk import unstable
from crosstalk_app.page.update import ControlState, PageReply, PageRequest

ROOT = Path(__file__).resolve().parents[1]
PUBLIC = {
    name: value
    for module in (crosstalk, crosstalk.diagnosis)
    for name in module.__all__
    if callable(value := getattr(module, name))
}


def nodes(folder):
    return [n for p in (ROOT / folder).rglob("*.py") for n in ast.walk(ast.parse(p.read_bytes()))]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_explained_and_its_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value = PUBLIC[name]
    assert not value.__doc__.startswith(f"{name}("), "this is a dataclass's own docstring"
    if inspect.isfunction(value):
        assert ">>>" in value.__doc__
        assert [it for it in inspect.signature(value).parameters if it not in value.__doc__] == []
    for member, it in vars(value).items():
        if not member.startswith("_") and isinstance(it, property | cached_property | type(nodes)):
            assert it.__doc__, member
    runner, said = doctest.DocTestRunner(), []
    names = {"crosstalk": crosstalk, "np": np, **PUBLIC}
    for test in doctest.DocTestFinder().find(value, name, globs=names):
        runner.run(test, out=said.append)
    assert not said, "".join(said)


@pytest.mark.slow
def test_the_app_imports_only_listed_names_and_few_unstable_ones():
    doors = {it.__name__: it for it in (crosstalk, crosstalk.diagnosis, crosstalk.typing, unstable)}
    imported = {
        (node.module, alias.name)
        for node in nodes("app")
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "crosstalk"
        for alias in node.names
    }
    assert {(door, name) for door, name in imported if name not in doors[door].__all__} == set()
    assert {name for door, name in imported if door == unstable.__name__} == set(unstable.__all__)
    assert len(unstable.__all__) < 25


@pytest.mark.slow
def test_one_word_names_one_class():
    classes = (n for n in nodes("core") + nodes("app") if isinstance(n, ast.ClassDef))
    counts = Counter(node.name.lstrip("_") for node in classes)
    assert [name for name, count in counts.items() if count > 1] == []


@pytest.mark.parametrize("kind", [PageRequest, PageReply, ControlState])
def test_the_script_and_the_server_describe_the_same_fields(kind):
    script = (ROOT / "assets" / "page.js").read_text(encoding="utf-8")
    described = script.split(f"@typedef {{object}} {kind.__name__}")[1].split("*/")[0]
    fields = re.findall(r"@property \{.*\} (\[?)(\w+)", described)
    assert {name for _, name in fields} == set(kind.__annotations__)
    optional = {name for bracket, name in fields if bracket}
    assert optional == getattr(kind, "__optional_keys__", set())
