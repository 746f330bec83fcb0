"""Repeated rows, columns that matter, several files, and names, for the puff and the leak."""

import numpy as np
import pytest

from app.errors import InputError
from app.output.formats.spreadsheets import write_csv
from app.readers.loggers.channels import gather_readings
from app.readers.loggers.readings import read_readings
from app.readers.loggers.series import read_series
from app.readers.loggers.steps import even_out_steps
from app.readers.points import read_points_with_heights
from app.readers.sensor_table import read_sensors
from app.settings.records import RecordSettings
from app.values.gases import ppm_in, volume_flow
from app.values.units import parse_unit
from oed.design import Design

T0, T1, T2 = (f"2023-01-20T12:0{k}Z" for k in range(3))


def design_of(*names):
    points = np.array([[100.0 * k, 0, 2] for k in range(len(names))])
    return Design("d", names, points, np.full(len(names), 0.5), np.zeros(len(names)), points)


def leak_readings(paths, design, gas="methane"):
    warnings = []
    logs = [read_series(path, RecordSettings(), warnings.append, design.names) for path in paths]
    kept, readings = gather_readings(design, logs, gas, warnings.append)
    ppm = [values.round(9).tolist() for _, values in readings]
    return dict(zip(kept.names, ppm, strict=True)), " ".join(warnings)


@pytest.fixture
def files(write):
    return lambda *texts: [write(text + "\n", f"{k}.csv") for k, text in enumerate(texts)]


@pytest.mark.parametrize(
    "texts, word",
    [
        ([f"time,record,A\n{T0},1,2\n{T1},2,3\n{T1},3,3"], "count once"),
        ([f"time,A\n{T0},1\n{T0},1\n{T0},4\n{T1},3"], "averaged"),
        ([f"time,A\n{T1},3\n{T0},2", "time,A (ppb)\n2023-01-20T13:01+01:00,3000"], "count once"),
        ([f"time,gas,A\n{T0},CH4,2\n{T0},CO2,420\n{T1},CH4,3"], "'gas' is 'CH4'"),
        ([f"time,id,analyte,conc\n{T0},A,Methane,2\n{T0},A,RH,60\n{T1},A,Methane,3"], "analyte"),
        ([f"time,id,field,value\n{T0},A,ch4_ppb,2e3\n{T1},A,ch4_ppb,3e3\n{T1},A,ch4_max,9"], "ppb"),
        ([f"time,A (CO2 ppm),A (CH4 ppm)\n{T0},400,2\n{T1},400,3"], "CO2"),
        ([f"time,sensor,value,height\n{T0},A,2,6\n{T1},A,3,6"], "'height'"),
        ([f"time,A,easting,northing\n{T0},2,0,0\n{T1},3,0,30"], "'northing', the sensor(s) 'A'"),
        ([f"time,sensor,value,qc_flag\n{T0},A,2,ok\n{T1},A,3,bad"], "'qc_flag' is not used"),
        ([f"time,sensor,value,sigma\n{T0},A,2,1\n{T1},A,3,1"], "'sigma' is not used"),
    ],
)
def test_the_leak_says_what_it_does(files, texts, word):
    readings, said = leak_readings(files(*texts), design_of("A"))
    assert readings == {"A": [2, 3]}
    assert word in said


def test_files_by_sensor_with_the_positions_of_the_design(write):
    paths = [
        write(f"time,CH4 (ppm)\n{T0},2\n{T1},3\n", "A.csv"),
        write(f"time,sensor,x,y,value (ppm)\n{T0},B,100.2,0,4\n{T2},B,100,0,5\n", "other.csv"),
    ]
    assert leak_readings(paths, design_of("A", "B")) == ({"A": [2, 3], "B": [4, 5]}, "")


@pytest.mark.parametrize(
    "text, cause",
    [
        (f"time,sensor,inlet,value\n{T0},A,top,2\n{T0},A,foot,3", "'inlet' tells them apart"),
        (f"time,level,A\n{T0},2,2\n{T0},10,3", "'level' tells them apart"),
        (f"time,sensor,species,value\n{T0},A,CO2,420\n{T1},A,CO2,421", "'species' has 'CO2'"),
        (f"time,A_pct_LEL\n{T0},1", "'pct_LEL' is not understood"),
        (f"time,A ppm-m\n{T0},1", "'ppm-m' is not understood"),
        (f"time,A (Mg/m3)\n{T0},1", "'Mg/m3' is not understood"),
        (f"# readings in ppm·m\ntime,A\n{T0},1", "ppm·m"),
    ],
)
def test_the_leak_refuses_by_name(files, text, cause):
    with pytest.raises(InputError, match=cause):
        leak_readings(files(text), design_of("A"))


def test_a_burst_of_readings_counts_for_its_time():
    # Each minute for an hour, but each second for the five minutes of a plume.
    seconds = np.union1d(np.arange(0.0, 3600, 60), np.arange(1170, 1470))
    in_plume = (seconds >= 1170) & (seconds < 1470)
    _, values, step = even_out_steps(seconds, np.where(in_plume, 14.0, 2.0))
    assert step == 60
    assert values.mean() == pytest.approx(2 + 12 * 5 / 60)


def test_jitter_dropped_rows_and_outages_leave_a_record_as_it_is():
    rng = np.random.default_rng(0)
    seconds = 60 * np.flatnonzero(rng.random(600) > 0.3)
    seconds = np.r_[seconds + rng.uniform(-3, 3, len(seconds)), 39_000, 90_000]
    assert even_out_steps(seconds, seconds)[2] is None


def test_the_puff_joins_files_and_counts_an_overlap_once(files):
    paths = files(
        "time,A (ppm),B (ppm)\n60,0.31,1\n60,0.31,1",
        "sensor,time (min),value (ppb)\nA,1,310\nA,2,500",
    )
    readings = read_readings(paths, design_of("A", "B"), print)
    assert readings.times.tolist() == [60, 120]
    np.testing.assert_allclose(readings.scale, [[2, 2], [2, 0]])
    np.testing.assert_allclose(readings.values / readings.values[1, 0], [[0.31, 0.5], [1, 0]])


@pytest.mark.parametrize(
    "text", ["sensor,time,value,tracer\nA,1,2,SF6\nA,1,5,PFC", "time,tracer,A\n1,SF6,2\n1,PFC,5"]
)
def test_the_puff_refuses_rows_that_a_column_tells_apart(files, text):
    with pytest.raises(InputError, match="'tracer' tells them apart"):
        read_readings(files(text), design_of("A"), print)


@pytest.mark.parametrize("column", ["weight", "valid", "x"])
def test_the_puff_names_columns_that_matter(files, column):
    warnings = []
    read_readings(files(f"sensor,time,value,{column}\nA,1,2,7"), design_of("A"), warnings.append)
    assert repr(column) in warnings[0]


@pytest.mark.parametrize(
    "content, column, is_named",
    [
        *(("sensors", name, True) for name in ("Weight", "x_end", "LOD (ppm)", "start_time")),
        ("sources", "rate_kg_h", True),
        ("sources", "weight", False),
        ("probes", "y2", True),
        ("sensors", "serial", False),
    ],
)
def test_tables_of_points_name_columns_that_matter(write, content, column, is_named):
    warnings = []
    read_points_with_heights(
        write(f"name,x,y,{column}\nA,1,2,3\nB,2,1,4"), content, 2, warnings.append
    )
    assert any(repr(column) in warning for warning in warnings) == is_named


def test_a_height_matters_in_the_plane_unless_it_is_zero(write):
    warnings = []
    read_sensors(write("x,y,z\n1,2,0"), warnings.append)
    assert not warnings
    read_sensors(write("x,y,z\n1,2,3"), warnings.append)
    assert "'z' is not used" in warnings[0]


NAMES = (
    *("Mast (north)", "Mast (south)", "Mast", "B [2]", "C (ppb)", "C", "D_ppb", "E (CO2)", "a)("),
    *("time", "date", "year", "month", "day", "unit", "value", "sensor", "id", "format", "gas"),
    *("x", "y", "z", "noise", "flag", "7", "007", "1.5", "1,5", "=1+1", "-3", "'q'", 'say "a"'),
    *("a,b", "a;b", "a|b", "a\tb", "#1", "%", "NA", "ppm", "CH4", "5 % LEL", "Total", "mean"),
    *("2023-01-20", "é", "A-1", "A+1", "utc", "n" * 300, "DATAH", "TOA5", "a # b"),
)


@pytest.mark.parametrize("names", [NAMES, *((name,) for name in NAMES), ("sensor", "value")])
def test_any_name_survives_the_files_that_we_write(tmp_path, names):
    design = design_of(*names)
    path = tmp_path / "readings.csv"
    values = 2 + np.arange(len(names)) / 8

    write_csv(path, ["name", "x", "y"], [[name, k + 0.5, 2.0] for k, name in enumerate(names)])
    assert read_sensors(path, pytest.fail).names == names

    rows = [[T0, *values], [T1, *(values + 1)]]
    write_csv(path, ["time", *(f"{name} (ppm)" for name in names)], rows)
    expected = {name: [value, value + 1] for name, value in zip(names, values, strict=True)}
    assert leak_readings([path], design) == (expected, "")

    rows = [[name, 1.0, value] for name, value in zip(names, values, strict=True)]
    write_csv(path, ["sensor", "time", "value"], rows)
    np.testing.assert_allclose(read_readings(path, design, pytest.fail).values[:, 0], values)


def test_brackets_in_a_name_are_no_unit_and_match_no_other_sensor(files):
    paths = files(f"time,Mast (north),Mast (east)_CH4_ppb\n{T0},2,3000")
    readings, _ = leak_readings(paths, design_of("Mast (south)", "Mast (north)", "Mast (east)"))
    assert readings == {"Mast (north)": [2], "Mast (east)": [3]}


@pytest.mark.parametrize(
    "rate, litres_per_minute",
    [
        ("6 Nm³/h", 107.322),
        ("5 Nl/min", 5.3661),
        ("2 SLPM", 2.14644),
        ("500 sccm", 0.53661),
        ("1 SCFM", 28.7528),  # 28.3168 l at 519.67 °R, and ours at 527.67 °R
        ("1.44 Mscfd", 28.7528),
        ("1.44 MMscf/d", 28752.8),
        ("6 Sm3/h", 101.735),
        ("3 LPM", 3),
        ("3 mL/min", 3e-3),
        ("3 nL/min", 3e-9),
        ("3 mm3/min", 3e-6),
    ],
)
def test_rates_at_their_reference_temperature(rate, litres_per_minute):
    # The expected values have six digits.
    assert volume_flow(rate, "methane") * 6e4 == pytest.approx(litres_per_minute, rel=1e-5)


@pytest.mark.parametrize("rate", ["1 Mm3/d", "1 MM3/D", "1 ML/d", "1 Mg/h", "1 nlpm", "1 Mmol/s"])
def test_rates_that_could_be_two_are_refused(rate):
    with pytest.raises(ValueError, match="positive rate"):
        volume_flow(rate, "methane")


def test_a_normal_cubic_metre_holds_more_gas():
    # A mole fills 22.414 litres at 0 °C.
    assert ppm_in(parse_unit("mg/Nm3"), "methane") == pytest.approx(22.414 / 16.043, rel=1e-4)
