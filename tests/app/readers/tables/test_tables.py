"""Tables as people save them."""

import bz2
import csv
import io
import json
import pickle
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from app.errors import InputError
from app.output.formats.spreadsheets import write_csv
from app.readers.sensor_table import read_sensors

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
    "extra columns": 'id,Name,lot,x,y,note\n1,Süd,2,0.1,0.25,"a, b\nc"\n2,B,3,0.875,0.5\n',
    "order, case, units": " Y (m) , NAME ,X [m]\n0.25,Süd,0.1\n0.5,B,0.875\n",
    "quotes": '"name","x","y"\n"Süd","0,1","0,25"\n"B", "0,875", "0,5"\n',
    "a stray quote": 'name,x,y,note\nSüd,0.1,0.25,"6 inch\nB,0.875,0.5,\n',
    "exponents": "name,x,y,\nSüd,1E-1,+.25,\nB,8.75e-01,0.50,\n",
    "repeated header": "name,x,y\nSüd,0.1,0.25\nname,x,y\nB,0.875,0.5\n",
    "NumPy's header, other separator": "# name,y,x\nSüd 0.25 0.1\nB 0.5 0.875\n",
    "a list of columns": "# Columns: name y x\nSüd,0.25,0.1\nB,0.5,0.875\n",
    "MATLAB": "% made today\n% name y x\nSüd 0.25 0.1 % roof\nB 0.5 0.875\n",
    "MATLAB's table": "Var1,Var2,Var3\nSüd,0.1,0.25\nB,0.875,0.5\n",
    "R's write.table": '"name" "x" "y"\n"1" "Süd" 0.1 0.25\n"2" "B" 0.875 0.5\n',
    "R's row names": '"V1" "V2"\n"Süd" 0.1 0.25\n"B" 0.875 0.5\n',
    "pandas": ",0,1,2\n0,Süd,0.1,0.25\n1,B,0.875,0.5\n",
    "spaces and units": "name x (m) y (m)\nSüd 0.1 0.25\nB 0.875 0.5",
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
    [
        "0.1 0.25\n0.875 0.5",
        "0,1 0,25\n0,875 0,5",
        "0,1;0,25\n0,875;0,5",
        "0.1, 0.25\n.875, .5",
        "0.1 0.25 0.0e+00\n0.875 0.5 0.0e+00",
        "# my sensors\n0.1 0.25\n0.875 0.5",
        ",0,1\n4,0.1,0.25\n7,0.875,0.5",
        "0,1,2\n0.1,0.25,0.0\n0.875,0.5,0.0",
        '"","V1","V2"\n"1",0.1,0.25\n"2",0.875,0.5',
        '"";"X1";"X2"\n"1";0,1;0,25\n"2";0,875;0,5',
        '"V1" "V2"\n"1" 0.1 0.25\n"2" 0.875 0.5',
        "Var1,Var2\n0.1,0.25\n0.875,0.5",
    ],
)
def test_bare_coordinates(write, text):
    assert read(write(text)) == (("S1", "S2"), POINTS)


def test_a_sensor_at_0_1_is_kept_where_pandas_cannot_have_written_it(write):
    assert read(write("0,1\n0.5,0.5\n1,0"))[1] == [[0, 1], [0.5, 0.5], [1, 0]]
    assert read(write("0.0,1.0\n0.5,0.5"))[1] == [[0, 1], [0.5, 0.5]]
    assert read(write("0,1"))[1] == [[0, 1]]


@pytest.mark.parametrize(
    "array, points",
    [
        (np.array(POINTS, np.float32), POINTS),
        (np.pad(POINTS, [(0, 0), (0, 1)]), POINTS),
        (np.array([(0.25, 0.1), (0.5, 0.875)], [("y", float), ("x", float)]), POINTS),
        (np.array([[0, 1], [2, 3]]), [[0, 1], [2, 3]]),
        (np.array([0.1, 0.25]), POINTS[:1]),
    ],
)
def test_arrays(tmp_path, array, points):
    np.save(tmp_path / "a.npy", array)
    assert read(tmp_path / "a.npy")[1] == points


def zipped(name, content=""):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
    return data.getvalue()


def saved(save, *args):
    save(data := io.BytesIO(), *args)
    return data.getvalue()


FOREIGN = {
    "NetCDF": b"CDF\x01" + bytes(28),
    "HDF5": b"\x89HDF\r\n\x1a\n" + bytes(8),
    "MATLAB": saved(scipy.io.savemat, {"a": POINTS}),
    "Parquet": b"PAR1\x15\x04",
    "Shapefile": b"\0\0\x27\x0a" + bytes(96),
    "Python pickle": pickle.dumps(POINTS),
    "pickled objects": saved(np.save, np.array([{}])),
    "npz": saved(np.savez, POINTS),
    "shape": saved(np.save, np.zeros((2, 2, 2))),
    "ods": zipped("content.xml"),
    "bzip2": bz2.compress(CLEAN.encode()),
    "PDF": b"%PDF-1.7\n1 0 obj\n",
    "PNG": b"\x89PNG\r\n\x1a\n",
    "VTK": b"# vtk DataFile Version 3.0\n0 1\n",
}


@pytest.mark.parametrize("kind", FOREIGN)
def test_other_kinds_of_file_are_named(write, kind):
    with pytest.raises(InputError, match=f"design.csv: .*{kind}"):
        read(write(FOREIGN[kind]))


def test_a_formula_with_an_empty_result_is_an_empty_cell(write):
    book = openpyxl.Workbook()
    for row in [["x", "y", "noise"], [1.234, "0,5", '=""']]:
        book.active.append(row)
    source = zipfile.ZipFile(io.BytesIO(saved(book.save)))
    with zipfile.ZipFile(data := io.BytesIO(), "w") as calculated:  # as Excel stores the result
        for name in source.namelist():
            calculated.writestr(name, source.read(name).replace(b'r="C2"', b'r="C2" t="str"'))
    assert read(write(data.getvalue()))[1] == [[1.234, 0.5]]


def test_messages_stay_short(write, coarse):
    found = coarse(write("name,x,y\n" + f"{'n' * 999},5,5\n" * 500))
    assert found.refused("500 sensor(s)", "line 51", "and 450 more")
    assert len(found.stderr) < 6000
    with pytest.raises(InputError) as error:
        read(write("x,y\n" + f"{'a' * 9999},1\n" * 99))
    assert len(str(error.value)) < 2500


def test_costs_may_have_one_currency(write):
    for text in ["x,y,cost\nm,m,$\n0,0,5\n0,1,7.5", "x;y;cost\n0;0;€5\n0;1;7,5 €"]:
        assert read_sensors(write(text), pytest.fail).cost.tolist() == [5, 7.5]
    with pytest.raises(InputError, match="not a finite number"):
        read(write("x,y,cost\n0,0,$5\n0,1,€7"))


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
        (b"\x01\x00\x00\x00\x81\x8d" + b"\x07" * 30, "not a text file"),
        ("0,1\n0.1,0.2\n", r"(?s)more than one way.*x = 0, y = 1.*line 1 as a header"),
        ("1,0.1,0\n2,0.2,0\n", "more than one way"),
        ("# y,x\n0.1 0.2 0\n", "line 1: 'y,x' may give another order"),
        ("# north, east\n0.1,0.2\n", "another order"),
        ("x y\n1 0.1 0.2\n", "more than one way"),
        ("Survey\nname,xpos,y\nA,1,2", "line 2: .*'xpos'"),
        ("x,y,noise\n0.1,0.2,9.96921e36", "fill value"),
        (b"PK\x03\x04broken", "cut off or damaged"),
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
        ("name,x,y\n%B,0,0\nA,0,1", "line 2 is skipped as a comment"),
        ("x,y,std dev\n0.1,0.2,1", "'std dev' is ignored"),
        ("x,y,Price\n0.1,0.2,1", "'Price' is ignored"),
        ("# rechts,hoch\n0.1,0.2", "not known"),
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


def test_an_unused_height_is_named(write):
    warnings = []
    read_sensors(write("name,z,x,y\nA,2,0.1,0.25\nB,3,0.875,0.5\n"), warnings.append)
    assert len(warnings) == 1 and "'z' is not used" in warnings[0]
