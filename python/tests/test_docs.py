"""The docstrings and the manual's page run as they stand."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import boxspline


def test_docstrings():
    names = [f"boxspline.{module.name}" for module in pkgutil.iter_modules(boxspline.__path__)]
    results = [doctest.testmod(importlib.import_module(name)) for name in ["boxspline", *names]]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 30


def test_the_page(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    for name in ("python.png", "smooth.nc", "matched.fits"):
        assert (tmp_path / name).stat().st_size > 1000
