"""What a record states beside its winds: its zone, its anemometer's height and quality flags."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from app.errors import InputError
from app.readers.weather.weather_files import read_weather
from app.settings.records import RecordSettings

NOON = datetime(2023, 7, 15, 12, tzinfo=UTC).timestamp()
HEADER = "time,ws (m/s),wd"


@pytest.fixture
def read(write):
    """Read these lines, and return the weather and the warnings as one text."""

    def read(*lines, **settings):
        warnings = []
        path = write("\n".join([*lines, ""]))
        return read_weather(path, RecordSettings(**settings), warnings.append), "\n".join(warnings)

    return read


def rows(*extras, zone=""):
    """Hourly rows from noon on, one for each ending."""
    extras = extras or ("", "")
    return [f"2023-07-15 {12 + k}:00{zone},3,200{extra}" for k, extra in enumerate(extras)]


def hours_ahead(weather):
    return (NOON - weather.times.seconds[0]) / 3600 if weather.times.zoned else None


@pytest.mark.parametrize(
    "comment, hours, warning",
    [
        ("Timestamps GMT, local time is GMT+10", 0, ""),
        ("Station time zone: Asia/Tokyo\n# All data in UTC", 0, ""),
        ("Times are local. Local time = UTC+3", 3, ""),
        ("Clock set to UTC+2; file created 2023-08-01 09:00 UTC", 2, ""),
        ("Time of export: 2023-08-01 09:00 UTC", None, ""),
        ("Local time, generated 2023-08-01 09:00 GMT", None, ""),
        ("UTC offset (minutes): 330", 5.5, ""),
        ("tz_offset: -0330", -3.5, ""),
        ("gmt_offset = -18000", -5, "taken as UTC-05:00"),
        ("utc_offset: -300", None, "unclear"),
        ("Time zone: America/Chicago (UTC-6)", -5, "taken as America/Chicago"),
        ("Time zone: Europe/Paris, no daylight saving", 1, "taken as UTC+01:00"),
        ("Time zone: IST (India Standard Time)", 5.5, "taken as"),
        ("Time zone: BST (Bangladesh Standard Time)", None, "unclear"),
        ("Time zone: Asia/Tokyo (UTC-5)", None, "unclear"),
        ("Times are UTC\n# Time zone: UTC+2", None, "unclear"),
        ("Time zone: ship's", None, "unclear"),
        ("Site time zone: UTC-4", -4, "taken as"),
    ],
)
def test_comments_on_the_zone(read, comment, hours, warning):
    weather, warnings = read(f"# {comment}", HEADER, *rows())
    assert hours_ahead(weather) == hours
    assert warning in warnings if warning else not warnings


def test_the_user_settles_an_unclear_zone(read):
    lines = "# Times are local; saved 2023-08-01 09:00 UTC", HEADER, *rows()
    assert hours_ahead(read(*lines, timezone="UTC+4")[0]) == 4
    weather, warnings = read("# Times are GMT", HEADER, *rows(), timezone="UTC+4")
    assert hours_ahead(weather) == 0 and "--timezone UTC+4 is not applied" in warnings


def test_zones_in_columns_and_above_the_table(read):
    assert hours_ahead(read(f"{HEADER},tz", *rows(",Asia/Tokyo", ",Asia/Tokyo"))[0]) == 9
    weather, _ = read(f"{HEADER},UTC offset (h)", *rows(",-6", ",-7"))
    np.testing.assert_array_equal(weather.times.seconds - NOON, [6 * 3600, 8 * 3600])
    weather, warnings = read("time (UTC),ws (m/s),wd,timezone", *rows(",MST", ",MST"))
    assert hours_ahead(weather) == 0 and "timezone: MST" in warnings
    above = "Source,Latitude,Local Time Zone,Time Zone,Elevation", "NSRDB,40,-6,-5,200"
    assert hours_ahead(read(*above, HEADER, *rows())[0]) == -5


@pytest.mark.parametrize(
    "zone, hours",
    [(" NZST", 12), (" GMT+0200 (CEST)", 2), ("+02:00[Europe/Rome]", 2), (" Asia/Tokyo", 9)],
)
def test_zones_in_stamps(read, zone, hours):
    assert hours_ahead(read(HEADER, *rows(zone=zone))[0]) == hours


def test_stamps_that_are_not_understood_are_named(read):
    weather, warnings = read(HEADER, *rows(zone=" IST"))
    assert hours_ahead(weather) is None and "IST" in warnings
    weather, warnings = read(HEADER, "day 1 noon,3,200", "day 2 noon,3,200")
    assert weather.times is None and "'day 1 noon' cannot be read" in warnings


def test_a_service_that_writes_utc_is_not_forced_to(read):
    weather, warnings = read("time (LST),wspd,wdir,coco", *rows(",1", ",1"))
    assert hours_ahead(weather) is None and "not taken as UTC" in warnings
    assert hours_ahead(read("# Times in Pacific Time", "valid,sknt,drct", *rows())[0]) == -7
    _, warnings = read("# Times are local", "MESS_DATUM;F;D", "2023071512;3;200", "2023071513;3;20")
    assert "'Times are local', but its times are taken as UTC" in warnings


@pytest.mark.parametrize(
    "lines, height",
    [
        ([f"{HEADER},sensor_height_ft", *rows(",20", ",20")], 6.096),
        ([f"{HEADER},z", *rows(",250 cm", ",")], 2.5),
        (["# Wind measured at 33 ft", HEADER, *rows()], 10.0584),
        (["# Measurement height (m): 3.5", HEADER, *rows()], 3.5),
        (["# Station height: 120 m", HEADER, *rows()], None),
        (["from,speed,weight,height", "90,3,1,40", "180,3,1,40"], 40),
    ],
)
def test_the_anemometers_height(read, lines, height):
    assert read(*lines)[0].height == pytest.approx(height)


def test_heights_that_disagree(read):
    with pytest.raises(InputError, match="'Height' has the heights"):
        read(f"{HEADER},Height", *rows(",2", ",6"))
    weather, warnings = read("time,ws_50m (m/s),wd,height", *rows(",2", ",2"))
    assert weather.height == 50 and "a height of 2 m" in warnings


def test_flags_and_other_columns(read):
    header = f"{HEADER},wd_status,temp_flag,QC,run"
    weather, warnings = read(header, *rows(",OK,bad,1,a", ",Frozen,ok,1,a", ",,ok,4,b"))
    assert weather.row_numbers.tolist() == [0, 2]
    assert "'QC' has the codes" in warnings and "'run'" in warnings and "temp" not in warnings


@pytest.mark.parametrize("steps", [[6] * 2, [6] * 3, [6] * 8, [3, 5, 4, 2, 4, 6]])
def test_sparse_reports_count_for_their_time_however_few(read, steps):
    minutes = np.cumsum([0, *(60 * np.array(steps)), *[1] * 600])
    start = datetime(2023, 7, 15)
    lines = [
        f"{start + timedelta(minutes=int(minute))},{1 if k < len(steps) else 5},200"
        for k, minute in enumerate(minutes)
    ]
    weather, warnings = read(HEADER, *lines)
    slow_hours = sum(steps) + (steps[0] - steps[-1]) / 2
    fast_hours = 10 + steps[-1] / 2
    share = weather.weight[weather.speed == 1].sum()
    assert share == pytest.approx(slow_hours / (slow_hours + fast_hours), abs=1e-3)
    assert "far apart" in warnings


def test_open_meteos_miles_per_hour(read):
    assert read("time,wind_speed_10m (mp/h),wd", *rows())[0].speed[0] == pytest.approx(1.34112)
