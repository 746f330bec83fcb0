"""Each sensor's background, and the noise of the readings above it.

The background is a part that all sensors share plus a part for each sensor. Each part is a
random walk, whose speed is measured from the record. It is fitted to the periods' lowest readings,
since a real plume comes and goes within minutes. Readings that may hold gas count for less.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solveh_banded
from scipy.special import ndtri

from app.models.leak.inventory.likelihood import Observations
from app.models.leak.inventory.parameters import CONSTANTS
from app.models.leak.inventory.periods import Periods

_LEAST_SHARING = 3  # sensors, for a shared part
_LONG_LAG = 12  # periods, over which a walk's speed is measured
_LEAST_PAIRS = 8
# In the quietest tenth of periods, white noise jitters by under this share of its deviation.
_QUIET_QUANTILE = 0.1
_QUIET_JITTER = 0.66
# In each round, a reading counts as high by the scatter of the walk over so many periods.
_ROUNDS = 48, 16, 6, 2, 2
_KNOTS = 6  # within a window's reach to one side


@dataclass(frozen=True)
class _Walk:
    """A random walk that is seen through noise. Both variances are in ppm²."""

    noise: float
    step: float  # from one period to the next


def subtract_background(
    periods: Periods, least_noise: np.ndarray, gas: np.ndarray | None = None
) -> Observations:
    """Return the periods' readings above their background.

    `least_noise` is each sensor's lowest scatter. `gas` is what known releases may have added, by
    period and sensor. Both are in ppm.
    """
    gusts, white_noise = _gusts_and_white_noise(periods)
    levels = periods.ppm - gusts
    doubt = CONSTANTS.gas_in_gusts * gusts
    if gas is not None:
        doubt = np.hypot(doubt, CONSTANTS.gas_in_lows * gas)
    shared = np.zeros(len(levels))
    if levels.shape[1] >= _LEAST_SHARING:
        across = _low_across_sensors(_above_floors(periods, levels), doubt, least_noise)
        no_doubt = np.zeros(len(across))
        shared, _ = _fit_walk(across, no_doubt, _measure_walk(across, no_doubt, least_noise.min()))

    raised = _above_floors(periods, levels - shared[:, None])
    working = np.flatnonzero(np.isfinite(levels).any(axis=0))
    walks = [
        _measure_walk(raised[:, k], doubt[:, k], least_noise[k], white_noise[k]) for k in working
    ]
    # A sensor that seems to wander far more than the others is measuring gas.
    fastest = CONSTANTS.fastest_walk * np.median([walk.step for walk in walks])
    excess = np.full(levels.shape, np.nan)
    noise = np.ones(levels.shape)
    for k, walk in zip(working, walks, strict=True):
        limited = replace(walk, step=min(walk.step, float(fastest)))
        wander, variance = _fit_walk(raised[:, k], doubt[:, k], limited)
        excess[:, k] = gusts[:, k] + raised[:, k] - wander
        deviation = _quiet_scatter(excess[:, k], doubt[:, k], least_noise[k])
        noise[:, k] = np.sqrt(deviation**2 + variance)
    return Observations(excess, noise, periods.doubt)


def scatter(values: np.ndarray) -> float:
    """Return the deviation of a normal distribution with the same low quantiles as `values`.

    Gas does not reach those. NaNs are left out.
    """
    known = values[np.isfinite(values)]
    if not len(known):
        return 0.0
    quantiles = np.array(CONSTANTS.scatter_quantiles)
    return float(np.ptp(np.quantile(known, quantiles)) / np.ptp(ndtri(quantiles)))


def _gusts_and_white_noise(periods: Periods) -> tuple[np.ndarray, np.ndarray]:
    """The ppm that gusts of gas add to each mean, and the white noise of each sensor's readings.

    Gusts put a period's mean above its low. So do noise and a wandering background, but only gusts
    make the readings jitter more than they usually do. The noise is NaN if readings are too sparse.
    """
    gusts = np.zeros(periods.ppm.shape)
    white_noise = np.full(gusts.shape[1], np.nan)
    for k, gaps in enumerate((periods.ppm - periods.lows).T):
        known = np.isfinite(gaps + periods.jitter[:, k])
        if known.any():
            jitter = periods.jitter[known, k]
            white_noise[k] = np.quantile(jitter, _QUIET_QUANTILE) / _QUIET_JITTER
            by_gas = np.sqrt(
                np.maximum(jitter**2 - (CONSTANTS.gust_margin * white_noise[k]) ** 2, 0)
            )
            most = CONSTANTS.gusts_over_jitter * by_gas
            gusts[known, k] = np.clip(gaps[known] - white_noise[k], 0, most)
    return gusts, white_noise


def _low_across_sensors(
    raised: np.ndarray, doubt: np.ndarray, least_noise: np.ndarray
) -> np.ndarray:
    """Each period's lower median of the sensors that hold no known gas, or NaN if they are few."""
    is_clean = np.isfinite(raised) & (doubt <= least_noise)
    ordered = np.sort(np.where(is_clean, raised, np.nan), axis=1)
    counts = is_clean.sum(axis=1)
    lower_median = ordered[np.arange(len(raised)), np.maximum(counts - 1, 0) // 2]
    return np.where(counts >= _LEAST_SHARING - 1, lower_median, np.nan)


def _fit_walk(values: np.ndarray, doubt: np.ndarray, model: _Walk) -> tuple[np.ndarray, np.ndarray]:
    """The random walk under these values, and its variance. They start near 0 where they are clean.

    `doubt` is the ppm of gas that each value may hold. Values far above the walk hold gas too.
    """
    known = np.isfinite(values)
    if known.sum() < 2:
        return np.zeros(len(values)), np.zeros(len(values))
    filled = np.where(known, values, 0)
    walk = np.zeros(len(values))
    for lag in _ROUNDS:
        height = np.maximum(filled - walk, 0) / np.sqrt(model.noise + lag * model.step)
        # Gas only adds, so a value under the walk is not in doubt for it.
        gas = np.minimum(doubt, CONSTANTS.doubt_over_height * np.maximum(filled - walk, 0))
        if_high = (model.noise + gas**2 + model.step) * (height / CONSTANTS.high_reading) ** 6
        variance = model.noise + gas**2 + if_high
        weights = np.where(known, 1 / variance, 0)
        walk = _smooth(filled, weights, model.step)
    is_anchor = weights * (model.noise + 4 * model.step) > 0.25
    return walk, model.step * _periods_adrift(is_anchor)


def _measure_walk(
    values: np.ndarray, doubt: np.ndarray, least_noise: float, white_noise: float = np.nan
) -> _Walk:
    """Measure a walk by how the differences of the cleaner values grow with their lag.

    If the readings' `white_noise` is known, differences that it cannot explain are the walk's too.
    """
    clean = np.where(doubt <= least_noise, values, np.nan)
    near = _variance_of_differences(clean, 1)
    far = _variance_of_differences(clean, _LONG_LAG)
    # Not even a steady drift grows faster than this. A leak that starts or stops does.
    far = min(far, _LONG_LAG**2 * near)
    step = max(far - CONSTANTS.steady_ratio * near, 0) / _LONG_LAG
    step = float(np.fmax(step, near - CONSTANTS.noise_in_steps * white_noise**2))
    step = min(step, (CONSTANTS.widest_step * least_noise) ** 2)
    noise = max((near - step) / 2, (least_noise / 5) ** 2)
    return _Walk(noise, max(step, CONSTANTS.least_walk * max(noise, least_noise**2)))


def _variance_of_differences(values: np.ndarray, lag: int) -> float:
    """The variance of the differences at this lag, from the smaller ones, or 0 if they are few."""
    differences = np.abs(values[lag:] - values[:-lag])
    differences = differences[np.isfinite(differences)]
    if len(differences) < _LEAST_PAIRS:
        return 0.0
    share = 0.4
    return float((np.quantile(differences, share) / ndtri(0.5 + share / 2)) ** 2)


def _smooth(values: np.ndarray, weights: np.ndarray, step: float) -> np.ndarray:
    """The b that minimises Σ weights (b − values)² + Σ (b[t + 1] − b[t])² / step."""
    bands = np.array([np.full(len(values), -1.0), 2 + step * weights + 1e-12])
    bands[1, [0, -1]] -= 1
    return np.asarray(solveh_banded(bands, step * weights * values))


def _periods_adrift(is_anchor: np.ndarray) -> np.ndarray:
    """The variance, in steps, of a walk that is known at the anchors: a Brownian bridge's."""
    index = np.arange(len(is_anchor), dtype=float)
    since = index - np.maximum.accumulate(np.where(is_anchor, index, -len(index)))
    until = np.minimum.accumulate(np.where(is_anchor, index, 2 * len(index))[::-1])[::-1] - index
    return np.asarray(since * until / np.maximum(since + until, 1))


def _quiet_scatter(excess: np.ndarray, doubt: np.ndarray, least_noise: float) -> float:
    """The scatter of the periods that hold no known gas, if there are enough."""
    is_quiet = np.isfinite(excess) & (doubt <= least_noise)
    chosen = excess[is_quiet] if is_quiet.sum() >= _LEAST_PAIRS else excess
    return max(scatter(chosen), CONSTANTS.least_scatter * least_noise)


def _above_floors(periods: Periods, levels: np.ndarray) -> np.ndarray:
    """Each sensor's levels less a first guess at its background."""
    return levels - np.column_stack([_slow_floor(periods.starts, column) for column in levels.T])


def _slow_floor(seconds: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A low quantile of the values over days, bridged across any leak that lasts longer."""
    if not np.isfinite(values).any():
        return np.zeros(len(values))
    low, middle = _rolling(seconds, values, (CONSTANTS.floor_quantile, 0.5))
    # A leak of weeks raises the low quantile too. It also widens the scatter, which no drift does.
    width = middle - low
    is_quiet = width <= CONSTANTS.quiet_width_ratio * np.quantile(width, 0.2)
    return np.asarray(np.minimum(low, np.interp(seconds, seconds[is_quiet], low[is_quiet])))


def _rolling(seconds: np.ndarray, values: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """These quantiles of the values within reach of each time, linear between knots.

    A window has at least a few values, however far away.
    """
    reach = CONSTANTS.floor_reach
    known = np.isfinite(values)
    times = seconds[known]
    values = values[known]
    knots = times[np.unique((times - times[0]) // (reach / _KNOTS), return_index=True)[1]]
    middles = np.searchsorted(times, knots)
    firsts = np.minimum(np.searchsorted(times, knots - reach), np.maximum(middles - 3, 0))
    stops = np.maximum(np.searchsorted(times, knots + reach), middles + 4)
    at_knots = []
    for first, stop in zip(firsts, stops, strict=True):
        window = np.sort(values[first:stop])
        at_knots.append([window[int(share * (len(window) - 1))] for share in shares])
    return np.array([np.interp(seconds, knots, column) for column in np.transpose(at_knots)])
