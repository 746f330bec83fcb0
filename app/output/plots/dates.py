"""What figures against dates share. Their x is days since 1970."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from app.output.plots.style import SMALL_TYPE
from app.readers.tables.times.timestamps import DAY

_ROUND_A_MOMENT = 1800  # seconds
_FEW_POINTS = 60
_POINTS = 3000  # stretches of a long series


def draw_dates(axes: Axes, zoned: bool, start: float, end: float) -> None:
    """Let the x axis show the dates from `start` to `end`, which are in seconds since 1970.

    The dates are in UTC if they are `zoned`.
    """
    if start == end:  # matplotlib would show four years round a single moment
        start -= _ROUND_A_MOMENT
        end += _ROUND_A_MOMENT
    axes.set_xlim(start / DAY, end / DAY)
    locator = AutoDateLocator(minticks=3, maxticks=7)  # more would touch each other
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set_xlabel("time (UTC)" if zoned else "time")
    axes.tick_params(labelsize=SMALL_TYPE)


def sparse_marker(values: np.ndarray) -> str:
    """Return a dot as the marker of a short series, whose line may not show, and else none."""
    return "." if len(values) < _FEW_POINTS else ""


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
