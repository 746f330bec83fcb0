"""The weather of one study, with the regime and the friction velocity of each of its winds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from app.errors import Warn
from app.models.leak.checks import complete_air, complete_wind
from app.models.leak.dispersion.joint_frequency import (
    JointFrequency,
    tabulate_weather,
)
from app.models.leak.dispersion.stability_classes import (
    find_classes,
    guess_utc_offset,
    inverse_lengths,
    solved_stabilities,
)
from app.models.leak.dispersion.turbulence import (
    Regime,
    eddy_time,
    group_regimes,
    lateral_velocity,
    sway_ratio,
)
from app.models.leak.flow.inflow import inflow_speed
from app.models.leak.inventory.periods import usual_interval
from app.models.leak.parameters import PARAMETERS
from app.readers.weather.breeze import Breeze
from app.readers.weather.record import Weather, weather_from_breezes
from app.readers.weather.stability import CLASS_LETTERS, inverse_obukhov_lengths
from app.readers.weather.weather_files import read_weather
from app.settings.common import SiteSettings
from app.settings.leak import AirSettings, MonitoringSettings
from app.settings.request import Request
from app.site.built import BuiltSite
from app.wording import counted, joined

_MANY_CALMS = 0.3  # a larger share of winds under the slowest draws a warning
_LONGEST_INTERVAL = 3 * 3600.0  # seconds over which a plume goes on widening
_LEAST_SIGMA_THETA = 1.0  # degrees: a vane that shows less has stalled


@dataclass(frozen=True)
class Conditions:
    """A study's weather, ready for the model. The arrays have an entry for each wind."""

    weather: Weather
    regimes: tuple[Regime, ...]
    regime: np.ndarray  # each wind's index among them
    friction: np.ndarray  # u*, in m/s
    stability: str  # where the stability comes from, in words
    air: AirSettings  # with the height of the wind filled in

    def frequencies(self, turning: bool) -> JointFrequency:
        """Return the share of the time by direction, regime and speed.

        If plumes are `turning`, as under a meander, no direction is taken as exact.
        """
        return tabulate_weather(self.weather, self.regimes, self.regime, self.friction, turning)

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

    inverse_obukhov, stability = _stability(weather, air, site, files, warn)
    speed = np.maximum(weather.speed, PARAMETERS.slowest_wind)
    friction = speed / inflow_speed(air.wind_height, site.roughness)
    sway = _lateral_velocity(weather, speed, inverse_obukhov, air, timed) / friction
    regimes, regime = group_regimes(
        solved_stabilities(inverse_obukhov, weather, site.roughness, timed),
        sway,
        eddy_time(inverse_obukhov) * friction,
    )

    slowest = PARAMETERS.slowest_wind
    slow_share = weather.weight[weather.speed < slowest].sum()
    if files and slow_share > _MANY_CALMS:
        warn(
            f"{slow_share:.0%} of the winds are under {slowest:g} m/s, "
            "where the model is only rough"
        )
    return Conditions(weather, regimes, regime, friction, stability, air)


def regime_of_one_wind(speed: float, air: AirSettings) -> Regime:
    """Return the regime of a wind of `speed` m/s, by the settings alone. It lasts one period."""
    assert air.wind_height
    weather = weather_from_breezes([Breeze(0, speed)], "one wind")
    inverse_obukhov = np.array([_stated_stability(air)[0] or 0.0])
    friction = speed / float(inflow_speed(air.wind_height, air.roughness))
    lateral = _lateral_velocity(weather, weather.speed, inverse_obukhov, air, timed=False)
    eddy_length = eddy_time(inverse_obukhov) * friction
    return Regime(inverse_obukhov.item(), lateral.item() / friction, eddy_length.item())


def _stated_stability(air: AirSettings) -> tuple[float | None, str]:
    """The 1/L that --obukhov or --stability gives, if either does, and the same in words."""
    if air.obukhov:
        return 1 / air.obukhov, f"by an Obukhov length of {air.obukhov:g} m"
    if air.stability:
        letter = air.stability.upper()
        return float(inverse_obukhov_lengths(air.roughness)[CLASS_LETTERS.index(letter)]), letter
    return None, ""


def _stability(
    weather: Weather, air: AirSettings, site: BuiltSite, files: Sequence[Path], warn: Warn
) -> tuple[np.ndarray, str]:
    """Each wind's 1/L in 1/m, and its origin in words. The settings outrank the `files`."""
    assert air.wind_height
    stated, in_words = _stated_stability(air)
    if stated is not None:
        return np.full(len(weather.speed), stated), in_words
    place = site.frame.origin if site.frame.crs else None
    classes, in_words = find_classes(weather, air.wind_height, site.roughness, place)
    guessed_offset = guess_utc_offset(weather, place)
    if guessed_offset is not None:
        warn(
            f"the times of {joined(files)} name no zone, and are taken as "
            f"UTC{guessed_offset:+d} by the longitude. That decides day from night, and so the "
            "stability; --timezone sets the zone"
        )
    return inverse_lengths(weather, classes, site.roughness), in_words


def _lateral_velocity(
    weather: Weather, speed: np.ndarray, inverse_obukhov: np.ndarray, air: AirSettings, timed: bool
) -> np.ndarray:
    """Each wind's σ_v in m/s, from a measured deviation of the direction or else by similarity.

    If `timed`, it is for the record's interval, since the logged directions carry all slower
    swings. For a short interval it is a least value, to which the search fits a meander.
    Otherwise it is for one period.
    """
    assert air.wind_height
    interval = usual_interval(weather.times.seconds) if weather.times else PARAMETERS.period
    velocity = lateral_velocity(speed, air.wind_height, air.roughness, inverse_obukhov)
    if timed:
        velocity *= sway_ratio(min(interval, _LONGEST_INTERVAL), PARAMETERS.period)
        if interval < PARAMETERS.period:
            velocity *= PARAMETERS.least_logged_sway
    sigma_theta = weather.sigma_theta
    if air.sigma_theta:
        sigma_theta = np.full(len(speed), air.sigma_theta)
    if sigma_theta is None:
        return velocity
    measured = np.radians(np.maximum(sigma_theta, _LEAST_SIGMA_THETA)) * speed
    if not timed and interval < PARAMETERS.period:
        measured *= sway_ratio(PARAMETERS.period, interval)
    return np.where(np.isnan(measured), velocity, measured)


def _read_weather(request: Request, timed: bool, warn: Warn) -> Weather:
    """Read the --weather files. Without any, the one wind of the settings is the weather."""
    monitoring = request[MonitoringSettings]
    if not monitoring.weather:
        wind = complete_wind(request[SiteSettings], warn)
        return weather_from_breezes([Breeze(wind.wind_from or 0, wind.wind_speed or 0)], "one wind")
    speed = request[SiteSettings].wind_speed
    height = request[AirSettings].wind_height
    weather = read_weather(monitoring.weather, monitoring, warn, speed, timed, height)
    if speed and weather.record:
        warn(f"{joined(monitoring.weather)} gives every wind's speed, so --wind-speed is not used")
    return weather


def _with_wind_height(air: AirSettings, weather: Weather, warn: Warn) -> AirSettings:
    """The user's height outranks the record's, and that outranks the default."""
    stated = air.wind_height
    if stated and weather.height and abs(stated / weather.height - 1) > 0.01:
        warn(f"the weather is for {weather.height:g} m, but is taken for --wind-height {stated:g}")
    return complete_air(replace(air, wind_height=stated or weather.height), warn)
