"""Faults of sensors are named, and gas that resembles them is kept."""

import numpy as np
import pytest

from app.models.leak.inventory.faults import Fault, find_faults, without_faults
from app.models.leak.inventory.periods import WindSeries

START = 1_700_006_400.0  # a midnight
HOUR = 3600.0


class Site:
    """Sensors in a ring, with a shared daily cycle, in a wind that goes round in 31 hours."""

    def __init__(self, seed=0, days=6, step=60.0, sensors=6, noise=0.1):
        self.random = np.random.default_rng(seed)
        self.hours = np.arange(0, days * 24, step / HOUR)
        count = len(self.hours)
        self.direction = self.hours * 360 / 31 + self.random.normal(0, 10, count)
        self.ppm = 2 + self.random.normal(0, 1, (sensors, count)) * noise
        self.ppm += 0.2 * np.sin(self.hours * 2 * np.pi / 24)
        self.daylight = np.maximum(np.sin((self.hours - 6) * 2 * np.pi / 24), 0)

    def during(self, start, end):
        return (self.hours >= start) & (self.hours < end)

    def blow_from(self, direction, when=slice(None)):
        self.direction[when] = self.random.normal(direction, 10, len(self.hours))[when]

    def leak(self, ppm, gusts=0.5):
        """Add a plume, which is on sensor 0 in a north wind."""
        for k, values in enumerate(self.ppm):
            angle = (self.direction - k * 360 / len(self.ppm) + 180) % 360 - 180
            plume = ppm * np.exp(-0.5 * (angle / 20) ** 2) * (np.abs(angle) < 60)
            values += plume * self.random.lognormal(0, gusts, len(values))

    def faults(self):
        seconds = START + self.hours * HOUR
        speed = np.full(len(seconds), 3.0)
        direction = self.direction % 360
        direction[::17] = np.nan
        winds = WindSeries(seconds, direction, speed, np.zeros(len(seconds), int), speed / 10)
        return find_faults([(seconds, values) for values in self.ppm], winds)


def assert_one_fault(site, sensor, kind, start, end, within):
    (fault,) = site.faults()
    assert (fault.sensor, fault.kind) == (sensor, kind)
    hours = (np.array([fault.start, fault.end]) - START) / HOUR
    assert hours == pytest.approx([start, end], abs=within)


@pytest.mark.parametrize("value", [2.0, 1.4, 6.0, 500.0])
@pytest.mark.parametrize("jitter", [0, 0.003])
@pytest.mark.parametrize("end", [55, 144])
def test_a_frozen_value_is_stuck(value, jitter, end):
    site = Site()
    site.leak(3)
    frozen = site.during(40, end)
    site.ppm[1, frozen] = site.random.normal(value, jitter, frozen.sum())
    assert_one_fault(site, 1, "stuck", 40, end, within=0.3)


@pytest.mark.parametrize("value", [2.0, 6.0])
def test_a_sensor_that_never_moves_is_stuck(value):
    site = Site()
    site.ppm[1] = value
    assert_one_fault(site, 1, "stuck", 0, 144, within=0.1)


@pytest.mark.parametrize("value", [0, 0.02, 0.7, -0.5])
@pytest.mark.parametrize("end", [40.05, 50, 144])
def test_a_fall_far_below_the_background_is_a_dropout(value, end):
    site = Site()
    site.leak(3)
    site.ppm[2, site.during(40, end)] = value
    (fault,) = site.faults()
    assert fault.sensor == 2
    assert fault.kind == "dropout" or (value and end == 144)
    assert [fault.start, fault.end] == pytest.approx(START + np.r_[40, end] * HOUR, abs=61)


def test_a_noisy_logger_drops_out_only_where_zeros_persist():
    site = Site(noise=1.0)
    site.ppm = np.maximum(site.ppm, 0)
    assert not site.faults()
    site.ppm[:, site.during(10, 10.5)] = 0
    faults = site.faults()
    assert sorted(fault.sensor for fault in faults) == list(range(6))
    assert {fault.kind for fault in faults} == {"dropout"}


@pytest.mark.parametrize("step", [60, 900, 3600])
@pytest.mark.parametrize("ppm_a_day", [0.6, -0.3, 5])
def test_a_ramp_is_drift_from_its_beginning(step, ppm_a_day):
    site = Site(step=step, noise=0.05)
    if ppm_a_day > 0:
        site.leak(3)
    site.ppm[3] += ppm_a_day * np.maximum(site.hours - 48, 0) / 24
    # The ramp takes 8 hours to rise out of the noise at its slowest.
    assert_one_fault(site, 3, "drift", 48, 144, within=8)


@pytest.mark.parametrize("sensors", [2, 3, 6])
@pytest.mark.parametrize("ppm", [0.8, -0.7, 4])
def test_a_lasting_step_is_drift(sensors, ppm):
    site = Site(sensors=sensors)
    site.ppm[1, site.during(48, 100)] += ppm
    assert_one_fault(site, 1, "drift", 48, 100, within=1.5)


@pytest.mark.parametrize("step", [60, 900, 3600])
@pytest.mark.parametrize("warmed", [[2], [0, 1, 2, 4]])
@pytest.mark.parametrize("ppm", [1, 4])
def test_an_excess_in_daylight_is_the_sun(step, warmed, ppm):
    site = Site(step=step, noise=0.05)
    site.ppm[warmed] += ppm * site.daylight
    faults = site.faults()
    assert {(fault.sensor, fault.kind) for fault in faults} == {(k, "sun") for k in warmed}
    seconds = START + site.hours * HOUR
    _, excess = without_faults([(seconds, ppm * site.daylight)] * 6, faults)[2]
    assert excess.max() < 0.4
    assert len(excess) > 0.35 * len(seconds)


def vent(site, gusts):
    site.leak(5, gusts)


def long_leak_in_a_steady_wind(site, gusts):
    site.blow_from(0)
    site.leak(5 * site.during(30, 144), gusts)


def leak_that_ends(site, gusts):
    site.blow_from(0)
    site.leak(5 * site.during(0, 30), gusts)


def growing_leak(site, gusts):
    site.blow_from(0)
    site.leak(site.hours / 24, gusts)


def sea_breeze(site, gusts):
    site.blow_from(150)
    site.blow_from(0, site.daylight > 0.3)
    site.leak(3, gusts)


def daily_venting(site, gusts):
    site.leak(3 * site.daylight, gusts)


def saturating_blowdown(site, gusts):
    site.blow_from(0, site.during(49, 53))
    site.leak(1e5 * site.during(50, 52), gusts)
    site.ppm = np.minimum(site.ppm, 100)


def shared_daily_cycle(site, gusts):
    site.ppm += 1.5 * site.daylight


GAS = [
    vent,
    long_leak_in_a_steady_wind,
    leak_that_ends,
    growing_leak,
    sea_breeze,
    daily_venting,
    saturating_blowdown,
    shared_daily_cycle,
]
LOGGERS = {
    "plain": lambda ppm: ppm,
    "tenths": lambda ppm: ppm.round(1),
    "whole": lambda ppm: ppm.round(),
    "detection limit": lambda ppm: np.where(ppm > 4, ppm, 0),
    "subtracted": lambda ppm: np.maximum(ppm - 2.2, 0),
}


@pytest.mark.parametrize("gas", GAS)
@pytest.mark.parametrize("logger", LOGGERS)
def test_gas_is_no_fault(gas, logger):
    for step, sensors, noise, gusts in [
        (60, 6, 0.1, 0.5),
        (60, 6, 0, 0),
        (300, 1, 0.02, 0.5),
        (900, 3, 0.5, 0),
        (3600, 6, 0.1, 0.2),
    ]:
        site = Site(step=step, sensors=sensors, noise=noise)
        gas(site, gusts)
        site.ppm = LOGGERS[logger](site.ppm)
        assert site.faults() == [], (step, sensors, noise)


def test_ordinary_wander_is_no_fault():
    site = Site(noise=0.02)
    for values in site.ppm:
        knots = np.arange(0, 150, 5)
        values += np.interp(site.hours, knots, site.random.uniform(-0.2, 0.2, len(knots)))
    assert site.faults() == []


def test_faults_are_left_out_with_both_ends():
    seconds = np.arange(5.0)
    readings = [(seconds, seconds + 10)] * 3
    kept = without_faults(readings, [Fault(0, 1, 3, "stuck"), Fault(2, 0, 4, "drift")])
    assert [list(ppm) for _, ppm in kept] == [[10, 14], [10, 11, 12, 13, 14], []]


@pytest.mark.parametrize("count", [0, 1, 2, 3, 7])
def test_a_few_readings_have_no_faults(count):
    seconds = START + 60 * np.arange(10.0)
    ones = np.ones(10)
    winds = WindSeries(seconds, ones * np.nan, ones, np.zeros(10, int), ones)
    readings = [(seconds[:count], 2 * ones[:count]), (seconds, 2 + np.arange(10) / 100)]
    assert find_faults(readings, winds) == []
