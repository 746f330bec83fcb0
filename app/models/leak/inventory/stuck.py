"""Find where a sensor is stuck at one value.

A value also stands still in a coarse logger, in a record without noise, and in a sensor that a
plume saturates. Those are not faults.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from app.models.leak.inventory.fault_limits import LIMITS
from app.models.leak.inventory.fault_signs import Span, WindRose, resolution_of, runs

_JITTER_WINDOW = 15  # changes, over which jitter is averaged


@dataclass(frozen=True)
class _Sensor:
    """One sensor's readings, and where they stand still."""

    seconds: np.ndarray
    ppm: np.ndarray
    still_runs: list[tuple[int, int]]  # each one's first index, and the one after its last
    is_still: np.ndarray  # for each reading
    moving: np.ndarray  # the other readings, sorted
    is_noisy: bool  # whether the lowest quarter of those take several values, and seldom repeat one
    repeats: float  # the share of their lower half that repeat a value
    resolution: float  # ppm
    ceiling_visits: int  # how many separate times it reads its highest value


def find_stuck(readings: list[tuple[np.ndarray, np.ndarray]], rose: WindRose) -> list[list[Span]]:
    """Return the spans in which each sensor is stuck, given its seconds and ppm."""
    present = {k: reading for k, reading in enumerate(readings) if len(reading[1]) > 1}
    spans: list[list[Span]] = [[] for _ in readings]
    if not present:
        return spans
    background = float(np.median([np.quantile(ppm, 0.25) for _, ppm in present.values()]))
    site_change = float(np.median([_quiet_change(ppm) for _, ppm in present.values()]))
    sensors = {k: _describe(*reading, site_change) for k, reading in present.items()}
    for k, sensor in sensors.items():
        others = [other for other in sensors.values() if other is not sensor]
        for first, stop in sensor.still_runs:
            span = (sensor.seconds[first], sensor.seconds[stop - 1])
            values = sensor.ppm[first:stop]
            if values.mean() > background + max(LIMITS.raised, 1.5 * sensor.resolution):
                is_stuck = rose.turns([span]) or _is_stuck_high(sensor, others, span, values)
            else:
                is_stuck = _is_stuck_low(sensor, others, span, values)
            if is_stuck:
                spans[k].append(span)
    return spans


def _quiet_change(ppm: np.ndarray) -> float:
    """Return the median change that follows a low reading, which plumes hardly affect."""
    is_low = ppm[:-1] <= np.quantile(ppm[:-1], 0.1)
    return float(np.median(np.abs(np.diff(ppm))[is_low]))


def _describe(seconds: np.ndarray, ppm: np.ndarray, site_change: float) -> _Sensor:
    """Find where readings stand still. `site_change` is the sensors' usual change, in ppm."""
    changes = np.abs(np.diff(ppm))
    # Half of the change that follows a low reading is only the return to the mean.
    jitter = LIMITS.jitter * min(site_change / 2, float(np.quantile(changes, 0.95)))
    is_slight = ndimage.uniform_filter1d(changes, _JITTER_WINDOW) < jitter
    is_slight = ndimage.maximum_filter1d(is_slight, _JITTER_WINDOW) & (changes < 5 * jitter)

    still_runs = []
    is_still = np.zeros(len(ppm), bool)
    for mask in (is_slight, changes == 0):
        firsts, lasts = runs(mask).T
        is_long = seconds[lasts] - seconds[firsts] >= LIMITS.shortest_stuck
        is_long &= lasts - firsts + 1 >= LIMITS.fewest_stuck
        for first, stop in zip(firsts[is_long], lasts[is_long] + 1, strict=True):
            values = ppm[first:stop]
            is_frozen = not np.ptp(values) or values.std() < 1.5 * jitter
            if is_frozen and not is_still[first:stop].all():
                still_runs.append((first, stop))
                is_still[first:stop] = True

    moving = np.sort(ppm[~is_still])
    is_noisy = False
    repeats = 1.0
    if len(moving) >= LIMITS.fewest_stuck:
        is_low = ~is_still[:-1] & (ppm[:-1] <= moving[len(moving) // 4])
        seldom_repeats = np.count_nonzero(changes[is_low]) > np.count_nonzero(is_low) / 2
        is_noisy = bool(seldom_repeats) and len(np.unique(ppm[:-1][is_low])) > 2
        is_lower = ~is_still[:-1] & (ppm[:-1] <= moving[len(moving) // 2])
        repeats = float(np.mean(changes[is_lower] == 0))

    # A coarse logger follows a smooth background in steps, and rests on each.
    resolution = resolution_of(ppm)
    rests = np.unique([ppm[first] for first, stop in still_runs if not np.ptp(ppm[first:stop])])
    if np.any(np.diff(rests) < 1.5 * resolution) and site_change < 3 * resolution:
        is_noisy = False
    return _Sensor(
        seconds=seconds,
        ppm=ppm,
        still_runs=still_runs,
        is_still=is_still,
        moving=moving,
        is_noisy=is_noisy,
        repeats=repeats,
        resolution=resolution,
        ceiling_visits=len(runs(ppm == ppm.max())),
    )


def _is_alone(others: list[_Sensor], span: Span) -> bool:
    """Whether most other sensors are noisy, and move throughout this span."""
    moving = 0
    for other in others:
        first, last = np.searchsorted(other.seconds, span)
        moving += other.is_noisy and not other.is_still[first : last + 1].any()
    return moving > len(others) / 2


def _may_repeat(sensor: _Sensor, count: int) -> bool:
    """Whether rounding alone may give so many equal readings in a row."""
    # Repeats come in clusters, so only one in three counts as independent.
    return bool(len(sensor.ppm) * sensor.repeats ** (count / 3) > LIMITS.false_alarm)


def _is_stuck_high(sensor: _Sensor, others: list[_Sensor], span: Span, values: np.ndarray) -> bool:
    """Whether still values above the background, in a steady wind, cannot be a plume's."""
    if sensor.is_still.all():
        return values[0] < LIMITS.lowest_ceiling and _is_alone(others, span)
    if not sensor.is_noisy or sensor.moving[len(sensor.moving) // 10] >= values.min():
        return False
    if _may_repeat(sensor, len(values)) and values.max() < sensor.ppm.max():
        return False
    if len(sensor.still_runs) > 1 and sensor.ppm[sensor.is_still].min() <= sensor.moving[0]:
        return False  # It also stands still at its background, so it has no noise.
    if np.median(values) < sensor.ppm.max() and sensor.moving[-1] > values.max():
        return True
    if sensor.ceiling_visits > 2 and not np.ptp(values):
        return False
    if values.max() < LIMITS.lowest_ceiling:
        return True
    never_recovers = span[1] == sensor.seconds[-1]
    return never_recovers and span[1] - span[0] > LIMITS.longest_saturation


def _is_stuck_low(sensor: _Sensor, others: list[_Sensor], span: Span, values: np.ndarray) -> bool:
    """Whether still values at the background are unlike the sensor's usual readings there."""
    if not values.any():
        return False  # Zeros that are no dropout are below a detection limit.
    is_rare = len(sensor.still_runs) <= 2
    if sensor.is_still.all():
        return _is_alone(others, span)
    if not sensor.is_noisy or _may_repeat(sensor, len(values)):
        return False
    # Noise goes below the background too, and plumes do not.
    goes_below = sensor.moving[len(sensor.moving) // 10] < values.min()
    if np.ptp(values):
        return (goes_below or is_rare) and _is_alone(others, span)
    return goes_below or (is_rare and _is_alone(others, span))
