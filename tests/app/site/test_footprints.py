"""What maps hold besides buildings, and coordinates that are not what they claim."""

import json
import os
import re
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from app.errors import InputError
from app.models.puff.setup.description import describe
from app.models.puff.setup.loading import load_setup
from app.settings.puff import PuffSettings
from app.settings.zones import ring
from app.site.footprints.buildings import read_buildings
from mesh.builtin import square_mesh
from mesh.simplices import Mesh
from tests.app.site.test_sites import BLOCKS, WIND, geojson, polygon, projected, to_degrees, turned
from tests.app.support import write_mesh
from tests.paths import DATA, ROOT


def tagged(*tags):
    shapes = (polygon(ring((40 * k, 0, 40 * k + 20, 20))) for k in range(len(tags)))
    features = [{"properties": t, "geometry": s} for t, s in zip(tags, shapes, strict=True)]
    return json.dumps({"features": features})


@pytest.fixture
def load(write):
    def load(outlines, named=None, **settings):
        path, warnings = write(geojson(list(map(polygon, outlines)), named), "site.geojson"), []
        problem = PuffSettings(
            site=path, wind_speed=3.0, wind_from=0.0, **{"mesh_size": 20} | settings
        )
        return load_setup(problem, lambda *size: None, warnings.append), " ".join(warnings)

    return load


def test_a_tagged_yard_is_the_plain_yard(run, write):
    twin = geojson([polygon(ring((0, 0, 30, 20))), polygon(ring((45, 10, 70, 40)))])
    flags = write("x,y\n37,15\n80,25\n20,35"), "--mesh-size", 4, "--kappa", 2, "--method", "exact"
    found, plain = (
        run("eval", *flags, "--wind-speed", 3, "--wind-from", 270, "--site", path)
        for path in (DATA / "cases" / "yard_with_tags.geojson", write(twin, "yard.geojson"))
    )
    assert found.design["logdet"] == plain.design["logdet"]
    assert "1 open ground (leisure), 1 open roof(s), 1 underground" in found.stderr


@pytest.mark.parametrize(
    "wrap",
    [
        lambda tags: tags,
        lambda tags: {"id": 1, "building": None, "tags": tags},
        lambda tags: {"tags": json.dumps(tags)},
        lambda tags: {"other_tags": ",".join(f'"{k}"=>"{v}"' for k, v in tags.items())},
        lambda tags: {k.upper(): str(v).title() for k, v in tags.items()},
    ],
)
@pytest.mark.parametrize(
    "tags, walls, words",
    [
        ({"landuse": "grass"}, 1, "1 open ground (landuse)"),
        ({"amenity": "school"}, 1, "1 open ground (amenity)"),
        ({"building": "no"}, 1, "1 tagged building=no"),
        ({"building": "carport"}, 1, "1 open roof"),
        ({"building": "yes", "layer": -1}, 1, "1 underground"),
        ({"building": "yes", "min_height": "5 m"}, 1, "1 raised"),
        ({"building:part": "yes", "building:min_level": 2}, 1, "1 raised"),
        ({"building": "yes", "min_height": "3'", "layer": 0}, 2, ""),
        ({"building": "yes", "leisure": "sports_centre"}, 2, ""),
        ({"man_made": "storage_tank", "landuse": "industrial"}, 2, ""),
        ({"building": "yes", "layer": 1}, 2, "layer other than 0"),
        ({"building": "yes", "layer": -1, "building:levels": 4}, 2, "layer other than 0"),
        ({"landuse": "retail", "height": 21}, 2, "not tagged as buildings"),
    ],
)
def test_tags(write, wrap, tags, walls, words):
    path, warnings = write(tagged(wrap({"building": "yes"}), wrap(tags))), []
    assert len(read_buildings(PuffSettings(site=path), warnings.append).footprints) == walls
    assert len(warnings) == bool(words)
    assert words in "".join(warnings)


def test_files_without_building_tags(write):
    path = write(tagged({"name": "A", "layer": "Buildings"}, {"amenity": "school"}))
    assert len(read_buildings(PuffSettings(site=path), pytest.fail).footprints) == 2
    with pytest.raises(InputError, match="none of its polygons is a building"):
        read_buildings(PuffSettings(site=write(tagged({"leisure": "park"}))), pytest.fail)


@pytest.mark.parametrize(
    "move, named, words",
    [
        (to_degrees, "EPSG:32631", "look like degrees"),
        (to_degrees, "local", "only 0.00.* m across"),
        (projected(32631), "EPSG:4326", "do not fit"),
        (lambda x: x * [3, 1], "EPSG:4326", "km across"),
        (lambda x: to_degrees(x)[:, ::-1] - [0, 120], None, "latitude first"),
        (lambda x: x * 1e300, None, "feature 1: no map has"),
        (lambda x: x + 1e15, "EPSG:3857", "feature 1: no map has"),
        (to_degrees, "IAU_2015:49900", "on Earth"),
    ],
)
def test_impossible_coordinates(load, move, named, words):
    with pytest.raises(InputError, match=f"site.geojson.*{words}"):
        load(map(move, BLOCKS), named)


@pytest.mark.parametrize(
    "move, named, words",
    [
        (lambda x: x / 0.3048, None, "feet, that is 24.5 m"),
        (lambda x: to_degrees(x)[:, ::-1], None, "at sea"),
        (lambda x: to_degrees(turned(x))[:, ::-1] + [0, 20], None, "square with latitude first"),
        (lambda x: projected(32631)(x)[:, ::-1], "EPSG:32631", "far from where"),
    ],
)
def test_implausible_coordinates(load, move, named, words):
    assert words in load(map(move, BLOCKS), named)[1]


def test_a_plausible_site_is_described_without_a_warning(load):
    scene, warnings = load(to_degrees(turned(block)) for block in BLOCKS)
    assert not warnings
    assert re.search(r"at 50.8[45].*N, 4.35.*E; a typical building is 24.5 m", describe(scene)[0])


def test_a_stray_footprint_does_not_distort_the_extent(load):
    outlines = [*map(to_degrees, BLOCKS), to_degrees(BLOCKS[0]) + np.array([40, -30])]
    extent = tuple(to_degrees(ring((-50, -50, 100, 100))).ravel().tolist())
    scene, _ = load(outlines, extent=extent)
    assert scene.site.ground.true_air.area == pytest.approx(150**2 - 600 - 750 - 312.5, rel=1e-5)


def test_a_scribble_is_counted_as_damaged(load):
    scribble = np.random.default_rng(0).uniform(0, 100, (20_000, 2))
    assert "skipped 1 feature" in load([*BLOCKS, scribble])[1]


def test_just_past_the_limits(load):
    with pytest.raises(InputError, match="20,001 footprints"):
        load([BLOCKS[0]] * 20_001)
    with pytest.raises(InputError, match=r"20\.001 km across"):
        load([ring((0, 0, 20_001, 1))])


@pytest.mark.parametrize("wind", [(), WIND])
def test_a_mesh_of_a_few_cells(run, write, tmp_path, wind):
    square, design = square_mesh(1), write("x,y\n0.5,0.5")
    for mesh in (Mesh(square.points, square.cells[:1]), square):
        path = write_mesh(tmp_path / "a.vtu", mesh)
        assert run("eval", design, "--mesh", path, *wind).refused("cell(s), too few")
    found = run("eval", design, "--mesh", write_mesh(path, square_mesh(2)), *wind)
    assert "too coarse" in found.result["warnings"][0]


OFFLINE = """
import numpy as np, pyproj
from mesh.frames import choose_frame
before = pyproj.network.is_network_enabled()
points = np.array([[530000.0, 180000], [530100, 180100]])  # a datum for which PROJ has a grid
frame = choose_frame([points], "EPSG:27700")
print(frame.origin, frame.to_local(points).tolist(), frame.to_user(np.ones((1, 2))).tolist())
assert pyproj.network.is_network_enabled() == before
"""


def test_proj_stays_offline(tmp_path):
    requests, printed = [], []

    class Recorder(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        env = {k: v for k, v in os.environ.items() if "proxy" not in k.lower()}
        env["PROJ_NETWORK_ENDPOINT"] = f"http://127.0.0.1:{server.server_port}"
        env["PROJ_USER_WRITABLE_DIRECTORY"] = str(tmp_path)
        for state in ("ON", "OFF"):
            command, env["PROJ_NETWORK"] = [sys.executable, "-c", OFFLINE], state
            printed.append(subprocess.check_output(command, cwd=ROOT, env=env, text=True))
        server.shutdown()
    assert not requests
    assert printed[0] == printed[1]
    assert printed[0].startswith("(-0.127")  # Westminster
