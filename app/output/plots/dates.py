"""What figures against dates share. Their x is days since 1970."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

_POINTS = 3000


def draw_dates(axes: Axes, zoned: bool) -> None:
    axes.xaxis.set_major_locator(locator := AutoDateLocator())
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set_xlabel("time (UTC)" if zoned else "time")


def thinned(seconds: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In order, and if they are many, the least and the greatest of each stretch."""
    order = np.argsort(seconds, kind="stable")
    seconds, values = seconds[order], values[order]
    if len(values) <= 2 * _POINTS:
        return seconds, values
    starts = np.linspace(0, len(values), _POINTS, endpoint=False).astype(int)
    ends = [own.reduceat(values, starts) for own in (np.fmin, np.fmax)]
    return np.repeat(seconds[starts], 2), np.column_stack(ends).ravel()
