"""The biharmonic prior, with covariance C = A⁻¹MA⁻¹:

    A = γK + δM + (√(γδ) / 1.42) M_boundary

K is the stiffness matrix and M the mass matrix. The Robin term keeps the variance near walls close
to that in the open.
"""

from app.model.space import Matrices, Space  # isort: skip

from ufl import TestFunction, TrialFunction, ds, dx, grad, inner

from app.runtime.cache import Arrays


def prior_matrices(space: Space, arrays: Arrays, gamma: float, delta: float) -> Matrices:
    """A and M. If `arrays` has a `region`, each cell's share of it weights M."""
    u, w = TrialFunction(space.scalars), TestFunction(space.scalars)
    γ, δ, robin = map(space.constant, (gamma, delta, (gamma * delta) ** 0.5 / 1.42))
    A = γ * inner(grad(u), grad(w)) * dx + δ * u * w * dx + robin * u * w * ds
    M = space.cell_field(arrays["region"]) * u * w * dx if "region" in arrays else u * w * dx
    return Matrices(space.matrix(A), space.matrix(M), symmetric=True)
