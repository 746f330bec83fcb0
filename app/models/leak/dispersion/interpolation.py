"""Sources and probes at their true positions: each is shared among the cells round it."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.sparse import csr_array

from app.models.leak.flow.grid import Grid, Porosity

_CORNERS = np.array(list(product((0, 1), repeat=3)))


def shares(grid: Grid, air: Porosity, points: np.ndarray, floor: float = np.inf) -> csr_array:
    """Trilinear weights, with a row for each point (east, north, up), and none across a wall.

    With a `floor`, heights count by ln(z + floor), as suits a speed.
    """
    at, low, t = points @ grid.turn, [], []
    for d, centres in enumerate(grid.centres):
        own, x = centres.ravel()[1:-1], at[:, d]
        if d == 1 and floor < np.inf:
            own, x = np.log(own + floor), np.log(x + floor)
        place = np.interp(x, own, np.arange(len(own)))
        low.append(np.minimum(place.astype(int), len(own) - 2) + 1)
        t.append(place + 1 - low[-1])
    cells = np.ravel_multi_index(tuple(np.array(low)[:, None] + _CORNERS.T[..., None]), grid.shape)
    weights = np.where(_CORNERS[..., None], t, 1 - np.array(t)).prod(axis=1)
    open_ = air.cells.ravel()[cells] > 0

    # Only the corners that air can reach from the point's own cell.
    start = np.where(open_, weights + (cells == holders(grid, points)), -1).argmax(axis=0)
    reached = (np.arange(8)[:, None] == start) & open_
    links = [
        (np.arange(8) ^ bit, air.faces[d].ravel()[cells[np.arange(8) | bit]] > 0)
        for d, bit in enumerate((4, 2, 1))
    ]
    for other, passable in links * 3:
        reached |= reached[other] & passable
    weights = (weights + 1e-12) * reached
    if (lost := ~reached.any(axis=0)).any():
        cells[0, lost], weights[0, lost] = _nearest_air(grid, air, at[lost]), 1
    rows = (weights / weights.sum(axis=0)).T.ravel(), cells.T.ravel(), np.arange(len(at) + 1) * 8
    return csr_array(rows, (len(at), air.cells.size))


def holders(grid: Grid, points: np.ndarray) -> np.ndarray:
    """The flat index of each point's cell, or of the nearest one in the box."""
    at = (points @ grid.turn).T
    index = [np.searchsorted(e[2:-2], x, "right") + 1 for e, x in zip(grid.edges, at, strict=True)]
    return np.asarray(np.ravel_multi_index(index, grid.shape))


def outside(grid: Grid, points: np.ndarray) -> np.ndarray:
    box = np.array([(edges[1], edges[-2]) for edges in grid.edges]).T
    return np.asarray(((points @ grid.turn < box[0]) | (points @ grid.turn > box[1])).any(axis=1))


def turned(
    grid: Grid, air: Porosity, source: np.ndarray, points: np.ndarray, angles: np.ndarray
) -> Iterator[np.ndarray]:
    """Where to read a plume, to see it at `points` as if turned clockwise about its source.

    `angles` are in degrees, and run away from 0 in small steps. A point whose way would cross a
    building stays where it is. `source` is one point, or one for each.
    """
    arm, blocked = (points - source)[:, :2] @ [1, 1j], np.zeros(len(points), bool)
    for angle in angles:
        shift = arm * (np.exp(1j * np.radians(angle)) - 1)
        moved = points + np.column_stack([shift.real, shift.imag, np.zeros(len(arm))])
        blocked |= air.cells.ravel()[holders(grid, moved)] < 0.5
        yield np.where(blocked[:, None], points, moved)


def _nearest_air(grid: Grid, air: Porosity, at: np.ndarray) -> np.ndarray:
    """For points in a gap that the grid has closed."""
    from scipy.spatial import KDTree

    walled = (air.cells > 0) & (air.faces.min(axis=0) * np.roll(air.faces[1], -1, 1) < 1)
    walled |= (air.cells > 0) & (
        (np.roll(air.cells, -1, 0) == 0) | (np.roll(air.cells, -1, 2) == 0)
    )
    index = np.nonzero(walled)
    centres = np.column_stack([c.ravel()[i] for c, i in zip(grid.centres, index, strict=True)])
    return np.asarray(np.flatnonzero(walled)[KDTree(centres).query(at)[1]])
