"""`invert --sources` on records and stated events that could mislead it."""

import numpy as np
import pytest

from tests.app.models.leak import weather
from tests.app.models.leak.support import briggs
from tests.app.studies.test_find_leaks import (
    FROM,
    LEAKS,
    SENSORS,
    SOURCES,
    SPEED,
    TIMES,
    places,
    readings,
    wide,
)


@pytest.fixture
def invert(run, write):
    def invert(ppm, times=TIMES, wind=None, events=()):
        arguments = [
            write(places(SENSORS), "sensors.csv"),
            *("--sources", write(places(SOURCES), "sources.csv")),
            *("--weather", write(wind or weather.table(times, SPEED, FROM), "wind.csv")),
            *("--readings", write(wide(ppm, [f"{time}Z" for time in times]), "log.csv")),
            *("--wind-height", 2, "--cell-size", 5, "--by", "day"),
        ]
        if events:
            rows = "".join(f"{start}Z,{end}Z\n" for start, end in events)
            arguments += "--events", write(f"start,end\n{rows}", "events.csv")
        return run("invert", *arguments)

    return invert


def test_a_sensor_that_reads_only_while_the_wind_is_unknown_changes_nothing(invert):
    wind = weather.table(TIMES[:2500], SPEED[:2500], FROM[:2500])
    ppm = readings(LEAKS)
    ppm[:2600, 0] = np.nan
    late = invert(ppm, wind=wind)
    ppm[:, 0] = np.nan
    absent = invert(ppm, wind=wind)
    assert "left out 'A'" in late.stderr
    assert late.result["events"] == absent.result["events"] != []


def test_a_vent_in_a_steady_wind_is_not_ruled_out(invert):
    rng = np.random.default_rng(0)
    wind = weather.table(TIMES, np.full(2880, 3.0), 270 + rng.normal(size=2880))
    ppm = readings([])
    ppm[:, 0] += 416.5 * 2 * briggs("D", 65, 3)  # 2 kg/h from the tank, which is due west of A
    outcome = invert(ppm, wind=wind)
    assert outcome.result["totals"][0]["smallest_leak"] is None
    assert "the wind turned too little to carry the gas of 'Tank'" in outcome.stderr


def test_a_stated_event_is_cut_at_a_long_gap_and_at_the_ends_of_the_record(invert):
    day = np.timedelta64(1, "D")
    times = np.r_[TIMES[:1440], TIMES[1440:] + 30 * day]
    ppm = readings([(SOURCES["Pump"], 2.0, 0, 2880)])
    outcome = invert(ppm, times, events=[(times[0] - 5 * day, times[-1] + 5 * day)])
    result = outcome.result
    assert "the record covers only 48.0 of the" in outcome.stderr
    assert [event["source"] for event in result["events"]] == ["Pump", "Pump"]
    assert result["mass"] == pytest.approx(96, rel=0.5)  # the model's plumes are not Briggs's
    assert sum(span["mass"] for span in result["ledger"]) == pytest.approx(result["mass"])


def test_stated_events_without_readings_or_without_gas(invert):
    ppm = readings(LEAKS[:1])
    ppm[1200:1500] = np.nan
    spans = (600, 840), (1300, 1400), (2000, 2200)
    outcome = invert(ppm, events=[TIMES[list(span)] for span in spans])
    leak, empty = outcome.result["events"]
    assert "which has no readings" in outcome.stderr
    assert "show no release in 1 event" in outcome.stderr
    assert leak["explained"] and not empty["located"] and empty["bearing"] is None


def test_a_stated_event_shorter_than_its_period_keeps_its_mass(invert):
    ppm = readings([(SOURCES["Pump"], 50.0, 690, 705)])
    whole = invert(ppm, events=[TIMES[[690, 705]]])
    brief = invert(ppm, events=[TIMES[[696, 699]]])
    assert brief.result["mass"] == pytest.approx(whole.result["mass"]) and whole.result["mass"] > 0
    assert "shorter than a period" in brief.stderr


def test_the_bearing_is_that_of_the_minutes_in_which_the_gas_came(invert):
    # The wind blows from the east for only four minutes, in a period whose mean is north-west.
    (event,) = invert(readings([(400 + 0j, 60, 0, 2880)])).result["events"]
    to_source = 400 - SENSORS[event["sensor"]]
    bearing = 90 - np.angle(to_source, deg=True)
    assert event["bearing"] == pytest.approx(bearing, abs=15)  # the plume strays by 10°
