"""What each wind counts for: uneven steps, repeats, several files, and a rose's rows."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import plumetrace
from app.errors import InputError
from app.models.leak.dispersion.stability_classes import guess_utc_offset
from app.models.leak.inventory.periods import WindSeries, average_over_periods
from app.readers.weather.weather_files import read_rose, read_weather
from app.settings.records import RecordSettings

HEADER = "time,ws (m/s),wd"


def rows(minutes, wind, zone="Z"):
    start = datetime(2023, 7, 15)
    return [f"{start + timedelta(minutes=int(k)):%Y-%m-%dT%H:%M}{zone},{wind}" for k in minutes]


@pytest.fixture
def read(write):
    """Read the files with these lines, and return the weather and the warnings as one text."""

    def read(*files, header=HEADER):
        paths = [
            write("\n".join([header, *lines, ""]), f"{k}.csv") for k, lines in enumerate(files)
        ]
        warnings = []
        return read_weather(paths, RecordSettings(), warnings.append), "\n".join(warnings)

    return read


def test_a_day_of_reports_every_three_hours_counts_as_much_as_a_day_of_minutes(read):
    weather, _ = read(rows(range(90, 1440, 180), "2,90") + rows(range(1440, 2880), "6,270"))
    assert weather.mean_speed == pytest.approx(4, rel=0.02)  # the change falls between two records
    assert weather.rose()[3, 0] == pytest.approx(0.5, abs=0.02)


def test_an_outage_counts_for_nothing(read):
    later = rows(range(9000, 9030, 10), "6,270")
    weather, _ = read(rows([0, 10], "2,90") + rows([20], ",") + rows([30], "2,90") + later)
    np.testing.assert_allclose(weather.weight, [1 / 6] * 6)


def test_a_short_record_is_read_as_a_long_one(read):
    def record(days, directions):
        return [
            line
            for k, direction in enumerate(directions)
            for line in rows(60 * k + 1440 * np.arange(days), f"3,{direction}")
        ]

    for days in (1, 60):
        assert read(record(days, [250, 260, 270]))[0].width == 10
        assert read(record(days, [90, 270]))[0].width == 0
        with pytest.raises(InputError, match="tens of degrees"):
            read(record(days, [9, 18, 27, 36]))


def test_rows_with_one_time(read):
    first = rows([0, 60], "2,90")
    weather, warnings = read(first + rows([120, 180], "4,90") + first)
    assert weather.mean_speed == pytest.approx(3) and "count once" in warnings
    weather, warnings = read(first + rows([60], "6,90"))
    assert weather.mean_speed == pytest.approx(3) and "share that time" in warnings
    for column, labels in [("height", (2, 10)), ("boom", ("low", "high"))]:
        lines = rows([0, 60], f"2,90,{labels[0]}") + rows([0, 60], f"4,90,{labels[1]}")
        with pytest.raises(InputError, match=f"'{column}' tells them apart"):
            read(lines, header=f"{HEADER},{column}")


def test_files_that_overlap_are_joined(read):
    calm = rows([240], "0,0")
    weather, warnings = read(rows([60, 120, 180], "2,90"), rows([0, 60], "2,90"), calm)
    assert len(weather.speed) == 5 and weather.mean_speed == pytest.approx(1.6)
    assert "1 record(s) in common" in warnings


@pytest.mark.parametrize(
    "other, cause",
    [
        ([HEADER, *rows([60, 120], "5,90")], "different winds at 2023-07-15T01:00:00Z"),
        (["time,ws_50m (m/s),wd", *rows([120, 180], "5,90")], "one height"),
        ([HEADER, *rows([120, 180], "5,90", zone="")], "--timezone"),
        (["from,speed,weight", "90,3,1"], "cannot be joined"),
    ],
)
def test_files_that_cannot_be_joined(write, other, cause):
    first = write("\n".join(["time,ws_10m (m/s),wd", *rows([0, 60], "2,90"), ""]), "a.csv")
    with pytest.raises(InputError, match=cause):
        read_weather([first, write("\n".join([*other, ""]), "b.csv")], RecordSettings(), print)


def test_the_zone_is_guessed_only_where_none_is_known(read):
    denver = -104.7, 39.8
    assert guess_utc_offset(read(rows([0, 60], "2,90", zone=""))[0], denver) == -7
    assert guess_utc_offset(read(rows([0, 60], "2,90"))[0], denver) is None


def test_empty_sectors_still_show_the_width(read):
    listed = [f"{45 * k},{'3,1' if k in (5, 6) else ',0'}" for k in range(8)]
    assert read(listed, header="from,speed,weight")[0].width == 45
    crossed = [f"{30 * k},{int(k == 9)},0" for k in range(12)]
    assert read(crossed, header="dir,0-2,2-6")[0].width == 30


def test_a_rose_is_read_by_the_rules_of_a_record(read):
    lines = ["270,18,2", "VRB,3.6,1", "calm,calm,1"]
    weather, _ = read(lines, header="Windrichtung,Windgeschwindigkeit 50 m [km/h],weight")
    assert (weather.calm, weather.variable, weather.height) == (0.25, 0.25, 50)
    assert weather.mean_speed == pytest.approx(2.75)


def test_a_wind_is_named_by_its_row(write):
    path = write("from,speed,weight\n90,3,1\n90,3,1\n999,3,1\n270,3,0\n270,6,1\n")
    assert [breeze.rows for breeze in read_rose(path, None, print)] == [(0, 1), (4,)]
    model = plumetrace.Model(sources=[[0, 0, 2]], weather=path, cell_size=5)

    def reading(wind):
        return (model.forward([[30, 0, 2]], wind=wind) @ np.ones(1))[0]

    for wind, speed in ((3, 3), (4, 6)):
        alone = plumetrace.Model(sources=[[0, 0, 2]], wind_from=270, wind_speed=speed, cell_size=5)
        assert alone.forward([[30, 0, 2]]) @ np.ones(1) == pytest.approx([reading(wind)])
    assert reading(4) > 100 * reading(1)
    with pytest.raises(InputError, match="wind 2 was left out"):
        reading(2)


def test_periods_weigh_wind_and_readings_by_their_time():
    """Both are logged each minute, except from 20 to 23 minutes, when they come each second."""
    seconds = np.r_[0:1200:60, 1200:1380, 1380:7200:60].astype(float)
    in_burst = (seconds >= 1200) & (seconds < 1380)
    ones = np.ones(len(seconds))
    winds = WindSeries(
        seconds, np.where(in_burst, 90.0, 270.0), 3 * ones, np.zeros(len(ones), int), ones
    )
    periods = average_over_periods([(seconds, np.where(in_burst, 12.0, 2.0))], winds, 1)
    assert len(periods.starts) == 8 and periods.windless == 0
    # The burst lasts 3 of 15 minutes, give or take the half minute at each of its ends.
    assert periods.exposure.toarray()[1, 36] == pytest.approx(0.2, abs=0.035)
    assert periods.ppm[1, 0] == pytest.approx(4, abs=0.35)


def test_a_gas_log_with_a_wind_at_each_sensor_is_checked_as_readings(run, write):
    lines = rows([0, 60], "2,90,A,2.1") + rows([0, 60], "3,95,B,2.4")
    path = write("\n".join([f"{HEADER},sensor,ch4 (ppm)", *lines, ""]))
    assert run("check", path).result["kind"] == "readings"
