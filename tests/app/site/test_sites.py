"""Users' own sites and winds, through the commands."""

import json

import meshio
import numpy as np
import pyproj
import pytest

from app.settings.zones import ring
from tests.app.support import EVAL, built, finish, launch, mpi_json
from tests.paths import ROOT, shared_file, skip_without_gmsh

skip_without_gmsh()

BLOCKS = [ring((0, 0, 30, 20)), ring((45, -10, 60, 40)), np.array([[5.0, 35], [30, 35], [10, 60]])]
SENSORS = np.array([[37.0, 10], [-15, 30], [75, 20], [30, 20], [35, 55]])  # one is on a corner
COARSE = "--mesh-size", 4
WIND = "--wind-speed", 3, "--wind-from", 240
BUILDINGS = "--buildings", "0,0,30,20;45,-10,60,40;5,35,30,35,10,60"
ROSE = "from,speed,weight\n240,3,30\nN,1.5,10"


def to_degrees(points):
    """By geodesics from a point in Brussels, which shares nothing with a projection."""
    azimuth, origin = np.degrees(np.arctan2(*points.T)), np.full((len(points), 2), [4.35, 50.85])
    return np.column_stack(
        pyproj.Geod(ellps="WGS84").fwd(*origin.T, azimuth, np.hypot(*points.T))[:2]
    )


def projected(crs):
    transformer = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    return lambda points: np.column_stack(transformer.transform(*to_degrees(points).T))


def turned(points):
    """Clockwise by 70°."""
    c, s = np.cos(np.radians(70)), np.sin(np.radians(70))
    return points @ [[c, -s], [s, c]]


def geojson(geometries, crs=None):
    features = [{"type": "Feature", "properties": {}, "geometry": g} for g in geometries]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", **named, "features": features})


def polygon(*rings):
    return {"type": "Polygon", "coordinates": [[*r.tolist(), r[0].tolist()] for r in rings]}


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.fixture
def site(write):
    def site(move=lambda points: points, crs=None):
        path = write(geojson([polygon(move(block)) for block in BLOCKS], crs), "site.geojson")
        return "--site", path, *COARSE

    return site


@pytest.fixture
def design(write):
    return write(table("x,y", SENSORS), "local.csv")


MOVES = {
    "shifted": (lambda points: points + np.array([612_345.6, 5_012_345.6]), None, 240),
    "degrees": (to_degrees, None, 240),
    "UTM": (projected(32631), "urn:ogc:def:crs:EPSG::32631", 240),
    "Web Mercator": (projected(3857), "EPSG:3857", 240),  # its metre is 0.63 m there
    "turned": (turned, None, 310),
}


@pytest.mark.parametrize("move", MOVES)
def test_logdet_does_not_depend_on_the_coordinates(run, write, site, design, move):
    expected = run("eval", design, *BUILDINGS, *COARSE, *WIND).design["logdet"]
    function, crs, direction = MOVES[move]
    moved = write(table("x,y", function(SENSORS)))
    found = run("eval", moved, *site(function, crs), "--wind-speed", 3, "--wind-from", direction)
    assert found.design["logdet"] == pytest.approx(expected, rel=3e-3)  # the meshes differ


def test_the_direction_matters_and_the_mesh_check_reports_its_change(run, design):
    flags = design, *BUILDINGS, "--wind-speed", 3, "--mesh-size"
    rough = run("eval", *flags, 9, "--wind-from", 240, "--check-mesh")
    check, fine = rough.design["mesh_check"], run("eval", *flags, 4, "--wind-from", 240).design
    assert check["logdet_change"] == pytest.approx(check["logdet"] / rough.design["logdet"] - 1)
    assert abs(check["logdet"] - fine["logdet"]) < abs(rough.design["logdet"] - fine["logdet"])
    assert f"{check['logdet_change']:+.2%}" in rough.stdout
    other = run("eval", *flags, 4, "--wind-from", "S").design
    assert other["logdet"] != pytest.approx(fine["logdet"], rel=0.01)


def test_defaults_are_printed_and_repeat_the_run(run, design):
    found = run("eval", design, *BUILDINGS, *COARSE, *WIND)
    settings = found.result["settings"]
    for name in ("kappa", "noise", "correlation_length", "margin", "mesh_size"):
        assert f" {settings[name]:g}" in found.stderr
    assert "eddy viscosity" in found.stderr
    assert run("eval", "--config", found.out / "result.json").design == found.design


def test_the_prior_has_the_stated_deviation_and_correlation(run, write):
    """A reading at time 0 sees the prior alone. The Matérn correlation is √8 K₁(√8) = 0.1397."""
    flags = "--extent", "0,0,200,200", "--prior-std", 2, "--correlation-length", 30, "--noise", 1
    found = run(
        "eval", write("x,y\n85,100\n115,100"), *flags, "--mesh-size", 1, "--times", 0, *WIND
    )
    assert found.design["eigenvalues"] == pytest.approx([4 * 1.1397, 4 * 0.8603], rel=5e-3)


@pytest.mark.parametrize("move", ["degrees", "UTM"])
def test_optimize_writes_the_sites_own_coordinates(run, write, site, move):
    function, crs, _ = MOVES[move]
    flags = *site(function, crs), *WIND
    keep = write(table("name,lon,lat", [["old", *to_degrees(SENSORS)[0]]]))
    zone = write(geojson([polygon(to_degrees(ring((-50, -50, 20, 99))))]), "zone.geojson")
    limits = "--keep", keep, "--forbid", zone, "--candidate-spacing", 15, "--min-spacing", 10
    found = run("optimize", "--sensors", 3, *limits, *flags, plots=move == "UTM")
    places = np.array([[s["x"], s["y"]] for s in found.result["sensors"]])
    np.testing.assert_allclose(places[0], function(SENSORS)[0], rtol=1e-9)
    assert (places[:, 0] > function(np.array([[19.0, 20]]))[0, 0]).all()
    written = json.loads((found.out / "design.geojson").read_text())
    assert written["format"] == 2 and "crs" not in written
    first = written["features"][0]["geometry"]["coordinates"]
    np.testing.assert_allclose(first, to_degrees(SENSORS)[0], rtol=0, atol=1e-10)
    again = run("eval", found.out / "design.csv", found.out / "design.geojson", *flags).result
    for own in again["designs"]:
        assert own["logdet"] == pytest.approx(found.result["value"], rel=1e-4)


def test_a_rose_gives_the_expectation_and_the_worst_wind(run, write, design):
    flags = *BUILDINGS, *COARSE, "--kappa", 1, "--times", "10,30"
    rose = "--wind-rose", write(ROSE + "\ncalm,0,0", "rose.csv")
    first, second = (
        run("eval", design, *flags, "--wind-from", direction, "--wind-speed", speed).design
        for direction, speed in ((240, 3), (0, 1.5))
    )
    found = run("eval", design, *flags, *rose)
    for key in ("trace", "logdet"):
        assert found.design[key] == pytest.approx(0.75 * first[key] + 0.25 * second[key], rel=1e-9)
    worst = found.design["worst_wind"]
    assert worst["logdet"] == pytest.approx(min(first["logdet"], second["logdet"]))
    assert worst["wind"] in found.stdout
    chosen = run("optimize", "--candidates", design, "--sensors", 5, *flags, *rose)
    assert chosen.result["value"] == pytest.approx(found.design["logdet"], rel=1e-4)
    assert chosen.result["worst_wind"]["wind"] == worst["wind"]
    assert run("invert", design, "--simulate", *flags, *rose).refused("one wind")


@pytest.mark.parametrize("name", ["wind.csv", "wind.vtu"])
def test_our_wind_brought_back_as_a_field_gives_the_same_result(run, site, design, tmp_path, name):
    function, crs, _ = MOVES["UTM"]
    flags, path = site(function, crs), tmp_path / name
    design.write_text(table("x,y", function(SENSORS)))
    same = "--kappa", 2, "--times", "10,30"
    ours = run("invert", design, "--simulate", *flags, *WIND, *same)
    fields = meshio.read(ours.out / "fields.xdmf")
    wind = fields.point_data["wind"]
    if name == "wind.csv":
        path.write_text(table("x,y,u,v", np.hstack([fields.points, wind[:, :2]])))
    else:
        meshio.Mesh(np.pad(fields.points, [(0, 0), (0, 1)]), fields.cells, {"U": wind}).write(path)
    found = run("eval", design, *flags, "--wind-field", path, *same)
    expected = run("eval", design, *flags, *WIND, *same).design
    assert found.design["logdet"] == pytest.approx(expected["logdet"], rel=2e-3)
    assert found.result["warnings"] == []
    # In this zone grid north is 1.05° east of north, so the wind from 240° is from 238.95°.
    upwind = wind[fields.points[:, 0].argmin()]
    assert np.degrees(np.arctan2(-upwind[0], -upwind[1])) % 360 == pytest.approx(238.95, abs=0.02)


def test_a_wind_field_that_blows_through_walls_or_misses_the_site(run, write, design):
    rows = [(x, y, 2, 0) for x in range(-40, 101, 10) for y in range(-40, 101, 10)]
    flags = design, *BUILDINGS, *COARSE, "--wind-field", write(table("x,y,u,v", rows), "wind.csv")
    assert "goes into walls" in run("eval", *flags).result["warnings"][0]
    assert run("eval", *flags, "--extent", "-50,-50,200,100").refused("does not cover")


def test_a_messy_file_is_repaired_and_a_courtyard_holds_no_sensor(run, write):
    court = polygon(ring((0, 0, 40, 40)), ring((10, 10, 30, 30)))
    parts = [polygon(ring(box))["coordinates"] for box in ((40.02, 0, 60, 20), (50, 10, 70, 30))]
    others = [None, {"type": "Point", "coordinates": [1e3, 1e3]}]
    path = write(
        geojson([court, {"type": "MultiPolygon", "coordinates": parts}, *others]), "m.json"
    )
    flags = "--site", path, *COARSE, *WIND
    found = run("eval", write("x,y\n40.01,20\n0,17"), *flags)
    for count in ("skipped 2", "merged 2", "closed 1", "left 1 closed courtyard"):
        assert count in found.result["warnings"][0]
    refused = run("eval", write("x,y\n20,20\n0.001,5\n1e6,0\n-1,5"), *flags)
    assert refused.refused("3 sensor(s)", "courtyard", "is 20 m from", "is 0.001 m from")


@pytest.mark.parametrize(
    "name, content, flag, words",
    [
        ("a.geojson", "x,y\n1,2", "--site", ["not GeoJSON"]),
        ("a.geojson", geojson([None]), "--site", ["none of its 1"]),
        ("a.geojson", geojson([polygon(BLOCKS[0] * 1e3)]), "--site", ["km across"]),
        ("a.geojson", geojson([polygon(BLOCKS[0])], "EPSG:0"), "--site", ["no known"]),
        ("a.geojson", geojson([polygon(BLOCKS[0] + 5e5)], "EPSG:4326"), "--site", ["--crs"]),
        ("a.csv", "from,speed,weight\n400,3,1", "--wind-rose", ["line 2", "'400'"]),
        ("a.csv", "from,speed,weight\n40,3,-1", "--wind-rose", ["negative"]),
        ("a.csv", "from,weight\n40,1", "--wind-rose", ["no speed"]),
        ("a.csv", "x,y,u,v\n0,0,1,1\n1,1,1,1\n2,2,1,1", "--wind-field", ["span an area"]),
    ],
)
def test_bad_files(run, write, design, name, content, flag, words):
    more = () if flag == "--site" else (*BUILDINGS, *COARSE)
    assert run("eval", design, flag, write(content, name), *more).refused(*words)


def test_bad_settings(run, write, site, design):
    assert run("eval", design, *BUILDINGS, *WIND, "--mesh-size", 1e-4).refused("GB")
    assert run("eval", *BUILDINGS, *WIND, *COARSE).refused("name a design")
    assert run("eval", "--margin", 3).refused("--margin needs")
    swapped = write(table("lon,lat", to_degrees(SENSORS)[:, ::-1]))
    assert run("eval", swapped, *site(to_degrees), *WIND).refused("swapped")


def test_polygons_in_a_settings_file_on_groups_of_ranks(run, write, design, tmp_path):
    shapes = "[[0, 0, 30, 20], [45, -10, 60, 40], [[5, 35], [30, 35], [10, 60]]]"
    config = write(f"buildings = {shapes}\nwind-speed = 3\nwind-from = 240", "site.toml")
    flags = design, "--mesh-size", 9, "--no-cache"
    found = mpi_json(2, EVAL, tmp_path, *flags, "--config", config, "--ranks-per-solve", 2)
    expected = run("eval", *flags, *BUILDINGS, *WIND).design["logdet"]
    assert found["designs"][0]["logdet"] == pytest.approx(expected, rel=1e-8)


def test_without_gmsh_only_sites_are_refused(write, design, tmp_path):
    write("raise OSError('libGLU.so.1: cannot open shared object file')", "broken/gmsh.py")
    common, env = (EVAL, "--no-plots", "--out", tmp_path), {"PYTHONPATH": str(tmp_path / "broken")}
    assert finish(launch(1, *common, "--resolution", 20, **env)).returncode == 0
    done = finish(launch(2, *common, design, *BUILDINGS, *WIND, **env))
    assert done.returncode == 2
    assert done.stderr.count("libglu1-mesa") == 1


def test_the_campus_example(run):
    config = ROOT / "examples" / "campus" / "campus.toml"
    flags = "--mesh-size", 12, "--candidate-spacing", 30, "--restarts", 5
    result = run("optimize", "--config", config, *flags).result
    assert [sensor["kept"] for sensor in result["sensors"]] == [True] * 2 + [False] * 6
    assert result["worst_wind"]["value"] < result["value"] <= result["bound"]
    assert result["gap"] < 0.02


def test_a_real_block_has_a_wind_that_goes_round_it():
    path = shared_file("sites/brussels_block.geojson")
    with built(site=path, wind_speed=3.0, wind_from=240.0, mesh_size=10.0) as model:
        mesh, velocity = model.site.mesh, model.winds[0].velocity
        assert model.site.ground.repairs["courtyards"] >= 1
    boundary = mesh.boundary
    means = [1, 1, 4] @ velocity[boundary.nodes] / 6
    flux = boundary.sizes * (means * boundary.normals).sum(axis=1)
    assert abs(flux.sum()) < 1e-9 * np.abs(flux).sum()
    assert -flux[flux < 0].sum() == pytest.approx(3 * mesh.extent, rel=0.1)
