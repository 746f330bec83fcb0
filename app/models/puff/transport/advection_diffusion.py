"""Advection and diffusion of the contaminant:

    u_t − ∇·(κ∇u) + v·∇u = 0,   discretised as   M u′ + N u = 0.

Where the wind enters, the air is clean: the total flux (v u − κ∇u)·n is zero. Elsewhere on the
boundary the diffusive flux is zero, so walls hold the contaminant and an outflow carries it off.
"""

from math import factorial

import numpy as np
from ufl import (
    FacetNormal,
    TestFunction,
    TrialFunction,
    as_vector,
    div,
    dot,
    ds,
    dx,
    grad,
    inner,
    min_value,
)

from app.errors import Warn
from app.models.puff.ranks.space import Space
from app.runtime.cache import Arrays
from app.solver.pencil import Matrices
from mesh.elements import gradients
from mesh.simplices import Mesh

_MAX_PECLET = 30


def transport_matrices(space: Space, arrays: Arrays, kappa: float) -> Matrices:
    """Assemble N and M, for the wind's `velocity` at the nodes.

    `arrays` may also have `kappa` at each cell's nodes, and on an open site has `tau` by cell.
    A wind that jumps between cells is `cell_velocity`, at each cell's nodes.
    """
    u = TrialFunction(space.scalars)
    w = TestFunction(space.scalars)
    if "cell_velocity" in arrays:
        components = np.moveaxis(arrays["cell_velocity"], 2, 0)
        v = as_vector([space.cell_field(component) for component in components])
    else:
        v = space.vector_field(arrays["velocity"])
    κ = space.cell_field(arrays["kappa"]) if "kappa" in arrays else space.constant(kappa)
    N = κ * inner(grad(u), grad(w)) * dx + dot(v, grad(u)) * w * dx
    M = u * w * dx
    if "tau" in arrays:
        N -= min_value(dot(v, FacetNormal(space.domain)), 0) * u * w * ds
        # SUPG tests the whole residual, u_t included, so the exact solution still satisfies it.
        upwind = space.cell_field(arrays["tau"]) * dot(v, grad(w))
        N += (dot(v, grad(u)) - div(κ * grad(u))) * upwind * dx
        M += u * upwind * dx
    return space.matrices(N, M, symmetric=False)


def supg_parameter(mesh: Mesh, velocity: np.ndarray, kappa: np.ndarray) -> np.ndarray:
    """Return each cell's τ for streamline upwinding (SUPG; Brooks and Hughes 1982).

    τ = (h / 2|v|) (1 − 2κ / |v|h), or 0 where that is negative. v is given by node, and κ by cell.

    h is half the cell's least height. P2 resolves half a cell, and with a longer h the term in Δu
    could outweigh the diffusion in a thin cell.
    """
    h = 0.5 / np.linalg.norm(gradients(mesh.points[mesh.cells]), axis=2).max(axis=1)
    speed = np.maximum(_greatest_speed_by_cell(mesh, velocity), 2 * kappa / h)
    return np.asarray(np.maximum(0, h / (2 * speed) - kappa / speed**2))


def check_peclet(mesh: Mesh, velocities: list[np.ndarray], kappa: np.ndarray, warn: Warn) -> None:
    """Warn if the mesh is too coarse for the diffusivity κ, given by cell, in any of the winds.

    The cell Péclet number is |v|h / 2κ, where h is the side of a built-in square or cube.
    """
    h = (factorial(mesh.dimension) * mesh.volumes) ** (1 / mesh.dimension)
    peclet = (
        np.max([_greatest_speed_by_cell(mesh, v) for v in velocities], axis=0) * h / (2 * kappa)
    )
    if peclet.max() > _MAX_PECLET:
        warn(
            f"the mesh is too coarse for κ = {kappa[peclet.argmax()]:g}: "
            f"the cell Péclet number reaches {peclet.max():.0f}, and results may be off by a per "
            f"cent or more above {_MAX_PECLET}; refine the mesh, or measure the error with "
            "eval --check-mesh"
        )


def _greatest_speed_by_cell(mesh: Mesh, velocity: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.norm(velocity, axis=1)[mesh.cell_nodes].max(axis=1))
