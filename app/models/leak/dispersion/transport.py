"""The steady plume: v·∇c − ∇·(K∇c) = q, on the wind's own fluxes, so that gas is conserved.

Differences are central where that leaves no coupling negative, and upwind elsewhere. So c ≥ 0, the
map from q to c is linear, and the transposed matrix is its adjoint.
"""

import numpy as np

from app.models.leak.flow.grid import Grid, Porosity
from app.models.leak.flow.k_epsilon import TurbulentWind
from app.models.leak.flow.multigrid import StencilSolver
from app.readers.weather.stability import NAMES, inverse_lengths

# By Pasquill's class: the horizontal diffusivity over the eddy viscosity.
_SIDEWAYS = 6.0, 4.0, 3.0, 2.0, 0.8, 0.25


def diffusivities(
    wind: TurbulentWind, stability: str, roughness: float
) -> tuple[np.ndarray, np.ndarray]:
    """K, horizontal and vertical. Wakes are neutral, and mix twice as fast as the steady flow has
    it, because they swing from side to side."""
    along, up, across = wind.velocity
    upset = np.sqrt((along - wind.undisturbed) ** 2 + up**2 + across**2)
    wake = np.minimum(1, 4 * upset / np.maximum(wind.undisturbed, 1e-9))
    sideways = _SIDEWAYS[k := NAMES.index(stability)]
    zeta = np.abs(wind.grid.centres[1]) * inverse_lengths(roughness)[k]
    phi = 1 + 5 * zeta if zeta.min() >= 0 else (1 - 16 * zeta) ** -0.5  # Businger and Dyer
    K = wind.viscosity * (1 + wake)
    return K * (2 * wake + (1 - wake) * sideways), K * (wake + (1 - wake) / np.float32(phi))


def transport(
    grid: Grid,
    air: Porosity,
    flux: np.ndarray,
    horizontal: np.ndarray,
    vertical: np.ndarray,
    adjoint: bool = False,
) -> StencilSolver:
    """In the wind's units. Gas leaves the box only with the flow."""
    lower = np.empty(flux.shape)
    for d, K in enumerate((horizontal, vertical, horizontal)):
        shape = grid.volumes / grid.widths[d] / grid.gaps[d] / grid.cell
        inside = (air.cells > 0) & np.pad(np.ones(np.subtract(grid.shape, 2), bool), 1)
        D = air.faces[d] * (inside & np.roll(inside, 1, d)) * shape * (K + np.roll(K, 1, d)) / 2
        lower[d] = np.maximum(np.maximum(D + flux[d] / 2, flux[d]), 0)
    return StencilSolver(grid, lower, lower - flux, adjoint)


def plumes_in(
    wind: TurbulentWind, stability: str, roughness: float, adjoint: bool = False
) -> StencilSolver:
    K = diffusivities(wind, stability, roughness)
    return transport(wind.grid, wind.air, wind.flux, *K, adjoint)


def plume(balance: StencilSolver, grid: Grid, source: np.ndarray, tolerance: float) -> np.ndarray:
    """The concentration by volume, for 1 m³/s and u* = 1 m/s. `source` has each cell's share."""
    return np.maximum(balance.solve(source.reshape(grid.shape), tolerance), 0) / grid.cell**2
