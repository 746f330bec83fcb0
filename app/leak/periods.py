"""Readings and wind on one clock, as means over periods of 15 minutes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from app.leak.climate import ANGLES, SLOWEST, STEP
from app.leak.responses import Responses

PERIOD = 900.0  # seconds
LOW = 0.15  # the quantile that a plume leaves alone
_STEP = 60.0  # at which the wind is followed within a period
_HELD = 1800.0  # the longest gap in the wind that is bridged, beyond the record's own interval


@dataclass(frozen=True)
class Winds:
    seconds: np.ndarray
    direction: np.ndarray  # NaN if calm or variable
    speed: np.ndarray
    kind: np.ndarray  # the index of the class
    friction: np.ndarray


@dataclass(frozen=True)
class Periods:
    """Only those with a reading and a wind."""

    starts: np.ndarray  # seconds
    length: float
    ppm: np.ndarray  # by period and sensor, or NaN
    lows: np.ndarray  # the low quantile within each period, if it has several readings
    exposure: sparse.csr_array  # by period, and by class and direction: the time's share over u*
    calm: np.ndarray  # the share of each period with too little wind to steer a plume
    windless: float  # the share of the readings that had no wind, and were left out

    def modelled(self, responses: Responses, turn: int, rows: slice | np.ndarray) -> np.ndarray:
        """By period, source and sensor, with `turn` steps added to the directions."""
        values = np.roll(responses.values, -turn, axis=1)
        flat = self.exposure[rows] @ values.reshape(self.exposure.shape[1], -1)
        return np.asarray(flat.reshape(-1, *values.shape[2:]))


def interval(seconds: np.ndarray) -> float:
    """A record's usual one."""
    gaps = np.diff(np.unique(seconds))
    return float(np.median(gaps)) if len(gaps) else _STEP


def periods_of(
    readings: list[tuple[np.ndarray, np.ndarray]], winds: Winds, classes: int
) -> Periods:
    """`readings` are each sensor's seconds and ppm, without gaps. A value stands for the interval
    round its stamp."""
    spans = [min(interval(seconds), 4 * 3600) for seconds, _ in readings]
    length = PERIOD * max(1, round(float(np.median(spans)) / PERIOD))
    step = min(float(np.median(spans)), length)
    shift = (step / 2 - min(own.min() for own, _ in readings)) % step  # no stamp is on an edge
    numbers = np.unique(np.concatenate([np.unique((own + shift) // length) for own, _ in readings]))
    starts, parts = numbers * length - shift, round(length / _STEP)
    times = (starts[:, None] + _STEP * (np.arange(parts) + 0.5)).ravel()
    order = np.argsort(winds.seconds, kind="stable")
    known, reach = winds.seconds[order], interval(winds.seconds)
    if reach < _STEP / 2:  # every record counts
        period = np.searchsorted(starts, known, "right") - 1
        own = (period >= 0) & (known < starts[period] + length)
        period, record, steps = period[own], order[own], length / reach
    else:
        nearest = np.searchsorted((known[1:] + known[:-1]) / 2, times)
        own = np.abs(known[nearest] - times) <= reach / 2 + min(_HELD, 5 * reach) / 2
        period, record, steps = np.flatnonzero(own) // parts, order[nearest[own]], parts
    counts = np.bincount(period, minlength=len(starts))
    share, size = 1 / counts[period] / winds.friction[record], len(ANGLES)

    steered = np.isfinite(direction := winds.direction[record])
    below, part = np.divmod(direction[steered] / STEP, 1)
    columns = [winds.kind[record][steered] * size + (below.astype(int) + k) % size for k in (0, 1)]
    values = np.r_[share[steered] * (1 - part), share[steered] * part]
    where = np.tile(period[steered], 2), np.concatenate(columns)
    exposure = sparse.csr_array((values, where), (len(starts), classes * size))
    idle = sparse.csr_array(
        (share[~steered], (period[~steered], winds.kind[record][~steered])), (len(starts), classes)
    )
    exposure += sparse.kron(idle, np.full((1, size), 1 / size), "csr")
    calm = np.bincount(period, ~steered | (winds.speed[record] < SLOWEST), len(starts))

    ppm, kept, lost = np.full((len(starts), len(readings)), np.nan), counts >= steps / 2, 0
    lows = ppm.copy()
    for k, ((seconds, values), span) in enumerate(zip(readings, spans, strict=True)):
        period = np.searchsorted(numbers, (seconds + shift) // length)
        n, total = (np.bincount(period, own, len(starts)) for own in (None, values))
        np.divide(
            total,
            n,
            ppm[:, k],
            where=n * span >= min(length, span) * 0.99 * max(1, length / span / 3),
        )
        full = np.flatnonzero((n >= 5) & np.isfinite(ppm[:, k]))
        lows[full, k] = values[np.lexsort((values, period))][
            (np.cumsum(n) - n + LOW * n).astype(int)[full]
        ]
        lost += int(n[~kept].sum())
    kept &= np.isfinite(ppm).any(axis=1)
    windless = lost / sum(len(own) for own, _ in readings)
    return Periods(
        starts[kept],
        length,
        ppm[kept],
        lows[kept],
        exposure[kept],
        (calm / counts.clip(1))[kept],
        windless,
    )
