"""The numbers that loggers write for "over range" or "missing", in a file that names no maker."""

import numpy as np

from app.errors import Warn, cut
from app.values.units import is_all_nines

# The limits of Campbell's two-byte floats, and of integers of 16 and 32 bits.
_TYPE_LIMITS = (6999, 7999, 2**15 - 1, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1)
_SMALLEST_CODE = 999
_FAR_ABOVE = 2  # times the largest other reading, from which such a number is surely a code


def looks_like_code(values: np.ndarray, least_nines: int = 4) -> np.ndarray:
    """Mark the limits of loggers' data types, and numbers such as 9999 or 9999.9."""
    return np.asarray(is_all_nines(values, least_nines) | np.isin(values, _TYPE_LIMITS))


def without_codes(values: np.ndarray, name: str, source: object, warn: Warn) -> np.ndarray:
    """Return the readings of the channel `name`, with NaN for its codes, and count those.

    A number that looks like a code is one if it stands far above all other readings, and is a
    reading if another is larger. In between it is kept, with a warning.
    """
    if not (values >= _SMALLEST_CODE).any():
        return values
    is_suspect = looks_like_code(values, least_nines=3)
    largest_reading = np.nanmax(values[~is_suspect], initial=0)
    is_code = is_suspect & (values > _FAR_ABOVE * largest_reading)
    in_doubt = values[is_suspect & ~is_code & (values > largest_reading)]
    in_doubt = in_doubt[looks_like_code(in_doubt)]  # 999 just above the rest is ordinary
    if len(in_doubt):
        warn(
            f"{source}: {in_doubt[0]:.10g} counts as a reading of {cut(name)}; "
            "if it means over range or missing, write NA"
        )
    if not is_code.any():
        return values
    warn(
        f"{source}: left out {is_code.sum():,} value(s) of {cut(name)} that loggers write for "
        f"over range or missing, such as {values[is_code][0]:.10g}"
    )
    return np.where(is_code, np.nan, values)
