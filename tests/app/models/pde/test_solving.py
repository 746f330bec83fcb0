"""Newton's method in awkward units, and sensors in awkward cells."""

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, geometry, mesh
from mpi4py import MPI
from ufl import div, dot, exp, grad, inner

from plumetrace import InputError, Problem
from tests.app.models.pde.kinds import PLACES, diffusion, dx, fixed, keywords, square

DESIGN = PLACES[:, :2]


def test_the_unit_of_one_field_of_a_mixed_state_changes_nothing():
    domain = square()
    W = fem.functionspace(
        domain, basix.ufl.mixed_element([basix.ufl.element("P", "triangle", 1)] * 2)
    )
    units = fem.Constant(domain, np.ones(2))

    def residual(w, m, test):
        p, c = w[0] / units[0], w[1] / units[1]
        reaction = inner(grad(c), grad(test[1])) + (10 * c**3 - 20 * (1 + p)) * test[1]
        return (exp(m) * inner(grad(p), grad(test[0])) - test[0] + reaction) * dx

    left = mesh.locate_entities_boundary(domain, 1, lambda x: x[0] == 0)
    bcs = [fem.dirichletbc(fem.Function(W), fem.locate_dofs_topological(W, 1, left))]
    problem = Problem(**keywords(W, residual=residual, bcs=bcs, observe=lambda w: w[1] / units[1]))
    expected = problem.evaluate(DESIGN).logdet
    units.value = 1e7, 1e-9
    assert problem.evaluate(DESIGN).logdet == pytest.approx(expected, rel=1e-6)


def test_an_offset_of_the_state_changes_nothing():
    logdets = []
    for offset in (0.0, 1e7):
        given = diffusion()
        level = fem.Constant(given["state"].mesh, offset)

        def residual(u, m, v, level=level):
            return ((1 + (u - level) ** 2) * exp(m) * inner(grad(u), grad(v)) - 5 * v) * dx

        given |= {"residual": residual, "bcs": [fixed(given["state"], level)], "initial": offset}
        logdets.append(Problem(**given).evaluate(DESIGN).logdet)
    assert logdets[1] == pytest.approx(logdets[0], rel=1e-5)


def test_a_fluid_at_rest_converges_though_its_velocity_is_only_rounding():
    domain = square(3)
    velocity = basix.ufl.element("P", "triangle", 2, shape=(2,))
    W = fem.functionspace(
        domain, basix.ufl.mixed_element([velocity, basix.ufl.element("P", "triangle", 1)])
    )
    walls = mesh.locate_entities_boundary(domain, 1, lambda x: (x[0] % 1 == 0) | (x[1] == 0))
    bcs = [fem.dirichletbc(fem.Function(W), fem.locate_dofs_topological(W.sub(0), 1, walls))]

    def residual(w, m, test):
        (u, p), (v, q) = ufl.split(w), ufl.split(test)
        momentum = inner(grad(u), grad(v)) + inner(dot(grad(u), u), v) - p * div(v)
        return (momentum + exp(m) * v[1] - q * div(u)) * dx

    state = Problem(**keywords(W, residual=residual, bcs=bcs)).solve(0.0)
    pressure = state.sub(1).collapse()
    depth = 1 - pressure.function_space.tabulate_dof_coordinates()[:, 1]
    np.testing.assert_allclose(pressure.x.array, depth, atol=1e-10)


def test_a_switch_on_the_state_is_not_taken_as_linear():
    def residual(u, m, v):
        return (exp(m) * inner(grad(u), grad(v)) - ufl.conditional(ufl.gt(u, 1e-9), 3, 1) * v) * dx

    problem = Problem(**diffusion(residual=residual))
    with pytest.raises(InputError, match="does not converge"):
        problem.solve(0.0)
    from_above = Problem(**diffusion(residual=residual, initial=1.0))
    assert from_above.solve(0.0).x.array.max() == pytest.approx(1.5)


def test_sensors_in_warped_layers_read_their_true_cell():
    domain = mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 12, mesh.CellType.hexahedron)
    x = domain.geometry.x
    x[:, 2] += 0.15 * np.cos(2 * np.pi * x[:, 0]) * np.cos(2 * np.pi * x[:, 1])
    V = fem.functionspace(domain, ("P", 1))
    problem = Problem(**keywords(V, residual=lambda u, m, v: (u - m) * v * dx))
    rng = np.random.default_rng(0)
    field = problem.function(rng.uniform(size=len(problem.points)))
    points = rng.uniform(0.2, 0.8, (60, 3))

    tree = geometry.bb_tree(domain, 3)
    cells = []
    for k, near in enumerate(
        map(geometry.compute_collisions_points(tree, points).links, range(60))
    ):
        nodes = x[domain.geometry.dofmaps[0][near]]
        places = [domain.geometry.cmaps[0].pull_back(points[k : k + 1], each) for each in nodes]
        cells.append(near[np.abs(np.vstack(places) - 0.5).max(axis=1).argmin()])
    expected = field.eval(points, np.array(cells))[:, 0]
    np.testing.assert_allclose(problem.forward(points) @ field, expected, atol=1e-6)
