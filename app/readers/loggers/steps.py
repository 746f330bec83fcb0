"""Even out a record of readings whose steps in time differ, as when a logger speeds up in a plume.

A mean over a period gives each reading the same weight, so a fast stretch would outweigh the rest.
"""

import numpy as np

LONGEST_STEP = 3960.0  # seconds: an hour, with some slack. A longer gap is an outage.
_SLOW_SHARE = 0.1  # of a record's time, that a slower step must fill to count
_FASTER = 2.5  # times, from which a step counts as another. Dropped rows and jitter stay below.


def even_out_steps(
    seconds: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float | None]:
    """Average the fast stretches of a record over its slow step, and keep the rest as it is.

    `seconds` are distinct and in order. Returns the times, the values, and the slow step in
    seconds, which is None if the record was even already.
    """
    gaps = np.diff(seconds)
    durations = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
    step = _slow_step(durations)
    is_fast = durations * _FASTER < step
    if not is_fast.any():
        return seconds, values, None

    # Each window is centred on the stamp that the slow pace would have given.
    origin = seconds[np.argmax(~is_fast)]
    windows = np.floor((seconds[is_fast] - origin) / step + 0.5)
    window = np.unique(windows, return_inverse=True)[1]
    weights = durations[is_fast]
    totals = np.bincount(window, weights)
    mean_times = origin + np.bincount(window, weights * (seconds[is_fast] - origin)) / totals
    mean_values = np.bincount(window, weights * values[is_fast]) / totals
    times = np.r_[seconds[~is_fast], mean_times]
    order = np.argsort(times)
    return times[order], np.r_[values[~is_fast], mean_values][order], step


def _slow_step(durations: np.ndarray) -> float:
    """Return the longest step that fills a fair share of the time, or 0 if there is none."""
    # A lone reading in an outage shows no pace, so a step must be shared by both neighbours.
    steps = np.minimum.reduce([durations[2:], durations[1:-1], durations[:-2]])
    steps = np.sort(steps[steps <= LONGEST_STEP])
    if not len(steps):
        return 0.0
    elapsed = np.cumsum(steps)
    return float(steps[np.searchsorted(elapsed, (1 - _SLOW_SHARE) * elapsed[-1])])
