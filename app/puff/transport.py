"""Advection and diffusion of the contaminant:

    u_t − κΔu + v·∇u = 0,   discretised as   M u′ + N u = 0.

Where the wind enters, the air is clean: the total flux (v u − κ∇u)·n is zero. Elsewhere on the
boundary the diffusive flux is zero, so walls hold the contaminant and an outflow carries it off.
"""

import numpy as np
from ufl import FacetNormal, TestFunction, TrialFunction, div, dot, ds, dx, grad, inner, min_value

from app.errors import Warn
from app.puff.space import Space
from app.runtime.cache import Arrays
from app.solver.pencil import Matrices
from mesh.triangles import Mesh

_MAX_PECLET = 30


def transport_matrices(space: Space, wind: Arrays, kappa: float) -> Matrices:
    """N and M, for the wind's `velocity` at the nodes. An open site also gives `tau` by cell."""
    u, w = TrialFunction(space.scalars), TestFunction(space.scalars)
    v, κ = space.vector_field(wind["velocity"]), space.constant(kappa)
    N, M = κ * inner(grad(u), grad(w)) * dx + dot(v, grad(u)) * w * dx, u * w * dx
    if "tau" in wind:
        N -= min_value(dot(v, FacetNormal(space.domain)), 0) * u * w * ds
        # SUPG tests the whole residual, u_t included, so the exact solution still satisfies it.
        upwind = space.cell_field(wind["tau"]) * dot(v, grad(w))
        N += (dot(v, grad(u)) - κ * div(grad(u))) * upwind * dx
        M += u * upwind * dx
    return space.matrices(N, M, symmetric=False)


def stabilisation(mesh: Mesh, velocity: np.ndarray, kappa: float) -> np.ndarray:
    """SUPG's τ = (h / 2|v|) (1 − 2κ / |v|h), or 0 where that is negative.

    h is half the cell's least height. P2 resolves half a cell, and with a longer h the term in Δu
    could outweigh the diffusion in a thin cell.
    """
    corners = mesh.points[mesh.cells]
    h = mesh.areas / np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    speed = np.maximum(np.hypot(*velocity.T)[mesh.cell_nodes].max(axis=1), 2 * kappa / h)
    return np.asarray(np.maximum(0, h / (2 * speed) - kappa / speed**2))


def check_peclet(mesh: Mesh, velocities: list[np.ndarray], kappa: float, warn: Warn) -> None:
    """The cell Péclet number is |v|h / 2κ. h = √(2 × area) is the side of a built-in square."""
    speed = np.max([np.hypot(*v.T) for v in velocities], axis=0)[mesh.cell_nodes].max(axis=1)
    if (peclet := (speed * np.sqrt(2 * mesh.areas)).max() / (2 * kappa)) > _MAX_PECLET:
        warn(
            f"the mesh is too coarse for κ = {kappa:g}: the cell Péclet number reaches "
            f"{peclet:.0f}, and results may be off by a per cent or more above {_MAX_PECLET}; "
            "refine the mesh, or measure the error with eval --check-mesh"
        )
