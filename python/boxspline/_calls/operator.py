"""A blur as a matrix, for scipy's solvers."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._arrays import Array, DType
from .._kernels.shapes import Shaped
from .._prepared import Prepared, Sigma, prepare
from .._run.settings import Method, Mode
from .image import blur, scatter


def operator(
    shape: int | Sequence[int],
    sigma: Sigma | Prepared,
    *,
    mode: Mode | Sequence[Mode] = "reflect",
    method: Method = "pyramid",
    weights: ArrayLike | None = None,
    exact_variance: bool = False,
    clamp_elongation: bool = False,
    dtype: DTypeLike = float,
    threads: int | None = None,
) -> Any:
    """scipy's `LinearOperator` for a line, an image or a volume of this shape. It needs scipy.

    It is `blur` on the flattened array, and its transpose is `scatter`. The map of an image is
    planned once. Beyond a constant border lies 0, and so does a result with no weight in reach.

    >>> import numpy as np
    >>> import boxspline as bs
    >>> matrix = bs.operator((30, 40), np.linspace(1, 3, 40))
    >>> x, y = np.random.default_rng(1).random((2, 30 * 40))
    >>> bool(np.isclose(y @ (matrix @ x), (matrix.T @ y) @ x))
    True
    """
    try:
        from scipy.sparse.linalg import LinearOperator
    except ImportError as error:
        raise ImportError("operator needs scipy; install it, or use blur and scatter") from error
    sides: Any = tuple(shape) if isinstance(shape, Sequence | np.ndarray) else (shape,)
    if not 1 <= len(sides) <= 3 or not all(
        isinstance(side, numbers.Integral) and int(side) >= 0 for side in sides
    ):
        raise ValueError(f"shape is {shape!r}; give that of a line, an image or a volume")
    if np.dtype(dtype).kind not in "fc":
        raise TypeError(f"dtype is {np.dtype(dtype)}; give a float or a complex type")
    if math.prod(map(int, sides)) >= 2**48:
        raise MemoryError(
            f"shape is {shape!r}, which is too large for any memory; use a smaller one"
        )
    if len(sides) == 3 and 1 <= sides[2] <= 4 and not isinstance(sigma, tuple | Shaped):
        raise ValueError(
            f"shape is {shape!r}, whose last axis may be colours; give sigma as a tuple with one "
            "for each axis, and 0 for that one if it is"
        )
    options: dict[str, Any] = {"method": method, "threads": threads}
    options |= {"exact_variance": exact_variance, "clamp_elongation": clamp_elongation}
    if not isinstance(sigma, Prepared):
        sigma = prepare(sides, sigma, **options) if len(sides) == 2 else copy.deepcopy(sigma)
    options |= {"sigma": sigma, "mode": mode, "weights": copy.deepcopy(weights)}
    options |= {"axes": range(len(sides))}
    # Any error comes now.
    is_empty = np.isnan(np.asarray(blur(np.zeros(sides, dtype), **options)))
    product, size = partial(_product, sides, np.dtype(dtype), options), is_empty.size
    gather = partial(product, blur, is_empty if is_empty.any() else None)
    return LinearOperator((size, size), gather, partial(product, scatter, None), dtype=dtype)


def _product(
    sides: Sequence[int], dtype: DType, options: Any, call: Any, is_empty: Any, vector: Array
) -> Array:
    array = np.asarray(vector, np.result_type(dtype, vector.dtype)).reshape(sides)
    found = np.asarray(call(array, **options))
    return found if is_empty is None else np.where(is_empty, 0, found)
