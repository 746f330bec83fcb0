"""Points and zones land in the right place, whatever their system and unit."""

import json

import numpy as np
import pyproj
import pytest

from app.errors import InputError
from app.readers.coordinates import read_positions
from app.readers.sensor_table import read_sensors
from app.site.zones import read_zone
from mesh.frames import Frame
from tests.paths import DATA

ORIGIN = 4.35, 50.85
SYSTEMS = {"degrees": "EPSG:4326", "utm": "EPSG:32631", "ed50": "EPSG:4230"}


def placed(path, frame, warn=print):
    return read_positions(read_sensors(path, warn).table, frame)


@pytest.mark.parametrize("crs", ["EPSG:4230", "EPSG:23031", "EPSG:31370"])
def test_geojson_without_a_system_is_wgs84(write, crs):
    frame, corners = Frame(crs, ORIGIN), ORIGIN + 1e-4 * np.array([[-1, -1], [1, -1], [0, 2]])
    local, stated = placed(write(json.dumps({"type": "Point", "coordinates": ORIGIN})), frame)
    np.testing.assert_allclose(local, [[0, 0]], atol=1e-6)
    own = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*ORIGIN)
    np.testing.assert_allclose(stated[0], own, rtol=1e-7)
    zone = write(json.dumps({"type": "Polygon", "coordinates": [corners.tolist()]}))
    np.testing.assert_allclose(read_zone(zone, frame, print).centroid.coords[0], 0, atol=1e-3)


@pytest.mark.parametrize("site", SYSTEMS)
@pytest.mark.parametrize("file", SYSTEMS)
def test_designs_in_format_1_open_on_any_map(file, site):
    """The sensor is 40 m east and 10 m north of the origin."""
    local, _ = placed(DATA / "format1" / f"{file}.geojson", Frame(SYSTEMS[site], ORIGIN))
    np.testing.assert_allclose(local, [[40, 10]], atol=0.02)


def test_a_design_in_format_1_and_plain_metres():
    assert placed(DATA / "format1" / "local.geojson", Frame())[0].tolist() == [[40, 10]]


@pytest.mark.parametrize("unit, size", [("m", 1200 / 3937), ("ft", 1), ("", 1)])
def test_a_map_in_survey_feet(write, unit, size):
    path = write(f"x ({unit}),y ({unit})\n{987_000 * size},{211_000 * size}")
    stated = placed(path, Frame("EPSG:2263", (-73.99, 40.746)))[1]
    np.testing.assert_allclose(stated, [[987_000, 211_000]], rtol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "# x, y in ft\n100,200",
        "Coordinates in feet\nx,y\n100,200",
        '"x..ft.","y..ft."\n100,200',
        "x,y,units\n100,200,ft",
        "x_ft,y_ft,x_min\n100,200,5",
        "x,y,height,height_unit\n30.48,60.96,6,ft",
        "# In the yard, 6 ft up, 2 km from town; wind in km/h\nx (UTM),y (UTM)\n30.48,60.96",
        "x (m east of the gate),y (m N)\n30.48,60.96",
        "x,y,unit\n30.48,60.96,Tank 3",
    ],
)
def test_lengths(write, text):
    np.testing.assert_allclose(placed(write(text), Frame())[0], [[30.48, 60.96]])


@pytest.mark.parametrize(
    "text, cause",
    [
        ("x (px),y (px)\n1,2", "'px' is not understood"),
        ("# units: furlongs\nx,y\n1,2", "line 1: 'furlongs' is not understood"),
        ("x,y,unit\n1,2,furlong", "line 2: 'furlong' is not understood"),
        ("x (deg),y (deg)\n1,2", "not understood as a unit of length"),
        ("# paced out in feet\nx,y\n1,2", r"line 1: .*'x \(feet\)' or 'x \(m\)'"),
        ("x,y\n1,-9999", "line 2: y is -9999, a fill value"),
        ("x (north),y (east)\n1,2", "swap"),
        ('{"type": "Point", "coordinates": [1, 2], "format": 3}', "upgrade"),
    ],
)
def test_refusals(write, text, cause):
    with pytest.raises(InputError, match=cause):
        placed(write(text), Frame())
