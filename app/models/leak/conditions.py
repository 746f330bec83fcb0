"""The weather of one study, with the stability and the friction velocity of each of its winds."""

from dataclasses import dataclass, replace

import numpy as np

from app.errors import Warn
from app.models.leak.checks import complete_air, complete_wind
from app.models.leak.dispersion.joint_frequency import (
    JointFrequency,
    friction_velocity,
    tabulate_weather,
)
from app.models.leak.dispersion.stability_classes import (
    find_classes,
    group_classes,
    guess_utc_offset,
)
from app.models.leak.parameters import PARAMETERS
from app.readers.weather.breeze import Breeze
from app.readers.weather.record import Weather, weather_from_breezes
from app.readers.weather.stability import CLASS_LETTERS
from app.readers.weather.weather_files import read_weather
from app.settings.common import SiteSettings
from app.settings.leak import AirSettings, MonitoringSettings
from app.settings.request import Request
from app.site.built import BuiltSite
from app.wording import counted, joined

_MANY_CALMS = 0.3  # a larger share of winds under the slowest draws a warning


@dataclass(frozen=True)
class Conditions:
    """A study's weather, ready for the model. The arrays have an entry for each wind."""

    weather: Weather
    classes: np.ndarray  # Pasquill's A to F as 0 to 5
    friction: np.ndarray  # u*, in m/s
    stability: str  # how the classes were found, in words
    air: AirSettings  # with the height of the wind filled in

    def frequencies(self, turning: bool) -> JointFrequency:
        """Return the share of the time by direction, class and speed.

        If plumes are `turning`, as under a meander, no direction is taken as exact.
        """
        return tabulate_weather(self.weather, self.classes, self.friction, turning)

    def in_words(self) -> str:
        """Return a line on the weather for the terminal."""
        weather = self.weather
        line = f"Weather: {counted(len(weather.speed), 'record' if weather.record else 'wind')}"
        if weather.width:
            line += f" in sectors of {weather.width:g}°"
        line += f", {weather.mean_speed:.3g} m/s on average at {self.air.wind_height:g} m"
        line += f"; stability {self.stability}"
        without_direction = weather.calm + weather.variable
        if without_direction:
            line += f"; {without_direction:.1%} calm or variable, given the light winds' directions"
        return line


def read_conditions(request: Request, site: BuiltSite, timed: bool, warn: Warn) -> Conditions:
    """Read the request's weather files, or else take its one wind.

    If `timed`, the dates must be clear, and each record keeps its own class of stability.
    """
    files = request[MonitoringSettings].weather
    weather = _read_weather(request, timed, warn)
    air = _with_wind_height(request[AirSettings], weather, warn)
    assert air.wind_height

    place = site.frame.origin if site.frame.crs else None
    classes, stability = find_classes(weather, air.wind_height, site.roughness, place)
    if not timed:
        classes = group_classes(classes, weather)
    guessed_offset = guess_utc_offset(weather, place)
    if air.stability:
        stability = air.stability.upper()
        classes[:] = CLASS_LETTERS.index(stability)
    elif guessed_offset is not None:
        warn(
            f"the times of {joined(files)} name no zone, and are taken as "
            f"UTC{guessed_offset:+d} by the longitude. That decides day from night, and so the "
            "stability; --timezone sets the zone"
        )

    slowest = PARAMETERS.slowest_wind
    slow_share = weather.weight[weather.speed < slowest].sum()
    if files and slow_share > _MANY_CALMS:
        warn(
            f"{slow_share:.0%} of the winds are under {slowest:g} m/s, "
            "where the model is only rough"
        )
    friction = friction_velocity(weather.speed, air.wind_height, site.roughness)
    return Conditions(weather, classes, friction, stability, air)


def _read_weather(request: Request, timed: bool, warn: Warn) -> Weather:
    """Read the --weather files. Without any, the one wind of the settings is the weather."""
    monitoring = request[MonitoringSettings]
    if not monitoring.weather:
        wind = complete_wind(request[SiteSettings], warn)
        return weather_from_breezes([Breeze(wind.wind_from or 0, wind.wind_speed or 0)], "one wind")
    speed = request[SiteSettings].wind_speed
    weather = read_weather(monitoring.weather, monitoring, warn, speed, timed)
    if speed and weather.record:
        warn(f"{joined(monitoring.weather)} gives every wind's speed, so --wind-speed is not used")
    return weather


def _with_wind_height(air: AirSettings, weather: Weather, warn: Warn) -> AirSettings:
    """The user's height outranks the record's, and that outranks the default."""
    stated = air.wind_height
    if stated and weather.height and abs(stated / weather.height - 1) > 0.01:
        warn(f"the weather is for {weather.height:g} m, but is taken for --wind-height {stated:g}")
    return complete_air(replace(air, wind_height=stated or weather.height), warn)
