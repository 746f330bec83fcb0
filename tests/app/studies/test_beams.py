"""Beams in `plume`, `eval`, `optimize`, `invert` and `check`."""

import csv
import json

import numpy as np
import pytest
from shapely import LineString, Point

import plumetrace
from tests.app.models.leak.support import geojson
from tests.app.studies.test_plume import BLOCKS, WIND, column, table
from tests.browser import CHROMIUM, opened
from tests.paths import shared_file

START = np.array([45.0, -10, 1.5])
END = np.array([55.0, 28, 6])
BEAM = "name,x,y,z,x2,y2,z2\nB,45,-10,1.5,55,28,6\n"
ALONG = START + np.linspace(0, 1, 401)[1::2, None] * (END - START)
FAN = (
    "name,x,y,z,x2,y2,z2\nE,30,-30,2,30,30,3\nS,30,-30,2,-30,-30,\n"
    "W,-30,-30,2,-30,30.25,\nP,0,25,2,,,\n"
)
ROSE = "from,speed,weight\n270,2,4\n0,2,3\n180,2,2\n90,2,1\n"


@pytest.fixture
def field(write):
    """The flags for one source on open ground, in four winds."""
    files = "--sources", write("x,y,z\n0,0,1\n", "s.csv"), "--wind-rose", write(ROSE, "w.csv")
    return *files, "--cell-size", 5, "--rate", "2kg/h", "--threshold", 0.5


@pytest.fixture
def blocks(write):
    return "--site", write(geojson(BLOCKS, [8, 10]), "site.geojson"), "--cell-size", 3


def test_a_beam_reads_the_mean_of_probes_along_it(run, write, blocks):
    flags = *blocks, *WIND, "--source", "18,4,1", "--probes"
    beam = run("plume", *flags, write(BEAM, "beam.csv"), plots=True)
    (written,) = csv.DictReader((beam.out / "probes.csv").read_text().splitlines())
    assert [float(written[key]) for key in ("x2", "y2", "z2")] == list(END)
    assert column(beam, "z2") == [6]
    points = run("plume", *flags, write(table(ALONG)))
    for key in ("concentration", "speed"):  # the midpoint rule's error at half a cell
        assert column(beam, key) == pytest.approx(column(points, key).mean(), rel=0.01)


def test_open_ground_grows_to_cover_a_beam(run, write):
    flags = *WIND, "--source", "0,0,1", "--cell-size", 8
    probes = write("name,x,y,z,x2,y2\nLong,60,-50,2,60,600\n")
    assert run("plume", *flags, "--probes", probes).result["warnings"] == []
    refused = run("plume", *flags, "--probes", probes, "--extent", "-20,-60,100,60")
    assert refused.refused("beyond the grid", "Long (far end)")


def test_a_beam_through_a_building_is_refused(run, write, blocks):
    probes = write("name,x,y,z,x2,y2\nOver,-5,5,11,45,5\nThrough,-5,5,9,45,5\n")
    refused = run("plume", *blocks, *WIND, "--probes", probes)
    assert refused.refused("Through meets one 31 m")
    assert "Over" not in refused.stderr


def test_the_operator_of_a_beam_is_the_mean_of_its_points(write):
    model = plumetrace.Model(
        sources=write("x,y,z\n0,0,1\n", "s.csv"), wind_rose=write(ROSE, "w.csv"), cell_size=5
    )
    columns = dict(zip(("x1", "y1", "z1", "x2", "y2", "z2"), np.c_[[*START, *END]], strict=True))
    forms = [columns, {"geometry": [LineString([START, END])]}]
    points = dict(zip("xyz", ALONG.T, strict=True))
    expected = (model.forward(points, wind=0) @ np.ones(1)).mean()
    assert expected > 0
    for beam in forms:
        assert model.forward(beam, wind=0) @ np.ones(1) == pytest.approx([expected], rel=0.01)
    mixed = {"geometry": [Point(ALONG[50]), LineString([START, END])]}
    assert (model.forward(mixed, wind=0) @ np.ones(1))[1] == pytest.approx(expected, rel=0.01)

    # One call's long beam leaves no trace in the next.
    model.forward({"x": [50], "y": [0], "x2": [50], "y2": [300]}, wind=0)
    assert (model.forward(points, wind=0) @ np.ones(1)).mean() == expected


def test_a_placed_design_is_read_back_as_it_was(run, write, field):
    candidates = "--candidates", write(FAN, "c.csv")
    kept = "--keep", write("name,x,y,z,x2,y2\nOld,-30,-30,2,30,-30\n", "k.csv")  # S, reversed
    flags = "--sensors", 3, "--min-spacing", 10
    placed = run("optimize", *field, *candidates, *kept, *flags, plots=True)
    sensors = {sensor["name"]: sensor for sensor in placed.result["sensors"]}
    assert sensors.keys() == {"Old", "E", "P"}  # downwind in the three commonest winds
    assert [sensors["E"][key] for key in ("x2", "y2", "z2")] == [30, 30, 3]
    assert "x2" not in sensors["P"]
    assert placed.result["detection"] == pytest.approx(0.9)

    files = [
        write((placed.out / name).read_text(), name) for name in ("design.csv", "design.geojson")
    ]
    for file in files:
        for point in run("check", file, plots=True).result["points"]:
            assert point.items() <= sensors[point["name"]].items()
            assert ("x2" in point) == (point["name"] != "P")
    scores = run("eval", *files, *field, plots=True).result["designs"]
    assert [score["detection"] for score in scores] == pytest.approx([0.9, 0.9])


@pytest.mark.skipif(not CHROMIUM, reason="there is no browser")
def test_the_explorer_draws_beams(run, write, field):
    flags = "--candidates", write(FAN, "c.csv"), "--sensors", 1
    with opened(run("optimize", *field, *flags, plots=True).out / "report.html") as (page, faults):
        assert page.locator("line.beam").count() == 3
        page.locator("[role=checkbox]").nth(1).click()
        assert page.locator("line.beam.chosen").count() == 2
        assert page.inner_text("#detection") == "70.0%"
    assert faults == []


def test_a_beam_may_cross_a_forbidden_zone_but_not_end_in_it(run, write, field):
    flags = *field, "--candidates", write(FAN, "c.csv"), "--sensors", 1, "--forbid"
    assert run("optimize", *flags, "20,-10,40,10").result["sensors"][0]["name"] == "E"
    assert run("optimize", *flags, "20,20,40,40").result["sensors"][0]["name"] == "S"


def test_lines_are_beams_only_in_the_leaks_designs(run, write, field):
    line = write(json.dumps(LineString([(0.1, 0.1), (0.9, 0.1)]).__geo_interface__), "l.geojson")
    as_candidates = run("optimize", *field, "--candidates", line, "--sensors", 1)
    assert "x2" not in as_candidates.result["sensors"][0]  # points are laid out along it
    in_puff = run("eval", line)
    assert in_puff.refused("can be beams")


def test_a_simulated_leak_is_traced_with_beams(run, write):
    minutes = np.datetime64("2024-05-09T00:00") + np.arange(0, 720, 2)
    rows = [f"{time}Z,3,{37 * k % 360}\n" for k, time in enumerate(minutes)]
    files = (
        *("--weather", write("time,speed,from\n" + "".join(rows), "w.csv")),
        *("--sources", write("name,x,y,z\nA,10,5,1\nB,-15,-10,1\n", "s.csv")),
    )
    flags = "--simulate", "--cell-size", 5, "--rate", "5kg/h", "--noise", 0.1
    (event,) = run("invert", write(FAN, "d.csv"), *files, *flags, plots=True).result["events"]
    assert event["source"] == "A" and event["rate"] == pytest.approx(5, rel=0.15)


def test_the_beams_at_chilbolton_are_read(run):
    outcome = run("check", shared_file("field/chilbolton/beams.csv"))
    first = {"name": "B1", "x": 60, "y": 100, "z": 1.6, "x2": 43.94, "y2": 69.07, "z2": 1.6}
    assert outcome.result["points"][0] == first and "7 beams" in outcome.stdout
