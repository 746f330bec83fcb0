"""The biharmonic prior, with covariance C = A⁻¹MA⁻¹:

    A = γK + δM + (√(γδ) / 1.42) M_boundary

K is the stiffness matrix and M the mass matrix. The Robin term keeps the variance near walls close
to that in the open (Daon and Stadler 2018).
"""

from math import pi

from ufl import TestFunction, TrialFunction, ds, dx, grad, inner

from app.models.puff.ranks.space import Space
from app.models.puff.setup.parameters import Physics
from app.runtime.cache import Arrays
from app.solver.pencil import Matrices

_ROBIN_DIVISOR = 1.42


def matern_coefficients(physics: Physics, dimension: int) -> tuple[float, float]:
    """Return γ and δ for the prior's standard deviation and correlation length.

    Far from walls the prior is a Matérn field (Lindgren, Rue and Lindström 2011), whose correlation
    falls to 0.14 at that length:

    in two dimensions     variance 1 / (4πγδ)         length √(8γ/δ)
    in three              variance 1 / (8πγ√(γδ))     length √(4γ/δ)
    """
    std = physics.prior_std
    length = physics.correlation_length
    if dimension == 3:
        gamma = (length / (16 * pi)) ** 0.5 / std
        return gamma, 4 * gamma / length**2
    gamma = length / (std * (32 * pi) ** 0.5)
    return gamma, 8 * gamma / length**2


def prior_matrices(space: Space, arrays: Arrays, gamma: float, delta: float) -> Matrices:
    """Assemble A and M. If `arrays` has a `region`, each cell's share of it weights M."""
    u = TrialFunction(space.scalars)
    w = TestFunction(space.scalars)
    γ = space.constant(gamma)
    δ = space.constant(delta)
    robin = space.constant((gamma * delta) ** 0.5 / _ROBIN_DIVISOR)
    A = γ * inner(grad(u), grad(w)) * dx + δ * u * w * dx + robin * u * w * ds
    M = space.cell_field(arrays["region"]) * u * w * dx if "region" in arrays else u * w * dx
    return space.matrices(A, M, symmetric=True)
