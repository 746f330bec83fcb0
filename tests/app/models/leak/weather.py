"""Invented weather.

`python -m tests.app.models.leak.weather` prints examples/campus/weather.csv.
"""

import numpy as np
from scipy.signal import lfilter


def wandering(rng, count, memory):
    """Of unit variance, and correlated over `memory` steps."""
    keep = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=count + 10 * memory))[
        -count:
    ]


def winds(count, minutes, seed=0):
    """Times, speeds and directions: south-westerlies prevail, and nights are calmer."""
    rng = np.random.default_rng(seed)
    times = np.datetime64("2025-01-01T00:00") + minutes * np.arange(count)
    u, v = (
        mean
        + 2.7 * wandering(rng, count, 1200 // minutes)
        + 0.7 * wandering(rng, count, 1 + 10 // minutes)
        for mean in (1.5, 1.0)
    )
    day = 1 - 0.2 * np.cos(2 * np.pi * (minutes * np.arange(count) / 1440 - 0.04))
    return times, np.hypot(u, v) * day, np.degrees(np.arctan2(-u, -v)) % 360


def table(times, speed, direction, step=1):
    rounded = np.round(direction / step).astype(int) * step % 360
    rows = (f"{t}Z,{s:.1f},{d}" for t, s, d in zip(times, speed, rounded, strict=True))
    return "\n".join(["time,speed (m/s),from (deg)", *rows, ""])


def year():
    times, speed, direction = winds(8760, 60)
    return table(times, speed * (speed > 0.5), direction * (speed > 0.5), 10)


if __name__ == "__main__":
    print(f"# An invented year of hourly wind.\n{year()}", end="")
