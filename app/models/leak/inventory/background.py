"""Each sensor's own drifting background, and its scatter about that.

A slow background is a low quantile over days. A plume in a real wind comes and goes within
minutes, so the lowest readings of a period follow a quicker drift as well.
"""

import numpy as np
from scipy.special import ndtri

from app.models.leak.inventory.periods import LOW, Periods

_FIRST, _SECOND = 36 * 3600.0, 2 * 3600.0  # seconds to either side
_KNOTS = 6  # in that time
_STEADY = 1.3  # a scatter within so many times that from period to period shows no drift
_DRIFT = 3.0  # deviations of the drift, beyond which a period's lowest readings hold gas


def background(periods: Periods, clean: np.ndarray | None) -> np.ndarray:
    """By period and sensor. `clean` marks the readings that no leak has reached, once known."""
    found, seconds = np.zeros(periods.ppm.shape), periods.starts
    for k, (ppm, lows) in enumerate(zip(periods.ppm.T, periods.lows.T, strict=True)):
        if np.isnan(ppm).all():
            continue
        slow = _rolling(seconds, ppm, _FIRST, LOW)
        # A leak of weeks can raise that too. It also widens the scatter, which no drift does.
        width = _rolling(seconds, ppm, _FIRST, 0.5) - slow
        quiet = width <= _DRIFT * np.quantile(width, 0.2)
        slow = np.minimum(slow, np.interp(seconds, seconds[quiet], slow[quiet]))
        spread = scatter(ppm - slow, 0.03, 0.35)
        slow -= ndtri(LOW) * spread
        gaps = (ppm - lows)[np.isfinite(lows)]
        usual = (
            np.quantile(gaps, 0.3) if len(gaps) else np.inf
        )  # what plain noise puts between the two
        lows = lows + usual
        if spread > usual / 1.5:  # the drift outweighs the noise
            gusty = ppm - lows > np.maximum(lows - slow, usual)
            good = (lows - slow < _DRIFT * spread) & (
                True if clean is None else clean[:, k] | gusty
            )
            slow = np.interp(seconds, seconds[good], lows[good]) if good.any() else slow
        elif clean is not None and (good := clean[:, k] & np.isfinite(ppm)).sum() > 3:
            steady = scatter((ppm - slow)[good]) < _STEADY * scatter(np.diff(ppm[good])) / 2**0.5
            slow = _rolling(
                seconds, np.where(good, ppm, np.nan), _FIRST if steady else _SECOND, 0.5
            )
        found[:, k] = slow
    return found


def scatter(excess: np.ndarray, low: float = 0.1, high: float = 0.5) -> float:
    """The deviation, from quantiles that leaks do not reach."""
    if not len(known := excess[np.isfinite(excess)]):
        return 0.0
    return float(np.ptp(np.quantile(known, [low, high])) / (ndtri(high) - ndtri(low)))


def _rolling(seconds: np.ndarray, values: np.ndarray, reach: float, share: float) -> np.ndarray:
    """Linear between knots. A window has at least a few values, however far away."""
    times, values = seconds[known := np.isfinite(values)], values[known]
    knots = times[np.unique((times - times[0]) // (reach / _KNOTS), return_index=True)[1]]
    middles = np.searchsorted(times, knots)
    lows = np.minimum(np.searchsorted(times, knots - reach), np.maximum(middles - 3, 0))
    highs = np.maximum(np.searchsorted(times, knots + reach), middles + 4)
    windows = (np.sort(values[a:b]) for a, b in zip(lows, highs, strict=True))
    return np.interp(seconds, knots, [own[int(share * (len(own) - 0.01))] for own in windows])
