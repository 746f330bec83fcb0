"""The puff's readings: long and wide tables, their units, gaps and refusals."""

from pathlib import Path

import numpy as np
import pytest

from app.errors import InputError
from app.models.puff.setup.loading import load_setup
from app.readers.loggers.readings import read_readings, require_distinct_names
from app.settings.puff import PuffSettings
from app.site.sensors import read_design
from oed.design import Design


def design_of(*names):
    points = np.zeros((len(names), 2))
    return Design("d", names, points, np.full(len(names), 0.5), np.zeros(len(names)), points)


DESIGN = design_of("North gate", "=B", "007")
SAME = {
    "long": "sensor,time,value\nNorth gate,1,0.1\n=B,1,0.2\n007,2.5,0.3\n=B,2.5,NA",
    "shuffled": "Value;Time (s);Sensor\n0,3;2,5;7\n;2,5;=B\n0,2;1;'=B\n0,1;1;north  gate",
    "no header": "North gate,1,0.1\n=B,1,0.2\n007,2.5,0.3",
    "wide": "time,North gate,=B,007\n1,0.1,0.2,\n2.5,NA,n/a,0.3",
    "units": "Log\n\nt\t007 (ppm)\t=B (ppm)\tNorth gate (ppm)\n2.5\t0.3\t\t\n1\t\t0.2\t0.1",
    "wide, from pandas": ",time,North gate,=B,007,note\n0,1,0.1,0.2,,ok\n1,2.5,,,0.3,wet",
    "a logger's words": "device,time,result\nNorth gate,1,0.1\n=B,1,0.2\n007,2.5,0.3\n=B,2.5,",
    "milliseconds": "sensor,time [ms],value\nNorth gate,1000,0.1\n=B,1000,0.2\n007,2500,0.3",
}


@pytest.mark.parametrize("form", SAME)
def test_forms_of_one_table(write, form):
    readings = read_readings(write(SAME[form]), DESIGN, print)
    np.testing.assert_array_equal(readings.times, [1, 2.5])
    np.testing.assert_allclose(readings.values, [[0.1, 0], [0.2, 0], [0, 0.3]])
    np.testing.assert_allclose(readings.scale, [[2, 0], [2, 0], [0, 2]])
    assert readings.used == 3


def test_accents_may_be_composed_either_way(write):
    assert read_readings(write("time,Cafe\u0301\n1,2"), design_of("Caf\u00e9"), print).used == 1


def test_gaps_are_counted(write):
    assert [read_readings(write(SAME[k]), DESIGN, print).missing for k in ("long", "wide")] == [
        1,
        3,
    ]


def test_repeated_readings_are_pooled_by_their_noise(write):
    warnings = []
    path = write("sensor,time,value,noise\n007,1,1,\n007,1,2,0.25")
    readings = read_readings(path, DESIGN, warnings.append)
    assert readings.values[2, 0] == pytest.approx((1 * 4 + 2 * 16) / 20)
    assert readings.scale[2, 0] == pytest.approx(20**0.5)
    assert "more than once" in warnings[0]


@pytest.mark.parametrize(
    "text, cause",
    [
        ("sensor,time,value\n007,1,0.1\nSouth,1,0.2", "line 3: the sensor 'South'"),
        ("time,007,South\n1,0.1,0.2", "column 3: the sensor 'South'"),
        ("sensor,time,value\n007,-1,0.1", "negative"),
        ("sensor,time,value\n007,12:30,0.1", "time of day"),
        ("sensor,time,value\n007,,0.1", "time is missing"),
        ("sensor,time,value\n007,1,<0.01", "not a finite number"),
        ("sensor,time,value\n007,1,inf", "not a finite number"),
        ("sensor,time,value\n007,1,NA", "every reading is missing"),
        ("time,007\n#DIV/0!,0.1\n2,0.1", "'#DIV/0!', not a finite number"),
        ("sensor,time,value", "no readings"),
    ],
)
def test_refusals(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_readings(write(text), DESIGN, print)


def test_sensors_need_distinct_names():
    with pytest.raises(InputError, match="more than once"):
        require_distinct_names(design_of("a", "b", "a"), Path("design.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "time_min,A_ppm,B_ppb,C_ppmv\n1,0.2,310,0.1",
        "time,A,B,C\nminutes,mg/m³,µg/m³,mg m-3\n1,0.2,310,0.1",
        "time,A,A_unit,B,B_unit,C,C_unit\n60,0.2,ppm,310,ppb,0.1,ppm",
        "time,A,B,C\n0.1 s,,,\n600,0.2,0.31,0.1",
        "minutes,A,B,C\n1,0.2 ppm,310 ppb,0.1 ppm",
        "time (s since release),A (CH4 ppm),B (CH4 ppb),C (CH4 ppm)\n60,0.2,310,0.1",
        "time,A (counts),B (counts),C (counts)\n60,0.2,0.31,0.1",
        "time,A (0.1 ppm),B (0.1 ppm),C (0.1 ppm)\n60,2,3.1,1",
        "sensor,time,value,unit\nA,60,0.2,ppm\nB,60,310,ppb\nC,60,0.1,ppm",
        "sensor,time,value\nA (ppm),60,0.2\nB (ppb),60,310\nC (ppm),60,0.1",
        "# time in minutes, values in ppm\ntime,A,B,C\n1,0.2,0.31,0.1",
        "time,A,B,C\n60,0.2,0.31,0.1\n70,-9999,-999.9,9.96921e36",
    ],
)
def test_units_and_gaps(write, text):
    readings = read_readings(write(text), design_of("A", "B", "C"), print)
    assert readings.times.tolist() == [60]
    np.testing.assert_allclose(readings.values, [[0.2], [0.31], [0.1]])
    np.testing.assert_allclose(readings.scale, 2)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("time,A (ppm),B (mg/m3)\n1,2,3", "molar mass"),
        ("time,A (ppm),B (mV)\n1,2,3", "not understood"),
        ("time,A (ppm),B (ppb),C\n1,2,3,4", "no unit"),
        ("# B in ppb\ntime,A,B\n1,2,3", "line 1: .*several units"),
        ("time (m),A\n1,2", "'m' is not understood"),
        ("time (h since 1970),A\n1,2", "not understood"),
        ("# logged for some hours\ntime,A\n1,2", "a remark names 'hours'"),
        ("time,A\n1.7e9,2", "line 2: .*Unix time"),
        ("sensor,time,value (ppm),noise (%)\nA,1,2,5", "noise is in %"),
    ],
)
def test_doubtful_units_are_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_readings(write(text), design_of("A", "B", "C"), print)


def test_noise_is_converted_to_the_unit_of_the_readings(write):
    site = load_setup(PuffSettings(resolution=20), lambda *size: None, print).site
    path = write("name,x,y,noise (ppb)\nA,0.1,0.1,250\nB,0.9,0.9,\nC,0.1,0.9,1")
    text = "sensor,time,value (ppm),noise_ppb\nA,1,2,\nB,1,2,\nC,1,999,500"
    readings = read_readings(
        write(text, "r.csv"), read_design(path, "d", site, 0.005, print), print
    )
    np.testing.assert_allclose(readings.scale[:, 0], [4, 200, 2])
    assert readings.values[2, 0] == 999
