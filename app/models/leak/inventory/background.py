"""Each sensor's drifting background, and its scatter about that.

A slow background is a low quantile over days. A plume in a real wind comes and goes within
minutes, so the lowest readings of a period follow a quicker drift as well.
"""

import numpy as np
from scipy.special import ndtri

from app.models.leak.inventory.periods import Periods
from app.models.leak.parameters import PARAMETERS

_KNOTS = 6  # within a window's reach to one side


def estimate_background(periods: Periods, clean: np.ndarray | None) -> np.ndarray:
    """Return the background in ppm, by period and sensor.

    `clean` marks the readings that no leak has reached, once those are known.
    """
    backgrounds = np.zeros(periods.ppm.shape)
    seconds = periods.starts
    for k, (ppm, lows) in enumerate(zip(periods.ppm.T, periods.lows.T, strict=True)):
        if np.isnan(ppm).all():
            continue
        slow = _rolling(
            seconds, ppm, PARAMETERS.slow_background_reach, PARAMETERS.background_quantile
        )
        # A leak of weeks can raise that too. It also widens the scatter, which no drift does.
        width = _rolling(seconds, ppm, PARAMETERS.slow_background_reach, 0.5) - slow
        quiet = width <= PARAMETERS.drift_limit * np.quantile(width, 0.2)
        slow = np.minimum(slow, np.interp(seconds, seconds[quiet], slow[quiet]))
        spread = scatter(ppm - slow, PARAMETERS.first_scatter_quantiles)
        slow -= ndtri(PARAMETERS.background_quantile) * spread
        gaps = (ppm - lows)[np.isfinite(lows)]
        usual = (
            np.quantile(gaps, 0.3) if len(gaps) else np.inf
        )  # what plain noise puts between the two
        lows = lows + usual
        if spread > usual / 1.5:  # the drift outweighs the noise
            gusty = ppm - lows > np.maximum(lows - slow, usual)
            good = (lows - slow < PARAMETERS.drift_limit * spread) & (
                True if clean is None else clean[:, k] | gusty
            )
            slow = np.interp(seconds, seconds[good], lows[good]) if good.any() else slow
        elif clean is not None and (good := clean[:, k] & np.isfinite(ppm)).sum() > 3:
            steady = (
                scatter((ppm - slow)[good])
                < PARAMETERS.steady_scatter_ratio * scatter(np.diff(ppm[good])) / 2**0.5
            )
            slow = _rolling(
                seconds,
                np.where(good, ppm, np.nan),
                PARAMETERS.slow_background_reach if steady else PARAMETERS.quick_background_reach,
                0.5,
            )
        backgrounds[:, k] = slow
    return backgrounds


def scatter(
    excess: np.ndarray, quantiles: tuple[float, float] = PARAMETERS.scatter_quantiles
) -> float:
    """Return the deviation of a normal distribution with the same two `quantiles` as `excess`.

    They are low ones, which leaks do not reach. NaNs are left out.
    """
    low, high = quantiles
    if not len(known := excess[np.isfinite(excess)]):
        return 0.0
    return float(np.ptp(np.quantile(known, [low, high])) / (ndtri(high) - ndtri(low)))


def _rolling(seconds: np.ndarray, values: np.ndarray, reach: float, share: float) -> np.ndarray:
    """The quantile `share` of the values within `reach` seconds, linear between knots.

    A window has at least a few values, however far away.
    """
    times, values = seconds[known := np.isfinite(values)], values[known]
    knots = times[np.unique((times - times[0]) // (reach / _KNOTS), return_index=True)[1]]
    middles = np.searchsorted(times, knots)
    lows = np.minimum(np.searchsorted(times, knots - reach), np.maximum(middles - 3, 0))
    highs = np.maximum(np.searchsorted(times, knots + reach), middles + 4)
    windows = (np.sort(values[a:b]) for a, b in zip(lows, highs, strict=True))
    # Taking 0.01 from the length keeps the index within the window when the share is 1.
    return np.interp(
        seconds, knots, [window[int(share * (len(window) - 0.01))] for window in windows]
    )
