"""The first state of a puff that decays in a veering wind, with clean air coming in."""

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from ufl import dot, dx, grad, inner

import plumetrace

square = mesh.create_unit_square(MPI.COMM_WORLD, 24, 24)
V = fem.functionspace(square, ("P", 2))
inflow = fem.locate_dofs_geometrical(V, lambda x: np.isclose(x[0], 0))
dt = 0.02
diffusivity = 0.01
decay = fem.Constant(square, 0.5)


def euler_step(u, previous, m, v, t):
    wind = ufl.as_vector([0.5, 0.3 * ufl.sin(2 * np.pi * t)])
    transport = diffusivity * inner(grad(u), grad(v)) + dot(wind, grad(u)) * v
    return ((u - previous) / dt * v + transport + decay * u * v) * dx


problem = plumetrace.Problem(
    residual=euler_step,
    state=V,
    parameter=V,
    initial="parameter",
    bcs=[fem.dirichletbc(0.0, inflow, V)],
    dt=dt,
    times=[0.2, 0.4, 0.6],
    prior=plumetrace.Matern(std=1, correlation_length=0.3),
    noise=0.02,
)
