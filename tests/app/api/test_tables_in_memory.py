"""A table in memory gives what the same table gives from a clean file, or is refused."""

from collections import namedtuple
from datetime import timedelta

import geopandas as gpd
import numpy as np
import pandas as pd
import pint
import pytest
import shapely
import xarray as xr

from plumetrace import InputError, Model

UNITS = pint.UnitRegistry()
NAMES = ["# 1", "7", "total"]  # in a text file: a comment, a number and a summary
X, Y = [0.0, 0.55, 0.85], [1.0, 0.5, 0.3]  # the first row looks like pandas' header
POINTS = np.column_stack([X, Y])
FRAME = pd.DataFrame({"y": Y, "x": X}, index=NAMES)
Sensor = namedtuple("Sensor", "y x")
SOURCES, MAST = [[0, 0, 1], [30, 5, 1]], [[45, 4]]


@pytest.fixture(scope="module")
def model():
    return Model(resolution=20, times=[1, 2], kappa=0.01)


@pytest.fixture(scope="module")
def pad():
    return Model(sources=SOURCES, cell_size=5, wind_speed=3, wind_from=270)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    path = tmp_path_factory.mktemp("design") / "clean.csv"
    path.write_text("name,x,y\nA,0,1\nB,0.55,0.5\nC,0.85,0.3\n")
    return path


LAYOUTS = "dict", "list", "series", "split", "tight", "records", "index"
DESIGNS = {
    **{f"{layout}, by name": FRAME.to_dict(layout) for layout in LAYOUTS},
    **{f"{layout}, by number": FRAME.set_axis([7, 3, 5]).to_dict(layout) for layout in LAYOUTS},
    "unnamed index": FRAME,
    "coordinates in the index": FRAME.assign(note="a").set_index(["x", "y"]),
    "index that is a column too": FRAME.set_index("x", drop=False),
    "numbered columns": pd.DataFrame(POINTS, index=[4, 9, 2]),
    "index alone": pd.MultiIndex.from_frame(FRAME),
    "nullable": FRAME.astype("Float64").assign(noise=pd.NA, installed=pd.NaT),
    "categorical": FRAME.astype("category"),
    "series of pairs": pd.Series(list(zip(X, Y, strict=True))),
    "named tuples": list(map(Sensor, Y, X)),
    "rows of a frame": [row for _, row in FRAME.iterrows()],
    "header as a row": [["y", "x"], *zip(Y, X, strict=True)],
    "names first": list(zip("abc", X, Y, strict=True)),
    "masked": np.ma.masked_invalid(POINTS),
    "structured": FRAME.to_records(index=False),
    "dataset": xr.Dataset(
        {"y": ("k", Y, {"units": "m"}), "x": ("k", 100 * POINTS[:, 0], {"units": "cm"})}
    ),
    "data array": xr.DataArray(POINTS.T[::-1], {"axis": ["y", "x"]}, ("axis", "k")),
    "bare data array": xr.DataArray(POINTS),
    "quantity": (POINTS * UNITS.m).to("ft"),
    "quantities by column": {"x": (X * UNITS.m).to("Mm"), "y": Y * UNITS.m},
    "quantities by cell": [[x * UNITS.m, 100 * y * UNITS.cm] for x, y in POINTS],
    "geometry": gpd.GeoDataFrame({"x": Y, "y": X}, geometry=shapely.points(POINTS)),
    "geoseries": gpd.GeoSeries(shapely.points(POINTS)),
    "shapes": list(shapely.points(POINTS)),
}


@pytest.mark.parametrize("kind", DESIGNS)
def test_a_design_in_any_container(model, clean, kind):
    assert model.evaluate(DESIGNS[kind]).logdet == pytest.approx(model.evaluate(clean).logdet)


def test_a_generator_and_one_row_of_a_frame(model, clean):
    assert model.evaluate(zip(X, Y, strict=True)).logdet == model.evaluate(clean).logdet
    assert model.evaluate(FRAME.iloc[1]).logdet == model.evaluate([[0.55, 0.5]]).logdet


@pytest.mark.parametrize(
    "design, words",
    [
        ([[0.1, 0.5], [None, None]], "row 2: x is missing"),
        ([[None, 0.1, 0.5]], "more than one way"),
        ([["x0", "y0"], [0.1, 0.5]], "row 1: x is 'x0'"),
        (np.ma.masked_equal([[0.1, 0.5], [0.8, 0]], 0), "row 2: y is missing"),
        (FRAME.astype("Float64").shift(), "row 1: x is missing"),
        (FRAME["x"][:2].reset_index(drop=True), "cannot find the columns"),
        (pd.DataFrame(POINTS, columns=["north", "east"]), "cannot find the columns"),
        (pd.DataFrame({"x": X[1:], "y": Y[1:]}).T, "transpose it"),
        (pd.concat({"a": FRAME}, axis=1), "several levels"),
        ({"x": ["m", 0.1], "y": ["m", 0.5]}, "row 1: x is 'm'"),
        ({"x": ["0,1"], "y": ["0,5"]}, "convert the column to numbers"),
        ({"x": {"x": 0.1, "y": 0.5}, "y": {"x": 0.9, "y": 0.1}}, "more than one way"),
        ({0: {0: 0.1, 1: 0.5}, 1: {0: 0.9, 1: 0.1}}, "name the columns"),
        ({"x": FRAME["x"], "y": FRAME["y"][::-1]}, "different indices"),
        (POINTS * UNITS.kg, "cannot find the columns|unit"),
        (gpd.GeoSeries(shapely.points(POINTS), crs=4326), "not on a map"),
        (gpd.GeoSeries([shapely.Point(0.1, 0.5), None]), "feature 2"),
    ],
)
def test_a_design_in_doubt_is_refused(model, design, words):
    with pytest.raises(InputError, match=words):
        model.evaluate(design)


def test_compare_refuses_one_dictionary_of_columns(model):
    with pytest.raises(InputError, match="list of designs"):
        model.compare({"x": [0.1, 0.5], "y": [0.9, 0.1]})


def test_readings_by_duration(model, clean, write):
    expected = model.invert(clean, write("time,A,B\n1,0.3,0.2\n3,0.25,")).amount.mean
    durations = pd.to_timedelta([1000, 3000], unit="ms")
    wide = pd.DataFrame({"A": [0.3, 0.25], "B": [0.2, None]}, index=durations)
    cube = xr.DataArray(wide.T.to_numpy(), {"sensor": ["A", "B"], "time": durations})
    long = wide.rename_axis(index="time", columns="sensor").stack().rename("value")
    by_sensor = [wide[["A"]], wide[["B"]].to_dict("split")]
    for readings in (by_sensor, wide, wide.to_dict(), wide.to_dict("index"), cube, long):
        assert model.invert(clean, readings).amount.mean == pytest.approx(expected)


def test_a_height_of_zero_or_a_missing_one_is_not_the_default():
    assert not Model(sources=[[0, 0, 0], [30, 5, 0]], cell_size=5).points[:, 2].any()
    with pytest.raises(InputError, match="row 2: z is missing"):
        Model(sources=[[0, 0, 1], [30, 5, np.nan]])
    with pytest.raises(InputError, match="more than one way"):
        Model(sources=[["101", 30, 5]])
    solid = gpd.GeoDataFrame({"height": [9]}, geometry=[shapely.Point(30, 5, 3)])
    assert Model(sources=solid, cell_size=5).points.tolist() == [[30, 5, 3]]
    mapped = gpd.GeoSeries([shapely.MultiPoint([[500_000, 5_600_000, 3]])], crs=32631)
    with pytest.warns(match="not above the sea"):
        assert Model(sources=mapped, cell_size=5).points[0, 2] == 3


def test_weather_with_a_time_zone_and_units(pad, write):
    times = pd.date_range("2024-06-01 12:00", periods=3, freq="h", tz="America/Denver")
    rows = [f"2024-06-01T{12 + k}:00-06:00,{2 + k},{265 + 5 * k}" for k in range(3)]
    expected = pad.evaluate(MAST, weather=write("\n".join(["time,wind_speed,wind_dir", *rows])))
    frame = pd.DataFrame({"wind_speed": [2, 3, 4], "wind_dir": [265, 270, 275]}, index=times)
    knots = frame.reset_index(names="time").to_dict("list")
    knots["wind_speed"] = ([2, 3, 4] * UNITS("m/s")).to("knot")
    for weather in (frame, [frame], frame.reset_index(names="time").to_dict("records"), knots):
        assert pad.evaluate(MAST, weather=weather).logdet == pytest.approx(expected.logdet)


def test_geodataframes_are_placed_by_their_systems(tmp_path):
    east, north = 500_000, 5_600_000
    hall = shapely.box(east + 10, north - 5, east + 20, north + 5)
    site = gpd.GeoDataFrame({"height": [6.0]}, geometry=[hall], crs=32631)
    sources = gpd.GeoDataFrame({"height": [2]}, geometry=[shapely.Point(east, north)], crs=32631)
    model = Model(site=site, sources=sources.to_crs(4326), cell_size=5)
    np.testing.assert_allclose(model.points, [[east, north, 2]], rtol=0, atol=1e-3)
    with pytest.raises(InputError, match="building"):
        Model(site=site, sources=[[east + 15, north, 2]], cell_size=5)
    with pytest.raises(InputError, match="GeoDataFrame"):
        Model(site=FRAME)


def test_a_zone_in_any_container(model, clean):
    expected = model.evaluate(clean, method="exact", region=[0, 0, 1, 0.5]).variance_removed
    box = shapely.box(0, 0, 1, 0.5)
    corners = {"y": [0, 0, 0.5, 0.5], "x": [0, 1, 1, 0]}
    for region in (box, gpd.GeoDataFrame(geometry=[box]), corners, pd.DataFrame(corners)):
        assert model.evaluate(
            clean, method="exact", region=region
        ).variance_removed == pytest.approx(expected)


def test_keywords_with_units_are_converted(model, pad, clean):
    times = [timedelta(seconds=1), np.timedelta64(2 * 10**9, "ns")]
    twin = Model(resolution=20, times=times, kappa=100 * UNITS("cm**2/s"))
    assert twin.evaluate(clean).logdet == pytest.approx(model.evaluate(clean).logdet)
    plain = pad.evaluate(MAST, wind_speed=5, wind_from=270, rate="3.6kg/h", noise=0.5)
    converted = pad.evaluate(
        MAST,
        wind_speed=18 * UNITS("km/h"),
        wind_from=1.5 * np.pi * UNITS.rad,
        rate=1 * UNITS("g/s"),
        noise=0.5 * UNITS.ppm,
    )
    assert converted.logdet == pytest.approx(plain.logdet)


@pytest.mark.parametrize(
    "keywords",
    [
        {"wind_speed": 3 * UNITS.m},
        {"wind_from": UNITS.Quantity(270)},
        {"periods": 96 * UNITS.hour},
        {"rate": 2 * UNITS.kg},
        {"noise": 2 * UNITS("mg/kg")},
        {"wind_speed": xr.DataArray(3, attrs={"units": "knots"})},
    ],
)
def test_a_keyword_never_loses_its_unit(pad, keywords):
    with pytest.raises(InputError, match=next(iter(keywords))):
        pad.evaluate(MAST, **keywords)
