"""Calls that must give the same on any number of ranks: jumps in coefficients, and threads."""

import pytest

from tests.app.api.test_scripts import script
from tests.paths import DATA


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_calls_that_once_went_wrong(write, ranks):
    text = f"""
import runpy
calls = runpy.run_path("{DATA / "from_python.py"}")
for name in (
    "jump_in_kappa", "threads", "tables_in_memory_travel", "dictionary_of_dictionaries",
    "missing_coordinate", "model_keeps_what_it_was_given", "winds_keep_their_index",
):
    calls[name]()
"""
    script(write, ranks, text)


JUMPS = """
import numpy as np, plumetrace, scipy.linalg, ufl
from dolfinx import fem, mesh
from mpi4py import MPI

def wind(x):
    return np.array([np.where(x[1] > 0.5, 0.3, -0.1), *0 * x[1:d]])

def diffusivity(x):
    return np.where(x[0] > 0.5, 0.02, 0.2)

def fields(comm, steps):
    create = mesh.create_unit_square if d == 2 else mesh.create_unit_cube
    domain = create(comm, *[steps] * d)
    v = fem.Function(fem.functionspace(domain, ("DG", 0, (d,))))
    kappa = fem.Function(fem.functionspace(domain, ("DG", 0)))
    v.interpolate(wind)
    kappa.interpolate(diffusivity)
    return domain, v, kappa

def release(points):
    return np.exp(-5 * ((points - 0.4) ** 2).sum(axis=1))

for d, steps in ((2, 6), (3, 2)):
    # The reference is DOLFINx's own assembly with these coefficients, and a matrix exponential.
    domain, v, kappa = fields(MPI.COMM_SELF, steps)
    space = fem.functionspace(domain, ("Lagrange", 2))
    u, w = ufl.TrialFunction(space), ufl.TestFunction(space)
    forms = u * w, kappa * ufl.dot(ufl.grad(u), ufl.grad(w)) + ufl.dot(v, ufl.grad(u)) * w
    M, N = (fem.assemble_matrix(fem.form(form * ufl.dx)).to_dense() for form in forms)
    nodes = space.tabulate_dof_coordinates()[:, :d]
    expected = scipy.linalg.expm(-np.linalg.solve(M, N)) @ release(nodes)

    domain, *functions = fields(MPI.COMM_WORLD, steps)
    _, *on_finer_mesh = fields(MPI.COMM_WORLD, 2 * steps)
    for v, kappa in (functions, on_finer_mesh, (wind, diffusivity)):
        model = plumetrace.Model(mesh=domain, velocity=v, kappa=kappa, times=[1])
        readings = model.forward(nodes) @ release(model.points)
        np.testing.assert_allclose(readings, expected, atol=2e-5)  # the time series' accuracy

    # The samples of a coarse mesh lie on faces of a finer one, where any rank could claim them.
    logdets = []
    for comm in (MPI.COMM_SELF, MPI.COMM_WORLD):
        _, v, kappa = fields(comm, 2 * steps)
        kappa.interpolate(lambda x: 0.1 + 0.05 * np.sin(40 * x[0] + 90 * x[1] + 17 * x[2]))
        coarse = fields(comm, steps)[0]
        model = plumetrace.Model(mesh=coarse, velocity=v, kappa=kappa, times=[1], comm=comm)
        logdets.append(model.evaluate(nodes[:4], method="exact").logdet)
    np.testing.assert_allclose(*logdets, rtol=1e-9)
"""


def test_coefficients_that_jump_between_cells(write):
    script(write, 2, JUMPS)


def test_threads_in_different_orders_are_refused(write):
    text = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np, plumetrace, pytest
from mpi4py import MPI

rank = MPI.COMM_WORLD.rank
models = [plumetrace.Model(resolution=20, kappa=kappa) for kappa in (0.01, 0.02)]
design = [[0.1, 0.5]]
right = models[0].evaluate(design).logdet
operators = [models[0].forward([[0.1, y]]) for y in (0.2, 0.8)]
with pytest.raises(plumetrace.InputError, match="different arguments"):
    operators[rank] @ np.ones(operators[0].shape[1])
with ThreadPoolExecutor(1) as pool:
    assert pool.submit(models[0].evaluate, design).result().logdet == right
    with pytest.raises(plumetrace.InputError, match="main thread"):
        pool.submit(plumetrace.Model, resolution=20, kappa=lambda x: 1 + x[0]).result()
    for _ in range(1 + rank):  # a pool may cancel more calls on one rank than on another
        with pytest.raises(plumetrace.InputError, match="different orders"):
            pool.submit(models[rank].evaluate, design).result()
assert models[0].evaluate(design).logdet == right
"""
    script(write, 2, text)
