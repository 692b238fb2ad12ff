"""A blur as a matrix, for scipy's solvers."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ._arrays import Array
from ._axis import blur_axis, scatter_axis
from ._image import blur, scatter
from ._prepared import Prepared, prepare
from ._settings import Method, Mode
from ._sigma import Sigma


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
    shared: dict[str, Any] = {"exact_variance": exact_variance, "threads": threads}
    pair: tuple[Any, Any] = (blur_axis, scatter_axis)
    if len(sides) > 1:
        shared |= {"method": method, "clamp_elongation": clamp_elongation}
        sigma = prepare(sides, sigma, **shared) if len(sides) == 2 else sigma
        pair, shared = (blur, scatter), shared | {"axes": range(len(sides))}
    elif method != "pyramid":
        raise ValueError(f"method is {method!r}, and a line has only one; leave it out")

    def apply(call: Any, vector: Array) -> Array:
        array = np.asarray(vector, np.result_type(dtype, vector.dtype)).reshape(sides)
        found: Array = np.asarray(call(array, sigma, mode=mode, weights=weights, **shared))
        return np.where(is_empty, 0, found) if call is pair[0] and np.any(is_empty) else found

    size, is_empty = int(np.prod(sides)), np.zeros((), bool)
    # Any error comes now.
    is_empty = np.isnan(apply(pair[0], np.zeros(size, dtype)))
    return LinearOperator(
        (size, size), partial(apply, pair[0]), partial(apply, pair[1]), dtype=np.dtype(dtype)
    )
