"""The stability of each wind of the weather. Pasquill's classes A to F are 0 to 5."""

import numpy as np

from app.models.leak.flow.inflow import inflow_speed
from app.readers.weather import stability
from app.readers.weather.record import Weather

_GROUPS = np.array([1, 1, 1, 3, 5, 5])  # B, D and F stand for all classes
_PASQUILL_HEIGHT = 10  # metres: his table is for the wind at this height


def find_classes(
    weather: Weather, height: float, roughness: float, place: tuple[float, ...] | None
) -> tuple[np.ndarray, str]:
    """Return each wind's class, and in words how the classes were found.

    A class that the record states is kept. Others come from the sun, or else are neutral. `height`
    is that of the speeds and `roughness` that of the land, in metres. `place` is the site's
    longitude and latitude.
    """
    stated = _stated_classes(weather)
    estimated = np.full(len(stated), stability.NEUTRAL)
    method = "D, as nothing tells it"
    place = weather.place or place
    if weather.times and place:
        seconds = weather.times.seconds - 3600 * (guess_utc_offset(weather, place) or 0)
        speed = weather.speed * inflow_speed(_PASQUILL_HEIGHT, roughness)
        speed /= inflow_speed(height, roughness)
        cloud = np.full(len(stated), np.nan) if weather.cloud is None else weather.cloud
        estimated = stability.class_from_sun(stability.sun_elevation(seconds, *place), speed, cloud)
        method = "by the sun and the wind"
        if np.isfinite(cloud).any():
            method += " and the clouds"
    if weather.weight[_is_stated(weather)].sum() > 0.5:
        method = "by the record"
    return np.where(stated >= 0, stated, estimated), method


def guess_utc_offset(weather: Weather, place: tuple[float, ...] | None) -> int | None:
    """Return the hours ahead of UTC that `find_classes` assumes, or None if it needs no guess.

    Times that name no zone are taken as the standard time of the longitude.
    """
    place = weather.place or place
    if not (weather.times and place) or weather.times.zoned:
        return None
    if _is_stated(weather).all():
        return None
    # The sun crosses 15° of longitude in an hour.
    return round(place[0] / 15)


def inverse_lengths(weather: Weather, classes: np.ndarray, roughness: float) -> np.ndarray:
    """Return each wind's 1/L in 1/m, by the weather's Obukhov length L or else by its class."""
    of_class = stability.inverse_obukhov_lengths(roughness)[classes]
    if weather.obukhov is None:
        return np.asarray(of_class)
    return np.where(np.isnan(weather.obukhov), of_class, 1 / weather.obukhov)


def solved_stabilities(
    inverse_obukhov: np.ndarray, weather: Weather, roughness: float, timed: bool
) -> np.ndarray:
    """Return the 1/L for which each wind's plumes are solved, given the 1/L that it has.

    One value is kept, as are up to three in a rose. More are taken to the nearest class, and
    unless the record is `timed`, to the classes B, D and F.
    """
    distinct = len(np.unique(inverse_obukhov[weather.weight > 0]))
    is_few = distinct <= (1 if weather.record else 3)
    if is_few and len(np.unique(inverse_obukhov)) <= len(_GROUPS):
        return inverse_obukhov
    of_class = stability.inverse_obukhov_lengths(roughness)
    classes = np.abs(of_class - inverse_obukhov[:, None]).argmin(axis=1)
    return np.asarray(of_class[classes if timed else _GROUPS[classes]])


def _is_stated(weather: Weather) -> np.ndarray:
    """Whether the weather's file gives each wind a class or an Obukhov length."""
    has_class = _stated_classes(weather) >= 0
    return has_class if weather.obukhov is None else has_class | ~np.isnan(weather.obukhov)


def _stated_classes(weather: Weather) -> np.ndarray:
    """The class that the weather's file gives each wind, or -1."""
    return np.full(len(weather.speed), -1) if weather.stability is None else weather.stability
