"""The wind does not blow up, and does not depend on how a scene is turned or mirrored."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from shapely import affinity, box

from app.errors import RunError
from app.models.leak.checks import check_balance
from app.models.leak.flow import k_epsilon
from app.models.leak.flow.grid import make_grid
from tests.app.models.leak.support import concentrations, fresh_wind, make_site
from tests.paths import DATA

CUBE = make_site([box(-5, -5, 5, 5)], [10], margin=10)
SCENES = {
    "two blocks": ([box(0, 0, 20, 12), box(31, 6, 44, 27)], [8, 11], 260, 2.0),
    "a wall along the wind": ([box(0, 1.4, 30, 1.6), box(12, -9, 21, 12)], [3, 7], 270, 3.0),
    "a bent wall": ([shapely.LineString([(2, -9), (5, 14), (24, 9)]).buffer(0.1)], [4], 283, 2.5),
    "a slot": ([box(0, -9, 12, 1), box(0, 2.5, 9, 15), box(14, 0, 22, 9)], [9, 5, 12], 225, 2.7),
}


def spoil_steps(monkeypatch, above_size):
    """Make steps above a size blow up, by a projection that corrects far too much."""
    prepare = k_epsilon.KEpsilonSolver.__init__

    def spoiled(solver, grid, site, step_size):
        prepare(solver, grid, site, step_size)
        if step_size > above_size and len(site.heights):
            solver.coefficients.mobility[:] *= 3

    monkeypatch.setattr(k_epsilon.KEpsilonSolver, "__init__", spoiled)


def test_a_long_extent_converges_with_full_steps():
    """On this grid a plain multigrid cycle overshoots."""
    site = replace(CUBE, core=box(-25, -45, 275, 45))
    for cell in (3.2, 3.4, 4.0, 6.8):
        solver = k_epsilon.KEpsilonSolver(make_grid(site, 270, cell), site)
        solver.iterate(k_epsilon.TOLERANCE)
        assert solver.change <= k_epsilon.TOLERANCE


def test_a_wind_that_blows_up_is_solved_again_with_smaller_steps(monkeypatch):
    sound = fresh_wind(CUBE, 250, 2.5)
    spoil_steps(monkeypatch, above_size=0.5)
    recovered = fresh_wind(CUBE, 250, 2.5)
    assert sound.step_size == 1 and recovered.step_size == 0.5 and recovered.converged
    # Each stops several steps' changes short of the steady state.
    difference = np.sqrt(np.mean((recovered.velocity - sound.velocity) ** 2))
    assert difference < 10 * k_epsilon.TOLERANCE * sound.velocity.max()


@pytest.mark.parametrize("command", ["plume", "eval"])
def test_a_wind_that_always_blows_up_fails_and_is_not_cached(
    run, write, monkeypatch, tmp_path, command
):
    monkeypatch.setenv("PLUMETRACE_CACHE", str(tmp_path / "cache"))
    spoil_steps(monkeypatch, above_size=0)
    flags = ["--site", DATA / "twins/walls/cube.geojson", "--crs", "local", "--cell-size", 2.5]
    flags += ["--wind-from", 270, "--wind-speed", 4]
    if command == "eval":
        flags += [write("x,y,z\n20,0,2\n"), "--sources", write("x,y,z\n-9,0,1\n", "sources.csv")]
    outcome = run(command, *flags)
    assert outcome.status == 1 and "diverges" in outcome.stderr and outcome.stdout == ""
    assert not (outcome.out / "result.json").exists()
    for kind in ("airflow", "plumes", "response"):
        assert not list(tmp_path.glob(f"cache/{kind}*"))


@pytest.mark.parametrize("balance", [0.6, 1.05, np.nan])
def test_gas_that_does_not_balance_is_a_failure(balance):
    with pytest.raises(RunError, match="of the gas released"):
        check_balance(balance)


@pytest.mark.parametrize("name", SCENES)
def test_a_scene_may_be_mirrored_or_turned_with_its_wind(name):
    footprints, heights, direction, cell = SCENES[name]
    points = np.array([[-8, 3, 1], [10, 17, 2], [10, -11, 2], [27, 4, 1], [50, 10, 2.0]])

    def solved(matrix, wind_from):
        shapes = [affinity.affine_transform(shape, [*matrix.flat, 0, 0]) for shape in footprints]
        source, *probes = np.column_stack([points[:, :2] @ matrix.T, points[:, 2]])
        return concentrations(make_site(shapes, heights, 10), wind_from, cell, source, probes)

    cos = np.cos(np.radians(33))
    sin = np.sin(np.radians(33))
    plain = solved(np.eye(2), direction)
    expected = pytest.approx(plain, rel=0.02, abs=1e-5 * plain.max())
    assert solved(np.diag([1.0, -1]), 540 - direction) == expected
    assert solved(np.array([[cos, sin], [-sin, cos]]), direction + 33) == expected
