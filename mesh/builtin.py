"""The built-in site: the unit square less two buildings."""

import numpy as np

from mesh.triangles import Mesh, MeshError, compact

# (x0, x1, y0, y1). Every wall lies on a multiple of 1 / STEP.
BUILDINGS = ((0.25, 0.5, 0.15, 0.4), (0.6, 0.75, 0.6, 0.85))
STEP = 20


def builtin_unknowns(resolution: int) -> int:
    """The number of P2 nodes of `builtin_mesh`, without building it."""
    side = 2 * resolution
    inside = sum(
        (round((x1 - x0) * STEP) * side // STEP - 1) * (round((y1 - y0) * STEP) * side // STEP - 1)
        for x0, x1, y0, y1 in BUILDINGS
    )
    return (side + 1) ** 2 - inside


def builtin_mesh(resolution: int) -> Mesh:
    """The square cut into `resolution` squares each way, with the buildings removed."""
    if resolution <= 0 or resolution % STEP:
        raise MeshError(f"the resolution must be a positive multiple of {STEP}, not {resolution}")
    square = square_mesh(resolution)
    x, y = square.points[square.cells].mean(axis=1).T
    air = np.ones(len(x), dtype=bool)
    for x0, x1, y0, y1 in BUILDINGS:
        air &= ~((x0 < x) & (x < x1) & (y0 < y) & (y < y1))
    return compact(square.points, square.cells[air])


def square_mesh(n: int) -> Mesh:
    """The unit square as n × n squares, each cut from lower left to upper right."""
    x, y = np.meshgrid(np.arange(n + 1) / n, np.arange(n + 1) / n)
    corner = (np.arange(n)[:, None] * (n + 1) + np.arange(n)).reshape(-1, 1, 1)
    cells = corner + np.array([[0, 1, n + 2], [0, n + 2, n + 1]])
    return Mesh(np.column_stack([x.ravel(), y.ravel()]), cells.reshape(-1, 3))
