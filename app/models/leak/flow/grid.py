"""A box of cells that is turned with the wind, and how far buildings leave each cell open.

Arrays and points have the axes (along the wind, up, across to its left). There is a layer of ghost
cells all round, and a face has the index of the cell after it.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, log

import numpy as np

from app.site.built import BuiltSite
from mesh.shapes import shapely

INNER = (slice(1, -1),) * 3
BEFORE = [(*INNER[:d], slice(0, -2), *INNER[d + 1 :]) for d in range(3)]  # neighbours, by axis
AFTER = [(*INNER[:d], slice(2, None), *INNER[d + 1 :]) for d in range(3)]
_STRETCH, _RISE = 1.2, 1.12  # from cell to cell: outside the core, and upwards among buildings
_SAMPLES = 4  # along each side of a cell
_CLOSED = 0.15  # a cell with less air is solid


@dataclass(frozen=True, eq=False)
class Grid:
    edges: tuple[np.ndarray, ...]  # of the cells, by axis
    cell: float  # the width in the core
    direction: float  # that the wind comes from, in compass degrees

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges)

    @property
    def cells(self) -> int:
        return int(np.prod(np.subtract(self.shape, 2)))

    @cached_property
    def centres(self) -> tuple[np.ndarray, ...]:
        """These and the next two broadcast against the cells."""
        return np.ix_(*((edges[1:] + edges[:-1]) / 2 for edges in self.edges))

    @cached_property
    def widths(self) -> tuple[np.ndarray, ...]:
        return np.ix_(*map(np.diff, self.edges))

    @cached_property
    def gaps(self) -> tuple[np.ndarray, ...]:
        """From the centre before."""
        return np.ix_(*(np.diff(c.ravel(), prepend=-np.inf) for c in self.centres))

    @cached_property
    def volumes(self) -> np.ndarray:
        return np.asarray(self.widths[0] * self.widths[1] * self.widths[2])

    @cached_property
    def turn(self) -> np.ndarray:
        """Rows of (east, north, up) times this are in the grid's axes."""
        return _turn(self.direction)


def _turn(direction: float) -> np.ndarray:
    east, north = -np.sin(np.radians(direction)), -np.cos(np.radians(direction))
    return np.array([[east, 0, -north], [north, 0, east], [0, 1, 0]])


def grid_for(town: BuiltSite, direction: float, cell: float) -> Grid:
    """Grid lines start from the buildings' own corner, so a scene can turn without any change."""
    flat = _turn(direction)[:2, ::2]
    core = shapely.get_coordinates(town.core) @ flat
    if len(town.heights):
        anchor = (shapely.get_coordinates(town.footprints) @ flat).min(axis=0)
    else:
        anchor = (core.min(axis=0) + core.max(axis=0) - cell) / 2
    first = np.floor((core.min(axis=0) - anchor) / cell + 1e-3)
    last = np.maximum(first + 1, np.ceil((core.max(axis=0) - anchor) / cell - 1e-3))
    reach = town.reach
    x, y = (
        np.r_[
            at + cell * low - _stretched(cell, 5 * reach)[::-1],
            at + cell * np.arange(low, high + 1),
            at + cell * high + _stretched(cell, behind * reach),
        ]
        for at, low, high, behind in zip(anchor, first, last, (15, 5), strict=True)
    )
    z, step = [0.0], min(cell / 3, town.typical_height / 5 or cell)
    while z[-1] < town.tallest + 5 * reach:
        z.append(z[-1] + step)
        among = z[-1] < town.tallest + cell
        step = min(step * _RISE, max(cell, z[-1] / 12)) if among else step * _STRETCH
    edges = [np.r_[2 * e[0] - e[1], e, 2 * e[-1] - e[-2]] for e in (x, np.array(z), y)]
    return Grid(tuple(edges), cell, direction)


def _stretched(cell: float, length: float) -> np.ndarray:
    count = ceil(log(1 + length / cell * (1 - 1 / _STRETCH)) / log(_STRETCH))
    return cell * np.cumsum(_STRETCH ** np.arange(1, count + 1))


@dataclass(frozen=True)
class Porosity:
    cells: np.ndarray  # each one's share of air
    faces: np.ndarray  # the same by axis. The box's own sides are open, but for the ground.


def openings(grid: Grid, town: BuiltSite) -> Porosity:
    from scipy.ndimage import label

    x, z, y = grid.edges
    flat, tiny = grid.turn[:2, ::2], 1e-5 * grid.cell
    # A face that lies in a wall is closed, whichever way rounding falls.
    shapes = shapely.buffer(
        shapely.transform(town.footprints, lambda p: p @ flat), tiny, quad_segs=1
    )
    xs, ys = (
        (e[:-1, None] + np.diff(e)[:, None] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES).ravel()
        for e in (x, y)
    )
    roofs, on_x, on_y = (
        _roofs(shapes, town.heights, *lines) for lines in ((xs, ys), (x[:-1], ys), (xs, y[:-1]))
    )
    _close_thin_walls(roofs, on_x)
    _close_thin_walls(roofs.T, on_y.T)

    def mean(samples: np.ndarray) -> np.ndarray:
        by_cell = samples.reshape(len(x) - 1, -1, len(y) - 1, samples.shape[1] // (len(y) - 1))
        return np.asarray(by_cell.mean(axis=(1, 3)))

    cells, faces = np.ones(grid.shape, np.float32), np.ones((3, *grid.shape), np.float32)
    for k in range(1, np.searchsorted(z, town.tallest + tiny)):
        cells[:, k], faces[0, :, k], faces[2, :, k] = (
            mean(np.clip((z[k + 1] - own) / (z[k + 1] - z[k]), 0, 1)) for own in (roofs, on_x, on_y)
        )
        faces[1, :, k] = mean(roofs < z[k] - tiny)
    cells[:, 0] = 0
    cells[cells < _CLOSED] = 0
    faces[faces < _CLOSED / 2] = 0

    # Air with no path to the sky, in an image that has the faces between the cells.
    image = np.zeros([2 * n for n in grid.shape], bool)
    image[1::2, 1::2, 1::2] = cells > 0
    for d in range(3):
        image[tuple(slice(int(e != d), None, 2) for e in range(3))] = faces[d] > 0
    labels = label(image)[0][1::2, 1::2, 1::2]
    cells[labels != labels[0, -1, 0]] = 0
    for d in range(3):
        faces[d] *= (cells > 0) & np.roll(cells > 0, 1, d)
    return Porosity(cells, faces)


def _roofs(shapes: np.ndarray, heights: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The height of the buildings at each crossing of these lines."""
    roofs = np.zeros((len(x), len(y)), np.float32)
    for shape, height, (x0, y0, x1, y1) in zip(
        shapes, heights, shapely.bounds(shapes), strict=True
    ):
        i, j = slice(*np.searchsorted(x, [x0, x1])), slice(*np.searchsorted(y, [y0, y1]))
        inside = shapely.contains_xy(shape, x[i, None], y[j])
        roofs[i, j] = np.maximum(roofs[i, j], height * inside)
    return roofs


def _close_thin_walls(roofs: np.ndarray, on_faces: np.ndarray) -> None:
    """A wall that passes between two faces closes the nearer one."""
    lines = roofs.reshape(len(on_faces), _SAMPLES, -1)[:-1]
    ridge, later = lines.max(axis=1), lines.argmax(axis=1) >= _SAMPLES // 2
    ridge = np.where(ridge > np.maximum(on_faces[:-1], on_faces[1:]), ridge, 0)
    on_faces[:-1] = np.maximum(on_faces[:-1], ridge * ~later)
    on_faces[1:] = np.maximum(on_faces[1:], ridge * later)
