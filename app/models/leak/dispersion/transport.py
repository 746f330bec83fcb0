"""The steady plume: v·∇c − ∇·(K∇c) = q, on the wind's own fluxes, so that gas is conserved.

Differences are central where that leaves no coupling negative, and upwind elsewhere: the hybrid
scheme of Spalding (1972). So c ≥ 0, the map from q to c is linear, and the transposed matrix is its
adjoint.
"""

import numpy as np

from app.models.leak.flow.grid import INNER, UP, Grid
from app.models.leak.flow.multigrid import StencilSolver
from app.models.leak.flow.porosity import Porosity
from app.models.leak.flow.turbulent_wind import TurbulentWind
from app.models.leak.parameters import PARAMETERS


def transport_in_wind(
    wind: TurbulentWind, inverse_obukhov: float = 0, adjoint: bool = False
) -> StencilSolver:
    """Return the solver for plumes in this wind, or for their adjoints.

    `inverse_obukhov` is 1/L in 1/m, for the Obukhov length L. It is 0 in neutral air.
    """
    horizontal, vertical = _diffusivities(wind, inverse_obukhov)
    return assemble_transport(wind.grid, wind.air, wind.flux, horizontal, vertical, adjoint)


def assemble_transport(
    grid: Grid,
    air: Porosity,
    flux: np.ndarray,
    horizontal: np.ndarray,
    vertical: np.ndarray,
    adjoint: bool = False,
) -> StencilSolver:
    """Return the solver for a gas with these fluxes through the faces and diffusivities in cells.

    The units are the core's cell and u*. Gas leaves the box only with the flow.
    """
    is_air = np.zeros(grid.shape, bool)
    is_air[INNER] = air.cells[INNER] > 0
    # The gas through a face is `lower` times c before it, less `upper` times c after it.
    lower = np.empty(flux.shape)
    for axis, diffusivity in enumerate((horizontal, vertical, horizontal)):
        area_over_gap = grid.volumes / grid.widths[axis] / grid.gaps[axis] / grid.cell
        open_share = np.where(is_air & np.roll(is_air, 1, axis), air.faces[axis], 0)
        diffusion = open_share * area_over_gap * (diffusivity + np.roll(diffusivity, 1, axis)) / 2
        central = diffusion + flux[axis] / 2
        lower[axis] = np.maximum(np.maximum(central, flux[axis]), 0)
    upper = lower - flux
    return StencilSolver(grid, lower, upper, adjoint)


def solve_plume(
    transport: StencilSolver, grid: Grid, source: np.ndarray, tolerance: float
) -> np.ndarray:
    """Return the concentration by volume in each cell, for a leak of 1 m³/s and u* = 1 m/s.

    `source` has each cell's share of the leak. `tolerance` is the share that may go unbalanced.
    """
    concentration = transport.solve(source.reshape(grid.shape), tolerance)
    return np.maximum(concentration, 0) / grid.cell**2


def _diffusivities(wind: TurbulentWind, inverse_obukhov: float) -> tuple[np.ndarray, np.ndarray]:
    """The horizontal and the vertical diffusivity K in each cell.

    Wakes are neutral. They mix faster than the steady flow has it, because they swing from side to
    side.
    """
    wake = wake_share(wind)
    diffusivity = wind.viscosity * (1 + PARAMETERS.wake_mixing * wake)
    zeta = np.abs(wind.grid.centres[UP]) * inverse_obukhov
    vertical_factor = wake + (1 - wake) / _phi_heat(zeta).astype(np.float32)
    return diffusivity * PARAMETERS.lateral_factor, diffusivity * vertical_factor


def wake_share(wind: TurbulentWind) -> np.ndarray:
    """Return how far each cell counts as wake, from 0 to 1, by the buildings' effect on it."""
    along, up, across = wind.velocity
    disturbance = np.sqrt((along - wind.undisturbed) ** 2 + up**2 + across**2)
    share = PARAMETERS.wake_sensitivity * disturbance / np.maximum(wind.undisturbed, 1e-9)
    return np.asarray(np.minimum(1, share))


def _phi_heat(zeta: np.ndarray) -> np.ndarray:
    """The Businger-Dyer function φ_h of ζ, the height over the Obukhov length (Dyer 1974)."""
    if zeta.min() >= 0:
        return 1 + PARAMETERS.stable_slope * zeta
    return (1 - PARAMETERS.unstable_slope * zeta) ** -0.5
