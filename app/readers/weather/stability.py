"""Pasquill's classes of stability, from a letter, an Obukhov length, or the sun and the clouds.

The classes A (very unstable) to F (stable) are numbered 0 to 5, and -1 stands for an unknown one.
"""

import re

import numpy as np

CLASS_LETTERS = "ABCDEF"
NEUTRAL = CLASS_LETTERS.index("D")
UNKNOWN = -1

# Golder (1972) drew the classes over the Obukhov length L and the roughness length z₀, from
# measurements at five sites. Seinfeld and Pandis (Atmospheric Chemistry and Physics, 2006) give a
# straight line for each class: 1/L = a + b log₁₀(z₀ / 1 m). Both a and b are in 1/m.
_GOLDER_A = np.array([-0.096, -0.037, -0.002, 0, 0.004, 0.035])
_GOLDER_B = np.array([0.029, 0.029, 0.018, 0, -0.018, -0.036])
# Metres. We hold z₀ in this range, since over about 1 m the lines of C and E cross the neutral one.
_GOLDER_ROUGHNESS = (1e-3, 0.5)

# The table of Pasquill (1961). Its rows are the states of the sky, and its columns are parted by
# these speeds at 10 m, in m/s. Where it gives two classes, this has the more neutral.
_SPEED_EDGES = (2, 3, 5, 6)
_STRONG_SUN, _MODERATE_SUN, _SLIGHT_SUN, _OVERCAST, _CLOUDY_NIGHT, _CLEAR_NIGHT = range(6)
_PASQUILL_ROWS = ("ABBCC", "BBCDD", "BCCDD", "DDDDD", "EEDDD", "FFEDD")
_PASQUILL_TABLE = np.array(
    [[CLASS_LETTERS.index(letter) for letter in row] for row in _PASQUILL_ROWS]
)
# The sun's elevations that part strong, moderate, slight and weak sunshine, after Turner (1964).
_HIGH_SUN = 60  # degrees
_MIDDLE_SUN = 35  # degrees
_LOW_SUN = 15  # degrees
_CLOUDY_COVER = 0.5  # share of the sky: Pasquill's four oktas
_OVERCAST_COVER = 0.95  # share of the sky

_YEAR = 365.2422  # days
_MARCH_EQUINOX = 78.8  # days after the start of 1970
_PERIHELION_TO_EQUINOX = 1.33  # radians of the Earth's orbit
_TWICE_ECCENTRICITY = 0.0334  # of that orbit
_SINE_OF_TILT = 0.3978  # of the Earth's axis, at 23.44°
_TILT_IN_TIME = 0.043  # radians: tan² of half the tilt, its term in the equation of time
_SECONDS_PER_DEGREE = 240  # of the Earth's rotation


def inverse_obukhov_lengths(roughness: float | np.ndarray) -> np.ndarray:
    """Return 1/L in 1/m for each class, along the last axis, by Golder's (1972) relation.

    L is the Obukhov length, and `roughness` is the roughness length z₀ in metres.
    """
    log_roughness = np.log10(np.clip(roughness, *_GOLDER_ROUGHNESS))
    return np.asarray(_GOLDER_A + _GOLDER_B * np.expand_dims(log_roughness, -1))


def class_from_length(obukhov_length: np.ndarray, roughness: np.ndarray) -> np.ndarray:
    """Return the class nearest in 1/L to each Obukhov length L, or -1 where that is NaN or 0.

    Both lengths are in metres.
    """
    known = np.isfinite(obukhov_length) & (obukhov_length != 0)
    inverse = 1 / np.where(known, obukhov_length, 1)
    distances = np.abs(inverse_obukhov_lengths(roughness) - inverse[:, None])
    return np.where(known, distances.argmin(axis=1), UNKNOWN)


def parse_class(text: str) -> int:
    """Return the class that a letter or a number from 1 names, or -1 for other text.

    G and 7 count as F, and a pair such as "C-D" as the more neutral of the two.
    """
    text = text.strip().upper()
    if not re.fullmatch(r"[A-G1-7]([-/][A-G])?|[1-7]\.0*", text):
        return UNKNOWN
    symbols = re.findall("[A-G1-7]", text)
    classes = [
        int(symbol) - 1 if symbol.isdigit() else ord(symbol) - ord("A") for symbol in symbols
    ]
    most_neutral = min(classes, key=lambda number: abs(number - NEUTRAL))
    return min(most_neutral, CLASS_LETTERS.index("F"))


def class_from_sun(elevation: np.ndarray, speed: np.ndarray, cloud: np.ndarray) -> np.ndarray:
    """Return the classes by Pasquill's (1961) table.

    `elevation` is the sun's in degrees, `speed` is the wind's at 10 m in m/s, and `cloud` is the
    covered share of the sky. A sky that is not known (NaN) counts as clear.
    """
    is_day = elevation > 0
    is_cloudy = cloud >= _CLOUDY_COVER
    sunshine = np.select(
        [elevation >= _HIGH_SUN, elevation >= _MIDDLE_SUN],
        [_STRONG_SUN, _MODERATE_SUN],
        _SLIGHT_SUN,
    )
    dimmed = np.minimum(sunshine + 1, _SLIGHT_SUN)
    by_day = np.where(is_cloudy, dimmed, sunshine)
    by_night = np.where(is_cloudy, _CLOUDY_NIGHT, _CLEAR_NIGHT)
    sky = np.where(is_day, by_day, by_night)
    sky[cloud > _OVERCAST_COVER] = _OVERCAST
    sky[is_day & (elevation < _LOW_SUN)] = _OVERCAST  # a low sun leaves the air neutral too
    speed_column = np.searchsorted(_SPEED_EDGES, speed, "right")
    return np.asarray(_PASQUILL_TABLE[sky, speed_column])


def sun_elevation(seconds: np.ndarray, longitude: float, latitude: float) -> np.ndarray:
    """Return the sun's elevation in degrees, within about 1°, at these Unix times.

    The place is in degrees east and north.
    """
    # The season is the sun's ecliptic longitude: first for a circular orbit, then for the ellipse.
    season = 2 * np.pi * (seconds / 86_400 % _YEAR - _MARCH_EQUINOX) / _YEAR
    at_equinox = 0.97  # the sine of _PERIHELION_TO_EQUINOX
    season += _TWICE_ECCENTRICITY * (np.sin(season + _PERIHELION_TO_EQUINOX) - at_equinox)
    declination = np.arcsin(_SINE_OF_TILT * np.sin(season))

    from_tilt = _TILT_IN_TIME * np.sin(2 * season)
    from_ellipse = _TWICE_ECCENTRICITY * np.sin(season + _PERIHELION_TO_EQUINOX)
    hour_angle = np.radians(seconds / _SECONDS_PER_DEGREE + longitude - 180)
    hour_angle += from_tilt - from_ellipse  # the equation of time

    latitude_angle = np.radians(latitude)
    daily_mean = np.sin(latitude_angle) * np.sin(declination)
    daily_swing = np.cos(latitude_angle) * np.cos(declination) * np.cos(hour_angle)
    return np.asarray(np.degrees(np.arcsin(daily_mean + daily_swing)))
