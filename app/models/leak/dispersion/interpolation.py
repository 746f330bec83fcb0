"""Sources and probes at their true positions: each is shared among the cells round it.

Points are rows of (east, north, up), in metres.
"""

from itertools import product

import numpy as np
from scipy.sparse import csr_array

from app.models.leak.flow.grid import ACROSS, ALONG, UP, Grid
from app.models.leak.flow.porosity import Porosity

CORNERS = 8  # the cells round a point
_CORNER_OFFSETS = np.array(list(product((0, 1), repeat=3)))
_LOWER_CORNERS = [0, 1, 4, 5]  # one in each of the four columns round a point
_COLUMN_OF_CORNER = [0, 1, 0, 1, 2, 3, 2, 3]
_NEARBY_OFFSETS = np.array(list(product(range(-2, 3), repeat=2)))  # of columns, on the plan


def interpolation_matrix(
    grid: Grid, air: Porosity, points: np.ndarray, roughness: float | None = None
) -> csr_array:
    """Return trilinear weights, with a row for each point and a column for each cell.

    A row stores `CORNERS` weights, which add up to 1. Only cells whose air the point can see
    have a weight. With the ground's `roughness` z₀, heights count by ln(z + z₀), as suits a speed.
    """
    on_grid = points @ grid.rotation
    cells, weights = _trilinear_weights(grid, on_grid, roughness)
    is_seen = _seen_corners(grid, air, on_grid, cells)
    weights = np.where(is_seen, weights + 1e-12, 0)  # so that the seen ones never sum to 0
    sees_none = ~is_seen.any(axis=0)
    if sees_none.any():
        cells[0, sees_none] = _nearest_seen_air(grid, air, points[sees_none])
        weights[0, sees_none] = 1
    weights = weights / weights.sum(axis=0)
    row_starts = np.arange(len(points) + 1) * CORNERS
    shape = len(points), air.cells.size
    return csr_array((weights.T.ravel(), cells.T.ravel(), row_starts), shape)


def containing_cells(grid: Grid, points: np.ndarray) -> np.ndarray:
    """Return the flat index of each point's cell, or of the nearest one in the box."""
    on_grid = points @ grid.rotation
    indices = [
        np.searchsorted(edges[2:-2], on_grid[:, axis], "right") + 1
        for axis, edges in enumerate(grid.edges)
    ]
    return np.asarray(np.ravel_multi_index(indices, grid.shape))


def is_beyond_grid(grid: Grid, points: np.ndarray) -> np.ndarray:
    """Return whether each point lies outside the grid's box."""
    on_grid = points @ grid.rotation
    lowest = [edges[1] for edges in grid.edges]
    highest = [edges[-2] for edges in grid.edges]
    return np.asarray(((on_grid < lowest) | (on_grid > highest)).any(axis=1))


def _trilinear_weights(
    grid: Grid, on_grid: np.ndarray, roughness: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices of the cells round each point, and their weights, by corner and point."""
    first_cells = np.empty((3, len(on_grid)), int)
    fractions = np.empty((3, len(on_grid)))
    for axis in range(3):
        centres = grid.centres[axis].ravel()[1:-1]
        positions = on_grid[:, axis]
        if axis == UP and roughness is not None:
            centres = np.log(centres + roughness)
            positions = np.log(positions + roughness)
        index = np.interp(positions, centres, np.arange(len(centres)))
        first_cells[axis] = np.minimum(index.astype(int), len(centres) - 2) + 1  # after the ghost
        fractions[axis] = index + 1 - first_cells[axis]
    indices = first_cells[:, None] + _CORNER_OFFSETS.T[..., None]
    weights = np.where(_CORNER_OFFSETS[..., None], fractions, 1 - fractions).prod(axis=1)
    return np.asarray(np.ravel_multi_index(tuple(indices), grid.shape)), weights


def _seen_corners(grid: Grid, air: Porosity, on_grid: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Mark, among the eight `cells` round each point, those with air that no wall hides from it.

    `cells` and the result have a row for each of the eight and a column for each point.
    """
    is_seen = air.cells.ravel()[cells] > 0
    along, _, across = np.unravel_index(cells[_LOWER_CORNERS].T, grid.shape)
    near_wall = np.flatnonzero(air.sight.is_cut[along, across].any(axis=1))
    targets = air.viewpoints[along[near_wall], across[near_wall]]
    is_clear = air.sight.is_clear(on_grid[near_wall, ::2], on_grid[near_wall, UP], targets)
    is_seen[:, near_wall] &= is_clear.T[_COLUMN_OF_CORNER]
    return np.asarray(is_seen)


def _nearest_seen_air(grid: Grid, air: Porosity, points: np.ndarray) -> np.ndarray:
    """The flat index of the nearest cell that each point can see at its height, or else of any."""
    on_grid = points @ grid.rotation
    along, up, across = np.unravel_index(containing_cells(grid, points)[:, None], grid.shape)
    along = np.clip(along + _NEARBY_OFFSETS[:, 0], 1, grid.shape[ALONG] - 2)
    across = np.clip(across + _NEARBY_OFFSETS[:, 1], 1, grid.shape[ACROSS] - 2)
    targets = air.viewpoints[along, across]
    is_seen = air.sight.is_clear(on_grid[:, ::2], on_grid[:, UP], targets)
    is_seen &= air.cells[along, up, across] > 0
    distances = np.linalg.norm(targets - on_grid[:, None, ::2], axis=2)
    nearest = np.where(is_seen, distances, np.inf).argmin(axis=1)
    cells = np.ravel_multi_index((along, up, across), grid.shape)[np.arange(len(points)), nearest]
    in_closed_gap = ~is_seen.any(axis=1)
    if in_closed_gap.any():
        cells[in_closed_gap] = _nearest_air(grid, air, on_grid[in_closed_gap])
    return np.asarray(cells)


def _nearest_air(grid: Grid, air: Porosity, on_grid: np.ndarray) -> np.ndarray:
    """The flat index of the nearest air beside a wall, for points in a gap that the grid closes."""
    from scipy.ndimage import binary_dilation
    from scipy.spatial import KDTree

    near_outline = binary_dilation(air.sight.is_cut, iterations=2)[:, None]
    above_solid = np.roll(air.cells, 1, UP) == 0
    beside_wall = (air.cells > 0) & (near_outline | above_solid)
    indices = np.nonzero(beside_wall)
    centres = np.column_stack([grid.centres[axis].ravel()[indices[axis]] for axis in range(3)])
    _, nearest = KDTree(centres).query(on_grid)
    return np.asarray(np.flatnonzero(beside_wall)[nearest])
