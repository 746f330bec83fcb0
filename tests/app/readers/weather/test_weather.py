"""One record of wind, written in every format."""

import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from app.errors import InputError
from app.readers.weather import stability
from app.readers.weather.weather_files import read_rose, read_weather
from app.settings.records import RecordSettings
from tests.app.readers.gis.test_maps import zipped

START = datetime(2021, 6, 13, 1)
HOURS = [START + timedelta(hours=k) for k in range(30)]
SPEED = np.r_[0, 1 + np.arange(29) % 7 * 0.9]
FROM = np.r_[0, 10 + 50 * np.arange(29) % 350]
ROWS = list(zip(HOURS, SPEED.round(1).tolist(), FROM.tolist(), strict=True))
KNOT = 1852 / 3600


def table(header, line, rows=ROWS):
    return "\n".join([header, *(line(*row) for row in rows)]) + "\n"


def ending(t):
    """The day, and the hour from 1 to 24."""
    return (day := t - timedelta(hours=1)), day.hour + 1


def epw(t, s, d):
    day, hour = ending(t)
    return f"{day:%Y,%m,%d},{hour},60,?9,{'1,' * 14}{d},{s},3,3,{'0,' * 10}0"


def aermet(t, s, d):
    day, hour = ending(t)
    return f"{day:%y %m %d %j} {hour} -20 .2 -9 -9 -999 300 12. .1 1 1 {s} {d} 7.5 280 2 NAD"


def parts(s, d):
    return f"{-s * np.sin(np.radians(d)):.9f},{-s * np.cos(np.radians(d)):.9f}"


EPW = table(
    "LOCATION,Town,-,-,x,1,50.0,10.0,1.0,200\nDESIGN CONDITIONS,0" + "\nCOMMENTS 1,a" * 6, epw
)
FORMS = {
    "epw": EPW,
    "zipped epw": zipped({"a.epw": EPW, "a.stat": "?", "a.txt": "?"}),
    "tmy3": table(
        '123456,"TOWN, OLD",XX,1.0,50.0,10.0,200\nDate (MM/DD/YYYY),Time (HH:MM),Wdir (degrees),'
        "Wdir source,Wspd (m/s),Wspd uncert (code)",
        lambda t, s, d: f"{ending(t)[0]:%m/%d/%Y},{ending(t)[1]:02}:00,{d},A,{s},7",
    ),
    "aermet": table("  50.000N  10.000E  UA_ID: 1  SF_ID: 2  VERSION: 1", aermet),
    "asos": table(
        "#DEBUG: Time Zone -> UTC\nstation,valid,drct,sknt,gust,peak_wind_drct",
        lambda t, s, d: f"ABC,{t:%Y-%m-%d %H:%M},{d},{s / KNOT:.9f},M,M",
    ),
    "openair": gzip.compress(table("date,ws,wd,nox", lambda t, s, d: f"{t},{s},{d},NA").encode()),
    "u and v": table("valid_time,u10,v10", lambda t, s, d: f"{t},{parts(s, d)}"),
    "signed": table(
        "Zeit;Windrichtung [°];Windgeschwindigkeit [km/h]",
        lambda t, s, d: (
            f"{t:%d.%m.%Y %H:%M};{(d + 180) % 360 - 180};" + f"{3.6 * s:.2f}".replace(".", ",")
        ),
    ),
    "toward": table(
        "when,wind_to_direction,wind_speed_mph,wind_gust_mph",
        lambda t, s, d: f"{t:%m/%d/%Y %I:%M %p},{(d + 180) % 360},{s / 0.44704:.9f},50",
    ),
    "buoy": table(
        "#YY  MM DD hh mm WDIR WSPD GST\n#yr  mo dy hr mn degT m/s  m/s",
        lambda t, s, d: f"{t:%Y %m %d %H %M} {d} {s} 99.0",
    ),
    "toa5": table(
        '"TOA5","a","CR1000","1","x","y","2","z"\n"TIMESTAMP","RECORD","WS_ms_S_WVT",'
        '"WindDir_D1_WVT","WindDir_SD1_WVT"\n"TS","RN","meters/second","Deg","Deg"\n"","","WVc","WVc","WVc"',
        lambda t, s, d: f'"{t}",1,{s},{d},"NAN"',
    ),
    "legend": table(
        "# FH : hourly mean speed (in 0.1 m/s)\n# STN,YYYYMMDD,HH,DD,FH,FX",
        lambda t, s, d: f"260,{ending(t)[0]:%Y%m%d},{ending(t)[1]},{d},{10 * s:.0f},90",
    ),
    "tens": table(
        "Date/Time (UTC),Wind Dir (10s deg),Wind Spd (km/h),Wind Chill",
        lambda t, s, d: f"{t},{d // 10},{3.6 * s},-5",
    ),
    "isd": table("DATE,WND", lambda t, s, d: f'{t},"{d:03},1,N,{10 * s:04.0f},1"'),
    "spaces": table("time speed direction", lambda t, s, d: f"{t} {s} {d}"),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_format_gives_the_same_winds(write, name):
    found = read_weather(write(FORMS[name]), RecordSettings(timezone="UTC"), print, timed=True)
    np.testing.assert_allclose(found.speed, SPEED, atol=1e-6)
    np.testing.assert_allclose(found.direction, np.r_[np.nan, FROM[1:]], atol=1e-5)
    shift = {"epw": 5400, "tmy3": 5400, "aermet": 1800}.get(name.split()[-1], 0)
    start = START.replace(tzinfo=UTC).timestamp() - shift
    np.testing.assert_array_equal(found.times.seconds, start + 3600 * np.arange(30))
    heights = {"aermet": 7.5} | dict.fromkeys(
        ["epw", "zipped epw", "tmy3", "asos", "isd", "u and v"], 10
    )
    assert found.height == heights.get(name)
    assert set(found.stability) == {5 if name == "aermet" else -1}  # L = 12 m is very stable


def test_raw_reports(write):
    groups = "24010G25KT 210V270", "VRB02MPS", "00000KT", "/////KT"
    rows = (f"{t},ABCD 130000Z {own} 9999" for t, own in zip(HOURS, groups, strict=False))
    found = read_weather(write("\n".join(["valid,metar", *rows, ""])), RecordSettings(), print)
    np.testing.assert_allclose(
        [found.speed, found.direction], [[10 * KNOT, 2, 0], [240, np.nan, np.nan]]
    )


def test_gaps_calms_and_variable_winds(run, write):
    cells = ["3,VRB", "Calm,", "999.9,999", ",", "2,999", "-9999,10", "4,SW", "ERR,20", "1 m/s,0"]
    text = "time,speed (m/s),from\n" + "\n".join(
        f"{t},{c}" for t, c in zip(HOURS, cells, strict=False)
    )
    found = run("check", write(text), plots=True).result
    assert (found["records"], found["mean_speed"]) == (5, 2)
    assert (found["calm"], found["variable"]) == (0.2, 0.4)
    assert found["skipped"] == {"without a speed": 4} and "'ERR' on line 9" in found["warnings"][0]
    assert [round(own["weight"], 9) for own in found["rose"]] == [0.5] + [0] * 7 + [0.5, 0, 0, 0]


@pytest.mark.parametrize("step", [10, 22.5])
def test_rounded_directions_make_no_peaks(write, step):
    rows = [(START + timedelta(hours=k), 3, round(k * step % 360)) for k in range(144 * 5)]
    found = read_weather(
        write(table("time,ws,wd", "{},{},{}".format, rows)), RecordSettings(), print
    )
    for count in (12, 16, 144):
        shares = found.by_sector(count, np.zeros(720, int), found.weight)
        np.testing.assert_allclose(shares, 1 / count, rtol=0.21 if step % 1 else 1e-9)


TAB = (
    "A mast\n50 10 0\n4 2.0 0.0\n30 40 10 20\n1 333.333 0 1000 0\n3 666.667 750 0 0\n5 0 250 0 1000"
)
CROSSED = "dir,0-2,2-6,6+\nN,1,2,0\nE,0,3,1\nS,1,0,0\nW,0,0,2\n"


@pytest.mark.parametrize(
    "text",
    [
        CROSSED,
        "Speeds in km/h\nfrom;<7,2;7,2 - 21,6;>=21,6;Total\n315-45;1;2;0;3\n45-135;;3;1;4\n"
        "135-225;1;0;0;1\n225-315;0;0;2;2\nTotal;2;5;3;10",
        "m/s,0,90,180,270\n0 to 2,1,0,1,0\n2 to 6,2,3,0,0\n> 6,0,1,0,2",
        "direction,strength,frequency\nN,0-2,1\nN,2-6,2\nE,2-6,3\nE,6+,1\nS,0-2,1\nW,6+,2",
        TAB,
    ],
)
def test_classes_of_speed(write, text):
    found = sorted((b.direction, b.speed, b.weight) for b in read_rose(write(text), None, print))
    expected = [(0, 1, 1), (0, 4, 2), (90, 4, 3), (90, 8, 1), (180, 1, 1), (270, 8, 2)]
    np.testing.assert_allclose(found, np.array(expected) / [1, 1, 10], atol=1e-6)


def test_the_puff_bins_a_record(write):
    rng = np.random.default_rng(0)
    speed, way = rng.uniform(1, 5, 500), np.r_[rng.uniform(-14, 14, 100), rng.uniform(76, 104, 400)]
    speed[:50] = 0
    rows = zip((START + timedelta(hours=k) for k in range(500)), speed, way, strict=True)
    found = read_rose(write(table("time,ws,wd", "{},{},{}".format, rows)), None, print)
    expected = [(0, speed[50:100].mean(), 0.1), (90, speed[100:].mean(), 0.8), (0, 0, 0.1)]
    np.testing.assert_allclose([(b.direction, b.speed, b.weight) for b in found], expected)


@pytest.mark.parametrize(
    "text, cause",
    [
        (EPW[:-40], "cut off"),
        (table("time,ws,wd", lambda t, s, d: f"{t},{100 * s},{d}"), "line 3: a wind of 100 m/s"),
        (table("time,ws (Bft),wd", "{},{},{}".format), "'Bft' is not understood"),
        (table("time,ws,wd", lambda t, s, d: f"{t},{s},{d / 57.3}"), "like radians"),
        (table("time,ws10,ws50,wd", "{0},{1},{1},{2}".format), "'ws10', 'ws50'.*--anemometer"),
        (table("# speeds were in knots once\ntime,ws,wd", "{},{},{}".format), "a remark names"),
    ],
)
def test_refusals(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_weather(write(text), RecordSettings(), print)


def test_the_sun_and_pasquills_table():
    noons = [
        datetime(2021, m, d, 12, tzinfo=UTC).timestamp() for m, d in ((6, 21), (12, 21), (3, 20))
    ]
    np.testing.assert_allclose(
        stability.sun_elevation(np.array(noons), 0, 50), [63.4, 16.6, 40], atol=0.3
    )
    sunrise = datetime(2021, 11, 3, 5, 44, tzinfo=UTC).timestamp()  # the sun is 16 minutes early
    assert abs(stability.sun_elevation(np.array([sunrise]), 0, 0)[0]) < 0.5
    cases = np.array([[70, 1, 0], [40, 4, 0], [70, 1, 1], [-5, 2.5, 0], [-5, 2.5, 0.7], [-5, 7, 0]])
    assert [stability.CLASS_LETTERS[k] for k in stability.class_from_sun(*cases.T)] == list(
        "ACDFED"
    )
