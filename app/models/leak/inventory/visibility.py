"""How large a leak at each listed source must be to show in a record. Rates are in kg/h."""

import numpy as np

from app.models.leak.inventory.attribution import Judge
from app.models.leak.inventory.parameters import CONSTANTS
from app.models.leak.parameters import PARAMETERS

_BLOCK = 2048  # periods whose plumes are held at once


def least_visible_rates(judge: Judge, throughout: bool = False) -> np.ndarray:
    """Return the rate that would raise a sensor by its noise, by period and listed source.

    If the leak is on `throughout` the record, the gas that never leaves a sensor does not count,
    since it cannot be told from that sensor's background.
    """
    observations = judge.observations
    masked = CONSTANTS.floor_margin * _plume_floors(judge) if throughout else 0
    blocks = []
    for first in range(0, len(observations), _BLOCK):
        rows = slice(first, first + _BLOCK)
        sensitivity = np.isfinite(observations.excess[rows]) / observations.noise[rows]
        plume = judge.responses.gas(rows, slice(judge.prior.listed)).plume - masked
        blocks.append((plume * sensitivity[:, None].astype(np.float32)).max(axis=2))
    signal = np.concatenate(blocks)
    return np.asarray(np.divide(1, signal, out=np.full(signal.shape, np.inf), where=signal > 1e-12))


def smallest_leaks(least_rates: np.ndarray, usual_rate: float) -> np.ndarray:
    """Return for each source the least steady rate that would have given an event, or infinity.

    `least_rates` are from `least_visible_rates`, and `usual_rate` is that of --rate.
    """
    rank = min(CONSTANTS.sure_periods, (len(least_rates) + 1) // 2) - 1
    rates = CONSTANTS.sure_rise * np.partition(least_rates, rank, axis=0)[rank]
    return np.where(rates < PARAMETERS.largest_rate_factor * usual_rate, rates, np.inf)


def _plume_floors(judge: Judge) -> np.ndarray:
    """The ppm of 1 kg/h that are nearly always there, by listed source and sensor."""
    is_read = np.isfinite(judge.observations.excess)
    rows = np.flatnonzero(is_read.any(axis=1))
    if len(rows) > _BLOCK:
        rows = rows[np.linspace(0, len(rows) - 1, _BLOCK).astype(int)]
    plume = judge.responses.gas(rows, slice(judge.prior.listed)).plume
    floors = np.zeros(plume.shape[1:], np.float32)
    for sensor in np.flatnonzero(is_read[rows].any(axis=0)):
        while_read = plume[is_read[rows, sensor], :, sensor]
        floors[:, sensor] = np.quantile(while_read, CONSTANTS.floor_quantile, axis=0)
    return floors
