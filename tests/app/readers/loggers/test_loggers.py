"""Time stamps, and readings in long and wide tables."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from app.errors import InputError
from app.readers.loggers.channel_names import find_channel
from app.readers.loggers.series import convert_to_ppm, read_series
from app.readers.tables import log_body
from app.settings.records import RecordSettings

PARIS = ZoneInfo("Europe/Paris")
# Over the night in which its clocks go back.
TIMES = [datetime(2021, 10, 30, 21, 30, tzinfo=UTC) + timedelta(minutes=30 * k) for k in range(12)]
SECONDS = [t.timestamp() for t in TIMES]
A, B = 2 + np.arange(12) / 8, np.r_[np.nan, np.full(11, 1.5)]


def read(path, **how):
    series = read_series(path, RecordSettings(**how), print)
    found = [find_channel(series, name, "methane", False) for name in "AB"]
    return [(own.seconds, convert_to_ppm(series, own, "methane", print)) for own in found]


def wide(stamp, header="time,A,B", scale=1):
    rows = (f"{stamp(t)},{scale * a},{scale * b}" for t, a, b in zip(TIMES, A, B, strict=True))
    return "\n".join([header, *rows]).replace("nan", "-9999")


def local(form):
    return lambda t: t.astimezone(PARIS).strftime(form)


def long(stamp):
    rows = (
        f"{stamp(t)},A,CH4,{1000 * a},ppb\n{stamp(t)},B,CH4,{b},ppm\n{stamp(t)},A,temp,9,C"
        for t, a, b in zip(TIMES, A, B, strict=True)
    )
    return "\n".join(["timestamp,sensor,parameter,value,unit", *rows])


FORMS = [
    wide(lambda t: t.isoformat()),
    wide(lambda t: t.astimezone(PARIS).isoformat()),
    wide(local("%Y-%m-%d %H:%M:%S %Z")),
    wide(local("%d/%m/%Y %H:%M")),
    wide(local("%m/%d/%y %I:%M:%S %p")),
    wide(local("%d-%b-%Y %H:%M:%S")),
    wide(local("%d.%m.%Y,%H:%M"), "Datum,Uhrzeit,A,B"),
    wide(local("%Y,%m,%d,%H,%M"), "year,month,day,hour,minute,A,B"),
    wide(local("%Y%m%d,%H%M"), "date,time,A,B"),
    wide(local("%Y%m%d%H%M"), "TIMESTAMP_END,A,B"),
    wide(lambda t: f"{t:%Y%m%dT%H%M%SZ}"),
    wide(lambda t: f"{t:%Y-%m-%d %H:%M}", "time_utc,A_CH4_ppb,CH4 B (ppb)", 1000),
    wide(lambda t: f"{t - timedelta(hours=6):%m/%d/%Y %H:%M}", '"Date Time, GMT-06:00",A,B'),
    wide(lambda t: f"{t:%Y-%m-%d %H:%M}Z", ",a,b"),
    wide(lambda t: int(t.timestamp()), "t,A (mg/m3),B (mg/m3)", 16.043 / 24.055),
    wide(lambda t: int(1000 * t.timestamp()), "# units: ppb\ntime,A,B", 1000),
    wide(lambda t: (t.astimezone(PARIS).replace(tzinfo=UTC).timestamp()) / 86400 + 25569),
    wide(lambda t: t.isoformat()).replace(",", ";").replace(".", ",").encode("utf-16"),
    long(local("%Y-%m-%d %H:%M")),
]


@pytest.mark.parametrize("text", FORMS)
def test_every_form_gives_the_same_readings(write, text):
    for (seconds, values), expected in zip(
        read(write(text), timezone="Europe/Paris"), (A, B), strict=True
    ):
        np.testing.assert_array_equal(seconds, SECONDS)
        np.testing.assert_allclose(values, expected)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "A", "B"])
    for t, a in zip(TIMES, A, strict=True):
        book.active.append([t.date(), t.time(), a, "1,5"])
    book.save(tmp_path / "a.xlsx")
    (seconds, a), (_, b) = read(tmp_path / "a.xlsx", timezone="UTC")
    assert (seconds.tolist(), a.tolist(), set(b)) == (SECONDS, A.tolist(), {1.5})


def test_day_or_month_first(run, write):
    one = write("time,A\n03/04/2021 10:00,2\n03/04/2021 24:00,2\n")
    assert run("check", one).refused("2021-04-03 or 2021-03-04", "--date-order")
    assert run("check", one, "--date-order", "mdy").result["end"] == "2021-03-05T00:00:00"
    two = write("time,A\n03/04/2021 23:00,2\n04/04/2021 01:00,2\n")
    assert run("check", two, plots=True).result["start"] == "2021-04-03T23:00:00"


def test_what_a_logger_does_to_a_long_file(write, monkeypatch):
    monkeypatch.setattr(log_body, "PIECE_BYTES", 1000)
    rows = [f"{TIMES[0] + timedelta(minutes=k):%Y-%m-%dT%H:%MZ},{k},2" for k in range(2000)]
    rows[500:503] = ["time,A,B", "# restarted", "", *rows[500:503]]
    rows[1003], rows[1503] = rows[1003] + "2021-10-31,7,7", rows[1503].replace(",2", ",NAN")
    notes, text = [], "\r\n".join(["time,A,B", *rows])[:-4]
    a, b = read_series(write(text), RecordSettings(), notes.append).channels
    np.testing.assert_array_equal(a.values, np.delete(np.arange(1999), 1000))
    np.testing.assert_array_equal(a.seconds, SECONDS[0] + 60 * a.values)
    assert np.isnan(b.values).sum() == 1
    assert "cut off in the middle of line 2004" in notes[0] and "first line 1005" in notes[1]
    with pytest.raises(InputError, match="second, different header"):
        read(write(text.replace("# restarted", "time,B,A")))
    monkeypatch.setattr(log_body, "MAX_VALUES", 5000)
    with pytest.raises(InputError, match="limit of 5,000 cells"):
        read(write(text))


@pytest.mark.parametrize(
    "header, cause",
    [
        ("time,A (mV),B", "'mV' is not understood"),
        ("time,A_CH4,CH4_A", "may be 'A_CH4', 'CH4_A'"),
        ("# A in ppb, B in ppm\ntime,A,B", "a remark names"),
    ],
)
def test_refusals(write, header, cause):
    with pytest.raises(InputError, match=cause):
        read(write(wide(lambda t: t.isoformat(), header)))


def test_names_stay_text(run, write):
    found = run("check", write(wide(lambda t: t.isoformat(), "time,<b>,$x_$ (ppb)")), plots=True)
    assert found.result["columns"][1] | {"mean": 0} == {
        "name": "$x_$ (ppb)",
        "unit": "ppb",
        "missing": 1,
        "mean": 0,
    }
    assert "<b>" not in (found.out / "report.html").read_text()
