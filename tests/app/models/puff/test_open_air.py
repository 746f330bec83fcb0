"""Open-air physics against analytic solutions."""

import numpy as np
import pytest
import shapely

from app.models.puff.ranks.spread import System
from app.models.puff.transport.adjoint import adjoint
from app.models.puff.transport.forward import forward
from app.models.puff.transport.point_sensors import sensors_at
from app.models.puff.wind.boundary import approaching_wind
from app.models.puff.wind.navier_stokes import solve_wind
from app.solver.pencil import copy_panel
from mesh.builtin import square_mesh
from tests.app.models.puff.test_navier_stokes import space_of
from tests.app.support import built
from tests.paths import skip_without_gmsh

skip_without_gmsh()

FIELD = {"extent": (0, 0, 200, 120), "wind_speed": 2.0, "wind_from": 255.0}
VELOCITY = 2 * np.array([np.sin(np.radians(75)), np.cos(np.radians(75))])


def puff(points, t, kappa):
    width = 64 + 2 * kappa * t
    return 64 / width * np.exp(-((points - [50, 45] - VELOCITY * t) ** 2).sum(axis=1) / (2 * width))


@pytest.mark.parametrize("kappa", [0.5, 0.01], ids=["diffusive", "Péclet 400"])
def test_a_puff_matches_the_gaussian_and_leaves_without_reflection(kappa):
    times = np.array([20, 50, 75, 130.0])  # at 75 s it is half way out
    with built(**FIELD, kappa=kappa, mesh_size=1.2) as model:
        nodes, areas = model.site.mesh.nodes, model.site.mesh.node_volumes
        np.testing.assert_allclose(model.winds[0].velocity - VELOCITY, 0, atol=1e-9)
        plume = model.evolve(puff(nodes, 0, kappa), times)
    errors = np.abs(plume - np.column_stack([puff(nodes, t, kappa) for t in times]))
    assert errors[:, :2].max() < 3e-3
    assert errors[nodes[:, 0] < 197, 2].max() < 3e-3  # the outlet's own layer is κ / |v| thick
    assert np.abs(plume[:, 3]).max() < 1e-4
    assert areas @ plume[:, 1] == pytest.approx(2 * np.pi * 64, rel=1e-3)


def test_clean_air_pushes_a_full_site_out_and_stabilisation_stops_the_ripples(monkeypatch):
    def behind_the_front():
        with built(**FIELD | {"wind_from": 270.0}, kappa=1e-3, mesh_size=2.0) as model:
            mesh = model.site.mesh
            u = model.evolve(np.ones(mesh.node_count), np.array([50.0]))[:, 0]
        assert mesh.node_volumes @ u == pytest.approx(100 * 120, rel=1e-3)
        return np.abs(u[mesh.nodes[:, 0] < 70]).max()

    assert behind_the_front() < 1e-3
    monkeypatch.setattr(
        "app.models.puff.discretisation.supg_parameter", lambda mesh, *rest: 0 * mesh.volumes
    )
    assert behind_the_front() > 1e-2


@pytest.mark.parametrize("backend", ["kernel", "mumps"])
def test_the_stabilised_adjoint_is_exact(backend):
    rng, block = np.random.default_rng(0), ((80, 40, 110, 70),)
    with built(backend, **FIELD, buildings=block, kappa=0.05, mesh_size=6.0) as model:
        sensors = sensors_at(model.site, np.array([[30.0, 30], [110, 50], [200, 100]]))
        (stage,) = model.stages(
            model.recorder(sensors), np.array(model.physics.times), np.ones((3, 3))
        )
        pencil = model.spread.local(System("wind 0", stage.shift))
        x, y = rng.normal(size=(len(pencil.nodes), 8)), rng.normal(size=(3, 3, 8))
        assert not np.allclose(pencil.multiply(x), pencil.multiply(x, transposed=True))
        Fx = forward([(stage, pencil)], sensors, copy_panel(x))
        Fty = adjoint([(stage, pencil)], sensors, y)
    left = y.reshape(-1, 8).T @ Fx.reshape(-1, 8)
    np.testing.assert_allclose(Fty.T @ x, left, rtol=0, atol=1e-12 * np.abs(left).max())


def test_wind_between_two_walls_becomes_poiseuille_flow():
    square = square_mesh(24)
    mesh = type(square)(square.points * [6, 1], square.cells)
    ends = shapely.MultiLineString([[(0, 0), (0, 1)], [(6, 0), (6, 1)]])
    problem = approaching_wind(mesh, ends, np.array([1.0, 0]), reynolds=10, length=1)
    velocity, (x, y) = solve_wind(space_of(mesh), problem), mesh.nodes.T
    flux = 1 - 2 / 24 / 6  # the inlet's corners rest
    middle = np.abs(x - 3.5) < 0.5
    expected = np.column_stack([6 * flux * y * (1 - y), 0 * y])
    np.testing.assert_allclose(velocity[middle], expected[middle], atol=1e-3)


def test_a_sensor_that_the_wind_has_cleared_scores_nothing(run, write):
    field = "--extent", "0,0,200,100", "--wind-speed", 3, "--wind-from", 270
    assert run("eval", write("x,y\n5,50"), *field, "--times", 300).design["logdet"] < 1e-15
