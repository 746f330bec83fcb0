"""The same evaluation with hIPPYlib 3.2.0 and legacy DOLFIN. It runs under Debian's Python.

Usage: hippylib_driver.py MESH.xml SENSORS.csv LU_METHOD COLUMNS [WIND.npy]

The peer gets every advantage that its API offers: direct solvers for the prior, one factorisation
each way, no stored trajectory, and no work that the eigenvalues do not need.
"""

import json
import sys
import time

started = time.perf_counter()

import dolfin as dl  # noqa: E402
import hippylib as hp  # noqa: E402
import numpy as np  # noqa: E402
from scipy.spatial import KDTree  # noqa: E402

KAPPA = {2: 1e-3, 3: 3e-3}  # by dimension
REYNOLDS, NOISE, DT = 100.0, 0.005, 0.1
READ_AT = (10, 20, 35)  # steps


def solve_wind(mesh):
    velocity = dl.VectorElement("P", mesh.ufl_cell(), 2)
    space = dl.FunctionSpace(mesh, velocity * dl.FiniteElement("P", mesh.ufl_cell(), 1))
    walls = dl.Expression(
        ("0", "(x[1] > 1e-9 && x[1] < 1 - 1e-9) * ((x[0] < 1e-9) - (x[0] > 1 - 1e-9))"), degree=2
    )
    corner = "near(x[0], 0) && near(x[1], 0)"
    conditions = [
        dl.DirichletBC(space.sub(0), walls, "on_boundary"),
        dl.DirichletBC(space.sub(1), 0, corner, "pointwise"),
    ]
    state = dl.Function(space)
    (v, p), (z, q) = dl.split(state), dl.TestFunctions(space)
    viscous = 2 / REYNOLDS * dl.inner(dl.sym(dl.grad(v)), dl.sym(dl.grad(z)))
    form = (viscous + dl.dot(dl.grad(v) * v, z) - p * dl.div(z) + q * dl.div(v)) * dl.dx
    dl.solve(form == 0, state, conditions)
    return state.sub(0)


def given_wind(mesh, path):
    """The file has a row of x, y, z, u, v, w for each node."""
    wind = dl.Function(dl.VectorFunctionSpace(mesh, "P", 2))
    space, rows = wind.function_space(), np.load(path)
    nodes, values = KDTree(rows[:, :3]), np.empty(space.dim())
    for k in range(3):
        dofs = space.sub(k).dofmap().dofs()
        values[dofs] = rows[nodes.query(space.tabulate_dof_coordinates()[dofs])[1], 3 + k]
    wind.vector().set_local(values)
    return wind


class MisfitHessian:
    """FᵀF / σ², by implicit Euler."""

    def __init__(self, space, wind, sensors, method):
        u, w = dl.TrialFunction(space), dl.TestFunction(space)
        kappa = KAPPA[sensors.shape[1]]
        transport = kappa * dl.inner(dl.grad(u), dl.grad(w)) + dl.dot(wind, dl.grad(u)) * w
        step = (u * w + DT * transport) * dl.dx
        self.mass = dl.assemble(u * w * dl.dx)
        self.observe = hp.assemblePointwiseObservation(space, sensors)
        self.ahead = dl.PETScLUSolver(dl.as_backend_type(dl.assemble(step)), method)
        self.back = dl.PETScLUSolver(dl.as_backend_type(dl.assemble(dl.adjoint(step))), method)
        self.state, self.load = dl.Function(space).vector(), dl.Function(space).vector()

    def init_vector(self, x, dim):
        self.mass.init_vector(x, dim)

    def mult(self, x, y):
        readings = {}
        self.mass.mult(x, self.load)
        for step in range(1, READ_AT[-1] + 1):
            self.ahead.solve(self.state, self.load)
            if step in READ_AT:
                readings[step] = self.observe * self.state
            self.mass.mult(self.state, self.load)
        y.zero()
        for step in range(READ_AT[-1], 0, -1):
            if step in readings:
                self.observe.transpmult(readings[step], self.load)
                y.axpy(NOISE**-2, self.load)
            self.back.solve(self.state, y)
            self.mass.mult(self.state, y)


def main(mesh_file, sensor_file, method, columns, wind_file=None):
    dl.set_log_active(False)
    mesh = dl.Mesh(mesh_file)
    sensors = np.loadtxt(
        sensor_file, delimiter=",", skiprows=1, usecols=range(-mesh.topology().dim(), 0)
    )
    space = dl.FunctionSpace(mesh, "P", 2)
    wind = given_wind(mesh, wind_file) if wind_file else solve_wind(mesh)
    hessian = MisfitHessian(space, wind, sensors, method)
    prior = hp.BiLaplacianPrior(space, 1.0, 8.0, robin_bc=True, solver_type="lu", lu_method=method)
    assembled = time.perf_counter()

    columns = int(columns)
    omega = hp.MultiVector(hessian.state, columns)
    hp.parRandom.normal(1.0, omega)
    values, _ = hp.doublePassG(hessian, prior.R, prior.Rsolver, omega, columns, s=1)
    seconds = {"setup": assembled - started, "estimate": time.perf_counter() - assembled}
    print(json.dumps({"trace": values.sum(), "logdet": np.log1p(values).sum(), "seconds": seconds}))


if __name__ == "__main__":
    main(*sys.argv[1:])
