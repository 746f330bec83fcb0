"""What figures against dates share. Their x is days since 1970."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

_POINTS = 3000  # stretches of a long series


def draw_dates(axes: Axes, zoned: bool) -> None:
    """Label the x axis with dates, which are in UTC if they are `zoned`."""
    locator = AutoDateLocator()
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set_xlabel("time (UTC)" if zoned else "time")


def thinned(seconds: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort a time series. Of a long one, keep the least and greatest value in each stretch."""
    order = np.argsort(seconds, kind="stable")
    seconds = seconds[order]
    values = values[order]
    if len(values) <= 2 * _POINTS:
        return seconds, values
    starts = np.linspace(0, len(values), _POINTS, endpoint=False).astype(int)
    least = np.fmin.reduceat(values, starts)
    greatest = np.fmax.reduceat(values, starts)
    return np.repeat(seconds[starts], 2), np.column_stack([least, greatest]).ravel()
