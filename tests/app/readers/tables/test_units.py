"""Units in any spelling and any place. The sizes here are from the units' definitions."""

import tempfile
from math import pi
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.errors import InputError
from app.readers.coordinates import read_positions
from app.readers.loggers.readings import read_readings
from app.readers.sensor_table import read_sensors
from app.readers.weather.weather_files import read_rose
from app.values.units import parse_unit
from mesh.frames import Frame
from tests.app.readers.loggers.test_readings import design_of

SIZES = {
    "speed": {
        1: "m/s|m s-1|m.s^-1|m s⁻¹|ms-1|ms|mps|m/sec|metres per second|M/S|m s**-1|m·s$^{-1}$",
        1 / 3.6: "km/h|kph|kmh|kmph|km h-1|km_h|km/hr|kilometers per hour",
        0.44704: "mph|mi/h|miles per hour",
        1852 / 3600: "kn|kts|Knots|nmi/h",
        0.3048: "ft/s|fps|feet per second",
        0.1: "0.1 m/s|0,1 m/s|1/10 m/s|10^-1 m s-1|10⁻¹ m/s|tenths of m/s|dm/s",
        0.01: "cm/s|cm s-1",
    },
    "length": {0.3048: "ft|feet|Foot", 1e3: "km|kilometres", 0.0254: "in|inches", 1e-3: "mm"},
    "time": {60: "min|mins|minute", 3600: "h|hrs|Hours", 86400: "d|days", 1e-3: "ms|msec|1e-3 s"},
    "angle": {180 / pi: "rad|radians", 1: "°|º|deg|Degrees", 10: "tens of degrees"},
    "concentration": {
        1e-6: "ppm|ppmv|µmol/mol|µg/m³|ug m-3|μg/m^3|ng/L|micrograms per cubic metre",
        1e-9: "ppb|ppbv|nmol mol-1",
        1e-12: "ppt",
        1e-3: "mg/m3|mg·m⁻³",
    },
}


def spellings(kind):
    return [(text, size) for size, texts in SIZES[kind].items() for text in texts.split("|")]


@pytest.mark.parametrize("kind", SIZES)
def test_spellings(kind):
    for text, size in spellings(kind):
        assert parse_unit(text, kind).size == pytest.approx(size, rel=1e-12, abs=0), text


@pytest.mark.parametrize("text", ["m/h", "m/s2", "m", "m/s x 10", "furlongs", "5 m/s", "km/m", ""])
def test_what_is_no_speed(text):
    assert parse_unit(text, "speed") is None


PLACES = ["round", "square", "suffix", "slash", "row", "bracketed row", "column", "cell"]
FORMS = [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (" ", "."), ("xlsx", ".")]


@st.composite
def rewritten(draw, columns, kinds, places=PLACES):
    """A function that saves these columns in some form, with each kind in some unit and place."""
    (separator, mark), place = draw(st.sampled_from(FORMS)), draw(st.sampled_from(places))
    units = {kind: draw(st.sampled_from(spellings(kind))) for kind in sorted(set(kinds.values()))}
    case, written = draw(st.sampled_from([str, str.upper, str.title])), []
    for name, values in columns.items():
        heading, under, cells = case(name), "-", list(values)
        if name in kinds:
            unit, size = units[kinds[name]]
            cells = [value / size for value in values]
            if place == "cell" and unit[0].isdigit():  # "9 0.1 m/s" is for nobody to read
                heading += f" ({unit})"
            elif place == "cell":
                cells = [f"{cell:.15e} ".replace(".", mark) + unit for cell in cells]
            elif place == "column":
                written.append([f"{name}_unit", "-", *[unit] * len(cells)])
            under = f"[{unit}]" if place == "bracketed row" else unit
            ways = {"round": " ({})", "square": "[{}]", "suffix": "_{}", "slash": "/{}"}
            heading += ways.get(place, "").format(unit)
        written.append([heading, under, *cells])
    written += [["note", "-", *["ok"] * len(values)]] * draw(st.booleans())
    rows = list(zip(*draw(st.permutations(written)), strict=True))
    rows = rows if "row" in place else rows[:1] + rows[2:]
    above = draw(st.sampled_from([[], ["Survey of 2024", ""], ["# every 10 min"], ["% a remark"]]))
    encoding, end = (
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])),
        draw(st.sampled_from(["\n", "\r\n", "\r"])),
    )

    def text(cell):
        cell = cell if isinstance(cell, str) else f"{cell:.15e}".replace(".", mark)
        return f'"{cell}"' if separator in cell else cell

    def save(path):
        if separator == "xlsx":
            book = openpyxl.Workbook()
            for row in [*([line] for line in above), *rows]:
                book.active.append(row)
            return book.save(path)
        lines = above + [separator.join(map(text, row)) for row in rows]
        return path.write_bytes(end.join(lines).encode(encoding))

    return save


def through_a_file(data, columns, kinds, read):
    with tempfile.TemporaryDirectory() as folder:
        data.draw(rewritten(columns, kinds))(path := Path(folder) / "table")
        return read(path)


def column(low, high):
    """Three values, on a grid that meets no fill value in any unit."""
    values = st.integers(low, high).map(lambda n: n + 0.3125)
    return st.lists(values, min_size=3, max_size=3, unique=True)


@given(st.data(), column(-500, 500), column(-500, 500))
def test_a_design_reads_the_same_in_any_form(data, x, y):
    def read(path):
        sensors = read_sensors(path, print)
        assert sensors.names == ("A", "Süd 2", "C")
        return read_positions(sensors.table, Frame())[0]

    columns = {"name": ["A", "Süd 2", "C"], "x": x, "y": y}
    found = through_a_file(data, columns, {"x": "length", "y": "length"}, read)
    np.testing.assert_allclose(found, np.transpose([x, y]), rtol=1e-12)


@given(st.data(), column(70, 358), column(0, 30))
def test_a_rose_reads_the_same_in_any_form(data, directions, speeds):
    columns = {"from": directions, "speed": speeds, "weight": [1, 2, 5]}
    kinds = {"from": "angle", "speed": "speed"}
    found = through_a_file(data, columns, kinds, lambda path: read_rose(path, None, print))
    expected = np.transpose([directions, speeds, [0.125, 0.25, 0.625]])
    np.testing.assert_allclose([[b.direction, b.speed, b.weight] for b in found], expected)


@given(st.data(), column(0, 900).map(sorted), column(-50, 50), st.booleans())
def test_readings_read_the_same_in_any_form(data, times, values, long):
    columns = {"time": times} | ({"sensor": ["A"] * 3, "value": values} if long else {"A": values})
    found = through_a_file(
        data, columns, {"time": "time"}, lambda path: read_readings(path, design_of("A"), print)
    )
    np.testing.assert_allclose([found.times, found.values[0]], [times, values], rtol=1e-12)


def test_a_unit_in_a_heading_of_its_own_or_a_number_format_is_not_lost(write, tmp_path):
    with pytest.raises(InputError, match="'ft'"):
        read_positions(read_sensors(write("x,y,(ft)\n10,20"), print).table, Frame())
    book = openpyxl.Workbook()
    for row in (["x", "y"], [10, 20.125]):
        book.active.append(row)
    book.active["A2"].number_format = book.active["B2"].number_format = '0.0\\ "ft"'
    book.save(tmp_path / "a.xlsx")
    found = read_positions(read_sensors(tmp_path / "a.xlsx", print).table, Frame())[0]
    np.testing.assert_allclose(found, [[3.048, 20.125 * 0.3048]])
