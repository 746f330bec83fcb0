"""The log-permeability of an aquifer, from the pressure in wells.

mpirun -n 8 python scripts/eval_design.py --problem examples/problems/aquifer.py \
    examples/designs/{lattice35,few5}.csv
"""

import numpy as np
from dolfinx import fem, mesh
from mpi4py import MPI
from ufl import dx, exp, grad, inner

import plumetrace

square = mesh.create_unit_square(MPI.COMM_WORLD, 32, 32)
V = fem.functionspace(square, ("P", 2))
Q = fem.functionspace(square, ("P", 1))

# The pressure is 0 along the lower side and 1 along the upper. No water crosses the others.
pressure = fem.Function(V)
pressure.interpolate(lambda x: x[1])
ends = fem.locate_dofs_geometrical(V, lambda x: np.isclose(x[1], 0) | np.isclose(x[1], 1))

problem = plumetrace.Problem(
    residual=lambda u, m, v: exp(m) * inner(grad(u), grad(v)) * dx,
    state=V,
    parameter=Q,
    bcs=[fem.dirichletbc(pressure, ends)],
    prior=plumetrace.Matern(gamma=0.1, delta=0.5, anisotropy=[[1.25, 0.75], [0.75, 1.25]]),
    noise=0.005,
)
