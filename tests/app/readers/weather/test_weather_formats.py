"""Each service's table, with the zones, flags and codes that its specification gives."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from app.readers.tables.times.timestamps import format_time
from app.readers.weather.weather_files import read_weather
from app.settings.records import RecordSettings

KNOT = 1852 / 3600
NAN = np.nan
GHCNH = """Station_ID|Year|Month|Day|Hour|Minute|wind_direction|wind_direction_Measurement_Code|\
wind_direction_Quality_Code|wind_speed|wind_speed_Measurement_Code|wind_speed_Quality_Code|sky_cover_1
US1|2023|07|15|00|00|360|N-Normal|5|3.1|N-Normal|5|OVC:08
US1|2023|07|15|01|00|999|V-Variable|9|1.5|V-Variable||CLR:00
US1|2023|07|15|02|00|200|N-Normal|1|40.0|N-Normal|6|
US1|2023|07|15|03|00|200|N-Normal|K|4.0|N-Normal|1|
"""
LCD = """STATION,DATE,REPORT_TYPE,HourlySkyConditions,HourlyWindDirection,HourlyWindSpeed
725,2023-07-15T00:53:00,FM-15,FEW:02 70 OVC:08 90,360,10
725,2023-07-15T01:53:00,FM-15,CLR:00,VRB,5
725,2023-07-15T02:53:00,FM-15,,200,35s
725,2023-07-15T03:53:00,FM-15,,210s,7
725,2023-07-15T23:59:00,SOD,,,
"""
ECCC = """"Longitude (x)","Date/Time (LST)","Year","Month","Day","Time (LST)","Wind Dir (10s deg)",\
"Wind Dir Flag","Wind Spd (km/h)","Wind Spd Flag"
"-75.6","2023-07-15 00:00","2023","07","15","00:00","36","","18",""
"-75.6","2023-07-15 01:00","2023","07","15","01:00","0","","3.6",""
""" + "".join(f'"-75.6","2023-07-15 0{h}:00","2023","07","15","0{h}:00"\n' for h in range(2, 9))
DWD = """STATIONS_ID;MESS_DATUM;QN_3;   F;   D;eor
   3;2023071500;   5;   2.1;  360;eor
   3;2023071501;   5;   1.3;  990;eor
   3;2023071502;   5;  -999; -999;eor
"""
KNMI = """# STN,YYYYMMDD,   HH,   DD,   FH,   FF,    N
  260,20230715,    1,  360,   30,   40,    9
  260,20230715,    2,    0,   10,   20,    0
"""
ISD = """STATION,DATE,WND
1,2023-07-15T00:00:00,"360,1,N,0031,1"
1,2023-07-15T01:00:00,"999,9,V,0015,5"
1,2023-07-15T02:00:00,"200,5,N,0400,6"
"""
METAR = """time,metar
2023-07-15 00:20,EXXX 150020Z 36004MPS 9999 OVC010 BECMG 09012MPS
2023-07-15 00:50,EXXX 150050Z ///02MPS CAVOK TEMPO BKN010
2023-07-15 01:20,EXXX 150120Z AUTO 9999 RMK WIND 670FT 27015KT
"""
ASOS = "station,valid,drct,sped\nX,2023-07-15 00:53,360,10\nX,2023-07-15 01:53,0,5\n"
METEOSTAT = "time,wdir,wspd,cldc\n2023-07-15 00:00,0,18,9\n2023-07-15 01:00,,3.6,0\n"
OPEN_METEO = """latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation
28.6,77.2,200.0,19800,Asia/Kolkata,IST

time,wind_speed_10m (km/h),wind_direction_10m (°)
2023-07-15T06:00,18,360
2023-07-15T07:00,3.6,NaN
"""
FLAGGED = "flagged as suspect or wrong"


@pytest.mark.parametrize(
    "text, speeds, start, left_out, cloud",
    [
        (GHCNH, [3.1, 1.5], "00:00", {FLAGGED: 2}, [1, 0]),
        (LCD, [4.4704, 2.2352], "05:53", {FLAGGED: 2, "without a speed": 1}, [1, 0]),
        (ECCC, [5, 1], "05:00", {"without a speed": 7}, NAN),
        (DWD, [2.1, 1.3], "00:00", {"without a speed": 1}, NAN),
        (KNMI, [3, 1], "01:00", {}, [1, 0]),
        (ISD, [3.1, 1.5], "00:00", {FLAGGED: 1}, NAN),
        (METAR, [4, 2], "00:20", {"without a speed": 1}, [1, 0]),
        (ASOS, [4.4704, 2.2352], "00:53", {}, NAN),
        (METEOSTAT, [5, 1], "00:00", {}, [1, 0]),
        (OPEN_METEO, [5, 1], "00:30", {}, NAN),
    ],
    ids=["ghcnh", "lcd", "eccc", "dwd", "knmi", "isd", "metar", "asos", "meteostat", "open_meteo"],
)
def test_a_north_wind_and_then_a_variable_one(write, text, speeds, start, left_out, cloud):
    """--timezone is there for the readings. Only local standard times take it, as UTC-5."""
    settings = RecordSettings(timezone="America/Toronto", speed_unit="mph" if text is LCD else None)
    weather = read_weather(write(text), settings, print, timed=True)
    np.testing.assert_allclose(weather.speed, speeds)
    np.testing.assert_array_equal(weather.direction, [0, NAN])
    np.testing.assert_array_equal(weather.cloud, cloud)
    assert format_time(weather.times.seconds[0], weather.times.zoned) == f"2023-07-15T{start}:00Z"
    assert weather.left_out == left_out


def test_an_asos_table_in_local_time(write):
    for text, settings in [
        ("#DEBUG: Time Zone     -> America/Chicago\n" + ASOS, RecordSettings()),
        (ASOS, RecordSettings(timezone="America/Chicago")),
    ]:
        times = read_weather(write(text), settings, print).times
        assert format_time(times.seconds[0], times.zoned) == "2023-07-15T05:53:00Z"


@pytest.mark.parametrize("minutes", [(15, 30, 45, 60), (0, 15, 30, 45)])
def test_an_epw_file_with_four_records_an_hour(write, minutes):
    lines = ["LOCATION,Town,-,-,x,1,50.0,10.0,1.0,200", "DESIGN CONDITIONS,0", *["COMMENTS,a"] * 6]
    lines += [
        f"2021,6,13,{hour},{minute},?,{'1,' * 14}200,3,3,3" for hour in (1, 2) for minute in minutes
    ]
    times = read_weather(write("\n".join([*lines, ""])), RecordSettings(), print).times
    assert format_time(times.seconds[0], times.zoned) == "2021-06-12T23:07:30Z"
    np.testing.assert_array_equal(np.diff(times.seconds), [900] * 7)


@pytest.mark.parametrize(
    "comment, hours_ahead",
    [
        ("Time zone: Etc/GMT-3", 3),
        ("Timezone: UTC − 7", -7),
        ("Time zone: CST (UTC+8)", 8),
        ("Time zone: (GMT+05:30) Chennai", 5.5),
        ("Time zone: UTC+9.5", 9.5),
        ("UTC offset: -6", -6),
        ("Times are local; UTC = local + 7", -7),
        ("Times are 4 hours behind UTC", -4),
        ("tz: America/Argentina/Buenos_Aires", -3),
        ("Time zone: MST7MDT", -6),
        ("Times are local, not UTC", None),
        ("Time zone: CET/CEST", None),
    ],
)
def test_a_zone_in_a_comment(write, comment, hours_ahead):
    text = f"# {comment}\ntime,ws (m/s),wd\n2023-07-15 12:00,3,200\n2023-07-15 13:00,3,210\n"
    times = read_weather(write(text), RecordSettings(), print).times
    noon = datetime(2023, 7, 15, 12) - timedelta(hours=hours_ahead or 0)
    assert format_time(times.seconds[0], False) == noon.isoformat()
    assert times.zoned == (hours_ahead is not None)
