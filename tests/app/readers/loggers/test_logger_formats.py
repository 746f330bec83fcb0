"""Each maker's format, read as its specification says."""

from datetime import UTC, datetime

import numpy as np
import pytest

from app.readers.loggers.series import read_series
from app.settings.records import RecordSettings

NOON = datetime(2023, 1, 20, 12, tzinfo=UTC).timestamp()
NAN = np.nan


def read(path):
    warnings = []
    series = read_series(path, RecordSettings(), warnings.append)
    return series, {channel.name: channel for channel in series.channels}, " ".join(warnings)


@pytest.mark.parametrize(
    "written, expected",
    [
        (["2.5", "-6999", "6999", '"NAN"'], [2.5, NAN, NAN, NAN]),
        (["2.5", '"INF"', "7999", "6999"], [2.5, NAN, NAN, NAN]),
        (["2100", "65535", "2147483647", "2.147484E+09"], [2100, NAN, NAN, NAN]),
        (["2100.25", "7999", "8120.5", "6999"], [2100.25, 7999, 8120.5, 6999]),  # not FP2
    ],
)
def test_campbell_codes_depend_on_the_type_of_the_column(write, written, expected):
    head = '"TOA5","s","CR6","7","CR6.Std.12","CPU:a.CR6","9","Min"\n"TIMESTAMP","RECORD","A"\n'
    head += '"TS","RN","ppb"\n"","","Smp"\n'
    rows = [f'"2023-01-20 12:0{k}:00",{7997 + k},{text}\n' for k, text in enumerate(written)]
    _, channels, said = read(write(head + "".join(rows)))
    np.testing.assert_array_equal(channels["A"].values, expected)
    assert ("over range" in said) == np.isnan(expected).any()


@pytest.mark.parametrize(
    "model, diagnostics",
    [("LI-7810", [0, 256, 0]), ("LI-7700 Open Path CH4 Analyzer", [15, 16384 + 15, 128 + 15])],
)
@pytest.mark.parametrize("separator", ["\t", ","])
def test_licor_rows_that_its_diagnostics_flag(write, model, diagnostics, separator):
    lines = [
        f"Model:\t{model}",
        "Timezone:\tEtc/GMT-2",
        "DATAH\tSECONDS\tNANOSECONDS\tDIAG\tDATE\tTIME\tCH4\tCHK",
        "DATAU\tsecs\tnsecs\tdiag\tdate\ttime\tppb\tCHK",
    ]
    for k, diagnostic in enumerate(diagnostics):
        lines.append(f"DATA\t{NOON + k:.0f}\t0\t{diagnostic}\t2023-01-20\t14:00:0{k}\t200{k}\t7")
    series, channels, said = read(write("\n".join(lines).replace("\t", separator) + "\n"))
    assert series.times.zoned
    np.testing.assert_array_equal(series.times.seconds, NOON + np.arange(3))
    np.testing.assert_array_equal(channels["CH4"].values, [2000, NAN, 2002])
    assert channels["CH4"].unit == "ppb"
    assert "1 row(s) that DIAG flags" in said


def test_the_sign_of_an_etc_zone_is_reversed(write):
    text = "Timezone:\tEtc/GMT+6\nDATAH\tDate\tTime\tCH4\nDATA\t2023-01-20\t06:00:00\t2\n"
    assert read(write(text))[0].times.seconds.tolist() == [NOON]


def test_picarro_status_and_local_clock(write):
    lines = ["DATE  TIME  EPOCH_TIME  ALARM_STATUS  INST_STATUS  MPVPosition  CH4"]
    states = [(0, 963), (1, 963), (0, 963 - 128), (0, 963 + 8192), (0, 963 + 4)]
    for k, (alarm, status) in enumerate(states):
        lines.append(f"2023-01-20  04:00:0{k}.000  {NOON + k}  {alarm}  {status}  {k % 2}  2.{k}")
    series, channels, said = read(write("\n".join(lines) + "\n"))
    assert series.times.seconds[0] == NOON
    np.testing.assert_array_equal(channels["CH4"].values, [2, NAN, NAN, NAN, 2.4])
    assert "'MPVPosition' is not used" in said


def test_influxdb_tables_with_any_tag(write):
    head = (
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string\r\n"
        ",result,table,_start,_time,_value,_field,_measurement,host\r\n"
    )
    row = ",_result,{},2023-01-01T00:00:00Z,2023-01-20T12:00:0{}Z,{},ch4,air,{}\r\n".format
    text = head + row(0, 0, 2, "a") + row(0, 1, 3, "a") + "\r\n" + head + row(1, 0, 4, "b")
    _, channels, said = read(write(text))
    assert {name: c.values.tolist() for name, c in channels.items()} == {"a": [2, 3], "b": [4]}
    assert not said


@pytest.mark.parametrize("rows", [6, 600])
def test_a_short_record_is_read_like_a_long_one(write, rows):
    lines = [f"{k + 1},{NOON + k:.0f},2" for k in range(rows)]
    lines[-3] += lines[-2]
    _, channels, said = read(write("\n".join(["id,time,value", *lines]) + "\n"))
    assert len(channels["value"].values) == rows - 1
    assert "1 line(s) with too few or too many" in said
