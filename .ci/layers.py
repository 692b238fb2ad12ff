"""Fails if a module of the crate imports from a higher layer, or if some import in a circle."""

import graphlib
import re
import sys
from pathlib import Path

SOURCE = Path(__file__).parents[1] / "src"
LAYERS = [
    {"error", "border", "covariance", "ellipsoid", "pixel"},
    {"base"},
    {"spline"},
    {"pipeline"},
    {"engines"},
    {"calls"},
    {"fields", "uneven"},
    {"volume", "binding", "guide", "lib"},
]
# The parts of these may not import each other in a circle either.
DIVIDED = {"base", "pipeline", "engines"}


def rank(path: list[str]) -> int:
    """A name that the root exports is above all."""
    return next((rank for rank, names in enumerate(LAYERS) if path[0] in names), len(LAYERS))


def part(path: list[str]) -> str:
    return "::".join(path[: 2 if path[0] in DIVIDED else 1])


def main() -> None:
    faults, imports = [], dict[str, set[str]]()
    for file in sorted(SOURCE.rglob("*.rs")):
        own = list(file.relative_to(SOURCE).with_suffix("").parts)
        code = re.sub(r"//.*", "", file.read_text("utf-8")).split("#[cfg(test)]\nmod tests")[0]
        for found in [] if own[-1].endswith("tests") else re.findall(r"crate::([\w:]+)", code):
            path = found.split("::")
            if rank(path) > rank(own):
                faults.append(f"{file} imports {found}, which is in a higher layer")
            elif part(path) != part(own):
                imports.setdefault(part(own), set()).add(part(path))
    graphlib.TopologicalSorter(imports).prepare()
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
