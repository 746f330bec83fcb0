"""Columns that label or rescale readings, in one file and in several, and over-range codes."""

import pytest

from app.errors import InputError
from app.readers.loggers.readings import read_readings
from tests.app.readers.loggers.test_records import T0, T1, T2, design_of, leak_readings

DESIGN = design_of("A")


@pytest.fixture
def tables(write):
    """Write long tables of the sensor A with one more column, from rows of time, value and cell."""

    def written(heading, *files):
        header = f"time,sensor,value (ppm),{heading}\n"
        texts = ["".join(f"{t},A,{value},{cell}\n" for t, value, cell in rows) for rows in files]
        return [write(header + text, f"{k}.csv") for k, text in enumerate(texts)]

    return written


def puff_warnings(paths):
    warnings = []
    read_readings(paths, DESIGN, warnings.append)
    return " ".join(warnings)


@pytest.mark.parametrize("heading", ["type", "measurement", "Channel", "Messgröße", "gas_name"])
@pytest.mark.parametrize("gas", ["CH4", "Methane (ppm)", "ch4_avg"])
def test_a_column_of_gases_is_used_whatever_its_heading(tables, heading, gas):
    paths = tables(heading, [(T0, 2, gas), (T1, 20, "O2"), (T2, 3, gas)])
    readings, said = leak_readings(paths, DESIGN)
    assert readings == {"A": [2, 3]}
    assert repr(heading) in said


@pytest.mark.parametrize(
    "heading, cell", [("Parameter Name", "Carbon monoxide"), ("what", "H2S"), ("type", "CO")]
)
def test_another_gas_throughout_is_refused(tables, heading, cell):
    with pytest.raises(InputError, match=f"{heading}' has '{cell}'"):
        leak_readings(tables(heading, [(T0, 2, cell), (T1, 3, cell)]), DESIGN)


@pytest.mark.parametrize(
    "heading, cells",
    [
        ("statistic", ("mean", "max")),
        ("Zustand", ("Probe", "Prüfgas")),
        ("channel", (1, 2)),
        ("value_corrected", (4, 6)),
        ("calibrated", (4, 6)),
        ("CH4_dry", (4, 6)),
        ("dilution", (10, 10)),
        ("response_factor", (0.9, 0.9)),
    ],
)
def test_columns_that_may_matter_are_named(tables, heading, cells):
    _, said = leak_readings(tables(heading, zip((T0, T1), (2, 3), cells, strict=True)), DESIGN)
    assert f"{heading!r} is not used" in said
    said = puff_warnings(tables(heading, zip((1, 2), (2, 3), cells, strict=True)))
    assert f"{heading!r} is not used" in said


@pytest.mark.parametrize(
    "heading, cells",
    [("state", ("CO", "CO")), ("dilution", (1, 1)), ("RH (%)", (50, 60)), ("received", (T1, T2))],
)
def test_harmless_columns_draw_no_warning(tables, heading, cells):
    paths = tables(heading, zip((T0, T1), (2, 3), cells, strict=True))
    assert leak_readings(paths, DESIGN) == ({"A": [2, 3]}, "")


@pytest.mark.parametrize("heading, first, second", [("stat", "mean", "max"), ("level", 1, 2)])
def test_a_column_tells_files_apart(tables, heading, first, second):
    with pytest.raises(InputError, match=f"{heading!r} tells them apart"):
        leak_readings(tables(heading, [(T0, 2, first)], [(T0, 9, second)]), DESIGN)
    with pytest.raises(InputError, match=f"{heading!r} tells them apart"):
        puff_warnings(tables(heading, [(1, 2, first)], [(1, 9, second)]))
    _, said = leak_readings(tables(heading, [(T0, 2, first)], [(T1, 9, second)]), DESIGN)
    assert repr(heading) in said
    assert repr(heading) in puff_warnings(tables(heading, [(1, 2, first)], [(2, 9, second)]))


@pytest.mark.parametrize("heading", ["type", "parameter", "what"])
def test_a_file_of_another_quantity_is_refused_at_any_times(tables, heading):
    with pytest.raises(InputError, match=f"{heading!r} tells the files apart"):
        leak_readings(tables(heading, [(T0, 2, "CH4")], [(T1, 20, "temperature")]), DESIGN)
    paths = tables(heading, [(T0, 2, "CH4")], [(T1, 3, "Methane")])
    assert leak_readings(paths, DESIGN) == ({"A": [2, 3]}, "")


@pytest.mark.parametrize("code", [999.9, 9999, 99999.9, 7999, 32767, 65535])
def test_codes_far_above_the_readings_are_left_out(write, code):
    path = write(f"time,A (ppm)\n{T0},2\n{T1},{code}\n{T2},3\n")
    readings, said = leak_readings([path], DESIGN)
    assert readings == {"A": [2, 3]}
    assert "left out 1 value(s) of A (ppm) that loggers write for over range" in said


@pytest.mark.parametrize("other, is_in_doubt", [(8000, True), (12000, False)])
def test_nines_among_readings_of_their_size_are_kept(write, other, is_in_doubt):
    path = write(f"time,A (ppb)\n{T0},2000\n{T1},9999\n{T2},{other}\n")
    readings, said = leak_readings([path], DESIGN)
    assert readings == {"A": [2, 9.999, other / 1000]}
    assert ("9999 counts as a reading" in said) == is_in_doubt


def test_campbell_toaci1(write):
    head = '"TOACI1","st","T"\n"TMSTAMP","RECNBR","A"\n'
    rows = [f'"2024-07-01 0{k}:00:00",{k},{value}\n' for k, value in enumerate([2, 7999, 3])]
    readings, said = leak_readings([write(head + "".join(rows))], DESIGN)
    assert readings == {"A": [2, 3]}
    assert "Campbell's TOACI1" in said


def test_a_column_of_readings_that_is_headed_by_a_gas_is_read_as_that_gas(write):
    methane = write(f"time,sensor,ch4 (ppm)\n{T0},A,2\n{T1},A,3\n", "ch4.csv")
    unnamed = write(f"time,sensor,value (ppm)\n{T2},A,4\n", "value.csv")
    assert leak_readings([methane, unnamed], DESIGN)[0] == {"A": [2, 3, 4]}
    other = write(f"time,sensor,co2 (ppm)\n{T0},A,420\n{T1},A,430\n", "co2.csv")
    with pytest.raises(InputError, match="co2"):
        leak_readings([other], DESIGN)
