"""Tables as people save them."""

import csv
import json

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.errors import InputError
from app.inputs.designs import read_sensors
from app.output.spreadsheets import write_csv

POINTS = [[0.1, 0.25], [0.875, 0.5]]
CLEAN = "name,x,y\nSüd,0.1,0.25\nB,0.875,0.5\n"
NAMED = {
    "clean": CLEAN,
    "semicolons": "name;x;y\nSüd;0,1;0,25\nB;0,875;0,5\n",
    "semicolons, points": "name;x;y\nSüd;0.1;0.25\nB;0.875;0.5\n",
    "tabs, decimal commas": "name\tx\ty\nSüd\t0,1\t0,25\nB\t0,875\t0,5\n",
    "spaces": "name  x     y\nSüd   0.1   0.25\n  B 0.875 0.5",
    "no header": "Süd,0.1,0.25\nB,0.875,0.5\n",
    "no header, title": "Sensors of 2024\n\nSüd;0,1;0,25\nB;0,875;0,5\n",
    "comments": "# x, y in m\nname,x,y\nSüd,0.1,0.25 # roof\n#A,0.3,0.3\nB,0.875,0.5\n",
    "header in a comment": "# y x name\n0.25 0.1 Süd\n0.5 0.875 B\n",
    "title": "Layout 3, with x and y,,\nsep=,\n,,\n" + CLEAN,
    "empty rows": "\nname,x,y\n,,\nSüd,0.1,0.25\n \nB,0.875,0.5\n\n,,\n",
    "extra columns": 'id,Name,z,x,y,note\n1,Süd,2,0.1,0.25,"a, b\nc"\n2,B,3,0.875,0.5\n',
    "order, case, units": " Y (m) , NAME ,X [m]\n0.25,Süd,0.1\n0.5,B,0.875\n",
    "quotes": '"name","x","y"\n"Süd","0,1","0,25"\n"B", "0,875", "0,5"\n',
    "a stray quote": 'name,x,y,note\nSüd,0.1,0.25,"6 inch\nB,0.875,0.5,\n',
    "exponents": "name,x,y,\nSüd,1E-1,+.25,\nB,8.75e-01,0.50,\n",
    "repeated header": "name,x,y\nSüd,0.1,0.25\nname,x,y\nB,0.875,0.5\n",
    "a stray byte": CLEAN.encode() + b"# caf\xe9",
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
}


def read(path, warn=pytest.fail):
    sensors = read_sensors(path, warn)
    return sensors.names, sensors.table.numbers("x", "y").tolist()


@pytest.mark.parametrize("form", NAMED)
def test_same_as_the_clean_file(write, form):
    assert read(write(NAMED[form])) == (("Süd", "B"), POINTS)


@pytest.mark.parametrize(
    "text",
    ["0.1 0.25\n0.875 0.5", "0,1 0,25\n0,875 0,5", "0,1;0,25\n0,875;0,5", "0.1, 0.25\n.875, .5"],
)
def test_bare_coordinates(write, text):
    assert read(write(text)) == (("S1", "S2"), POINTS)


def test_thousands_separators(write):
    for text in ['x,y\n"5,000,000.5","1,234"', "x;y\n5.000.000,5;1.234", "x;y\n5 000 000,5;1234"]:
        assert read(write(text))[1] == [[5_000_000.5, 1234]]


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Only notes here"])
    sheet = book.create_sheet("Sensors")
    for row in [["Layout"], [], [None, "X", "Y", "Name"], [None, 0.1, "0.25", "=1+1"]]:
        sheet.append(row)
    sheet.append([None, 0.875, 0.5, 7])
    book.save(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx") == (("=1+1", "7"), POINTS)
    book.copy_worksheet(sheet)["B4"] = 0.2
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"(?s)more than one way.*x = 0.1.*x = 0.2"):
        read(tmp_path / "a.xlsx")


def test_geojson(write):
    features = [
        {
            "properties": {"Name": n, "noise": s},
            "geometry": {"type": "Point", "coordinates": [*p, 9]},
        }
        for n, s, p in zip(["Süd", "B"], [None, 0.01], POINTS, strict=True)
    ]
    path = write(json.dumps({"type": "FeatureCollection", "features": features}), "a.geojson")
    assert read(path) == (("Süd", "B"), POINTS)
    np.testing.assert_array_equal(read_sensors(path, print).noise, [np.nan, 0.01])


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "no sensors"),
        ("name,x,y\n# none yet\n", "no sensors"),
        ("x,y\n0.1,0.2\n0.3,\n", "line 3: y is missing"),
        ("x,y\n0.1,abc\n", "line 2: y is 'abc'"),
        ("x,y\ninf,0.1\n1e999,nan\n", r"(?s)3 faults.*line 2: x.*line 3"),
        ("x,y,noise\n0.1,0.2,0\n", "line 2: noise is 0"),
        ("x,y,noise\n0.1,0.2,-1\n", "noise is -1"),
        ("1,0.1,0.2\n2,0.3,0.4\n", r"(?s)more than one way.*name = 1, x = 0.1.*x = 1, y = 0.1"),
        ("x\ty\n1,234\t5,678\n", "line 2: '1,234' can be read as 1234 or 1.234"),
        ("x;y\n0,1;0.2\n0,3;0,4\n", "line 2: y is '0.2', but other numbers"),
        ("x,y\n0,1,0,2\n", "line 2: 4 values for 2 columns"),
        ("name x y\nA 0.1 0.2\nB 2 0.1 0.2\n", "line 3: 4 values"),
        ("x,y,x\n0.1,0.2,0.3\n", r"column 1 \('0.1'.*column 3 \('0.3'"),
        ("north,east\n0.1,0.2\n", "cannot find the columns"),
        ("0.1,oops\n0.1,0.2\n", "cannot find the columns"),
        ("A,0.1,\nB,0.1,0.2\n", "cannot find the columns"),
        ("x,y\n0.1,0.2\ny,x\n0.1,0.2\n", "line 3: a second, different header"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x81\x8d" * 3, "not a text file|cannot find"),
        (b"PK\x03\x04broken", "cannot read the workbook"),
        ('{"type": "Feature", "geometry": null}', "feature 1: its geometry is missing"),
        ('{"type": "Feature", ', "not valid JSON"),
    ],
)
def test_refusals_name_the_file_and_the_cause(write, content, message):
    with pytest.raises(InputError, match=message) as error:
        read(write(content))
    assert "design.csv" in str(error.value)


@pytest.mark.parametrize(
    "text, words",
    [
        ("x,y,nosie\n0.1,0.2,1", "'nosie' is ignored"),
        ("name,x,y\n#1,0,0\nA,0,1", "as a comment"),
        ("name,x,y\nA,0,1\nTotal,0,1", "line 3 is a summary"),
        ("name,x,y\nСевер,0,1".encode("cp1251"), "looks misread"),
    ],
)
def test_likely_slips_get_a_warning(write, text, words):
    warnings = []
    read(write(text), warnings.append)
    assert words in warnings[0]


@given(
    st.lists(
        st.text("ab =+-@'\",;#<$_1.é", min_size=1).filter(lambda s: s == s.strip()), min_size=1
    )
)
def test_written_names_read_back_and_are_never_formulas(tmp_path_factory, names):
    path = tmp_path_factory.mktemp("names") / "names.csv"
    write_csv(path, ["name", "x", "y"], [(name, 0.1, -2.5) for name in names])
    assert read(path) == (tuple(names), [[0.1, -2.5]] * len(names))
    assert not any(row[0][0] in "=+-@" for row in csv.reader(path.read_text().splitlines()))
