"""What the wind's equations need of the grid and its walls, in units of the core's cell and u*.

The wall functions are those of Launder and Spalding (1974), for rough walls. A wall of roughness z₀
at the distance y has the shear stress κ u_k u / ln(1 + y/z₀) and the dissipation u_k³ / κ(y + z₀),
with u_k = Cμ^¼ √k. Vertical differences are taken in ln(z + z₀), so that the logarithmic profile
solves the discrete equations too.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.models.leak.flow.grid import ACROSS, ALONG, INNER, UP, Grid
from app.models.leak.flow.porosity import Porosity
from app.models.leak.parameters import PARAMETERS

_TINY = 1e-6  # keeps the divisions finite in solid cells
_MOST_WALL = 0.9999  # keeps `wall_hold` finite


class FlowCoefficients(NamedTuple):
    """The fixed arrays of the discrete equations, in the order of `Flow` in k_epsilon.c."""

    # These have a value for each axis and cell.
    area: np.ndarray  # of a face, through which air flows
    conductance: np.ndarray  # that area over the distance between the centres
    mobility: np.ndarray  # the step in pseudo-time over that distance; 0 for a fixed velocity
    wall_friction: np.ndarray  # the walls' drag on this component, over u_k and the velocity
    # A cell's gradient is a weighted sum of its differences to either side, and of its own value.
    weight_before: np.ndarray
    weight_after: np.ndarray
    weight_wall: np.ndarray
    inverse_width: np.ndarray
    # These have a value for each cell.
    volume: np.ndarray  # of its air
    inertia: np.ndarray  # the volume over the step
    epsilon_volume: np.ndarray  # the volume, as the sources of ε need it
    wall_hold: np.ndarray  # how firmly walls hold ε to their own value
    wall_dissipation: np.ndarray  # that value over k^(3/2)


@dataclass(frozen=True)
class _Geometry:
    """A grid's measures in units of the core's cell. They broadcast against the cells."""

    widths: list[np.ndarray]  # by axis
    gaps: list[np.ndarray]  # from the centre before, by axis
    volume: np.ndarray  # of the whole cell
    height: np.ndarray  # z + z₀ at the centre
    face_height: np.ndarray  # the mean of that and the one below
    log_rise: np.ndarray  # the rise of ln(z + z₀) from the centre below

    def face_area(self, axis: int) -> np.ndarray:
        """The area of the whole side that faces along `axis`."""
        return np.asarray(self.volume / self.widths[axis])

    def gap_at_face(self, axis: int) -> np.ndarray:
        """What divides the difference across a face, to give the gradient on that face."""
        if axis == UP:
            return np.asarray(self.face_height * self.log_rise)
        return self.gaps[axis]

    def gaps_at_centre(self, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """What divides the differences before and after a cell, to give its own gradient."""
        if axis == UP:
            return self.height * self.log_rise, self.height * np.roll(self.log_rise, -1, UP)
        return self.gaps[axis], np.roll(self.gaps[axis], -1, axis)


def make_coefficients(
    grid: Grid, air: Porosity, ground_roughness: float, wall_roughness: float, pace: np.ndarray
) -> FlowCoefficients:
    """Return the fixed arrays of the wind's equations on this grid.

    The roughness lengths are in metres. `pace` is, at each height, the step in pseudo-time for a
    cell of unit length along the wind.
    """
    by_axis = np.zeros((8, 3, *grid.shape), np.float32)
    by_cell = np.zeros((5, *grid.shape), np.float32)
    coefficients = FlowCoefficients(*by_axis, *by_cell)
    geometry = _measure(grid, ground_roughness)
    time_step = (pace * geometry.widths[ALONG]).astype(np.float32)

    coefficients.volume[INNER] = (geometry.volume * air.cells)[INNER]
    coefficients.inertia[:] = coefficients.volume / time_step
    _set_epsilon_volume(coefficients, geometry)

    total_wall_share = np.zeros(grid.shape, np.float32)
    for axis in range(3):
        _set_faces(coefficients, geometry, air, axis, time_step)
        roughness = np.full(geometry.height.shape, wall_roughness / grid.cell, np.float32)
        if axis == UP:
            roughness[:, 1] = ground_roughness / grid.cell
        total_wall_share += _add_walls(coefficients, geometry, air, axis, roughness)

    # A cell between several walls takes the mean of their dissipations.
    coefficients.wall_dissipation[:] /= np.maximum(total_wall_share, _TINY)
    held_share = np.minimum(total_wall_share, _MOST_WALL)
    coefficients.wall_hold[:] = held_share / (1 - held_share)
    _set_boundaries(coefficients)
    return coefficients


def _measure(grid: Grid, ground_roughness: float) -> _Geometry:
    """Return the grid's measures in units of the core's cell, over ground of this roughness."""
    widths = [(width / grid.cell).astype(np.float32) for width in grid.widths]
    height = (np.abs(grid.centres[UP]) + ground_roughness) / grid.cell
    height_below = np.roll(height, 1, UP)
    return _Geometry(
        widths=widths,
        gaps=[(gap / grid.cell).astype(np.float32) for gap in grid.gaps],
        volume=widths[ALONG] * widths[UP] * widths[ACROSS],
        height=height,
        face_height=(height + height_below) / 2,
        log_rise=np.where(height > height_below, np.log(height / height_below), np.inf),
    )


def _set_epsilon_volume(coefficients: FlowCoefficients, geometry: _Geometry) -> None:
    """Scale the volumes so that the sources of ε balance its discrete diffusion in the inflow.

    There the viscosity grows as z + z₀, and ε falls as its inverse.
    """
    height = geometry.height
    epsilon_difference = 1 / height - 1 / np.roll(height, 1, UP)
    diffusion_below = geometry.face_height / geometry.gap_at_face(UP) * epsilon_difference
    net_diffusion = np.roll(diffusion_below, -1, UP) - diffusion_below
    discrete_over_exact = net_diffusion * height**2 / geometry.widths[UP]
    coefficients.epsilon_volume[:] = coefficients.volume * discrete_over_exact.astype(np.float32)
    coefficients.epsilon_volume[:, 1] = coefficients.volume[:, 1]  # the ground sets ε there


def _set_faces(
    coefficients: FlowCoefficients,
    geometry: _Geometry,
    air: Porosity,
    axis: int,
    time_step: np.ndarray,
) -> None:
    """Fill in the area, conductance, mobility and inverse width along one axis."""
    # A cell's face is its lower one, so the last inner cell's upper face has a ghost's index.
    of_inner_cells = (*INNER[:axis], slice(1, None), *INNER[axis + 1 :])
    area = coefficients.area[axis]
    area[of_inner_cells] = (geometry.face_area(axis) * air.faces[axis])[of_inner_cells]
    coefficients.conductance[axis] = area / geometry.gap_at_face(axis).astype(np.float32)
    coefficients.mobility[axis] = np.where(area > 0, time_step / geometry.gaps[axis], 0)
    coefficients.inverse_width[axis] = 1 / geometry.widths[axis]


def _add_walls(
    coefficients: FlowCoefficients,
    geometry: _Geometry,
    air: Porosity,
    axis: int,
    roughness: np.ndarray,
) -> np.ndarray:
    """Add the walls that face along `axis`, and return their area as a share of a cell's side."""
    open_before = air.faces[axis]
    open_after = np.roll(open_before, -1, axis)
    # Where a cell's widest section is more open than one of its faces, a wall makes up the rest.
    widest = np.maximum(np.maximum(open_before, open_after), np.maximum(air.cells, _TINY))
    wall_share = np.where(air.cells > 0, 2 * widest - open_before - open_after, 0)
    air_share = np.maximum(air.cells, PARAMETERS.least_air_at_wall)
    distance = geometry.widths[axis] / 2 * air_share / widest
    log_law = np.log1p(distance / roughness)

    kappa = PARAMETERS.von_karman
    friction = geometry.face_area(axis) * wall_share * kappa / log_law
    for tangent in {ALONG, UP, ACROSS} - {axis}:
        coefficients.wall_friction[tangent] += friction
    dissipation = wall_share * PARAMETERS.c_mu**0.75 / (kappa * (distance + roughness))
    coefficients.wall_dissipation[:] += dissipation

    # Beside a wall the gradient is that of the logarithmic law, and it points away from the wall.
    # Between two equal walls it has no direction, and vanishes.
    wall_weight = np.minimum(1, wall_share)
    signed_weight = wall_weight * np.sign(np.round(open_after - open_before, 4))
    coefficients.weight_wall[axis] = signed_weight / ((distance + roughness) * log_law)
    # The rest of it comes from the differences across the open faces.
    open_weight = (1 - wall_weight) / np.maximum(open_before + open_after, _TINY)
    gap_before, gap_after = geometry.gaps_at_centre(axis)
    coefficients.weight_before[axis] = open_weight * open_before / gap_before
    coefficients.weight_after[axis] = open_weight * open_after / gap_after
    return wall_share


def _set_boundaries(coefficients: FlowCoefficients) -> None:
    """Put the conditions on the sides of the box into the coefficients."""
    # The inlet's velocity is given.
    coefficients.mobility[ALONG, 1] = 0
    # Air leaves at the outlet with no gradient.
    coefficients.conductance[ALONG, -1] = 0
    coefficients.weight_after[ALONG, -2] = 0
    # The top passes no air, and holds the profile by diffusion.
    coefficients.area[UP, :, -1] = 0
    coefficients.mobility[UP, :, -1] = 0
    # The two sides pass no air, and the wind slips along them.
    coefficients.weight_before[ACROSS, ..., 1] = 0
    coefficients.weight_after[ACROSS, ..., -2] = 0
    for values in (coefficients.area, coefficients.conductance, coefficients.mobility):
        values[ACROSS, ..., 1] = 0
        values[ACROSS, ..., -1] = 0
