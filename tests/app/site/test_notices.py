"""What a user is told about a site and its readings."""

import pytest

from tests.paths import skip_without_gmsh

skip_without_gmsh()

WIND = "--wind-speed", 3, "--wind-from", 270, "--mesh-size", 4, "--kappa", 2
YARD = "--buildings", "0,0,30,20;45,10,70,40", *WIND
SENSORS = "name,x,y\nA,37,15\nB,80,25\nC,20,35"


def test_a_wind_that_stalls_in_the_streets_draws_a_warning(run, write):
    blocks = ";".join(f"{x},{y},{x + 40},{y + 40}" for x in (0, 55, 110) for y in (0, 55))
    town = run("optimize", "--buildings", blocks, *WIND, "--sensors", 2, "--candidate-spacing", 48)
    assert "stalls in the streets" in town.result["warnings"][0]
    assert run("eval", write(SENSORS), *YARD).result["warnings"] == []


@pytest.mark.parametrize(
    "rows, flat",
    [
        ("10,2.01,1.98,2.00\n20,1.99,2.02,2.01", True),
        ("10,1.8,2.3,2.0\n20,1.81,2.29,2.01", True),  # each sensor has its own background
        ("10,0.9,0.1,0.4\n20,0.5,0.3,0.2", False),
        ("10,0.01,-0.02,0\n20,0,0.02,0.01", False),  # no release, and the result says so
    ],
)
def test_invert_notices_background_and_prints_the_times_it_read(run, write, rows, flat):
    found = run(
        "invert", write(SENSORS), *YARD, "--readings", write(f"time,A,B,C\n{rows}", "r.csv")
    )
    assert any("look like background" in text for text in found.result["warnings"]) == flat
    assert "Readings: times 10, 20 s" in found.stderr
