"""--clearance and candidates along lines, against plain distances."""

import json

import geopandas as gpd
import numpy as np
import pint
import pyproj
import pytest
import shapely

import plumetrace
from app.models.leak.model import LeakModel
from tests.app.models.leak.support import geojson

SOURCES = np.array([[0, 0, 1], [12, 5, 1]])
WIND = "--wind-from", 270, "--wind-speed", 3, "--sensors", 1
RING = shapely.LineString([(-20, -20), (20, -20), (20, 20), (-20, 20), (-20, -20)])
# Every 10 m round the ring.
POSTS = {(x, y) for x in range(-20, 21, 10) for y in range(-20, 21, 10) if 20 in (abs(x), abs(y))}


@pytest.fixture
def offered(monkeypatch):
    """The candidates of each run, as they reach the solver."""
    candidates = []
    prepare = LeakModel.prepare

    def recording(model, designs):
        candidates.extend(designs)
        prepare(model, designs)

    monkeypatch.setattr(LeakModel, "prepare", recording)
    return candidates


@pytest.fixture
def sources(write):
    return write("x,y,z\n" + "".join(f"{x},{y},{z}\n" for x, y, z in SOURCES), "s.csv")


@pytest.fixture
def place(run, sources):
    return lambda *flags, cell=6: run(
        "optimize", "--sources", sources, *WIND, "--cell-size", cell, *flags
    )


def distances(design):
    return np.linalg.norm(design.points[:, None] - SOURCES, axis=2).min(axis=1)


def test_the_lattice_keeps_its_clearance_whatever_the_cell(place, offered, write):
    site = "--site", write(geojson([shapely.box(-30, 10, -15, 30)], [9]), "site.json")
    place(*site, "--clearance", 0)
    given = place(*site, "--clearance", 12)
    default = place(*site)
    place(*site, cell=9)
    whole, cleared, usual, coarser = offered
    assert np.array_equal(cleared.points, whole.points[distances(whole) >= 12])
    assert f"dropped {len(whole) - len(cleared)} of {len(whole)}" in given.stderr
    clearance = default.result["settings"]["clearance"]
    assert np.array_equal(usual.points, whole.points[distances(whole) >= clearance])
    assert np.array_equal(usual.points, coarser.points)
    assert len(usual) < len(whole)


def test_only_a_given_clearance_binds_listed_candidates_and_never_kept_ones(place, offered, write):
    rows = "name,x,y,x2,y2\nnear,3,0,,\nfar,25,0,,\nacross,-2,-20,-2,20\nbeside,-9,-20,-9,20\n"
    listed = "--candidates", write(rows)
    assert "clearance" not in place(*listed).result["settings"]
    given = place(*listed, "--clearance", 8, "--keep", write("name,x,y\nold,1,1\n", "k.csv"))
    assert offered[0].names == ("near", "far", "across", "beside")
    assert offered[1].names == ("old", "far", "beside")
    assert "dropped 2 of 4" in " ".join(given.result["warnings"])
    assert place(*listed, "--clearance", 50).refused("every candidate", "--clearance of 50 m")
    assert place(*listed, "--candidate-spacing", 5).refused("cannot be used together")


@pytest.mark.parametrize("side", [0.5, 12])
def test_the_default_leaves_most_of_a_small_site(run, write, side):
    site = "--sources", write(f"x,y,z\n0,0,{side / 20}\n"), f"--extent=0,0,{side},{side}"
    scale = "--cell-size", side / 8, "--sensor-height", side / 20, "--roughness", side / 1000
    result = run("optimize", *site, *scale, *WIND).result
    assert result["candidates"] > 250
    assert 0 < result["settings"]["clearance"] < side / 5


def test_the_default_leaves_candidates_inside_an_area_of_sources(run, offered):
    run("optimize", "--sources", "0,0,60,60", "--source-spacing", 15, "--cell-size", 8, *WIND)
    assert shapely.contains_xy(shapely.box(10, 10, 50, 50), *offered[0].points[:, :2].T).sum() > 5


def test_the_puff_has_no_clearance(run):
    assert run("optimize", "--sensors", 1, "--clearance", 1).refused("--clearance needs --sources")


def test_a_ring_has_a_post_at_each_step_but_in_a_building(run, place, offered, write):
    site = "--site", write(geojson([shapely.box(-15, 15, 5, 30)], [9]), "site.json")
    fence = write(geojson([RING], [{"name": "Fence", "height": 3, "cost": 7}]), "fence.json")
    placed = place(*site, "--candidates", fence, "--candidate-spacing", 10, "--clearance", 0)
    posts = offered[0]
    assert sorted(map(tuple, posts.points[:, :2])) == sorted(POSTS - {(-10, 20), (0, 20)})
    assert set(posts.points[:, 2]) == {3} and set(posts.cost) == {7}
    assert posts.names[:2] == ("Fence-001", "Fence-002")
    assert "dropped 2 candidate(s)" in placed.stderr
    stored = "--config", placed.out / "result.json"
    assert run("optimize", *stored).result["sensors"] == placed.result["sensors"]
    assert run("optimize", *stored, "--candidate-spacing", 20).result["candidates"] == 7


def test_the_default_binds_lines_and_not_the_points_beside_them(place, offered, write):
    lines = shapely.MultiLineString([[(-20, 0), (0, 0)], [(0, -20), (0, -10)]])
    mixed = write(geojson([lines, shapely.Point(1, 1)], [{}, {"name": "mast"}]), "map.json")
    place("--candidates", mixed, "--candidate-spacing", 10)
    assert offered[0].points[:, :2].tolist() == [[-20, 0], [-10, 0], [0, -20], [0, -10], [1, 1]]
    assert offered[0].names[-1] == "mast"


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:2232"])  # degrees, and feet
@pytest.mark.parametrize("in_memory", [False, True])
def test_the_spacing_is_in_metres_on_any_map(offered, tmp_path, crs, in_memory):
    local = "+proj=aeqd +lat_0=39.5 +lon_0=-105 +datum=WGS84"
    leaks = gpd.GeoDataFrame(geometry=[shapely.Point(0, 0)], crs=local).to_crs(crs)
    fence = gpd.GeoDataFrame({"height (ft)": [10]}, geometry=[RING], crs=local).to_crs(crs)
    if not in_memory:
        fence.to_file(tmp_path / "fence.gpkg")
        fence = tmp_path / "fence.gpkg"
    units = pint.UnitRegistry()
    with plumetrace.Model(sources=leaks, wind_from=270, wind_speed=3, cell_size=6) as model:
        lengths = {"candidate_spacing": 1000 * units.cm, "clearance": 0.025 * units.km}
        model.optimize(sensors=1, candidates=fence, **lengths)
    to_local = pyproj.Transformer.from_crs(crs, local, always_xy=True)
    corners = np.transpose(to_local.transform(*offered[0].stated[:, :2].T))
    assert corners == pytest.approx(np.array(RING.coords[:4]), abs=0.05)
    assert offered[0].points[:, 2] == pytest.approx(3.048)


def test_a_line_in_memory_may_slope(sources, offered):
    ramp = gpd.GeoDataFrame(geometry=[shapely.LineString([(25, -10, 1), (25, 10, 5)])])
    with plumetrace.Model(sources=sources, wind_from=270, wind_speed=3, cell_size=6) as model:
        model.optimize(sensors=1, candidates=ramp, candidate_spacing=10, clearance=0)
    assert offered[0].points.tolist() == [[25, -10, 1], [25, 0, 3], [25, 10, 5]]


@pytest.mark.parametrize("vertices", [[[0, 20]], [[0, 20], [None, 3]], [[0, 20], [4]], None])
def test_a_broken_line_is_refused(place, write, vertices):
    collection = json.loads(geojson([RING, RING], [2, 2]))
    collection["features"][1]["geometry"]["coordinates"] = vertices
    fence = write(json.dumps(collection), "fence.json")
    assert place("--candidates", fence).refused("fence.json, feature 2", "incomplete")
