"""Beams as they are read from tables and maps, and as they meet buildings."""

import json

import numpy as np
import pytest
from pyproj import Transformer
from shapely import box

from app.errors import InputError
from app.models.leak.dispersion.receptors import Receptors
from app.readers.loggers.channels import gather_readings
from app.readers.loggers.series import read_series
from app.settings.leak import MonitoringSettings
from app.site.beams import check_lines_of_sight
from app.site.built import BuiltSite
from app.site.raised_sensors import read_raised_design
from app.values.path_units import parse_path_unit
from mesh.frames import LOCAL, choose_frame
from oed.design import Design

PLAIN = choose_frame([np.zeros((1, 2))], LOCAL)
FOOT = 0.3048
GAP = [np.nan] * 3
SPELLINGS = "ppm·m", "ppm-m", "ppm*m", "ppmm", "ppm m", "ppm.m", "ppm_m", "PPM-M", "ppm x m"


@pytest.fixture
def read(write):
    def design(text, name="d.csv", frame=PLAIN, warn=lambda text: None):
        return read_raised_design(write(text, name), "d", frame, MonitoringSettings(), warn)

    return design


def features(*geometries, **properties):
    items = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": at}, "properties": properties}
        for kind, at in geometries
    ]
    return json.dumps({"type": "FeatureCollection", "features": items})


@pytest.mark.parametrize(
    "header",
    [
        "x,y,z,x2,y2,z2",
        "x1,y1,z1,x2,y2,z2",
        "X_1,Y_1,height,X_2,Y_2,height2",
        "x_start,y_start,z_start,x_end,y_end,z_end",
        "x1_m,y1_m,z1_m,x2 (m),y2 (m),z2 [m]",
    ],
)
def test_beams_beside_points(read, header):
    warnings = []
    design = read(f"{header}\n1,2,3,4,5,6\n7,8,9,,,\n1,2,3,0,0,\n", warn=warnings.append)
    np.testing.assert_array_equal(design.points, [[1, 2, 3], [7, 8, 9], [1, 2, 3]])
    np.testing.assert_array_equal(design.ends, [[4, 5, 6], GAP, [0, 0, 3]])
    assert warnings == [] and design.coincident() == []


@pytest.mark.parametrize("far", ["x2,y2,z2", "x2_ft,y2_ft,z2_ft", "x2 (ft),y2,z2"])
def test_both_ends_in_feet(read, far):
    design = read(f"x (ft),y (ft),z (ft),{far}\n10,20,5,100,200,8\n")
    np.testing.assert_allclose(design.ends, FOOT * np.array([[100, 200, 8]]))


def test_ends_in_degrees_on_a_map_in_feet(read):
    corners = np.array([[980_000.0, 200_000], [980_300, 200_400]])
    frame = choose_frame([corners], "EPSG:2263")
    to_degrees = Transformer.from_crs(2263, 4326, always_xy=True)
    degrees = np.column_stack(to_degrees.transform(*corners.T))
    for design in (
        read("x,y,x2,y2\n" + ",".join(map(str, corners.ravel())), frame=frame),
        read("lon1,lat1,lon2,lat2\n" + ",".join(map(str, degrees.ravel())), frame=frame),
        read(features(("LineString", degrees.tolist())), "d.geojson", frame),
    ):
        # The projection's scale differs from 1 by under 1e-4.
        assert np.linalg.norm(design.ends - design.points) == pytest.approx(500 * FOOT, rel=1e-4)


def test_a_sloping_line_in_kml(read):
    frame = choose_frame([np.array([[8.0, 47]])], "EPSG:4326")
    placemark = (
        "<Placemark><LineString><altitudeMode>relativeToGround</altitudeMode>"
        "<coordinates>8,47,2 8,47.001,12</coordinates></LineString></Placemark>"
    )
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{placemark}</Document></kml>'
    design = read(text, "d.kml", frame)
    assert design.points[0, 2] == 2
    np.testing.assert_allclose(design.ends - design.points, [[0, 111.17, 10]], atol=0.01)


def test_straight_lines_in_a_map_are_beams(read):
    shapes = (
        ("LineString", [[0, 0], [10, 5], [40, 20]]),
        ("Point", [7, 8]),
        ("MultiLineString", [[[0, 0], [0, 30]], [[0, 0], [30, 0]]]),
    )
    design = read(features(*shapes, height=3), "d.geojson")
    np.testing.assert_array_equal(design.ends, [[40, 20, 3], GAP, [0, 30, 3], [30, 0, 3]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x,y,x2,y2\nB7,0,0,5,\n", "line 2: B7 has x2 but no y2"),
        ("name,x,y,y2\nB7,0,0,5\n", "B7 has y2 but no x2"),
        ("x0,y0,x1,y1\n0,0,5,5\n", "'x1' begins a beam, and none ends it"),
        ("x,y,x2,y2,z2\n0,0,5,5,-1\n", "z2 is -1, which is under the ground"),
        ("x,y,x2,y2\n0,0,-9999,-9999\n", "x2 is -9999, a fill value"),
        ("name,x,y,noise (ppm·m)\nP,0,0,5\n", "P is a point sensor"),
        (features(("LineString", [[0, 0], [9, 0], [9, 9]]), name="B7"), "B7 is bent"),
        (features(("LineString", [[0, 0], [9, 0], [5, 0]])), "is bent"),
        (features(("LineString", None)), "incomplete"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        *(f"noise ({unit})\n0,0,1,30,40,121,13\n" for unit in SPELLINGS),
        "noise_ppm_m\n0,0,1,30,40,121,13\n",
        "noise\n0,0,1,30,40,121,13 ppm·m\n5,5,1,,,,100 ppb\n",
        "noise,unit\n0,0,1,30,40,121,13,ppm-m\n5,5,1,,,,0.1,ppm\n",
        "noise (ppb km)\n0,0,1,30,40,121,13\n",
    ],
)
def test_noise_is_divided_by_the_length_in_space(read, text):
    warnings = []
    design = read("x,y,z,x2,y2,z2," + text, warn=warnings.append)
    np.testing.assert_allclose(design.noise, 0.1)
    assert any("by each beam's length" in warning for warning in warnings)


@pytest.mark.parametrize(
    "text",
    [
        *(f"time,B ({unit})\n@,260\n" for unit in (*SPELLINGS, "ppm metres", "meter * ppm")),
        *(f"time,B_{unit}\n@,260\n" for unit in (*SPELLINGS, "ppm_meter", "PPM_M", "ppmM")),
        "time,B\n,ppm-m\n@,260\n",
        "time,B\n@,260 ppm·m\n",
        "time,B (ppb·m)\n@,260000\n",
        f"time,B_ppm-ft\n@,{260 / FOOT}\n",
        "time,sensor,value,unit\n@,B,260,ppm*m\n",
        "time,sensor,CH4 (ppm-m)\n@,B,260\n",
        "time,sensor,ch4_ppmm\n@,B,260\n",
        "# readings are in ppm·m\ntime,B\n@,260\n",
    ],
)
def test_readings_are_divided_by_the_length_in_space(read, write, text):
    warnings = []
    path = write(text.replace("@", "2024-05-09T06:00Z"), "log.csv")
    series = read_series(path, MonitoringSettings(), warnings.append, ["B"])
    beam = read("name,x,y,z,x2,y2,z2\nB,0,0,1,30,40,121\n")
    _, [(_, ppm)] = gather_readings(beam, [series], "methane", warnings.append)
    assert ppm == pytest.approx([2])
    assert any("by each beam's length" in warning for warning in warnings)
    with pytest.raises(InputError, match="which is a point sensor"):
        gather_readings(read("name,x,y\nB,0,0\n"), [series], "methane", warnings.append)


def test_readings_that_look_integrated_draw_a_warning(read, write):
    warnings = []
    path = write("time,B\n2024-05-09T06:00Z,100\n", "log.csv")
    series = read_series(path, MonitoringSettings(), warnings.append, ["B"])
    gather_readings(read("name,x,y,x2,y2\nB,0,0,30,40\n"), [series], "methane", warnings.append)
    assert "if that is in ppm·m" in warnings[-1]


@pytest.mark.parametrize("text", ["ppm", "ppm/m", "ppm min", "ppm mm", "mg/m3", "ppm m-1", "m"])
def test_other_units_are_not_along_a_path(text):
    assert parse_path_unit(text) is None


@pytest.mark.parametrize(
    ("start", "end", "is_blocked"),
    [
        ((-5, 5, 2), (15, 5, 2), True),
        ((-5, 5, 9), (15, 5, 9), False),  # over the roof
        ((-10, 5, 2), (10, 5, 16), False),  # 9 m high at the first wall
        ((-10, 5, 2), (10, 5, 12), True),  # 7 m high there, and above the roof in its middle
        ((-5, 0, 2), (15, 0, 2), False),  # along a wall
        ((10, 5, 2), (19, 5, 2), False),  # from a wall
        ((-1, 1.2, 2), (1.2, -1, 2), True),  # across a corner
        ((15, 5, 2), (25, 5, 2), True),  # through a sheet of 2 mm
        ((5, 5, 9), (5, 5, 20), False),
        ((5, 5, 20), (5, 5, 3), True),
    ],
)
def test_lines_of_sight(start, end, is_blocked):
    footprints = np.array([box(0, 0, 10, 10), box(20, 0, 20.002, 10)])
    site = BuiltSite(footprints, np.array([8.0, 4]), box(-20, -20, 40, 40), PLAIN, 0.1, 0.03)
    points = np.array([start], float)
    beam = Design("d", ("B7",), points, np.ones(1), np.ones(1), points, ends=np.array([end], float))
    if is_blocked:
        with pytest.raises(InputError, match="B7 meets one"):
            check_lines_of_sight(site, beam, "d.csv")
    else:
        assert check_lines_of_sight(site, beam, "d.csv") is None


def test_the_mean_along_a_path_converges_at_second_order():
    paths = np.array([[[0, 0, 0], [6, 8, 0]], [[3, 1, 1], [3, 1, 1]]], float)
    errors = []
    for cell in (2, 1):
        receptors = Receptors.along(paths, cell)
        errors.append(receptors.by_sensor(receptors.points[:, 0] ** 2) - [12, 9])
    np.testing.assert_allclose(errors, [[-0.03, 0], [-0.0075, 0]], atol=1e-12)  # -h²/12, h = 0.6
