"""Find smooth offsets of a sensor against the others: drift, and warming by the sun.

Gas follows the wind and fluctuates from reading to reading. An offset is a fault only if it does
neither. The readings are taken in blocks of time, and blocks that fluctuate are passed over.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from app.models.leak.inventory.fault_limits import LIMITS
from app.models.leak.inventory.fault_signs import Span, WindRose, noise_of, resolution_of, runs
from app.models.leak.inventory.periods import usual_interval

_DAY = 86400.0  # seconds
_FEWEST_BLOCKS = 6


@dataclass(frozen=True)
class Offsets:
    """One sensor's level, in the blocks of time in which it does not fluctuate as gas does."""

    starts: np.ndarray  # seconds
    length: float  # seconds
    ppm: np.ndarray
    offset: np.ndarray  # ppm above the other sensors, or the level itself if there are none
    rank: np.ndarray  # the block's place among all of the sensor's blocks, smooth or not
    noise: float  # the standard deviation of `offset`, in ppm
    background: float  # the other sensors' usual level without gas, in ppm
    is_compared: bool  # whether there are other sensors

    def span(self, first: int, stop: int) -> Span:
        """Return the seconds from the block `first` until just before the block `stop`."""
        return self.starts[first], np.nextafter(self.starts[stop - 1] + self.length, 0)

    def spans(self, blocks: np.ndarray) -> list[Span]:
        """Return the seconds of each of these blocks."""
        return [self.span(block, block + 1) for block in blocks]

    def is_smooth(self, first: int, stop: int, size: float) -> bool:
        """Whether these blocks, with an offset of `size` ppm, are unlike a plume's."""
        if stop - first < (self.rank[stop - 1] - self.rank[first] + 1) / 2:
            return False
        bends = np.abs(np.diff(self.offset[first:stop], 2))
        limit = LIMITS.offset_change * size + 2 * self.noise
        return bool(len(bends) > 0 and bends.mean() < limit)


def compare_sensors(readings: list[tuple[np.ndarray, np.ndarray]]) -> dict[int, Offsets]:
    """Return the offsets of the sensors that have enough readings, by each sensor's index."""
    present = {k: reading for k, reading in enumerate(readings) if len(reading[1]) > 2}
    if not present:
        return {}
    step = float(np.median([usual_interval(seconds[:1000]) for seconds, _ in present.values()]))
    length = LIMITS.block * max(1, round(step / LIMITS.block))
    blocks = [_smooth_blocks(seconds, ppm, length) for seconds, ppm in present.values()]
    numbers = np.unique(np.concatenate([of_sensor for of_sensor, _ in blocks]))
    levels = np.full((len(numbers), len(present)), np.nan)
    for column, (of_sensor, means) in enumerate(blocks):
        levels[np.searchsorted(numbers, of_sensor), column] = means

    offsets = {}
    for column, k in enumerate(present):
        shared = _shared_background(np.delete(levels, column, axis=1))
        offset = levels[:, column] - shared
        known = np.isfinite(offset)
        if np.count_nonzero(known) >= _FEWEST_BLOCKS:
            offsets[k] = Offsets(
                starts=numbers[known] * length,
                length=length,
                ppm=levels[known, column],
                offset=offset[known],
                rank=np.searchsorted(blocks[column][0], numbers[known]),
                noise=noise_of(offset[known]),
                background=float(np.quantile(shared[known], 0.25)),
                is_compared=len(present) > 1,
            )
    return offsets


def _smooth_blocks(
    seconds: np.ndarray, ppm: np.ndarray, length: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers of a sensor's blocks, and their means, or NaN where they fluctuate."""
    number = np.floor(seconds / length)
    firsts = np.flatnonzero(np.r_[True, np.diff(number) > 0])
    counts = np.diff(np.r_[firsts, len(ppm)])
    means = np.add.reduceat(ppm, firsts) / counts
    bends = np.pad(np.abs(np.diff(ppm, 2)), 1, "edge")
    roughness = np.add.reduceat(bends, firsts) / counts
    usual = max(float(np.quantile(roughness, 0.25)), resolution_of(ppm[:10000]) / 2)
    # Few readings measure the roughness poorly, and a slow logger sees a smooth curve bend.
    limit = LIMITS.gas_roughness * usual * (1 + 3 / counts) + LIMITS.offset_edge / counts
    return number[firsts], np.where(roughness <= limit, means, np.nan)


def _shared_background(levels: np.ndarray) -> np.ndarray:
    """Return the background in each block, from levels by block and sensor, which may be NaN.

    It is the sensors' lower quartile, since gas and the sun may raise most of them.
    """
    if not levels.shape[1]:
        return np.zeros(len(levels))
    levels = levels[:, np.isfinite(levels).any(axis=0)]
    if not levels.shape[1]:
        return np.full(len(levels), np.nan)
    usual = np.array([np.quantile(column[np.isfinite(column)], 0.25) for column in levels.T])
    ordered = np.sort(levels - usual, axis=1)
    quartile = np.isfinite(levels).sum(axis=1) // 4
    return np.asarray(ordered[np.arange(len(levels)), quartile] + np.median(usual))


def find_sun(sensor: Offsets, rose: WindRose) -> list[Span]:
    """Return the spans of a smooth excess that returns with the time of day, whatever the wind."""
    if not sensor.is_compared:
        return []
    blocks_a_day = max(1, round(_DAY / sensor.length))
    excess = _above_daily_floor(sensor.offset, blocks_a_day)
    rise = _above_daily_floor(sensor.ppm, blocks_a_day)
    edge = max(LIMITS.offset_edge, 2 * sensor.noise)
    spans = []
    cores = []
    for first, stop in runs(excess > edge):
        start, end = sensor.span(first, stop)
        size = excess[first:stop].max()
        if not LIMITS.shortest_sun <= end - start + 1 <= LIMITS.longest_sun:
            continue
        if size < max(LIMITS.least_sun, 2 * edge):
            continue
        high = first + np.flatnonzero(excess[first:stop] > size / 2)
        # The sensor must itself have risen, and not only the others fallen.
        has_risen = rise[high].mean() > excess[high].mean() / 2
        if has_risen and sensor.is_smooth(first, stop, size):
            cores.append(sensor.span(high[0], high[-1] + 1))
            spans.append((start - sensor.length, end + sensor.length))

    middles = np.array([(start + end) / 2 for start, end in spans])
    fewest_days = 3 if np.ptp(sensor.starts) > 3 * _DAY else 2
    is_sun = np.zeros(len(spans), bool)
    for (start, end), middle in zip(spans, middles, strict=True):
        days = (middles - middle) / _DAY
        lag = np.abs(days - np.round(days)) * _DAY
        is_near = np.abs(days) <= LIMITS.sun_days
        alike = np.flatnonzero(is_near & (lag <= LIMITS.sun_timing))
        if len(alike) >= fewest_days and rose.turns([cores[k] for k in alike]):
            # Cloud or passing gas may leave only a part of another day's excess.
            is_sun |= is_near & (lag <= (end - start) / 2)
    return [spans[k] for k in np.flatnonzero(is_sun)]


def _above_daily_floor(ppm: np.ndarray, blocks_a_day: int) -> np.ndarray:
    """Return the part of a series that rises and falls again within a day."""
    smoothed = ndimage.median_filter(ppm, 3, mode="nearest")
    above = smoothed - ndimage.grey_opening(smoothed, blocks_a_day)
    return np.asarray(above - np.quantile(above, 0.25))


def find_drift(sensor: Offsets, rose: WindRose) -> list[Span]:
    """Return the spans of a ramp or a lasting step away from the sensor's first level."""
    departure = ndimage.median_filter(_from_first_level(sensor.offset), 5, mode="mirror")
    edge = max(LIMITS.offset_edge, 2 * sensor.noise)
    spans = []
    for sign in (1, -1):
        for first, stop in runs(sign * departure > edge):
            is_lasting = _is_lasting(sensor, first, stop, sign * departure)
            if is_lasting and _is_drift(sensor, rose, first, stop, sign):
                start, end = sensor.span(_onset(sign * departure, first, stop, edge), stop)
                if stop == len(departure):
                    end += _DAY  # It was not seen to recover, though gas may hide its last hours.
                spans.append((start, end))
    return spans


def _from_first_level(ppm: np.ndarray) -> np.ndarray:
    """Return a series of blocks less the median of its first few."""
    count = min(2 * _FEWEST_BLOCKS, max(3, len(ppm) // 8))
    return np.asarray(ppm - np.median(ppm[:count]))


def _is_drift(sensor: Offsets, rose: WindRose, first: int, stop: int, sign: int) -> bool:
    """Whether a departure in these blocks, upwards if `sign` is 1, cannot come from gas."""
    departure = sign * _from_first_level(sensor.offset)[first:stop]
    size = float(np.median(departure))
    if size < 3 * sensor.noise or not sensor.is_smooth(first, stop, size):
        return False
    # The others may be the ones that moved.
    if np.median(sign * _from_first_level(sensor.ppm)[first:stop]) < size / 2:
        return False
    if sensor.is_compared:
        # A return to the others' level is the end of a plume.
        if np.median(sign * sensor.offset[first:stop]) < size / 3:
            return False
        if sign < 0:
            return bool(np.median(sensor.ppm[first:stop]) < sensor.background - size / 4)
    elif sign < 0 and np.median(sensor.ppm[first:stop]) > LIMITS.lowest_air:
        return False
    return rose.turns(sensor.spans(first + np.flatnonzero(departure > size / 2)))


def _is_lasting(sensor: Offsets, first: int, stop: int, departure: np.ndarray) -> bool:
    """Whether the departure in these blocks is too large and too long for ordinary wander."""
    duration = (stop - first) * sensor.length
    if stop - first < _FEWEST_BLOCKS:
        return False
    size = np.quantile(departure[first:stop], 0.75) - sensor.noise
    if not sensor.is_compared:
        return duration >= LIMITS.slow_drift_time and size >= LIMITS.fast_drift
    is_slow_drift = duration >= LIMITS.slow_drift_time and size >= LIMITS.slow_drift
    is_fast_drift = duration >= LIMITS.fast_drift_time and size >= LIMITS.fast_drift
    return bool(is_slow_drift or is_fast_drift)


def _onset(departure: np.ndarray, first: int, stop: int, edge: float) -> int:
    """Return the block in which a departure began, which exceeds `edge` from `first` to `stop`.

    A ramp took as long to reach the edge as it takes to double, and a step took no time.
    """
    doubled = np.flatnonzero(departure[first:stop] > 2 * edge)
    earliest = max(0, first - 1 - (doubled[0] if len(doubled) else 0))
    at_rest = np.flatnonzero(departure[earliest:first] <= edge / 5)
    return int(earliest + (at_rest[-1] + 1 if len(at_rest) else 0))
