"""Pasquill's classes, A to F as 0 to 5, from what a weather record holds."""

import re

import numpy as np

NAMES = "ABCDEF"
NEUTRAL = 3
# a and b of Golder's relation 1/L = a + b log₁₀ z₀, as fitted by Seinfeld and Pandis.
_GOLDER = np.array(
    [(-0.096, 0.029), (-0.037, 0.029), (-0.002, 0.018), (0, 0), (0.004, -0.018), (0.035, -0.036)]
)
# Pasquill's table, by the speed at 10 m. Where it has two classes, this is the more neutral.
_SPEEDS = 2, 3, 5, 6
_TABLE = np.array(
    [
        [NAMES.index(name) for name in row]
        for row in ("ABBCC", "BBCDD", "BCCDD", "DDDDD", "EEDDD", "FFEDD")
    ]
)
_STRONG, _MODERATE, _SLIGHT, _OVERCAST, _CLOUDY_NIGHT, _CLEAR_NIGHT = range(6)


def inverse_lengths(roughness: float | np.ndarray) -> np.ndarray:
    """1/L for each class, along the last axis."""
    powers = np.log10(np.clip(roughness, 1e-3, 0.5))
    return np.asarray(_GOLDER[:, 0] + _GOLDER[:, 1] * np.expand_dims(powers, -1))


def by_length(length: np.ndarray, roughness: np.ndarray) -> np.ndarray:
    """From the Obukhov length, which is NaN where unknown."""
    known = np.isfinite(length) & (length != 0)
    off = np.abs(inverse_lengths(roughness) - 1 / np.where(known, length, 1)[:, None])
    return np.where(known, off.argmin(axis=1), -1)


def by_name(text: str) -> int:
    """A letter or a number from 1. G and 7 count as F, and "C-D" as the more neutral."""
    if not re.fullmatch(r"[A-G1-7]([-/][A-G])?|[1-7]\.0*", text := text.strip().upper()):
        return -1
    found = ["ABCDEFG1234567".index(sign) % 7 for sign in re.findall("[A-G1-7]", text)]
    return min(5, min(found, key=lambda k: abs(k - NEUTRAL)))


def by_sun(height: np.ndarray, speed: np.ndarray, cloud: np.ndarray) -> np.ndarray:
    """`height` is the sun's, in degrees. A sky that is not known counts as clear."""
    cloudy, sun = cloud >= 0.5, np.searchsorted([-60, -35], -height)
    row = np.where(height > 0, np.minimum(sun + cloudy, _SLIGHT), _CLEAR_NIGHT - cloudy)
    row[(cloud > 0.95) | ((height > 0) & (height < 15))] = _OVERCAST
    return np.asarray(_TABLE[row, np.searchsorted(_SPEEDS, speed, "right")])


def sun_height(seconds: np.ndarray, lon: float, lat: float) -> np.ndarray:
    """In degrees, within about 1°, at these Unix times."""
    season = 2 * np.pi * (seconds / 86_400 % 365.2422 - 78.8) / 365.2422
    season += 0.0334 * (np.sin(season + 1.33) - 0.97)  # the orbit is an ellipse
    declination, lat = np.arcsin(0.3978 * np.sin(season)), np.radians(lat)
    hour = np.radians(seconds / 240 + lon - 180)
    hour += 0.043 * np.sin(2 * season) - 0.0334 * np.sin(season + 1.33)  # the equation of time
    up = np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(declination) * np.cos(hour)
    return np.asarray(np.degrees(np.arcsin(up)))
