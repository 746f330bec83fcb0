"""Each sensor's own drifting background, and its scatter about that."""

import numpy as np

_LOW = 0.15  # the quantile that a long leak leaves alone
_FIRST, _SECOND = 36 * 3600.0, 2 * 3600.0  # seconds to either side
_KNOTS = 6  # in that time


def first_guess(seconds: np.ndarray, ppm: np.ndarray) -> np.ndarray:
    """A low quantile over a window that outlasts a release, raised to the middle of the scatter."""
    low = np.column_stack([_rolling(seconds, own, _FIRST, _LOW) for own in ppm.T])
    return np.asarray(low + scatter(ppm - low, 0.03, 0.35))


def refined(
    seconds: np.ndarray, ppm: np.ndarray, clean: np.ndarray, before: np.ndarray
) -> np.ndarray:
    """The median of the nearby `clean` readings, which no leak has reached."""
    pairs = zip(np.where(clean, ppm, np.nan).T, before.T, strict=True)
    return np.column_stack(
        [
            _rolling(seconds, own, _SECOND, 0.5) if np.isfinite(own).any() else old
            for own, old in pairs
        ]
    )


def scatter(excess: np.ndarray, low: float = 0.16, high: float = 0.5) -> np.ndarray:
    """Each sensor's deviation, from quantiles that leaks do not reach."""
    from scipy.special import ndtri

    spans = [
        np.ptp(np.quantile(own[np.isfinite(own)], [low, high])) if np.isfinite(own).any() else 0
        for own in excess.T
    ]
    return np.asarray(np.array(spans) / (ndtri(high) - ndtri(low)))


def _rolling(seconds: np.ndarray, values: np.ndarray, reach: float, share: float) -> np.ndarray:
    """Linear between knots. A window has at least a few values, however far away."""
    if not (known := np.isfinite(values)).any():
        return np.zeros(len(seconds))
    times, values = seconds[known], values[known]
    knots = times[np.unique((times - times[0]) // (reach / _KNOTS), return_index=True)[1]]
    middles = np.searchsorted(times, knots)
    lows = np.minimum(np.searchsorted(times, knots - reach), np.maximum(middles - 3, 0))
    highs = np.maximum(np.searchsorted(times, knots + reach), middles + 4)
    found = [
        np.sort(values[a:b])[int(share * (len(values[a:b]) - 0.01))]
        for a, b in zip(lows, highs, strict=True)
    ]
    return np.interp(seconds, knots, found)
