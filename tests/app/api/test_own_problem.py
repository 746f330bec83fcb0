"""The researcher's own mesh, wind, diffusivity and goal."""

from itertools import combinations

import basix.ufl
import numpy as np
import pytest
import scipy.linalg
import ufl

from app.models.field import banks, modes
from app.runtime.libraries import MPI, dolfinx, fem
from mesh.builtin import builtin_mesh, square_mesh
from plumetrace import InputError, Model
from tests.app.api.test_scripts import script
from tests.app.support import built, dense, finish, launch
from tests.paths import ROOT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
POINTS = np.array([[0.1, 0.2], [0.5, 0.5], [0.3, 0.8], [0.83, 0.31], [0.9, 0.9], [0.55, 0.1]])


def swirl(x):
    """Free of divergence, and along the walls of the unit square."""
    s, c = np.sin(np.pi * x[:2]), np.cos(np.pi * x[:2])
    return 0.3 * np.array([s[0] * c[1], -c[0] * s[1], 0 * s[0]])


def square(n, **options):
    return dolfinx.mesh.create_unit_square(MPI.COMM_SELF, n, n, **options)


def function(mesh, values, element=("Lagrange", 2, (2,))):
    u = fem.Function(fem.functionspace(mesh, element))
    u.interpolate(values)
    return u


def logdet(**problem):
    return Model(**{"kappa": 0.01} | problem).evaluate(POINTS, method="exact").logdet


def at_points(model, u):
    """A function's values in the order of the model's points."""
    where = u.function_space.tabulate_dof_coordinates()[:, : model.points.shape[1]]
    values = np.empty(len(where))
    values[np.lexsort(model.points.round(9).T)] = u.x.array[np.lexsort(where.round(9).T)]
    return values


def test_every_form_of_a_wind_gives_the_dense_result(tmp_path):
    mesh, flat = square(8), lambda x: swirl(x)[:2]
    wind = function(mesh, flat)
    with dolfinx.io.VTKFile(mesh.comm, tmp_path / "wind.pvd", "w") as file:
        file.write_function(wind)
    mixed = basix.ufl.mixed_element([wind.ufl_element(), basix.ufl.element("P", "triangle", 1)])
    state = fem.Function(fem.functionspace(mesh, mixed))
    state.sub(0).interpolate(flat)
    with built(mesh=tmp_path / "wind.pvd", kappa=0.01) as twin:
        twin.winds[0].velocity[:] = flat(twin.site.mesh.nodes.T).T
        matrices = dense(twin)
    F = matrices.F(POINTS, [1, 2, 3.5]) / 0.005
    expected = np.linalg.slogdet(np.eye(18) + F @ matrices.C @ F.T)[1]
    for velocity in (swirl, flat, wind, state.sub(0), tmp_path / "wind.pvd"):
        assert logdet(mesh=mesh, velocity=velocity) == pytest.approx(expected, rel=1e-5)
    elsewhere = function(square(23, diagonal=dolfinx.mesh.DiagonalType.left), flat)
    assert logdet(mesh=mesh, velocity=elsewhere) == pytest.approx(expected, rel=1e-4)


def test_a_wind_that_runs_into_walls_or_misses_the_mesh():
    with pytest.warns(match="100% of the flow across the site goes into walls"):
        Model(mesh=square(4), velocity=lambda x: (1, 0), kappa=0.1)
    half = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [[0, 0], [0.5, 1]], [5, 10])
    with pytest.raises(InputError, match="velocity does not cover the site"):
        Model(mesh=square(4), velocity=function(half, lambda x: swirl(x)[:2]))


@pytest.mark.parametrize(
    "problem, words",
    [
        ({"mesh": square(2, cell_type=dolfinx.mesh.CellType.quadrilateral)}, "quadrilateral"),
        ({"velocity": lambda x: x[0]}, "has 1 component"),
        ({"velocity": lambda x: x.T}, "a row of real values"),
        ({"velocity": swirl, "reynolds": 5}, "together"),
        ({"velocity": swirl, "kappa": lambda x: x[0] - 0.5}, "positive"),
        ({"velocity": swirl, "dimension": 3}, "has 2 dimensions"),
    ],
)
def test_refusals(problem, words):
    with pytest.raises(InputError, match=words):
        Model(**{"mesh": square(4)} | problem)


def test_a_second_order_mesh_is_taken_as_straight():
    own, element = square_mesh(8), basix.ufl.element("Lagrange", "triangle", 2, shape=(2,))

    def mesh(points):
        cells = own.cell_nodes.astype(np.int64)
        return dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, ufl.Mesh(element), points)

    expected = logdet(mesh=square(8), velocity=swirl)
    assert logdet(mesh=mesh(own.nodes), velocity=swirl) == pytest.approx(expected, rel=1e-6)
    bent = own.nodes.copy()
    bent[len(own.points), 1] -= 0.0125
    with pytest.warns(match="moves curved walls by up to 10.0% of an edge"):
        assert logdet(mesh=mesh(bent), velocity=swirl) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("degree", [0, 2])
def test_a_diffusivity_that_varies_matches_dolfinxs_own_assembly(degree):
    def kappa(x):
        return 0.002 + 0.05 * (x[0] ** 2 if degree else x[0] > 0.5)

    mesh = square(8)
    own, v = function(mesh, kappa, ("DG", degree)), function(mesh, lambda x: swirl(x)[:2])
    for given in (kappa, own):
        model = Model(mesh=mesh, velocity=v, kappa=given, times=[1])
        release = np.exp(-10 * ((model.points - 0.4) ** 2).sum(axis=1))
        u = model.function(release)
        assert u.function_space.mesh is mesh
        trial, w = ufl.TrialFunction(u.function_space), ufl.TestFunction(u.function_space)
        forms = (
            trial * w,
            own * ufl.dot(ufl.grad(trial), ufl.grad(w)) + ufl.dot(v, ufl.grad(trial)) * w,
        )
        M, N = (fem.assemble_matrix(fem.form(form * ufl.dx)).to_dense() for form in forms)
        u.x.array[:] = scipy.linalg.expm(-np.linalg.solve(M, N)) @ u.x.array
        np.testing.assert_allclose(
            model.forward(model.points) @ release, at_points(model, u), atol=2e-5
        )


def test_a_prism_gives_the_squares_readings_and_an_exact_adjoint():
    flat = builtin_mesh(20)
    low, count = np.sort(flat.cells, axis=1), len(flat.points)
    cells = np.vstack([np.hstack([low[:, : k + 1], count + low[:, k:]]) for k in range(3)])
    points = np.vstack(
        [np.pad(flat.points, [(0, 0), (0, 1)], constant_values=z) for z in (0, 0.05)]
    )
    element = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    prism = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, element, points)
    with built(resolution=20) as twin:
        wind, locator = twin.winds[0].velocity, twin.site.locator
    models = (
        Model(resolution=20, kappa=0.01),
        Model(mesh=prism, kappa=0.01, velocity=lambda x: [*locator.evaluate(wind, x[:2].T).T, 0]),
    )
    designs = POINTS, np.column_stack([POINTS, np.linspace(0, 0.05, 6)])
    readings = [
        model.forward(design) @ np.exp(-20 * ((model.points[:, :2] - [0.35, 0.7]) ** 2).sum(axis=1))
        for model, design in zip(models, designs, strict=True)
    ]
    np.testing.assert_allclose(*readings, atol=5e-4)  # the tetrahedra are not symmetric in z
    F, rng = models[1].forward(designs[1]), np.random.default_rng(0)
    x, y = rng.normal(size=F.shape[1]), rng.normal(size=F.shape[0])
    assert y @ (F @ x) == pytest.approx(x @ (F.T @ y), rel=1e-12)


@pytest.fixture(scope="module")
def small():
    with built(resolution=20, kappa=0.01) as twin:
        return Model(resolution=20, kappa=0.01), dense(twin), twin.site.mesh


@pytest.mark.parametrize("whole", [600, 0], ids=["whole", "Krylov"])
def test_the_modes_match_dense_eigenvectors(small, monkeypatch, whole):
    monkeypatch.setattr(modes, "_WHOLE_READINGS", whole)
    (model, matrices, _), design = small, np.random.default_rng(0).uniform(0, [1, 0.15], (30, 2))
    root = np.linalg.cholesky(matrices.C)
    expected = root @ np.linalg.svd(matrices.F(design, [1, 2, 3.5]) @ root, False)[2][:4].T
    for u, own in zip(model.modes(design, 4), expected.T, strict=True):
        peak = own[np.abs(own).argmax()]
        np.testing.assert_allclose(at_points(model, u), own * np.sign(peak), atol=2e-4 * abs(peak))
    with pytest.warns(match="sees only 3 modes"):
        assert len(model.modes(design[:1], 5)) == 3


@pytest.mark.parametrize("whole", [1800, 0], ids=["whole", "sketched"])
def test_the_forecast_criterion_matches_dense_formulas_and_brute_force(small, monkeypatch, whole):
    monkeypatch.setattr(banks, "WHOLE_READINGS", whole)
    model, matrices, mesh = small
    x, y = mesh.centres.T
    a = mesh.integrals((x > 0.8) & (y < 0.5))
    c = matrices.carried(a / a.sum(), 5)
    F = matrices.F(POINTS, [1, 2, 3.5]).reshape(6, 3, -1) / 0.005

    def removed(chosen):
        rows = F[list(chosen)].reshape(-1, len(c))
        b = rows @ matrices.C @ c
        return b @ np.linalg.solve(np.eye(len(b)) + rows @ matrices.C @ rows.T, b)

    best = max(combinations(range(6), 2), key=removed)
    aim = {"criterion": "forecast", "region": [0.8, 0, 1, 0.5], "forecast": 5, "candidates": POINTS}
    found = model.optimize(2, **aim)
    assert [sensor.name for sensor in found.sensors] == [f"S{k + 1}" for k in best]
    assert found.value == pytest.approx(removed(best), rel=1e-4)
    assert found.forecast_variance == pytest.approx(c @ matrices.C @ c, rel=1e-4)
    assert removed(best) <= found.bound <= 1.001 * found.forecast_variance
    assert found.value < model.optimize(2, refine=True, **aim).value < found.forecast_variance
    with pytest.raises(InputError, match="one time"):
        model.optimize(2, criterion="forecast")


def test_a_distributed_mesh_and_wind_give_the_serial_result(write):
    text = """
from mpi4py import MPI
import numpy as np, plumetrace, pytest, ufl
from dolfinx import fem, mesh

def result(spread, **options):
    cube = mesh.create_unit_cube(spread, 3, 3, 3)
    wind = fem.Function(fem.functionspace(cube, ("Lagrange", 2, (3,))))
    wind.interpolate(lambda x: x * (1 - x) * (2 * x[[1, 0, 2]] - 1) * [[-1], [1], [0]])
    kappa = fem.Function(fem.functionspace(cube, ("Lagrange", 1)))
    kappa.interpolate(lambda x: 0.01 + 0.02 * x[2])
    model = plumetrace.Model(mesh=cube, velocity=wind, kappa=kappa, times=[1], **options)
    wind.x.array[:] = 0
    design = [[0.2, 0.3, 0.4], [0.7, 0.7, 0.9]]
    (mode,) = model.modes(design, 1)
    norm = spread.allreduce(fem.assemble_scalar(fem.form(mode**2 * ufl.dx)))
    return model.evaluate(design, rank=1, oversampling=0, tol=1e9).logdet, norm

alone = result(MPI.COMM_SELF, comm=MPI.COMM_SELF)
for spread, group in [(MPI.COMM_WORLD, 1), (MPI.COMM_SELF, 1), (MPI.COMM_WORLD, 2)]:
    assert result(spread, ranks_per_solve=group) == pytest.approx(alone, rel=1e-8)
"""
    script(write, 2, text)


def test_the_example_with_a_flow_of_ones_own():
    one, two = (finish(launch(n, ROOT / "examples" / "python" / "own_flow.py")) for n in (1, 2))
    assert (one.stderr, two.stderr, one.stdout) == ("", "", two.stdout)
    assert "1  corners" in one.stdout and "2  in the flow" in one.stdout
