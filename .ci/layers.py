"""Fails if a module of the crate or of the package imports from a higher layer, or in a circle."""

import graphlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]
RUST = [
    {"error", "border", "covariance", "pixel"},
    {"base"},
    {"spline"},
    {"pipeline"},
    {"call", "gaussian"},
    {"separable"},
    {"image", "axis", "points", "lens", "uneven"},
    {"variance", "fields", "interop"},
    {"volume"},
    {"binding", "guide", "lib"},
]
PYTHON = [
    {"_core", "_arrays", "_errors"},
    {"_kinds"},
    {"_kernels"},
    {"_run"},
    {"_ellipses", "_ellipsoids", "_prepared", "_where"},
    {"_calls"},
    {"fields", "__init__"},
]
# What the root exports from the lowest layer.
LOWEST = {"Border", "Covariance", "Error", "Result", "Sample", "Weight"}
# The parts of these may not import each other in a circle either.
DIVIDED = {"base", "pipeline", "gaussian", "_kinds", "_kernels", "_run", "_calls"}

Import = tuple[list[str], list[str]]


def spelled_out(names: str) -> str:
    return " ".join(f"crate::{name.strip()}" for name in names.split(",") if name.strip())


def rust_imports() -> Iterator[Import]:
    """Each module with a path that it names, from `crate::` or from `super::`."""
    for file in sorted((ROOT / "src").rglob("*.rs")):
        own = list(file.relative_to(ROOT / "src").with_suffix("").parts)
        module = own[:-1] if own[-1] == "mod" else own
        code = re.sub(r"//.*", "", file.read_text("utf-8")).split("#[cfg(test)]\nmod tests")[0]
        code = re.sub(r"use crate::\{([^}]*)\}", lambda found: spelled_out(found[1]), code)
        for start, rest in re.findall(r"(crate::|(?:super::)+)([\w:]+)", code):
            base = (
                [] if start == "crate::" else module[: max(len(module) - start.count("super"), 0)]
            )
            # An inline module may name its own file as `super`.
            if base or rest[0].islower() or (start == "crate::" and rest not in LOWEST):
                yield own, base + rest.split("::")


def python_imports() -> Iterator[Import]:
    for file in sorted((ROOT / "python/boxspline").rglob("*.py")):
        own = list(file.relative_to(ROOT / "python/boxspline").with_suffix("").parts)
        for dots, path, names in re.findall(
            r"from (\.+)(\S*) import (.*)", file.read_text("utf-8")
        ):
            for name in names.split(", "):
                yield own, own[: -len(dots)] + [*filter(None, path.split(".")), name]


def faults(imports: Iterator[Import], layers: list[set[str]]) -> Iterator[str]:
    def rank(path: list[str]) -> int:
        """A name that the root exports is above all."""
        return next((rank for rank, names in enumerate(layers) if path[0] in names), len(layers))

    graph: dict[str, set[str]] = {}
    for own, path in imports:
        source, target = ("::".join(one[: 1 + (one[0] in DIVIDED)]) for one in (own, path))
        if rank(path) > rank(own):
            yield f"{'/'.join(own)} imports {'::'.join(path)}, which is in a higher layer"
        elif source != target:
            graph.setdefault(source, set()).add(target)
            graph.setdefault(own[0], set()).update({path[0]} - {own[0]})
    graphlib.TopologicalSorter(graph).prepare()


if __name__ == "__main__":
    sys.exit("\n".join([*faults(rust_imports(), RUST), *faults(python_imports(), PYTHON)]) or None)
