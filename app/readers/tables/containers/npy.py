"""An array that `numpy.save` wrote."""

import io
import warnings
from pathlib import Path

import numpy as np

from app.errors import InputError, cut
from app.readers.tables.cell_grid import CellGrid, Row, cell_text, check_size

NPY_SIGNATURE = b"\x93NUMPY"


def npy_grid(data: bytes, path: Path) -> CellGrid:
    """Read the bytes of a .npy file into a grid.

    A matrix gives its rows, and a vector gives one row. A structured array gives the names of its
    fields, and then a row for each record.
    """
    array = _load_array(data, path)
    field_names = array.dtype.names
    allowed_dimensions = (1,) if field_names else (1, 2)
    if array.ndim not in allowed_dimensions:
        raise InputError(f"{path}: the array has the shape {array.shape}; save rows and columns")

    rows = []
    if field_names:
        check_size(len(array), len(field_names), path)
        rows.append(Row("the fields", list(field_names)))
    else:
        array = np.atleast_2d(array)
        check_size(len(array), array.shape[1], path)
    if array.dtype.kind in "iu":
        array = array.astype(float)  # as floats, a first row of 0, 1 cannot pass for a header
    for number, values in enumerate(array, 1):
        rows.append(Row(f"row {number}", [cell_text(value) for value in values]))
    return CellGrid("as an array", [row for row in rows if any(row.cells)], decimal=".")


def _load_array(data: bytes, path: Path) -> np.ndarray:
    try:
        with warnings.catch_warnings(action="ignore"):  # about old headers
            return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))
    except Exception as error:  # a damaged header fails in every way
        cause = "it holds pickled objects" if "pickle" in str(error) else cut(str(error), 200)
        raise InputError(f"{path}: cannot read the array ({cause}); save plain numbers") from None
