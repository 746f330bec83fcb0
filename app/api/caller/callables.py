"""Keep a caller's field as it was, although a finer mesh may sample it long afterwards."""

import copy
from collections.abc import Callable
from contextlib import suppress
from types import CellType, FunctionType
from typing import Any

import numpy as np

from app.errors import InputError

type Sampler = Callable[[np.ndarray], np.ndarray]


class UnchangingField:
    """A caller's field that must keep the values that it had when it was first sampled.

    `versions` are functions from rows of points to rows of values, such as the caller's own and a
    copy of it. Each call uses the first that still gives the first values, or raises `InputError`.
    """

    def __init__(self, name: str, *versions: Sampler) -> None:
        """Keep the `versions` of one field in order of preference. `name` is for the error.

        A caller's function may read variables that change later. A second version, with its own
        copy of those variables, can then stand in for it.
        """
        self._name = name
        self._versions = versions
        self._first: tuple[np.ndarray, np.ndarray] | None = None

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Return the field at the points, from a version that still gives the first values."""
        if self._first is None:
            values = self._versions[0](points)
            self._first = points.copy(), values.copy()
            return values
        first_points, first_values = self._first
        for version in self._versions:
            if np.allclose(version(first_points), first_values, rtol=1e-12, atol=0, equal_nan=True):
                return version(points)
        raise InputError(
            f"{self._name} no longer gives the values that it gave when the model was made; leave "
            "it and its mesh unchanged, or make a new Model"
        )


def with_variables_copied(function: Any) -> Any:
    """Return a Python function with its own copy of the variables that it reads.

    Any other callable is returned as it is.
    """
    if not isinstance(function, FunctionType):
        return function
    namespace = dict(function.__globals__)
    for name in namespace.keys() & set(function.__code__.co_names):
        namespace[name] = _copy_if_container(namespace[name])
    cells = []
    for cell in function.__closure__ or ():
        cells.append(CellType())
        with suppress(ValueError):  # a variable that has no value yet
            cells[-1].cell_contents = _copy_if_container(cell.cell_contents)
    defaults = _copy_if_container(function.__defaults__)
    twin = FunctionType(function.__code__, namespace, function.__name__, defaults, tuple(cells))
    twin.__kwdefaults__ = _copy_if_container(function.__kwdefaults__)
    return twin


def _copy_if_container(value: Any) -> Any:
    """Return a deep copy of an array, list, tuple or dict, and any other value as it is."""
    if isinstance(value, np.ndarray | list | tuple | dict):
        with suppress(Exception):  # it may hold anything. `UnchangingField` notices if it changes.
            return copy.deepcopy(value)
    return value
