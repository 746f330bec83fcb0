"""Observed wind climates in WAsP's .tab format.

After a title come the latitude, longitude and height; then the number of sectors, a factor for the
speeds and an offset for the directions; then each sector's frequency in per cent. Each further line
is a class of speed: its upper limit, and its share in 1,000 within each sector. Without the line of
frequencies, the classes hold plain counts.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import Warn
from app.readers.weather.breeze import Breeze
from app.readers.weather.record import Weather, weather_from_breezes
from app.settings.records import RecordSettings
from app.values.units import MAX_SPEED

_NUMBER = r"[-+]?\d[\d.,]*(?:[eE][-+]?\d+)?"
FIRST_LINES = (
    r".*\n"
    rf"\s*{_NUMBER}(\s+{_NUMBER}){{2}}\s*\n"
    rf"\s*\d+([ \t]+{_NUMBER}){{2,3}}\s*\n"
    rf"\s*({_NUMBER}[ \t]+){{3}}\d"
)


def read(lines: list[str], path: Path, settings: RecordSettings, warn: Warn) -> Weather:
    """Read a .tab file, with each class at its middle. Raises `ValueError` if it is damaged."""
    rows = [[float(field) for field in line.replace(",", ".").split()] for line in lines[1:]]
    rows = [row for row in rows if row]
    if not all(abs(number) < 1e9 for row in rows for number in row):
        raise ValueError("an absurd number")
    # Under the title come the place, then the sectors' count with a factor for speeds and an offset
    # for directions, then perhaps the sectors' frequencies. Each further row is a class of speed:
    # its upper limit, and its share in each sector.
    (latitude, longitude, height), (sectors, speed_factor, offset, *_), *rows = rows
    frequencies = np.array(rows.pop(0)) if len(rows[0]) == sectors else None
    classes = np.array(rows)
    upper_limits = speed_factor * classes[:, 0]
    weights = classes[:, 1:]
    if frequencies is not None:
        weights = _weighted_by_sector(weights, frequencies)

    rising = np.diff(upper_limits, prepend=-1e-9).min() > 0 and upper_limits[-1] < 2 * MAX_SPEED
    complete = weights.shape[1] == sectors and weights[upper_limits > 0].any()
    if not (rising and complete and weights.min() >= 0):
        raise ValueError("no table of classes")
    middles = upper_limits - np.diff(upper_limits, prepend=0) / 2
    width = 360 / sectors
    breezes = [
        Breeze((offset + width * sector) % 360, middles[k], weights[k, sector])
        for k, sector in np.argwhere(weights).tolist()
    ]
    weather = weather_from_breezes(breezes, "WAsP", height or None)
    return replace(weather, place=(longitude, latitude), stated_width=width)


def _weighted_by_sector(shares: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Scale each sector's column of shares so that it adds up to the sector's frequency."""
    totals = shares.sum(axis=0)
    # Shares in thousandths should add up to 1000 in each sector, give or take their rounding.
    in_thousandths = 200 < totals.max() < 1020
    if in_thousandths and totals[frequencies > 0].min() < 970:
        raise ValueError("classes are missing")
    return np.asarray(shares * frequencies / np.where(totals > 0, totals, 1))
