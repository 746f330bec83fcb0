"""Roses and wind fields as other programs write them."""

import meshio
import numpy as np
import pytest

from app.errors import InputError
from app.readers.cfd.wind_field import read_wind_field
from app.readers.weather.weather_files import read_rose
from mesh.frames import Frame

KMH = "from,speed,weight\n270,9,3\n180,18,1"
CLEAN = "from,speed,weight\n270,2.5,3\n180,5,1"


def rose(path, warn=print):
    return [(b.direction, b.speed, b.weight) for b in read_rose(path, None, warn)]


@pytest.mark.parametrize(
    "text",
    [
        "to,speed,weight\nE,2.5,3\nN,5,1",
        "wind_to_direction,wind_speed,weight\n90,2.5,3\n360,5,1",
        "direction_toward,speed,weight\n90,2.5,3\n0,5,1",
        "direction,speed,weight\n(deg to),(m/s),(%)\n90,2.5,3\n0,5,1",
        "direction (relative to north),speed (10 m),weight\n270,2.5,3\n180,5,1",
        "from (deg from N),mean speed (km/h at 10 m),hours\n270°,9,3\n180°,18,1",
        "wd,ws_kmh,freq\n270,9,75%\n180,18,25%",
        "from,speed,unit,weight\n270,9,km/h,3\n180,5,m/s,1",
        "from,speed,weight\n# deg,km/h,-\n270,9,3\n180,18,1",
        "Wind speeds are in km/h\n" + KMH,
        "# Units: speed = km h-1, direction = deg\n" + KMH,
        "# speed in m/s, converted from knots\n" + CLEAN,
        "# its speed in m/s at the airport, 3 km away\n" + CLEAN,
        CLEAN + "\n999,4,1\n90,-9999,1\n90,9.96921e36,1\n90,999,1",
    ],
)
def test_roses(write, text):
    np.testing.assert_allclose(rose(write(text)), [(270, 2.5, 0.75), (180, 5, 0.25)])


@pytest.mark.parametrize(
    "text, cause",
    [
        (KMH.replace("speed", "speed (Bft)"), "line 1: 'Bft' is not understood"),
        (KMH.replace("speed", "speed [furlongs]"), "'furlongs' is not understood"),
        (KMH.replace("from", "from (deg ccw from east)"), "not understood"),
        ("from,speed,unit,weight\n270,9,foo,3", "line 2: 'foo' is not understood"),
        ("from,speed (mph),weight\n270,9 kn,3", "has the units 'mph', 'kn'"),
        ("from,speed,weight\n270,9 kn,3\n0,9,1", "line 3: .*no unit"),
        ("# converted from knots\n" + KMH, "line 1: a remark names 'knots'"),
        ("# speeds in mph, converted to m/s\n" + KMH, "a remark names 'mph'"),
        ("# speeds in m/s x 10\n" + KMH, "not understood"),
        ("# speeds in furlongs per fortnight\n" + KMH, "not understood"),
        ("from,speed,weight\n270,9,3 # mph", "a remark names"),
        ("# where it blows to\n" + CLEAN.replace("from", "direction"), "where the wind goes"),
        ("from,speed,weight\n270,200,3", "line 2: speed is 200, over 90 m/s"),
        ("from,speed,weight\n4.71,2,3\n3.14,5,1", "like radians"),
        ("sector,speed\n1,2\n2,2\n3,2\n4,2", "sectors' numbers"),
        ("from,to,speed,weight\n255,285,2,1", "sector's edges"),
        ("direction_math,speed,weight\n90,3,1", "anticlockwise"),
        ("from,speed,weight\n270,2,-9999", "fill value"),
    ],
)
def test_refused_roses(write, text, cause):
    with pytest.raises(InputError, match=cause):
        rose(write(text))


def test_a_column_that_may_be_the_speed_is_named(write):
    read_rose(write("from,Strength,weight\n270,2,1"), 3, (warnings := []).append)
    assert "'Strength' is ignored" in warnings[0]


def test_a_speed_with_an_unusual_name_and_no_unit_is_named(write):
    warnings = []
    assert rose(write("from,Vel,weight\n270,2,1"), warnings.append) == [(270, 2, 1)]
    assert "'Vel' is taken for the speed in m/s" in warnings[0]


POINTS = [[0, 0], [0, 10], [10, 0], [10, 10]]


def field(path, warn=print):
    found = read_wind_field(path, Frame(), warn)
    return found.points.tolist(), found.vectors.tolist()


@pytest.mark.parametrize(
    "header",
    [
        '"Points:0","Points:1","Points:2","UMean:0","UMean:1","vtkValidPointMask"',
        "Points_0,Points_1,Points_2,U_0,U_1,vtkValidPointMask",
        "Points:0,Points:1,Points:2,U_average:0,U_average:1,vtkValidPointMask",
        "x,y,z,Velocity_X,Velocity_Y,vtkValidPointMask",
    ],
)
def test_paraview_tables(write, header):
    rows = [f"{x},{y},{100 + x / 1000},2,1,1" for x, y in POINTS]
    gaps = ["5,5,0,0,0,0", "5,6,100,-9999,-9999,1", "5,7,100,1e+30,0,1", "9.96921e36,0,100,1,1,1"]
    found = field(write("\n".join([header, *rows, *gaps])), (warnings := []).append)
    assert found == (POINTS, [[2, 1]] * 4)
    assert "skipped 4" in warnings[-1]


def test_both_components_are_of_one_vector_and_in_one_unit(write):
    for header, rest in [("U,U:0,U:1", "7,2,1"), ("u (cm/s),v", "200,100")]:
        text = "\n".join([f"x,y,{header}", *(f"{x},{y},{rest}" for x, y in POINTS)])
        assert field(write(text))[1] == [[2, 1]] * 4


def test_the_mask_and_fill_values_in_a_mesh_file(tmp_path):
    points = np.pad(np.array([*POINTS, [5, 5], [5, 6]], float), [(0, 0), (0, 1)])
    wind = np.array([[2.0, 1, 0]] * 4 + [[0, 0, 0], [-999.9, -999.9, 0]], np.float32)
    data = {"UMean": wind, "vtkValidPointMask": np.array([1, 1, 1, 1, 0, 1], np.int8)}
    meshio.Mesh(points, [("triangle", [[0, 1, 2]])], data).write(tmp_path / "a.vtu")
    assert field(tmp_path / "a.vtu") == (POINTS, [[2, 1]] * 4)


def rounded(write, offset, extra):
    places = offset + np.arange(9) * 37.123456
    rows = [(x, y, 2, 0) for x in places for y in places] + extra
    return write("x,y,u,v\n" + "".join(",".join(f"{n:.5g}" for n in row) + "\n" for row in rows))


def test_rounded_coordinates(write):
    points, vectors = field(rounded(write, 100, [(100.001, 100, 0, 0)]))
    assert (len(points), vectors[0]) == (81, [1, 0])
    with pytest.raises(InputError, match="rounded to 100; export more digits"):
        field(rounded(write, 5_012_345, [(5_012_345, 5_012_345, 0, 0)]))


@pytest.mark.parametrize(
    "row, cause",
    [("0,0,1,-2,0", "several different winds"), ("5,5,2,2,0", "heights"), ("5,5,1,200,0", "200")],
)
def test_refused_fields(write, row, cause):
    with pytest.raises(InputError, match=cause):
        field(write("\n".join(["x,y,z,u,v", *(f"{x},{y},1,2,0" for x, y in POINTS), row])))
