"""The docstrings of the public names: their examples run, and `help` shows them plainly."""

import doctest
import inspect
import pydoc
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import pymhd

PACKAGE = Path(pymhd.__file__).parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]
PUBLIC = [
    pytest.param(getattr(package, name), id=f"{package.__name__}.{name}")
    for package in (pymhd, pymhd.problems, pymhd.inspection, pymhd.fem)
    for name in package.__all__
    if not inspect.ismodule(getattr(package, name))
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(import_module(name), globs={"pymhd": pymhd, "np": np})
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("public", PUBLIC)
def test_help_has_an_example_and_no_expanded_aliases(public):
    assert ">>>" in public.__doc__
    assert "numpy.ndarray[" not in pydoc.render_doc(public, renderer=pydoc.plaintext)
