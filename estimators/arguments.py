"""Checks of the numbers, arrays and indices that callers pass. Nothing is rounded or dropped.

Each function raises a `ValueError` that calls the argument by its `name`.
"""

import sys
from collections.abc import Iterator, Set
from numbers import Number, Real

import numpy as np


def whole_number(name: str, value: object, least: int) -> int:
    """Return `value` as an int, if it is an integer of at least `least` and no boolean."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
    return int(value)


def real_number(name: str, value: object) -> float:
    """Return `value` as a float, if it is real and neither NaN nor a boolean. Infinity passes."""
    value = value[()] if isinstance(value, np.ndarray) else value
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise ValueError(f"{name} must be a real number, not {value!r}")
    return float(value)


def fraction(name: str, value: object) -> float:
    """Return `value` as a float, if it lies strictly between 0 and 1."""
    number = real_number(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie between 0 and 1, not {value!r}")
    return number


def numeric_array(name: str, value: object) -> np.ndarray:
    """Return `value` as a plain array of booleans, integers, or real or complex numbers."""
    if type(value) is np.ndarray and value.dtype.kind in "biufc":
        return value
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be an array whose rows have one length") from None
    # numpy.ma is slow to import, and without it nothing can be masked.
    if "numpy.ma" in sys.modules and np.ma.is_masked(np.ma.asarray(value)):
        raise ValueError(f"{name} has masked entries; fill them in or leave them out")
    if array.dtype == object and all(isinstance(x, Number) for x in array.flat):
        array = array.astype(complex)
        array = array if array.imag.any() else array.real
    if array.dtype.kind not in "biufc":
        kind = type(value).__name__ if not array.ndim else array.dtype
        raise ValueError(f"{name} must have numeric entries, not {kind}")
    return array


def real_array(name: str, value: object, booleans: bool = False) -> np.ndarray:
    """Return `value` as a finite array of doubles. Booleans pass only if `booleans` is set.

    An imaginary part is dropped if it is mere rounding, as an FFT leaves it.
    """
    array = numeric_array(name, value)
    if array.dtype == bool and not booleans:
        raise ValueError(f"{name} must hold numbers, not booleans")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but contains NaN or infinity")
    if np.iscomplexobj(array):
        if abs(array.imag).max(initial=0) > 16 * np.finfo(float).eps * abs(array).max(initial=0):
            raise ValueError(f"{name} is complex; give real and imaginary parts as real entries")
        array = array.real
    return array.astype(float, copy=False)


def indices(name: str, value: object, size: int) -> np.ndarray:
    """Return positions among `size` items, given as such or as a boolean mask. Repeats are kept."""
    value = list(value) if isinstance(value, Set | Iterator) else value
    array = numeric_array(name, value)
    if array.squeeze().ndim > 1 and array.size:
        raise ValueError(f"{name} must be one list of indices, not of shape {array.shape}")
    if array.dtype == bool and array.size:
        if array.size != size or not array.ndim:
            raise ValueError(f"{name} is a boolean mask of length {array.size}, not {size}")
        return np.flatnonzero(array)
    if isinstance(value, list | tuple) and any(isinstance(x, bool | np.bool) for x in value):
        raise ValueError(f"{name} mixes booleans and indices")
    array = array.ravel()
    bad = (array != array.real.round()) | (array.real < 0) | (array.real >= size)
    if bad.any():
        raise ValueError(
            f"{name} must hold whole indices from 0 to {size - 1}, not {array[bad][0]}"
        )
    if len(array) == size > 2 and array.real.max() <= 1:
        raise ValueError(f"{name} looks like a mask of 0 and 1; give booleans, or the indices")
    return array.real.astype(int)
