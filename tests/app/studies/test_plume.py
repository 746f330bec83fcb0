"""`plumetrace plume`."""

import csv
import json
import subprocess
import sys

import meshio
import numpy as np
import pytest
import shapely.affinity
from shapely import box

from app.site.footprints.heights import read_building_heights
from app.values.gases import volume_flow
from tests.app.models.leak.support import briggs_crosswind_integral, geojson
from tests.app.support import mpi_json
from tests.paths import ROOT

WIND = "--wind-speed", 3, "--wind-from", 270
BLOCKS = [box(0, 0, 16, 12), box(26, -4, 36, 20)]
PROBES = np.array([[21, 8, 2], [45, 10, 2], [30, 10, 11], [16, 6, 1.5], [50, 25, 4]])


def table(points):
    return "x,y,height\n" + "\n".join(
        ",".join(map(repr, row)) for row in np.asarray(points, float).tolist()
    )


def column(outcome, key):
    return np.array([probe[key] for probe in outcome.result["probes"]])


@pytest.fixture
def blocks(run, write):
    """`plume` between two blocks. A file among the further flags replaces the usual one."""
    files = {
        "--site": write(geojson(BLOCKS, [8, 10]), "site.geojson"),
        "--probes": write(table(PROBES)),
    }

    def plume(*more, **options):
        usual = [word for pair in files.items() if pair[0] not in more for word in pair]
        flags = *usual, "--cell-size", 2.5, *WIND, "--source", "18,4,1"
        return run("plume", *flags, *more, **options)

    return plume


@pytest.mark.parametrize("stability", "ABCDEF")
def test_the_crosswind_integral_on_open_ground_against_briggs(run, write, stability):
    """Over grass, as his curves are. The width is not his, and test_plume_width.py checks it."""
    x = np.array([100.0, 150, 200])  # his curves begin at 100 m
    step = np.radians(2)
    arcs = np.outer(x, np.exp(1j * step * np.arange(-40, 41))).ravel()
    probes = write(table([[500 + arm.real, -300 + arm.imag, 2] for arm in arcs]))
    flags = "--wind-height", 2, "--stability", stability, "--rate", "1e-6m3/s"
    flags += "--roughness", 0.03, "--cell-size", 4
    found = run("plume", *WIND, *flags, "--source", "500,-300,2", "--probes", probes)
    integrals = column(found, "concentration").reshape(3, -1).sum(axis=1) * x * step
    ratio = integrals / briggs_crosswind_integral(stability, x, 3)
    assert (np.abs(np.log2(ratio)) < 1).all()
    assert column(found, "u") == pytest.approx(3, rel=2e-3)
    assert found.result["balance"] == pytest.approx(1, abs=1e-8)


def test_twice_the_speed_halves_the_concentration(blocks):
    slow, fast = blocks(), blocks("--wind-speed", 6)
    np.testing.assert_allclose(column(slow, "concentration"), 2 * column(fast, "concentration"))
    np.testing.assert_allclose(4 * column(slow, "k"), column(fast, "k"), rtol=1e-6)
    assert slow.result["converged"] and slow.result["warnings"] == []


def test_a_scene_turned_with_its_wind(blocks, write):
    turn = np.exp(1j * np.radians(33))

    def moved(points):
        own = np.asarray(points)[:, :2] @ [1, 1j] * turn + 500_000 + 5_000_000j
        return np.column_stack([own.real, own.imag, np.asarray(points)[:, 2:]])

    shapes = shapely.transform(BLOCKS, moved)
    flags = "--site", write(geojson(shapes, [8, 10]), "turned.geojson"), "--wind-from", 237
    flags += "--source", ",".join(map(repr, moved([[18, 4, 1]])[0].tolist()))
    plain, turned = blocks(), blocks(*flags, "--probes", write(table(moved(PROBES)), "turned.csv"))
    for key in ("concentration", "speed"):
        np.testing.assert_allclose(column(turned, key), column(plain, key), rtol=0.02)
    winds = [column(own, "u") + 1j * column(own, "v") for own in (plain, turned)]
    np.testing.assert_allclose(winds[0] * turn, winds[1], atol=0.02)


def test_meander_widens_a_plume_as_variances_add(run, write):
    angles = np.radians(np.arange(-60, 60.1, 2))
    arc = write(table(np.column_stack([80 * np.cos(angles), 80 * np.sin(angles), 2 + 0 * angles])))
    plain, wide = (
        column(
            run("plume", *WIND, "--source", "0,0,2", "--probes", arc, "--meander", m),
            "concentration",
        )
        for m in (0, 12)
    )
    assert wide.sum() == pytest.approx(plain.sum(), rel=0.01)
    added = np.average(angles**2, weights=wide) - np.average(angles**2, weights=plain)
    assert np.degrees(added**0.5) == pytest.approx(12, rel=0.03)


def test_files_and_a_repeated_run(blocks, run, write):
    probes = write("name;x;y;z (ft)\n=1+1;21;8;6,5\n<b>$x_$;45;10;6,5", "named.csv")
    found = blocks("--probes", probes, plots=True)
    names = {file.name for file in found.out.iterdir()}
    assert names >= {"speed.png", "concentration.png", "section.png", "report.html"}
    assert "<b>" not in (found.out / "report.html").read_text()
    rows = list(csv.DictReader((found.out / "probes.csv").read_text("utf-8-sig").splitlines()))
    assert (rows[0]["name"], float(rows[0]["z"])) == ("'=1+1", pytest.approx(1.9812))
    grid = meshio.read(found.out / "plume.vtk")
    centres = grid.points[grid.cells[0].data].mean(axis=1)
    assert np.linalg.norm(centres[grid.cell_data["concentration"][0].argmax()] - [18, 4, 1]) < 2.5
    solid = centres[grid.cell_data["air"][0].ravel() == 0]
    assert shapely.dwithin(shapely.union_all(BLOCKS), shapely.points(solid[:, :2]), 0.1).all()
    assert (
        run("plume", "--config", found.out / "result.json").result["probes"]
        == found.result["probes"]
    )


def test_longitude_and_latitude_on_open_ground_under_mpirun(run, write, tmp_path):
    probes = write("lat,lon,z\n50.0,4.001,2")
    flags = *WIND, "--crs", "EPSG:4326", "--source", "4,50,2", "--probes", probes
    (there,) = mpi_json(2, ROOT / "scripts" / "plume.py", tmp_path, *flags)["probes"]
    here = run("plume", *WIND, "--source", "0,0,2", "--probes", write("71.696 0 2", "m.txt"))
    assert there["concentration"] == pytest.approx(column(here, "concentration")[0], rel=1e-3)
    assert (there["x"], there["y"]) == (4.001, 50)


@pytest.mark.parametrize(
    "flags, words",
    [
        (["--source", "8,6,1"], ["the source is 6 m from open air", "inside a building"]),
        (["--probes", "name,x,y,z\nPump,30,10,9"], ["Pump is 1 m from open air"]),
        (["--probes", "name,x,y,z\nFar,9000,0,2"], ["Far", "beyond the grid"]),
        (["--probes", "x,y\n20,5"], ["no height"]),
        (["--source", "1,2"], ["with its height"]),
        (["--cell-size", 0.01], ["GB of memory", "use --cell-size"]),
        (["--cell-size", 1e-7], ["GB of memory"]),
        (["--rate", "5 ppm"], ["5kg/h"]),
        (["--gas", "phlogiston"], ["molar mass"]),
        (["--height-field", "tall"], ["'tall'", "height"]),
        (["--wind-speed", 200], ["over 90 m/s"]),
        (["--buildings", "60,0,70,10", "--site", geojson(BLOCKS, [{}, 0])], ["--building-height"]),
        (["--site", geojson(BLOCKS, [8, 1700])], ["1,700 m tall"]),
    ],
)
def test_refusals(blocks, write, flags, words):
    files = {"--probes": "bad.csv", "--site": "bad.geojson"}
    value = write(flags[-1], files[flags[-2]]) if flags[-2] in files else flags[-1]
    assert blocks(*flags[:-1], value).refused(*words)


def test_an_unsettled_wind_and_unknown_heights_are_said(blocks, write, monkeypatch):
    monkeypatch.setattr("app.models.leak.flow.k_epsilon.MAX_STEPS", 20)
    result = blocks("--site", write(geojson(BLOCKS, [7, {}]), "half.geojson")).result
    assert not result["converged"]
    assert "1 of 2 footprints state no height" in result["warnings"][0]
    assert "has not converged" in result["warnings"][1]


def test_heights_as_maps_have_them():
    texts = ["12 m", "40'", "12,5", "40'6\"", "0", "-1", "tall", "8;11"]
    tags = [{"height": text} for text in texts] + [{"height": "0", "building:levels": "3;4"}]
    expected = [12, 12.192, 12.5, 12.3444, np.nan, np.nan, np.nan, 11, 12]
    np.testing.assert_allclose(read_building_heights(tags, None, None, "", pytest.fail), expected)
    assert read_building_heights([{"h2": "10"}], "H2", "ft", "", pytest.fail) == pytest.approx(
        [3.048]
    )


@pytest.mark.parametrize(
    "text, gas, expected",
    [
        ("1", "methane", 4.165e-4),
        ("3.6 kg h-1", "CH4", 1.4994e-3),
        ("1g/s", "44", 5.467e-4),
        ("6 l/min", "H2", 1e-4),
        ("5.83e-6m3/s", "ethylene", 5.83e-6),
        ("36 m³/h", "sf6", 0.01),
        ("1 mol/s", "co2", 0.024055),
    ],
)
def test_rates(text, gas, expected):
    assert volume_flow(text, gas) == pytest.approx(expected, rel=1e-4)


def test_the_puff_loads_nothing_of_the_leak(tmp_path):
    flags = ["eval", "--resolution", "20", "--quiet", "--out", str(tmp_path)]
    code = f"import app, json, sys; app.main({flags}); print(json.dumps(list(sys.modules)))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    loaded = json.loads(done.stdout.splitlines()[-1])
    assert not [
        name for name in loaded if name.startswith(("app.models.leak", "scipy.ndimage", "shapely"))
    ]
