"""The strength of a steady source at each point, from the concentrations downwind."""

import numpy as np
from dolfinx import fem, mesh
from mpi4py import MPI
from ufl import dx, grad, inner

import plumetrace

field = mesh.create_unit_square(MPI.COMM_WORLD, 24, 24, mesh.CellType.quadrilateral)
V = fem.functionspace(field, ("Q", 2))
upwind = fem.locate_dofs_geometrical(V, lambda x: np.isclose(x[0], 0))
speed = 1.0
diffusivity = 0.05


def transport(u, source, v):
    return (diffusivity * inner(grad(u), grad(v)) + speed * u.dx(0) * v - source * v) * dx


problem = plumetrace.Problem(
    residual=transport,
    state=V,
    parameter=fem.functionspace(field, ("Q", 1)),
    bcs=[fem.dirichletbc(0.0, upwind, V)],
    prior=plumetrace.Matern(std=0.5, correlation_length=0.4, mean=1),
    noise=0.01,
)
