"""The steady wind, by Newton's method on Taylor–Hood elements."""

import numpy as np

from app.models.puff.ranks.space import Space, mesh_arrays
from app.models.puff.wind.boundary import WindProblem, sliding_walls
from app.models.puff.wind.navier_stokes import solve_wind
from app.runtime.collectives import ALONE
from mesh.builtin import builtin_mesh, square_mesh


def space_of(mesh):
    return Space(ALONE, mesh_arrays(mesh))


def kovasznay(points, reynolds):
    """An exact steady solution whose convective term is not a gradient."""
    rate = reynolds / 2 - np.hypot(reynolds / 2, 2 * np.pi)
    decay, angle = np.exp(rate * points[:, 0]), 2 * np.pi * points[:, 1]
    return np.column_stack([1 - decay * np.cos(angle), rate / (2 * np.pi) * decay * np.sin(angle)])


def kovasznay_error(n, reynolds):
    mesh = square_mesh(n)
    exact = kovasznay(mesh.nodes, 40)
    fixed = np.isin(np.arange(mesh.node_count), mesh.boundary.nodes)
    velocity = solve_wind(space_of(mesh), WindProblem(fixed, exact * fixed[:, None], reynolds))
    return np.sqrt(np.mean((velocity - exact) ** 2))


def test_kovasznay_flow_converges_at_third_order():
    errors = [kovasznay_error(n, 40) for n in (8, 16, 32)]
    assert (-np.diff(np.log2(errors)) > 2.8).all()
    assert errors[-1] < 2e-5
    assert kovasznay_error(16, 0) > 0.05  # Stokes flow is far off, so convection was tested


def test_dofs_follow_the_meshs_nodes():
    mesh = builtin_mesh(20)
    space = space_of(mesh)
    where = space.scalars.tabulate_dof_coordinates()[:, :2]
    np.testing.assert_allclose(where, mesh.nodes[space.nodes], atol=1e-14)


def test_side_walls_slide_and_corners_rest():
    mesh = builtin_mesh(20)
    x, y = mesh.nodes.T
    expected = ((x == 0) * 1.0 - (x == 1)) * (y > 0) * (y < 1)
    problem = sliding_walls(mesh, 100)
    np.testing.assert_array_equal(problem.velocity, np.column_stack([0 * x, expected]))


def test_continuation_reaches_a_high_reynolds_number(run):
    assert run("eval", "--resolution", 40, "--reynolds", 3000, "--method", "exact").design["trace"]


def test_a_stalled_continuation_names_the_last_number_reached(coarse):
    outcome = coarse("--reynolds", 1e7)
    assert outcome.refused("1e+07")
    assert 400 < float(outcome.stderr.split("reached ")[1].split()[0]) < 1e7
