"""Readings and wind on one clock, as means over periods of 15 minutes."""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from app.models.leak.dispersion.directions import DIRECTIONS, bracket
from app.models.leak.inventory.parameters import CONSTANTS
from app.models.leak.parameters import PARAMETERS

PARTS = 15  # of a period. They show gusts, and tell more of a short release than their mean does.
_LONE_STEP = 60.0  # seconds that a lone record stands for
_LONGEST_STEP = 4 * 3600.0  # seconds that a reading can stand for


@dataclass(frozen=True)
class WindSeries:
    """A record of the wind. The arrays have an entry for each time stamp."""

    seconds: np.ndarray
    direction: np.ndarray  # in compass degrees, or NaN if calm or variable
    speed: np.ndarray  # m/s
    regime: np.ndarray  # its index among the regimes of the source-receptor matrix
    friction: np.ndarray  # u*, in m/s
    is_stable: np.ndarray | None = None  # whether the air is, if that is known


@dataclass(frozen=True)
class Periods:
    """The readings and the wind, from the first period that has both to the last."""

    starts: np.ndarray  # seconds
    length: float  # seconds
    ppm: np.ndarray  # by period and sensor, or NaN
    lows: np.ndarray  # the low quantile within each period, if it has several readings
    jitter: np.ndarray  # the scatter from minute to minute about a smooth course, or NaN
    parts: np.ndarray  # the ppm in each of a period's `PARTS`, by part and sensor, or NaN
    part_exposure: sparse.csr_array  # like `exposure`, by part
    exposure: sparse.csr_array  # by period, and by regime and direction: the time's share over u*
    calm: np.ndarray  # the share of each period with too little wind to steer a plume
    doubt: np.ndarray  # from 0 to 1: how far calm or stable air makes the model fail in each period
    direction: np.ndarray  # of each period's mean wind, in compass degrees, or NaN
    windless: float  # the share of the readings that had no wind, and were left out

    def span(self, rows: slice) -> tuple[float, float]:
        """Return the start and the end of these periods, in seconds on whole minutes."""
        start = self.starts[rows.start]
        end = self.starts[rows.stop - 1] + self.length
        return 60.0 * ceil(start / 60), 60.0 * ceil(end / 60)

    def of_sensors(self, sensors: np.ndarray) -> "Periods":
        """Return the same periods with the readings of only these sensors."""
        return replace(
            self,
            ppm=self.ppm[:, sensors],
            lows=self.lows[:, sensors],
            jitter=self.jitter[:, sensors],
            parts=self.parts[:, sensors],
        )

    def between_gaps(self, rows: slice) -> list[slice]:
        """Return these periods, cut at the gaps in the record that are too long to have periods."""
        is_gap = np.diff(self.starts[rows]) > 1.5 * self.length
        cuts = (rows.start + 1 + np.flatnonzero(is_gap)).tolist()
        return [slice(first, stop) for first, stop in pairwise([rows.start, *cuts, rows.stop])]


def usual_interval(seconds: np.ndarray) -> float:
    """Return the usual number of seconds between two records."""
    gaps = np.diff(np.unique(seconds))
    return float(np.median(gaps)) if len(gaps) else _LONE_STEP


def average_over_periods(
    readings: list[tuple[np.ndarray, np.ndarray]], winds: WindSeries, regimes: int
) -> Periods:
    """Average the readings and the wind over periods. Each value counts for the time round it.

    `readings` are each sensor's seconds and ppm, without gaps. `regimes` is the number of
    regimes. A period has readings only if the wind is known for half of it. Gaps are filled
    with empty periods, unless they are very long.
    """
    usual_step = float(
        np.median([min(usual_interval(seconds), _LONGEST_STEP) for seconds, _ in readings])
    )
    length = PARAMETERS.period * max(1, round(usual_step / PARAMETERS.period))
    step = min(usual_step, length)
    first = min(seconds.min() for seconds, _ in readings)
    shift = (step / 2 - first) % step  # so that no stamp is on an edge
    numbers_by_sensor = [(seconds + shift) // length for seconds, _ in readings]
    numbers = np.unique(np.concatenate([np.unique(of_sensor) for of_sensor in numbers_by_sensor]))
    numbers = _with_gaps(numbers, CONSTANTS.longest_gap / length)
    starts = numbers * length - shift

    period, record, duration = _wind_in_periods(winds.seconds, starts, length)
    covered = np.bincount(period, duration, len(starts))
    time_share = duration / covered[period]
    exposure = _exposure(winds, period, record, time_share, (len(starts), regimes))
    unsteered = np.isnan(winds.direction[record]) | (winds.speed[record] < PARAMETERS.slowest_wind)
    calm = np.bincount(period[unsteered], time_share[unsteered], len(starts))
    doubt = unsteered.astype(float)
    if winds.is_stable is not None:
        doubt = np.maximum(doubt, CONSTANTS.stable_doubt * winds.is_stable[record])
    doubt = np.bincount(period, doubt * time_share, len(starts))
    heading = np.nan_to_num(np.exp(1j * np.radians(winds.direction[record]))) * time_share
    north, east = (np.bincount(period, part, len(starts)) for part in (heading.real, heading.imag))
    direction = np.where(np.hypot(north, east) > 0, np.degrees(np.arctan2(east, north)), np.nan)
    has_wind = covered >= length / 2

    ppm = np.full((len(starts), len(readings)), np.nan)
    lows = ppm.copy()
    jitter = ppm.copy()
    parts = np.repeat(ppm, PARTS, axis=0)
    windless = 0
    for k, (seconds, values) in enumerate(readings):
        period = np.searchsorted(numbers, numbers_by_sensor[k])
        ppm[:, k], lows[:, k] = _means_and_lows(seconds, values, period, len(starts), length)
        part = ((seconds - starts[period]) * PARTS // length).astype(int).clip(0, PARTS - 1)
        jitter[:, k], parts[:, k] = _jitter_and_parts(values, period, part, len(starts))
        windless += int(np.count_nonzero(~has_wind[period]))
    ppm[~has_wind] = np.nan
    part_starts = np.add.outer(starts, length * np.arange(PARTS) / PARTS).ravel()
    part, record, duration = _wind_in_periods(winds.seconds, part_starts, length / PARTS)
    part_covered = np.bincount(part, duration, len(parts))
    part_exposure = _exposure(
        winds, part, record, duration / part_covered[part], (len(parts), regimes)
    )
    parts[np.repeat(np.isnan(ppm), PARTS, axis=0) | (part_covered == 0)[:, None]] = np.nan
    with_both = numbers[np.isfinite(ppm).any(axis=1)]
    kept = np.isin(numbers, _with_gaps(with_both, CONSTANTS.longest_gap / length))
    return Periods(
        starts=starts[kept],
        length=length,
        ppm=ppm[kept],
        lows=lows[kept],
        jitter=jitter[kept],
        parts=parts[kept.repeat(PARTS)],
        part_exposure=part_exposure[kept.repeat(PARTS)],
        exposure=exposure[kept],
        calm=calm[kept],
        doubt=doubt[kept],
        direction=direction[kept] % 360,
        windless=windless / sum(len(seconds) for seconds, _ in readings),
    )


def _with_gaps(numbers: np.ndarray, longest: float) -> np.ndarray:
    """These rising whole numbers, and those between two that are at most `longest` apart."""
    steps = np.diff(numbers)
    gaps = np.flatnonzero((steps > 1) & (steps <= longest))
    between = [np.arange(numbers[k] + 1, numbers[k + 1]) for k in gaps]
    return np.sort(np.concatenate([numbers, *between]))


def _gaps_and_steps(distinct: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the gaps before, between and after these times, and the record's step at each.

    The step is the usual one, or a longer one where the record is slower for a while.
    """
    gaps = np.diff(distinct)
    usual = float(np.median(gaps)) if len(gaps) else _LONE_STEP
    steps = np.full(len(gaps) + 2, usual)
    if len(gaps) and gaps.max() > usual:
        nearby = sliding_window_view(np.pad(gaps, 3, mode="reflect"), 5)
        steps = np.maximum(np.minimum(np.median(nearby, axis=1), _LONGEST_STEP), usual)
    return np.r_[np.inf, gaps, np.inf], steps


def _wind_in_periods(
    seconds: np.ndarray, starts: np.ndarray, length: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut the time into pieces of one period and one record, and return those and the seconds."""
    order = np.argsort(seconds, kind="stable")
    distinct, firsts, moment, counts = np.unique(
        seconds[order], return_index=True, return_inverse=True, return_counts=True
    )
    gaps, steps = _gaps_and_steps(distinct)
    # A record reaches halfway to its neighbour, but only a limited way into a long gap.
    reach = np.minimum(gaps, steps + np.minimum(CONSTANTS.longest_wind_gap, 5 * steps)) / 2
    # Records with one stamp take turns within its time.
    duration = ((reach[:-1] + reach[1:]) / counts)[moment]
    turn = np.arange(len(seconds)) - firsts[moment]
    begins = (distinct - reach[:-1])[moment] + turn * duration
    ends = begins + duration

    edges = np.unique(np.concatenate([begins, ends, starts, starts + length]))
    middles = (edges[:-1] + edges[1:]) / 2
    period = np.searchsorted(starts, middles, "right") - 1
    record = np.searchsorted(begins, middles, "right") - 1
    in_period = (period >= 0) & (middles < starts[period] + length)
    in_record = (record >= 0) & (middles < ends[record])
    inside = in_period & in_record
    return period[inside], order[record[inside]], np.diff(edges)[inside]


def _exposure(
    winds: WindSeries,
    period: np.ndarray,
    record: np.ndarray,
    time_share: np.ndarray,
    shape: tuple[int, int],
) -> sparse.csr_array:
    """Sum the pieces' shares of time over u*, by period, regime and direction.

    `shape` counts the periods and the regimes. A wind is split between the two nearest directions,
    and one with no direction among all.
    """
    directions = len(DIRECTIONS)
    share = time_share / winds.friction[record]
    regime = winds.regime[record]
    steered = np.isfinite(winds.direction[record])
    before, after, fraction = bracket(winds.direction[record][steered])
    first_column = regime[steered] * directions
    columns = [first_column + before, first_column + after]
    values = np.r_[share[steered] * (1 - fraction), share[steered] * fraction]
    places = np.tile(period[steered], 2), np.concatenate(columns)
    exposure = sparse.csr_array((values, places), (shape[0], shape[1] * directions))
    unsteered = sparse.csr_array((share[~steered], (period[~steered], regime[~steered])), shape)
    return exposure + sparse.kron(unsteered, np.full((1, directions), 1 / directions), "csr")


def _means_and_lows(
    seconds: np.ndarray, values: np.ndarray, period: np.ndarray, periods: int, length: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return one sensor's mean and its low quantile over the time of each period, or NaN.

    A mean needs readings for a third of the period, and a quantile needs five.
    `seconds`, `values` and `period` give each reading's time, value and index of its period. There
    are `periods` periods of `length` seconds. A reading weighs as the time that it stands for.
    """
    distinct, moment, counts = np.unique(seconds, return_inverse=True, return_counts=True)
    gaps, steps = _gaps_and_steps(distinct)
    reach = np.minimum(gaps, np.minimum(steps, length)) / 2
    duration = ((reach[:-1] + reach[1:]) / counts)[moment]
    total_time = np.bincount(period, duration, periods)
    covered = np.bincount(period, (np.maximum(steps[:-1], steps[1:]) / counts)[moment], periods)
    # A third of the period must be covered, with 1% of slack.
    enough = covered >= 0.99 * length / 3
    means = np.full(periods, np.nan)
    means[enough] = np.bincount(period, values * duration, periods)[enough] / total_time[enough]

    order = np.lexsort((values, period))
    low_time = np.cumsum(total_time) - (1 - CONSTANTS.low_quantile) * total_time
    several = enough & (np.bincount(period, minlength=periods) >= 5)
    # The 0.1 ms keeps rounding from deciding a tie between two readings.
    ranks = np.searchsorted(np.cumsum(duration[order]), low_time[several] + 1e-4)
    lows = np.full(periods, np.nan)
    lows[several] = values[order[ranks]]
    return means, lows


def _jitter_and_parts(
    values: np.ndarray, period: np.ndarray, part: np.ndarray, periods: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return one sensor's jitter in each period, and its mean in each part of one, or NaN.

    Each of the `values` has the index of its `period`, and of its `part` within that. The jitter is
    the deviation of white noise that has the same second differences as the parts' means.
    """
    filled, index, counts = np.unique(
        period * PARTS + part, return_inverse=True, return_counts=True
    )
    means = np.bincount(index, values) / counts

    def mean_by(group: np.ndarray, terms: np.ndarray, groups: int, least: int) -> np.ndarray:
        sizes = np.bincount(group, minlength=groups)
        return np.bincount(group, terms, groups) / np.where(sizes >= least, sizes, np.nan)

    within_period = filled[2:] // PARTS == filled[:-2] // PARTS
    squares = np.diff(means, 2)[within_period] ** 2 / 6
    jitter = np.sqrt(mean_by(filled[2:][within_period] // PARTS, squares, periods, least=3))
    return jitter, mean_by(filled, means, periods * PARTS, least=1)
