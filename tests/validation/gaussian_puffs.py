"""Gaussian puffs in a meandering wind on open ground. Nothing here comes from plumetrace.

A puff leaves the outlet at every step and moves with the wind of the moment. What it gives a
sensor during a step is integrated along its path, as in CALPUFF's sampling function (Scire,
Strimaitis and Yamartino 2000), so puffs that lie far apart still make a continuous plume.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

PPM_PER_KG_M3 = 1e6 * 0.024055 / 0.016043  # methane at 20 °C and 1 atm
WIND_HEIGHT = 10.0  # m
LIFETIME = 900  # s, after which a puff is too thin to matter
OUTLET_WIDTH = 0.3  # m

# Briggs (1973), open country, for the classes A to F, which are numbered 0 to 5.
LATERAL_SLOPE = np.array([0.22, 0.16, 0.11, 0.08, 0.06, 0.04])
VERTICAL_SLOPE = np.array([0.20, 0.12, 0.08, 0.06, 0.03, 0.016])
VERTICAL_DAMPING = np.array([0, 0, 2e-4, 1.5e-3, 3e-4, 3e-4])  # 1/m
VERTICAL_POWER = np.array([0, 0, 0.5, 0.5, 1, 1])

# Pasquill's classes. The columns are winds under 2, 3, 5 and 6 m/s, and above.
PASQUILL = np.array(
    [
        [5, 5, 4, 3, 3],  # a clear night
        [5, 4, 3, 3, 3],  # a cloudy night
        [1, 2, 2, 3, 3],  # slight sunshine
        [1, 1, 2, 3, 3],  # moderate sunshine
        [0, 1, 1, 2, 2],  # strong sunshine
    ]
)


@dataclass(frozen=True)
class Weather:
    """The true air at each step."""

    step: int  # s; divides a minute
    velocity: np.ndarray  # m/s at WIND_HEIGHT, as east + i north
    stability: np.ndarray  # 0 to 5 for the classes A to F
    sunshine: np.ndarray  # 0 at night, and 1 under a clear sun in the zenith
    roughness: float  # m
    width_factor: float  # on Briggs's widths


def wandering(rng, count, memory):
    """Return `count` values of a stationary process of unit variance, with `memory` in steps."""
    kept = np.exp(-1 / memory)
    kicks = rng.normal(size=count)
    kicks[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], kicks)


def by_minute(values, step):
    """Average values, given every `step` seconds along the first axis, over each minute."""
    return values.reshape(-1, 60 // step, *values.shape[1:]).mean(axis=1)


def sine_of_sun(days, latitude, longitude):
    """Return the sine of the sun's elevation, `days` after the new year in UTC (Cooper 1969)."""
    declination = np.radians(23.45) * np.sin(2 * np.pi * (285 + days) / 365)
    hour_angle = 2 * np.pi * (days % 1 - 0.5) + np.radians(longitude)
    latitude = np.radians(latitude)
    seasonal = np.sin(latitude) * np.sin(declination)
    return seasonal + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)


def draw_weather(rng, first_day, minutes, latitude, longitude, step):
    """Draw a wind that turns slowly, meanders, freshens by day and sometimes falls calm."""
    count = minutes * 60 // step
    hour = 3600 / step
    sun = sine_of_sun(first_day + np.arange(count) / (24 * hour), latitude, longitude)
    cloud = ndtr(wandering(rng, count, 12 * hour) - 0.5)
    sunshine = np.maximum(sun, 0) * (1 - 0.6 * cloud**2)

    mean_speed = rng.uniform(2, 4.5) * np.exp(0.35 * wandering(rng, count, 6 * hour))
    mean_speed *= 0.85 + 0.6 * np.maximum(sun, 0)
    calm = ndtr(4 * (wandering(rng, count, 3 * hour) - np.where(sun > 0, 2.2, 1.4)))
    mean_speed *= 1 - 0.85 * calm
    sky = np.where(sun > 0, 2 + np.digitize(sunshine, [0.5, 0.8]), cloud > 0.5)
    stability = PASQUILL[sky, np.digitize(mean_speed, [2, 3, 5, 6])]
    stability[(sun > 0) & (sunshine < 0.15)] = 3

    meander = np.array([20, 16, 12, 9, 7, 6])[stability] * np.maximum(1, 1.5 / mean_speed) ** 0.7
    meander *= rng.uniform(0.7, 1.3)
    swings = 0.8 * wandering(rng, count, hour / 15) + 0.6 * wandering(rng, count, hour / 120)
    turning = rng.uniform(50, 110) * wandering(rng, count, 14 * hour)
    heading = np.radians(rng.uniform(0, 360) + turning + meander * swings)
    speed = mean_speed * np.exp(0.18 * wandering(rng, count, hour / 40))
    return Weather(
        step=step,
        velocity=speed * np.exp(1j * heading),
        stability=stability,
        sunshine=sunshine,
        roughness=float(rng.choice([0.03, 0.05, 0.1])),
        width_factor=float(np.exp(rng.uniform(np.log(0.6), np.log(1.5)))),
    )


def briggs_widths(distance, stability, factor):
    """Return a puff's lateral and vertical standard deviations, in m, after `distance` metres."""
    lateral = LATERAL_SLOPE[stability] * distance / np.sqrt(1 + 1e-4 * distance)
    damping = (1 + VERTICAL_DAMPING[stability] * distance) ** VERTICAL_POWER[stability]
    vertical = VERTICAL_SLOPE[stability] * distance / damping
    return np.hypot(factor * lateral, OUTLET_WIDTH), np.hypot(factor * vertical, OUTLET_WIDTH)


def concentrations(weather, outlet, rates, sensors):
    """Return the ppm of methane for each minute and sensor. The ground reflects the gas.

    `rates` is in kg/h for each step. `outlet` and the rows of `sensors` are x, y and z in m.
    """
    height = outlet[2]
    profile = np.log(max(height, 2) / weather.roughness) / np.log(WIND_HEIGHT / weather.roughness)
    moves = weather.velocity * profile * weather.step
    targets = (sensors[:, 0] - outlet[0]) + 1j * (sensors[:, 1] - outlet[1])
    reach = 1.3 * np.abs(targets).max() + 20
    kg_m3 = np.zeros((len(moves), len(sensors)))

    births = np.flatnonzero(rates)
    positions = np.zeros(len(births), complex)
    travelled = np.zeros(len(births))
    for age in range(LIFETIME // weather.step):
        alive = (births + age < len(moves)) & (np.abs(positions) < reach)
        births, positions, travelled = births[alive], positions[alive], travelled[alive]
        move = moves[births + age]
        length = np.abs(move)
        # The real part lies along the puff's path, and the imaginary part across it.
        offsets = (targets - positions[:, None]) * (length / move)[:, None]
        beyond_path = np.abs(offsets - np.clip(offsets.real, 0, length[:, None]))
        widest = 0.22 * weather.width_factor * (travelled + length) + OUTLET_WIDTH
        puff, sensor = np.nonzero(beyond_path < 5 * widest[:, None])

        now = births[puff] + age
        along = offsets[puff, sensor].real
        across = offsets[puff, sensor].imag
        distance = np.maximum(travelled[puff] + along, travelled[puff] / 2)
        sigma_y, sigma_z = briggs_widths(distance, weather.stability[now], weather.width_factor)
        passing = (ndtr(along / sigma_y) - ndtr((along - length[puff]) / sigma_y)) / length[puff]
        vertical = np.exp(-0.5 * ((sensors[sensor, 2] - height) / sigma_z) ** 2)
        vertical += np.exp(-0.5 * ((sensors[sensor, 2] + height) / sigma_z) ** 2)
        lateral = np.exp(-0.5 * (across / sigma_y) ** 2)
        kg = rates[births[puff]] * weather.step / 3600
        kg_m3[now, sensor] += kg * passing * lateral * vertical / (2 * np.pi * sigma_y * sigma_z)

        positions += move
        travelled += np.maximum(length, 0.4 * weather.step)  # puffs go on growing in a calm
    return PPM_PER_KG_M3 * by_minute(kg_m3, weather.step)
