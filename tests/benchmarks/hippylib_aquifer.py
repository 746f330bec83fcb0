"""The aquifer in hIPPYlib 3.2.0 and legacy DOLFIN. It runs under Debian's Python.

Usage: hippylib_aquifer.py N WELLS.csv LU_METHOD mean|map

The peer has direct solvers for the state and the prior, is told that the equation is linear in the
state, and sketches with no more columns than there are readings.
"""

import json
import sys
import time

import dolfin as dl
import hippylib as hp
import numpy as np

NOISE = 0.005


def aquifer(n, wells, method):
    mesh = dl.UnitSquareMesh(n, n)
    V, Q = dl.FunctionSpace(mesh, "P", 2), dl.FunctionSpace(mesh, "P", 1)
    ends = "on_boundary && (near(x[1], 0) || near(x[1], 1))"
    conditions = (
        dl.DirichletBC(V, value, ends)
        for value in (dl.Expression("x[1]", degree=1), dl.Constant(0))
    )
    dx = dl.dx(metadata={"quadrature_degree": 6})

    def residual(u, m, v):
        source = dl.Constant(0) * v * dl.dx  # hIPPYlib needs a right-hand side
        return dl.exp(m) * dl.inner(dl.grad(u), dl.grad(v)) * dx - source

    pde = hp.PDEVariationalProblem([V, Q, V], residual, *conditions, is_fwd_linear=True)
    pde._createLUSolver = lambda: hp.PETScLUSolver(mesh.mpi_comm(), method)
    theta = dl.Constant([[1.25, 0.75], [0.75, 1.25]])
    prior = hp.BiLaplacianPrior(
        Q, 0.1, 0.5, theta, robin_bc=True, solver_type="lu", lu_method=method
    )
    misfit = hp.PointwiseStateObservation(V, wells[:, :2].copy())
    misfit.d.set_local(wells[:, 2])
    misfit.noise_variance = NOISE**2
    return hp.Model(pde, prior, misfit)


def main(n, wells_file, method, point):
    dl.set_log_active(False)
    wells = np.loadtxt(wells_file, delimiter=",", skiprows=1, usecols=(1, 2, 3))
    started = time.perf_counter()
    model = aquifer(int(n), wells, method)
    x = model.generate_vector()
    steps = 0
    if point == "map":
        parameters = hp.ReducedSpaceNewtonCG_ParameterList()
        parameters["print_level"] = -1
        newton = hp.ReducedSpaceNewtonCG(model, parameters)
        x = newton.solve(x)
        steps = newton.it
    else:
        model.solveFwd(x[hp.STATE], x)
    model.setPointForHessianEvaluations(x, gauss_newton_approx=True)
    omega = hp.MultiVector(x[hp.PARAMETER], len(wells))
    hp.parRandom.normal(1.0, omega)
    hessian = hp.ReducedHessian(model, misfit_only=True)
    values, _ = hp.doublePassG(hessian, model.prior.R, model.prior.Rsolver, omega, len(wells), s=1)
    seconds = {"estimate": time.perf_counter() - started}
    result = {"trace": values.sum(), "logdet": np.log1p(values).sum(), "iterations": steps}
    print(json.dumps(result | {"seconds": seconds}))


if __name__ == "__main__":
    main(*sys.argv[1:])
