"""The docstrings and the manual's page run as they stand."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import boxspline


def test_docstrings():
    names = [module.name for module in pkgutil.walk_packages(boxspline.__path__, "boxspline.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in ["boxspline", *names]]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 30


def run(name):
    page = (Path(__file__).parents[2] / "docs" / name).read_text(encoding="utf-8")
    made = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), made)
    return made


def test_the_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("python.md")
    for name in ("python.png", "matched.fits"):
        assert (tmp_path / name).stat().st_size > 1000


def test_the_page_on_volumes():
    made = run("volumes.md")
    assert made["layers"].std() < made["cube"].std() / 4


def test_the_pages_on_uneven_samples_and_on_variance():
    assert run("uneven.md")["smooth"].dims == ("month", "lat", "lon")
    assert run("variance.md")["variance"].max() < 1
