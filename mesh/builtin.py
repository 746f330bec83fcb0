"""The built-in sites: the unit square or the unit cube, less two buildings."""

from itertools import pairwise, permutations
from math import prod

import numpy as np

from mesh.simplices import Mesh, MeshError, compact

# (x0, x1, y0, y1). Every wall lies on a multiple of 1 / STEP.
BUILDINGS = ((0.25, 0.5, 0.15, 0.4), (0.6, 0.75, 0.6, 0.85))
HEIGHTS = 0.5, 0.3
STEP = 20


def builtin_unknowns(resolution: int, dimension: int = 2) -> int:
    """Return the number of P2 nodes of `builtin_mesh`, without building it."""
    axes = range(dimension)
    intervals = [_intervals(resolution, axis) for axis in axes]

    def steps(axis: int, low: float, high: float) -> int:
        """Count the grid's cells along an axis between the coordinates `low` and `high`."""
        return sum(count for start, end, count in intervals[axis] if low <= start and end <= high)

    def inner_nodes(axis: int, low: float, high: float) -> int:
        between_walls = 2 * steps(axis, low, high) - 1
        return between_walls + 1 if axis == 2 else between_walls  # a building takes its floor too

    in_buildings = sum(prod(inner_nodes(axis, *box[axis]) for axis in axes) for box in _boxes())
    return prod(2 * steps(axis, 0, 1) + 1 for axis in axes) - in_buildings


def builtin_mesh(resolution: int, dimension: int = 2) -> Mesh:
    """Return the mesh of the built-in site's air, with about `resolution` steps along each axis.

    In the cube, the steps are adjusted so that grid lines pass through every wall.
    """
    if dimension == 3:
        whole = grid_mesh(*(_grid_lines(resolution, axis) for axis in range(3)))
    elif resolution <= 0 or resolution % STEP:
        raise MeshError(f"the resolution must be a positive multiple of {STEP}, not {resolution}")
    else:
        whole = square_mesh(resolution)
    centres = whole.centres
    is_air = np.ones(len(whole.cells), dtype=bool)
    for box in _boxes():
        low, high = np.transpose(box[:dimension])
        is_air &= ~((low < centres) & (centres < high)).all(axis=1)
    return compact(whole.points, whole.cells[is_air])


def square_mesh(n: int) -> Mesh:
    """Return the unit square as n by n squares, each cut into two triangles."""
    lines = np.arange(n + 1) / n
    return grid_mesh(lines, lines)


def grid_mesh(*lines: np.ndarray) -> Mesh:
    """Return the mesh of the boxes between grid lines, whose coordinates are given for each axis.

    Each box is cut into simplices round its rising diagonal (Kuhn 1960): one for each order in
    which a path from its lowest corner to its highest can take the axes.
    """
    dimension = len(lines)
    points = np.stack(np.meshgrid(*lines[::-1], indexing="ij")[::-1], axis=-1)
    index = np.arange(points[..., 0].size).reshape(points.shape[:-1])
    strides = np.cumprod([1, *map(len, lines[:-1])])
    paths = np.array([np.cumsum([0, *order]) for order in permutations(strides)])
    if dimension == 2:
        paths[1] = paths[1, [0, 2, 1]]  # anticlockwise
    lowest_corners = index[(slice(-1),) * dimension]
    cells = lowest_corners.reshape(-1, 1, 1) + paths
    return Mesh(points.reshape(-1, dimension), cells.reshape(-1, dimension + 1))


def _boxes() -> list[list[tuple[float, float]]]:
    """For each building, where it starts and ends along x, y and z."""
    pairs = zip(BUILDINGS, HEIGHTS, strict=True)
    return [[(x0, x1), (y0, y1), (0, height)] for (x0, x1, y0, y1), height in pairs]


def _intervals(resolution: int, axis: int) -> list[tuple[float, float, int]]:
    """From each wall to the next along an axis: the start, the end and the number of steps."""
    walls = sorted({0, 1, *(end for box in _boxes() for end in box[axis])})
    return [(a, b, max(1, round(resolution * (b - a)))) for a, b in pairwise(walls)]


def _grid_lines(resolution: int, axis: int) -> np.ndarray:
    """Return the coordinates of the grid's lines along an axis, from 0 to 1."""
    pieces = [
        np.linspace(start, end, count, endpoint=False)
        for start, end, count in _intervals(resolution, axis)
    ]
    return np.append(np.concatenate(pieces), 1)
