"""Advection and diffusion of the contaminant, with no flux through walls:

u_t − κΔu + v·∇u = 0,   discretised as   M u′ + N u = 0.
"""

from app.model.space import Matrices, Space  # isort: skip

import numpy as np
from ufl import TestFunction, TrialFunction, dot, dx, grad, inner

from app.runtime.cache import Arrays
from mesh.triangles import Mesh


def transport_matrices(space: Space, wind: Arrays, kappa: float) -> Matrices:
    """N and M, for the wind's `velocity` at the nodes."""
    u, w = TrialFunction(space.scalars), TestFunction(space.scalars)
    v, κ = space.vector_field(wind["velocity"]), space.constant(kappa)
    N = κ * inner(grad(u), grad(w)) * dx + dot(v, grad(u)) * w * dx
    return Matrices(space.matrix(N), space.matrix(u * w * dx), symmetric=False)


def cell_peclet(mesh: Mesh, velocity: np.ndarray, kappa: float) -> np.ndarray:
    """|v| h / 2κ in each cell, where h = √(2 × area) is the side of the built-in mesh's squares."""
    speed = np.hypot(*velocity.T)[mesh.cell_nodes].max(axis=1)
    return np.asarray(speed * np.sqrt(2 * mesh.areas) / (2 * kappa))
