"""The sweeps against analytic solutions and identities."""

from contextlib import contextmanager

import numpy as np
import pytest

from app.models.puff.ranks.spread import Spread, System
from app.models.puff.transport.adjoint import adjoint, sensor_rows
from app.models.puff.transport.advection_diffusion import transport_matrices
from app.models.puff.transport.forward import forward
from app.models.puff.transport.point_sensors import PointSensors
from app.models.puff.transport.schemes import Stage, fixed_step_stage, laguerre_weights, tapered
from app.runtime.team import Team
from app.solver.pencil import copy_panel
from mesh.builtin import square_mesh
from mesh.locate import Locator
from tests.app.support import built


def series(times, shift=20.0, terms=150):
    weights = tapered(laguerre_weights(shift, np.array(times), terms), terms)
    return Stage(shift, 2 * shift, -1.0, np.arange(len(times)), weights)


@contextmanager
def sweeping(mesh, velocity, kappa, stage, points, backend="kernel"):
    team = Team()
    spread = Spread(team, mesh, 1, backend == "mumps")
    spread.assemble("wind", transport_matrices, kappa, velocity=velocity)
    pencil = spread.local(System("wind", stage.shift))
    found = Locator(mesh).locate(points)
    yield [(stage, pencil)], PointSensors(mesh.cell_nodes[found.cells], found.weights), pencil.nodes
    team.close()


def transported(mesh, velocity, kappa, stage, release, points):
    with sweeping(mesh, velocity, kappa, stage, points) as (steps, sensors, nodes):
        return forward(steps, sensors, copy_panel(release[nodes, None]))[..., 0]


def spinning_puff(points, t, kappa):
    """A Gaussian carried round the square's centre. It is below 1e-7 at the walls."""
    centre = 0.5 + 0.1 * np.array([np.cos(t), np.sin(t)])
    width = 0.004 + 2 * kappa * t
    return 0.004 / width * np.exp(-((points - centre) ** 2).sum(axis=1) / (2 * width))


def puff_error(n, stage, kappa=5e-4):
    mesh, points = square_mesh(n), np.random.default_rng(0).uniform(0.2, 0.8, (2000, 2))
    velocity = (mesh.nodes - 0.5) @ [[0, 1], [-1, 0]]
    u = transported(mesh, velocity, kappa, stage, spinning_puff(mesh.nodes, 0, kappa), points)
    return np.sqrt(np.mean((u[:, 0] - spinning_puff(points, 1, kappa)) ** 2))


def test_third_order_in_space():
    errors = [puff_error(n, series([1.0])) for n in (32, 64, 128)]
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 3, atol=0.35)


@pytest.mark.parametrize("scheme, order, dt", [("euler", 1, 0.05), ("crank-nicolson", 2, 0.25)])
def test_order_in_time(scheme, order, dt):
    errors = [puff_error(160, fixed_step_stage(scheme, dt / k, np.array([1.0]))) for k in (1, 2, 4)]
    np.testing.assert_allclose(-np.diff(np.log2(errors)), order, atol=0.1)


@pytest.fixture(scope="module")
def site_wind():
    with built(resolution=20) as model:
        return model.site.mesh, model.winds[0].velocity


TIMES = np.array([0, 0.3, 2.0])
STAGES = {
    "euler": fixed_step_stage("euler", 0.1, TIMES),
    "crank-nicolson": fixed_step_stage("crank-nicolson", 0.05, TIMES),
    "series": series(TIMES),
}


@pytest.mark.parametrize("backend", ["kernel", "mumps"])
@pytest.mark.parametrize("scheme", STAGES)
def test_adjoint_identity(site_wind, scheme, backend):
    rng = np.random.default_rng(1)
    points = np.array([[0.1, 0.1], [0.25, 0.15], [0.55, 0.5], [0.55, 0.5], [1, 0.73]])
    with sweeping(*site_wind, 1e-3, STAGES[scheme], points, backend) as (steps, sensors, nodes):
        x, y = rng.normal(size=(len(nodes), 8)), rng.normal(size=(5, 3, 8))
        Fx, Fty = forward(steps, sensors, copy_panel(x)), adjoint(steps, sensors, y)
        rows = sensor_rows(steps, sensors)
    left = y.reshape(-1, 8).T @ Fx.reshape(-1, 8)
    np.testing.assert_allclose(Fty.T @ x, left, rtol=0, atol=1e-12 * np.abs(left).max())
    for time, panel in rows.items():
        np.testing.assert_allclose(panel[:, :5].T @ x, Fx[:, time], rtol=0, atol=1e-12)


def test_mass_is_conserved_ever_better_on_finer_meshes():
    """The discrete wind is only weakly free of divergence, so the mass drifts a little."""
    drifts = []
    for resolution in (20, 60):
        with built(resolution=resolution) as model:
            mesh, velocity = model.site.mesh, model.winds[0].velocity
        release = np.minimum(0.5, np.exp(-100 * ((mesh.nodes - [0.35, 0.7]) ** 2).sum(axis=1)))
        midpoints = mesh.nodes[mesh.cell_nodes[:, 3:].ravel()]  # a rule that is exact for P2
        u = transported(mesh, velocity, 1e-3, series([0, 1, 2, 3.5]), release, midpoints)
        mass = np.repeat(mesh.volumes / 3, 3) @ u
        drifts.append(np.abs(mass / mass[0] - 1).max())
    assert drifts[0] < 5e-3
    assert drifts[1] < drifts[0] / 9  # second order at least


def test_series_weights_sum_to_the_exponential_where_the_factors_overflow():
    times, shift = np.array([0.5, 400.0]), 3.0
    rates = np.array([0, 0.002, 0.01 + 0.5j, 40])
    weights = tapered(laguerre_weights(shift, times, 2500), 2500)
    powers = ((shift - rates) / (shift + rates))[:, None] ** np.arange(2500)
    np.testing.assert_allclose(powers @ weights, np.exp(-np.outer(rates, times)), atol=1e-9)
