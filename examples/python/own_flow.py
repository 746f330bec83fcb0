"""Make a mesh and solve a flow in plain DOLFINx, then score two designs, on any ranks."""

from mpi4py import MPI  # isort: skip

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem

import plumetrace

# Stokes flow in a room that a ceiling fan stirs. The walls rest.
room = mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [1.5, 1, 0.75]], [8, 5, 4])
taylor_hood = [
    basix.ufl.element("Lagrange", "tetrahedron", 2, shape=(3,)),
    basix.ufl.element("Lagrange", "tetrahedron", 1),
]
W = fem.functionspace(room, basix.ufl.mixed_element(taylor_hood))
(v, p), (z, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
x = ufl.SpatialCoordinate(room)
fan = 60 * x[2] * ufl.as_vector([0.5 - x[1], x[0] - 0.75, 0])
a = (ufl.inner(ufl.grad(v), ufl.grad(z)) - p * ufl.div(z) - q * ufl.div(v) - 1e-9 * p * q) * ufl.dx
room.topology.create_connectivity(2, 3)
walls = fem.locate_dofs_topological(W.sub(0), 2, mesh.exterior_facet_indices(room.topology))
flow = LinearProblem(
    a,
    ufl.dot(fan, z) * ufl.dx,
    bcs=[fem.dirichletbc(fem.Function(W), walls)],
    petsc_options_prefix="room_",
    petsc_options={"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"},
).solve()

model = plumetrace.Model(mesh=room, velocity=flow.sub(0), kappa=0.01)
corners = np.array([[0.1, 0.1, 0.1], [1.4, 0.1, 0.1], [0.1, 0.9, 0.1], [1.4, 0.9, 0.1]])
in_the_flow = np.array([[0.4, 0.5, 0.5], [1.1, 0.5, 0.3], [0.75, 0.2, 0.3], [0.75, 0.8, 0.5]])
ranking = model.compare({"corners": corners, "in the flow": in_the_flow})
if MPI.COMM_WORLD.rank == 0:
    print(ranking)
