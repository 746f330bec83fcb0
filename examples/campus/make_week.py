"""Write week.csv: an invented week of wind, as a mast on the campus would log it each minute.

The direction wanders round the compass over days and sways from minute to minute. The speed is
highest in the afternoon, and has gusts.
"""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

MINUTES = 7 * 24 * 60
rng = np.random.default_rng(1)


def fluctuation(deviation: float, memory: float) -> np.ndarray:
    """Return a value for each minute, whose correlation decays over `memory` minutes."""
    kept = np.exp(-1 / memory)
    shocks = deviation * np.sqrt(1 - kept**2) * rng.normal(size=MINUTES)
    return np.asarray(lfilter([1], [1, -kept], shocks))


minute = np.arange(MINUTES)
times = np.datetime64("2025-03-28T00:00") + minute
direction = 240 + fluctuation(90, memory=1200) + fluctuation(12, memory=3)
afternoon = np.cos(2 * np.pi * (minute / 60 - 14) / 24)
speed = 3.5 * np.exp(0.25 * afternoon + fluctuation(0.3, memory=600) + fluctuation(0.12, memory=3))

lines = ["# An invented week of wind, written by make_week.py.", "time,speed (m/s),from (deg)"]
for time, metres_per_second, degrees in zip(times, speed, direction, strict=True):
    lines.append(f"{time}Z,{metres_per_second:.1f},{round(degrees) % 360}")
Path(__file__).with_name("week.csv").write_text("\n".join(lines) + "\n")
