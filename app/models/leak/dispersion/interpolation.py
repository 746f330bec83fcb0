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
_AXIS_BITS = (4, 2, 1)  # by axis, the bit of a corner's number that tells its side


def interpolation_matrix(
    grid: Grid, air: Porosity, points: np.ndarray, roughness: float | None = None
) -> csr_array:
    """Return trilinear weights, with a row for each point and a column for each cell.

    A row stores `CORNERS` weights, which add up to 1, and none reaches across a wall. With the
    ground's `roughness` z₀, heights count by ln(z + z₀), as suits a speed.
    """
    on_grid = points @ grid.rotation
    cells, weights = _trilinear_weights(grid, on_grid, roughness)
    is_own_cell = cells == containing_cells(grid, points)
    reached = _reachable_corners(air, cells, preference=np.where(is_own_cell, weights + 1, weights))
    weights = np.where(reached, weights + 1e-12, 0)  # so that the reached ones never sum to 0
    enclosed = ~reached.any(axis=0)
    if enclosed.any():
        cells[0, enclosed] = _nearest_air(grid, air, on_grid[enclosed])
        weights[0, enclosed] = 1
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


def _reachable_corners(air: Porosity, cells: np.ndarray, preference: np.ndarray) -> np.ndarray:
    """Mark, among the eight `cells` round each point, those that no wall cuts off from it.

    All arrays have a row for each of the eight and a column for each point. The walk starts in the
    cell with air that has the highest `preference`, and passes through open faces.
    """
    corner = np.arange(CORNERS)
    has_air = air.cells.ravel()[cells] > 0
    start = np.where(has_air, preference, -1).argmax(axis=0)
    reached = (corner[:, None] == start) & has_air
    links = []
    for axis, bit in enumerate(_AXIS_BITS):
        neighbour = corner ^ bit
        face_between = cells[corner | bit]
        links.append((neighbour, air.faces[axis].ravel()[face_between] > 0))
    for neighbour, is_open in links * 3:  # a way round a wall may take several rounds
        reached |= reached[neighbour] & is_open
    return np.asarray(reached)


def _nearest_air(grid: Grid, air: Porosity, on_grid: np.ndarray) -> np.ndarray:
    """The flat index of the nearest air beside a wall, for points in a gap that the grid closes."""
    from scipy.spatial import KDTree

    has_cut_face = air.faces.min(axis=0) * np.roll(air.faces[UP], -1, UP) < 1
    before_solid = (np.roll(air.cells, -1, ALONG) == 0) | (np.roll(air.cells, -1, ACROSS) == 0)
    beside_wall = (air.cells > 0) & (has_cut_face | before_solid)
    indices = np.nonzero(beside_wall)
    centres = np.column_stack([grid.centres[axis].ravel()[indices[axis]] for axis in range(3)])
    _, nearest = KDTree(centres).query(on_grid)
    return np.asarray(np.flatnonzero(beside_wall)[nearest])
