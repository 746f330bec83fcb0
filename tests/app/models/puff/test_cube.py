"""The puff in three dimensions, through the commands."""

import meshio
import numpy as np
import pytest
import shapely

from mesh.builtin import builtin_mesh, builtin_unknowns, grid_mesh
from mesh.locate import Locator
from mesh.polygons import covered_fractions
from tests.app.models.puff.test_transport import series, transported
from tests.app.support import EVAL, mpi_json, write_mesh
from tests.validation.cube import REFERENCE

SMALL = "--dimension", 3, "--resolution", 4, "--kappa", 0.01
THREE = "name,x,y,z\nA,0.1,0.2,0.3\nB,0.4,0.3,0.5\nC,0.9,0.8,0.7"  # B stands on a roof


def test_reference_values(run):
    """The series is right to 1e-4. `make validate` has the finer meshes."""
    n, (unknowns, trace, logdet) = 8, REFERENCE[8]
    found = run("eval", "--dimension", 3, "--resolution", n, "--method", "exact")
    assert found.result["unknowns"] == unknowns == builtin_unknowns(n, 3)
    assert [found.design["trace"], found.design["logdet"]] == pytest.approx(
        [trace, logdet], rel=1e-4
    )
    assert found.result["warnings"] == []


def test_one_answer_on_any_ranks_and_by_any_solver(tmp_path, write):
    flags = write(THREE), *SMALL, "--times", 1, "--no-cache", "--method", "exact"
    direct = {"PETSC_OPTIONS": "-wind_pc_type lu"}
    iterative = {
        "PETSC_OPTIONS": "-transport_ksp_type gmres -transport_pc_type bjacobi "
        "-prior_ksp_type cg -prior_pc_type gamg"
    }
    first, *others = (
        mpi_json(ranks, EVAL, tmp_path, *flags, "--ranks-per-solve", group, **env)["designs"][0]
        for ranks, group, env in [
            (1, 1, direct),
            (1, 1, {}),
            (4, 1, {}),
            (4, 2, {}),
            (2, 2, iterative),
        ]
    )
    for design in others:
        for key in ("trace", "logdet", "variance_removed"):
            assert design[key] == pytest.approx(first[key], rel=1e-8)


def test_third_order_in_space():
    """A decaying cosine is exact with no wind, and a wind along its level lines leaves it so."""

    def error(n):
        mesh = grid_mesh(*[np.linspace(0, 1, n + 1)] * 3)
        points = np.random.default_rng(0).uniform(size=(3000, 3))

        def shape(p):
            return np.cos(np.pi * p).prod(axis=1)

        c, s = np.cos(np.pi * mesh.nodes).T, np.sin(np.pi * mesh.nodes).T
        gradient = np.column_stack([s[0] * c[1] * c[2], c[0] * s[1] * c[2], c[0] * c[1] * s[2]])
        velocity = np.cross(gradient, [0.1, 0.2, 0.3])
        u = transported(mesh, velocity, 0.05, series([1.0]), shape(mesh.nodes), points)[:, 0]
        return np.sqrt(np.mean((u - np.exp(-3 * np.pi**2 * 0.05) * shape(points)) ** 2))

    assert -np.diff(np.log2([error(n) for n in (3, 6, 12)])) == pytest.approx([3, 3], abs=0.35)


def test_the_prior_has_the_stated_deviation_and_correlation(run, write, tmp_path):
    """A reading at time 0 sees the prior alone. Its correlation is exp(−2r/length)."""
    line = np.sinh(np.linspace(-3, 3, 13)) / 5
    mesh = write_mesh(tmp_path / "box.vtu", grid_mesh(line, line, line))
    wind = write(
        "x,y,z,u,v,w\n"
        + "\n".join(f"{x},{y},{z},1e-9,0,0" for x in (-3, 3) for y in (-3, 3) for z in (-3, 3)),
        "w.csv",
    )
    flags = (
        "--mesh",
        mesh,
        "--velocity",
        wind,
        "--prior-std",
        2,
        "--correlation-length",
        1,
        "--noise",
        1,
    )
    found = run("eval", write("-0.235 0 0\n0.235 0 0"), *flags, "--times", 0).design
    rho = np.exp(-2 * 0.47)
    assert found["eigenvalues"] == pytest.approx([4 * (1 + rho), 4 * (1 - rho)], rel=0.04)  # a cusp


def test_optimize_and_invert_and_their_files(run, write):
    flags = *SMALL, "--times", "1,2"
    limits = "--keep", write(THREE), "--forbid", "0,0.6,1,1", "--candidate-spacing", 0.25
    assert run("optimize", *flags, "--sensors", 5, *limits).refused("forbidden", "C")
    placed = run(
        "optimize", *flags, "--sensors", 5, *limits[:2], *limits[4:], "--refine", plots=True
    )
    assert placed.result["sensors"][1] | {"loss_if_failed": 0} == {
        "name": "B", "x": 0.4, "y": 0.3, "z": 0.5, "kept": True, "loss_if_failed": 0
    }  # fmt: skip
    assert placed.result["value"] > placed.result["value_on_candidates"]
    design = placed.out / "design.csv"
    scored = run("eval", design, *flags, "--method", "exact", "--modes", 2, plots=True)
    assert scored.design["logdet"] == pytest.approx(placed.result["value"], rel=1e-9)
    assert {"modes.png", "map.png", "wind.xdmf"} <= {file.name for file in scored.out.iterdir()}
    assert list(meshio.read(scored.out / "modes.xdmf").point_data) == ["mode_1", "mode_2"]

    found = run(
        "invert",
        "--simulate",
        "--release",
        "0.8,0.3,0.6",
        "--release-width",
        0.25,
        *flags,
        plots=True,
    )
    peak, fields = found.result["peak"], meshio.read(found.out / "fields.xdmf")
    assert np.linalg.norm([peak["x"] - 0.8, peak["y"] - 0.3, peak["z"] - 0.6]) < 0.25
    truth = found.result["simulation"]["amount"]  # of a release that is no draw from the prior
    assert abs(found.result["amount"]["mean"] - truth) < (0.25 * 0.9575 - truth) / 10
    assert fields.points[fields.point_data["mean"].argmax()].tolist() == [peak[k] for k in "xyz"]


def test_the_cube_and_its_wind_come_back_from_files(run, write, tmp_path):
    design = write(THREE)
    ours = run("eval", design, *SMALL)
    mesh, wind = write_mesh(tmp_path / "cube.msh", builtin_mesh(4, 3)), ours.out / "wind.xdmf"
    fields, table = meshio.read(wind), tmp_path / "wind.csv"
    rows = np.hstack([fields.points, fields.point_data["wind"]])
    np.savetxt(table, rows, delimiter=",", header="Points:0,Points:1,Points:2,U:0,U:1,U:2")
    for more in ([], ["--velocity", wind], ["--velocity", table]):
        found = run("eval", design, "--mesh", mesh, "--kappa", 0.01, *more)
        assert found.design["logdet"] == pytest.approx(ours.design["logdet"], rel=1e-8)


def test_open_air_blows_through_a_box_over_a_resting_floor(run, write, tmp_path):
    mesh = write_mesh(
        tmp_path / "box.vtu", grid_mesh(*(np.linspace(0, end, 5) for end in (40, 40, 20)))
    )
    found = run(
        "eval",
        write("20 20 10"),
        "--mesh",
        mesh,
        "--wind-speed",
        2,
        "--wind-from",
        270,
        "--kappa",
        2,
    )
    fields = meshio.read(found.out / "wind.xdmf")
    height, wind = fields.points[:, 2], fields.point_data["wind"]
    assert not wind[height == 0].any()
    np.testing.assert_allclose(wind[height == 20], np.tile([2, 0, 0], (81, 1)), atol=1e-9)


@pytest.mark.parametrize(
    "args, words",
    [
        (["eval", "x,y\n0.1,0.1"], ["name,x,y,z"]),
        (["eval", "x,y,z\n0.4,0.3,0.45"], ["(0.4, 0.3, 0.45) is 0.05 from open air"]),
        (["eval", THREE, "--method", "exact", "--region", "0,0,0,1,1,1"], ["box or a triangle"]),
        (["invert", THREE, "--simulate", "--release", "0.1,0.1"], ["3 coordinates"]),
        (["eval", THREE, "--resolution", 200], ["GB of memory"]),
        (["eval", THREE, "--resolution", 2], ["at least 4"]),
    ],
)
def test_refusals(run, write, args, words):
    assert run(args[0], write(args[1]), *SMALL, *args[2:]).refused(*words)


def test_distance_from_the_cubes_air():
    points = np.random.default_rng(0).uniform(-0.3, 1.3, (1000, 3))
    expected = np.linalg.norm(np.maximum(0, np.abs(points - 0.5) - 0.5), axis=1)
    found = Locator(builtin_mesh(5, 3)).locate(points).distance
    x, y, z = points.T
    within = np.min([x - 0.25, 0.5 - x, y - 0.15, 0.4 - y, 0.5 - z], axis=0)
    clear = (within < 0) & ~((x > 0.6) & (x < 0.75) & (y > 0.6) & (y < 0.85) & (z < 0.3))
    np.testing.assert_allclose(found[clear], expected[clear], atol=1e-12)
    np.testing.assert_allclose(found[(within > 0) & (z > 0)], within[(within > 0) & (z > 0)])


def test_a_zone_holds_at_all_heights():
    mesh, disc = grid_mesh(*[np.linspace(5, 6, 4)] * 3), shapely.Point(5.5, 5.4).buffer(0.3)
    assert mesh.volumes @ covered_fractions(mesh, disc) == pytest.approx(disc.area)
    half = covered_fractions(grid_mesh(*[np.array([0.0, 1])] * 3), shapely.box(0, 0, 0.5, 1))
    assert sorted(half) == pytest.approx([1 / 8, 1 / 8, 1 / 2, 1 / 2, 7 / 8, 7 / 8])
