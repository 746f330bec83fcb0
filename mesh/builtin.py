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
    """The number of P2 nodes of `builtin_mesh`, without building it."""
    stretches = [_stretches(resolution, axis) for axis in range(dimension)]

    def steps(axis: int, low: float, high: float) -> int:
        return sum(n for a, b, n in stretches[axis] if low <= a and b <= high)

    # A building takes the nodes of its floor too.
    inside = (prod(2 * steps(k, *box[k]) - (k < 2) for k in range(dimension)) for box in _boxes())
    return prod(2 * steps(k, 0, 1) + 1 for k in range(dimension)) - sum(inside)


def builtin_mesh(resolution: int, dimension: int = 2) -> Mesh:
    """About `resolution` steps each way. In the cube, grid lines pass through every wall."""
    if dimension == 3:
        lines = [
            np.append(
                [
                    x
                    for a, b, n in _stretches(resolution, axis)
                    for x in np.linspace(a, b, n, False)
                ],
                1,
            )
            for axis in range(3)
        ]
        whole = grid_mesh(*lines)
    elif resolution <= 0 or resolution % STEP:
        raise MeshError(f"the resolution must be a positive multiple of {STEP}, not {resolution}")
    else:
        whole = square_mesh(resolution)
    centres, air = whole.centres, np.ones(len(whole.cells), dtype=bool)
    for box in _boxes():
        low, high = np.transpose(box[:dimension])
        air &= ~((low < centres) & (centres < high)).all(axis=1)
    return compact(whole.points, whole.cells[air])


def square_mesh(n: int) -> Mesh:
    return grid_mesh(*[np.arange(n + 1) / n] * 2)


def grid_mesh(*lines: np.ndarray) -> Mesh:
    """The boxes between these lines, each cut into simplices round its rising diagonal."""
    points = np.stack(np.meshgrid(*lines[::-1], indexing="ij")[::-1], axis=-1)
    index = np.arange(points[..., 0].size).reshape(points.shape[:-1])
    strides = np.cumprod([1, *map(len, lines[:-1])])
    paths = np.array([np.cumsum([0, *order]) for order in permutations(strides)])
    if len(lines) == 2:
        paths[1] = paths[1, [0, 2, 1]]  # anticlockwise
    cells = index[(slice(-1),) * len(lines)].reshape(-1, 1, 1) + paths
    return Mesh(points.reshape(-1, len(lines)), cells.reshape(-1, len(lines) + 1))


def _boxes() -> list[list[tuple[float, float]]]:
    pairs = zip(BUILDINGS, HEIGHTS, strict=True)
    return [[(x0, x1), (y0, y1), (0, height)] for (x0, x1, y0, y1), height in pairs]


def _stretches(resolution: int, axis: int) -> list[tuple[float, float, int]]:
    """From each wall to the next, with the number of steps."""
    walls = sorted({0, 1, *(end for box in _boxes() for end in box[axis])})
    return [(a, b, max(1, round(resolution * (b - a)))) for a, b in pairwise(walls)]
