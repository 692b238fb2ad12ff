"""A call on each variable of a Dataset."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

from .._arrays import is_instance
from .._kinds.xarray import FLAGS, without_grid
from .arguments import Arguments
from .operation import Operation


def is_dataset(value: object) -> bool:
    return is_instance(value, "xarray", "Dataset")


def each_variable(
    given: Arguments, operation: Operation, run: Callable[[Operation, Arguments], Any]
) -> Any:
    """A Dataset in which each variable that has the axes went through a call.

    Flags and the other variables are kept, unless they lie on a part of a grid that is gone.
    """
    dataset: Any = given.image
    if given.out is not None:
        raise TypeError("out cannot take a Dataset; leave it out, or pass one variable")
    notes = [
        note
        for variable in dataset.variables.values()
        for note in (variable.attrs, variable.encoding)
    ]
    bounds = {note["bounds"] for note in notes if "bounds" in note}
    numeric = {
        name: array
        for name, array in dataset.items()
        if array.dtype.kind in "biufc" and name not in bounds and not set(FLAGS) & set(array.attrs)
    }
    # An axis that has no name counts in the variable with the most dimensions.
    dims = max((array.dims for array in numeric.values()), key=len, default=())
    axes = [
        dims[axis]
        if isinstance(axis, int) and axis not in dataset.dims and -len(dims) <= axis < len(dims)
        else axis
        for axis in given.axes or range(-operation.space, 0)
    ]
    names = [name for name, array in numeric.items() if set(axes) <= set(array.dims)]
    if not names:
        raise ValueError(
            f"no variable has the axes {tuple(axes)}; give some of {tuple(dataset.dims)}"
        )

    ancillary = {
        word for note in notes for word in str(note.get("ancillary_variables", "")).split()
    }
    if found := [name for name in names if name in ancillary]:
        raise ValueError(
            f"{found} describe other variables, and are not data; drop them, and pass the square "
            "of an error as variance= with its own variable"
        )

    def own(argument: Any, name: Hashable) -> Any:
        if is_dataset(argument) and name not in argument:
            raise ValueError(
                f"a Dataset of sigmas, weights or variances lacks {name!r}; give one for each "
                "variable"
            )
        return argument[name] if is_dataset(argument) else argument

    results = {}
    for index, name in enumerate(names):
        arrays = {
            "image": dataset[name],
            "sigma": own(given.sigma, name),
            "weights": own(given.weights, name),
            "variance": own(given.variance, name),
        }
        results[name] = run(
            operation, replace(given, **arrays, axes=axes, work=given.work.part(index, len(names)))
        )
    rest = dataset if operation.keeps_grid else without_grid(dataset.drop_dims(axes))
    if given.variance is None:
        return rest.assign(results)
    means, variances = ({name: pair[half] for name, pair in results.items()} for half in (0, 1))
    return rest.assign(means), rest[[]].assign(variances)
