"""`eval --check-mesh` with --sources, against separate runs on the finer grid."""

import pytest
import shapely

import plumetrace
from app.models.leak.flow import sizing
from app.models.leak.refinement import finer_directions
from tests.app.models.leak.support import geojson

EVEN = "from,speed,weight\n" + "".join(f"{30 * k},2,1\n" for k in range(12))
NEAR = "x,y,z\n24,6,2\n17,12,2\n"
FAR = "x,y,z\n35,6,2\n-8,20,2\n"


@pytest.fixture
def leaks(write):
    return "--sources", write("x,y,z\n20,4,1\n", "s.csv"), "--extent=-10,-10,40,25"


@pytest.fixture
def block(write):
    return "--site", write(geojson([shapely.box(0, 0, 12, 12)], [8]), "site.json")


def test_the_check_is_a_run_on_finer_cells_and_twice_the_directions(run, write, leaks, block):
    designs = write(NEAR, "near.csv"), write(FAR, "far.csv")
    flags = *designs, *leaks, *block, "--weather", write(EVEN, "w.csv"), "--criterion", "variance"
    checked = run("eval", *flags, "--cell-size", 9, "--directions", 8, "--check-mesh", plots=True)
    coarse = run("eval", *flags, "--cell-size", 9, "--directions", 8).result["designs"]
    fine = run("eval", *flags, "--cell-size", 6, "--directions", 16).result["designs"]
    for design, before, after in zip(checked.result["designs"], coarse, fine, strict=True):
        check = design["mesh_check"]
        assert (check["cell_size"], check["directions"]) == (6, 16)
        for key in "detection", "logdet", "trace", "value":
            assert design[key] == pytest.approx(before[key])
            assert check[key] == pytest.approx(after[key])
        change = after["detection"] - before["detection"]
        assert check["detection_change"] == pytest.approx(change)
        assert check["value_change"] == pytest.approx(after["value"] / before["value"] - 1)
        is_warned = f"{design['name']}: detection changes by" in checked.stderr
        assert is_warned == (abs(change) > 0.03)
        assert f"{after['detection']:.1%} ({100 * change:+.1f})" in checked.stdout
    assert checked.result["settings"]["cell_size"] == 9
    assert "cells of 6 m with 16 directions" in (checked.out / "report.html").read_text()


def test_exact_winds_and_open_ground_have_no_error_of_direction(run, write, leaks, block):
    for flags in (*block, "--wind-from", 250), ("--weather", write(EVEN, "w.csv")):
        checked = run("eval", write(NEAR), *leaks, *flags, "--cell-size", 6, "--check-mesh")
        assert checked.design["mesh_check"]["directions"] is None
        assert "directions have no error to check" in checked.stdout


def test_a_change_of_order_is_warned_of(run, write, leaks):
    flags = *leaks, "--wind-from", 270, "--criterion", "trace"
    near = write("x,y,noise\n24,4,1\n", "near.csv")
    far = write("x,y,noise\n38,4,1\n", "far.csv")
    ratios = []
    for cell in 9, 6:
        first, second = run("eval", near, far, *flags, "--cell-size", cell).result["designs"]
        ratios.append(first["trace"] / second["trace"])
    assert (
        "order changes"
        not in run("eval", near, far, *flags, "--cell-size", 9, "--check-mesh").stderr
    )
    # The trace falls as the noise squared, so with this noise each design leads on one grid.
    near = write(f"x,y,noise\n24,4,{(ratios[0] * ratios[1]) ** 0.25}\n", "near.csv")
    checked = run("eval", near, far, *flags, "--cell-size", 9, "--check-mesh")
    assert "order changes" in checked.stderr


def test_a_beam_that_enlarges_open_ground_is_checked_from_python(write):
    beam = write("x,y,x2,y2\n30,-70,30,70\n")
    site = {"sources": write("x,y\n0,0\n", "s.csv"), "wind_from": 270, "wind_speed": 3}
    with plumetrace.Model(**site, cell_size=7.5) as model:
        checked = model.evaluate(beam, check_mesh=True)
        assert model.evaluate(beam).logdet == checked.logdet
    with plumetrace.Model(**site, cell_size=5) as model:
        assert checked.mesh_check["logdet"] == pytest.approx(model.evaluate(beam).logdet)


def test_finer_cells_that_do_not_fit_are_refused_before_a_solve(run, write, leaks, monkeypatch):
    flags = write(NEAR), *leaks, "--cell-size", 1
    cells = 120_000  # the grid has about 111,000, and the finer one over twice as many
    monkeypatch.setattr(sizing, "spare_bytes", lambda ranks: 3e8 + 1000 * cells)
    refused = run("eval", *flags, "--check-mesh", "--no-cache")
    assert refused.refused("--check-mesh needs finer cells", "GB")
    assert "Solving" not in refused.stderr


def test_finer_directions_divide_the_compass():
    assert [finer_directions(count) for count in (8, 12, 16, 48, 72)] == [16, 24, 36, 144, 144]
