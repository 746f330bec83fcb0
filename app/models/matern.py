"""The Matérn prior of a field, whose covariance is C = A⁻¹MA⁻¹.

M is the mass matrix, and A discretises −γ∇·Θ∇ + δ (Lindgren, Rue and Lindström 2011). A Robin term
√(γδ)/1.42 on the boundary keeps the variance near walls close to that in the open (Daon and Stadler
2018). Far from walls, and for Θ = I, the correlation falls to 0.14 at the correlation length:

    dimensions    variance              correlation length
    2             1 / (4πγδ)            √(8γ/δ)
    3             1 / (8πγ√(γδ))        √(4γ/δ)

Any other Θ stretches the lengths by the roots of its eigenvalues, and divides the variance by the
root of its determinant.
"""

from dataclasses import dataclass
from math import pi
from typing import TYPE_CHECKING

import numpy as np

from app.errors import InputError

if TYPE_CHECKING:
    import ufl

    from app.runtime.libraries import fem

_ROBIN_DIVISOR = 1.42


@dataclass(frozen=True)
class MaternOperator:
    """The coefficients of A."""

    gamma: float
    delta: float
    anisotropy: tuple[tuple[float, ...], ...] | None = None  # Θ; None for the identity
    robin: bool = True

    def form(self, space: "fem.FunctionSpace") -> "ufl.Form":
        """A as a bilinear form. Its coefficients can change without compiling it again."""
        from ufl import TestFunction, TrialFunction, ds, dx, grad, inner

        from app.runtime.libraries import fem

        def constant(value: object) -> fem.Constant:
            return fem.Constant(space.mesh, np.array(value, float))

        u = TrialFunction(space)
        w = TestFunction(space)
        flux = grad(u) if self.anisotropy is None else constant(self.anisotropy) * grad(u)
        form = constant(self.gamma) * inner(flux, grad(w)) * dx + constant(self.delta) * u * w * dx
        if self.robin:
            form += constant((self.gamma * self.delta) ** 0.5 / _ROBIN_DIVISOR) * u * w * ds
        return form

    def deviation_and_length(self, dimension: int) -> tuple[float, float]:
        """The standard deviation and the correlation length, far from walls."""
        gamma = self.gamma
        delta = self.delta
        if dimension == 3:
            variance = 1 / (8 * pi * gamma * (gamma * delta) ** 0.5)
        else:
            variance = 1 / (4 * pi * gamma * delta)
        length = ((4 if dimension == 3 else 8) * gamma / delta) ** 0.5
        return (variance / _stretch(self.anisotropy)) ** 0.5, length


@dataclass(frozen=True)
class MaternChoice:
    """A prior as the user states it: by γ and δ, or by its deviation and correlation length."""

    gamma: float | None = None
    delta: float | None = None
    std: float | None = None
    correlation_length: float | None = None
    anisotropy: tuple[tuple[float, ...], ...] | None = None
    robin: bool = True

    def operator(self, dimension: int) -> MaternOperator:
        """The coefficients of A on a mesh of this dimension."""
        if self.anisotropy and len(self.anisotropy) != dimension:
            raise InputError(
                f"the prior's anisotropy must be {dimension} × {dimension} on this mesh"
            )
        if self.gamma and self.delta:
            return MaternOperator(self.gamma, self.delta, self.anisotropy, self.robin)
        assert self.std and self.correlation_length
        length = self.correlation_length
        isotropic_std = self.std * _stretch(self.anisotropy) ** 0.5
        # Solve the variance and the correlation length in the module's table for γ and δ.
        if dimension == 3:
            gamma = (length / (16 * pi)) ** 0.5 / isotropic_std
            delta = 4 * gamma / length**2
        else:
            gamma = length / (isotropic_std * (32 * pi) ** 0.5)
            delta = 8 * gamma / length**2
        return MaternOperator(gamma, delta, self.anisotropy, self.robin)


def _stretch(anisotropy: tuple[tuple[float, ...], ...] | None) -> float:
    """The factor by which Θ stretches a volume."""
    return 1.0 if anisotropy is None else float(np.linalg.det(anisotropy)) ** 0.5
