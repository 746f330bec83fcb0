"""Advection and diffusion of the contaminant, with no flux through walls:

u_t − κΔu + v·∇u = 0,   discretised as   M u′ + N u = 0.
"""

from app.model.space import Matrices, Space  # isort: skip

import numpy as np
from ufl import TestFunction, TrialFunction, dot, dx, grad, inner

from app.errors import Warn
from app.runtime.cache import Arrays
from mesh.triangles import Mesh

_MAX_PECLET = 30


def transport_matrices(space: Space, wind: Arrays, kappa: float) -> Matrices:
    """N and M, for the wind's `velocity` at the nodes."""
    u, w = TrialFunction(space.scalars), TestFunction(space.scalars)
    v, κ = space.vector_field(wind["velocity"]), space.constant(kappa)
    N = κ * inner(grad(u), grad(w)) * dx + dot(v, grad(u)) * w * dx
    return Matrices(space.matrix(N), space.matrix(u * w * dx), symmetric=False)


def check_peclet(mesh: Mesh, velocities: list[np.ndarray], kappa: float, warn: Warn) -> None:
    """The cell Péclet number is |v|h / 2κ. h = √(2 × area) is the side of a built-in square."""
    speed = np.max([np.hypot(*v.T) for v in velocities], axis=0)[mesh.cell_nodes].max(axis=1)
    if (peclet := (speed * np.sqrt(2 * mesh.areas)).max() / (2 * kappa)) > _MAX_PECLET:
        warn(
            f"the mesh is too coarse for κ = {kappa:g}: the cell Péclet number reaches "
            f"{peclet:.0f}, and results may be off by a per cent or more above {_MAX_PECLET}; "
            "refine the mesh"
        )
