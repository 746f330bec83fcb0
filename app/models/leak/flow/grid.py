"""A box of cells that is turned with the wind.

Arrays and points have the axes (along the wind, up, across to its left). There is a layer of ghost
cells all round, and a face has the index of the cell after it.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, log

import numpy as np

from app.models.leak.parameters import PARAMETERS
from app.site.built import BuiltSite
from mesh.shapes import shapely

ALONG, UP, ACROSS = range(3)
# Indices of all cells but the ghosts, and by axis those of their neighbours on either side.
INNER = (slice(1, -1),) * 3
BEFORE = [(*INNER[:axis], slice(0, -2), *INNER[axis + 1 :]) for axis in range(3)]
AFTER = [(*INNER[:axis], slice(2, None), *INNER[axis + 1 :]) for axis in range(3)]

OUTER_GROWTH = 1.2  # from cell to cell outside the core
_LAYER_GROWTH = 1.12  # from layer to layer among the buildings
_OVERHANG = 1e-3  # of a cell: a core that passes a grid line by less gets no further cell


@dataclass(frozen=True, eq=False)
class Grid:
    """A Cartesian grid with a core of square cells, which grow outside it. Lengths are metres."""

    edges: tuple[np.ndarray, ...]  # of the cells, by axis
    cell: float  # the width in the core
    direction: float  # that the wind comes from, in compass degrees

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each axis, with the ghosts."""
        return tuple(len(edges) - 1 for edges in self.edges)

    @property
    def cells(self) -> int:
        """The number of cells, without the ghosts."""
        return int(np.prod(np.subtract(self.shape, 2)))

    @cached_property
    def centres(self) -> tuple[np.ndarray, ...]:
        """The cells' centres by axis, shaped to broadcast against the cells."""
        return np.ix_(*((edges[1:] + edges[:-1]) / 2 for edges in self.edges))

    @cached_property
    def widths(self) -> tuple[np.ndarray, ...]:
        """The cells' widths by axis, shaped to broadcast against the cells."""
        return np.ix_(*map(np.diff, self.edges))

    @cached_property
    def gaps(self) -> tuple[np.ndarray, ...]:
        """Each centre's distance from the one before, by axis. The first is infinite."""
        return np.ix_(*(np.diff(centres.ravel(), prepend=-np.inf) for centres in self.centres))

    @cached_property
    def volumes(self) -> np.ndarray:
        """Each cell's volume in m³, whether it holds air or a building."""
        return np.asarray(self.widths[ALONG] * self.widths[UP] * self.widths[ACROSS])

    @cached_property
    def rotation(self) -> np.ndarray:
        """The matrix R for which `points @ R` takes (east, north, up) to the grid's axes."""
        return _rotation(self.direction)


def make_grid(site: BuiltSite, direction: float, cell: float) -> Grid:
    """Return the site's grid for a wind from `direction`, with cells of `cell` metres in the core.

    The buildings fix the grid's lines, so a scene can be turned or mirrored without any change.
    """
    to_plan = _rotation(direction)[:2, ::2]
    core = shapely.get_coordinates(site.core) @ to_plan
    if len(site.heights):
        anchor = _anchor(shapely.get_coordinates(site.footprints) @ to_plan, cell)
    else:
        anchor = (core.min(axis=0) + core.max(axis=0) - cell) / 2
    first = np.floor((core.min(axis=0) - anchor) / cell + _OVERHANG)
    last = np.ceil((core.max(axis=0) - anchor) / cell - _OVERHANG)
    last = np.maximum(first + 1, last)

    margin = _growing_distances(cell, PARAMETERS.margin * site.reach)
    downwind_margin = _growing_distances(cell, PARAMETERS.downwind_margin * site.reach)

    def horizontal_edges(k: int, far_margin: np.ndarray) -> np.ndarray:
        """Return the edges along axis k: a margin, the core's even cells, and `far_margin`."""
        before = anchor[k] + cell * first[k] - margin[::-1]
        within = anchor[k] + cell * np.arange(first[k], last[k] + 1)
        after = anchor[k] + cell * last[k] + far_margin
        return np.concatenate([before, within, after])

    along = horizontal_edges(0, downwind_margin)
    across = horizontal_edges(1, margin)
    up = _layer_edges(site, cell)
    return Grid((_with_ghosts(along), _with_ghosts(up), _with_ghosts(across)), cell, direction)


def _anchor(corners: np.ndarray, cell: float) -> np.ndarray:
    """A crossing of two grid lines, for buildings with these corners along and across the wind.

    One line touches the buildings upwind. Those along the wind lie evenly about the buildings'
    middle, and as near as that allows to their two outermost corners.
    """
    upwind, right = corners.min(axis=0)
    left = corners[:, 1].max()
    cells_across = round((left - right) / cell - _OVERHANG)
    return np.array([upwind, (left + right - cells_across * cell) / 2])


def _rotation(direction: float) -> np.ndarray:
    """Columns: the unit vectors along the wind, up and across it, in (east, north, up)."""
    east = -np.sin(np.radians(direction))
    north = -np.cos(np.radians(direction))
    return np.array([[east, 0, -north], [north, 0, east], [0, 1, 0]])


def _growing_distances(cell: float, length: float) -> np.ndarray:
    """The distances from the core of the edges of growing cells that cover `length`."""
    count = ceil(log(1 + length / cell * (1 - 1 / OUTER_GROWTH)) / log(OUTER_GROWTH))
    return cell * np.cumsum(OUTER_GROWTH ** np.arange(1, count + 1))


def _layer_edges(site: BuiltSite, cell: float) -> np.ndarray:
    """The heights of the layers: thin at the ground, and growing faster above the roofs."""
    thickness = cell / 3
    if site.typical_height:
        thickness = min(thickness, site.typical_height / 5)
    heights = [0.0]
    while heights[-1] < site.tallest + PARAMETERS.margin * site.reach:
        top = heights[-1] + thickness
        heights.append(top)
        if top < site.tallest + cell:
            thickest = max(cell, top / 12)
            thickness = min(thickness * _LAYER_GROWTH, thickest)
        else:
            thickness *= OUTER_GROWTH
    return np.array(heights)


def _with_ghosts(edges: np.ndarray) -> np.ndarray:
    """Add a cell at each end, as wide as its neighbour."""
    return np.r_[2 * edges[0] - edges[1], edges, 2 * edges[-1] - edges[-2]]
