"""What the searches for faults share: runs of readings, noise, and the wind's turning."""

import numpy as np

from app.models.leak.inventory.fault_limits import LIMITS
from app.models.leak.inventory.periods import WindSeries
from app.models.leak.parameters import PARAMETERS

# The first and the last moment of a fault, in seconds.
type Span = tuple[float, float]

_SECTORS = 36
_MEDIAN_CHANGE = 0.954  # between two independent normal values, in standard deviations


def runs(mask: np.ndarray) -> np.ndarray:
    """Return a row for each run of true values, with its first index and the one after its last."""
    return np.flatnonzero(np.diff(np.r_[False, mask, False])).reshape(-1, 2)


def noise_of(values: np.ndarray) -> float:
    """Return the standard deviation of a series' noise, from its median change."""
    if len(values) < 2:
        return 0.0
    return float(np.median(np.abs(np.diff(values)))) / _MEDIAN_CHANGE


def resolution_of(ppm: np.ndarray) -> float:
    """Return the step in ppm to which readings are rounded, which is taken to be at most 1."""
    return float(np.diff(np.unique(ppm)).min(initial=1.0))


class WindRose:
    """The directions of the winds that are strong enough to steer a plume."""

    def __init__(self, winds: WindSeries) -> None:
        order = np.argsort(winds.seconds, kind="stable")
        steers = np.isfinite(winds.direction) & (winds.speed >= PARAMETERS.slowest_wind)
        sectors = np.nan_to_num(winds.direction) * _SECTORS // 360 % _SECTORS
        self._seconds = winds.seconds[order]
        self._sectors = np.where(steers, sectors, _SECTORS).astype(int)[order]

    def turns(self, spans: list[Span]) -> bool:
        """Whether the wind turned too far within these spans for a plume to stay on a sensor.

        It did if it mostly blew, and no arc of a plume's width holds 90% of its directions.
        """
        counts = np.zeros(_SECTORS + 1)
        for start, end in spans:
            first = np.searchsorted(self._seconds, start)
            stop = np.searchsorted(self._seconds, end, "right")
            counts += np.bincount(self._sectors[first:stop], minlength=_SECTORS + 1)
        steered = counts[:_SECTORS]
        if steered.sum() <= counts[_SECTORS]:
            return False
        arc = np.ones(round(LIMITS.widest_plume * _SECTORS / 360))
        in_arcs = np.convolve(np.tile(steered, 2), arc, "valid")
        return bool(in_arcs.max() < 0.9 * steered.sum())
