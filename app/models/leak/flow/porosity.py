"""How far the buildings leave each cell and each face of a grid open.

The roofs' heights are sampled on a fine lattice. A cell has only one value of the wind and the gas,
so it must belong to one side of any wall. Each column of cells therefore has a viewpoint, on the
side that holds most of its air. Where a wall stands between the viewpoints of two neighbours, the
face between them stays open only in the part that both can reach. So no air passes through a wall,
however thin that is.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.models.leak.flow.grid import ACROSS, ALONG, UP, Grid
from app.models.leak.flow.sight import Sight
from app.models.leak.parameters import PARAMETERS
from app.site.built import BuiltSite
from mesh.shapes import shapely

_SAMPLES = 4  # along each horizontal side of a cell
_INSIDE = _SAMPLES**2  # the samples within a cell, which come before those on its faces
_STEPS_ACROSS_CELL = 16  # in which the distance from a face to a wall is measured
_COLUMNS_AT_ONCE = 2000  # bounds the memory


@dataclass(frozen=True)
class Porosity:
    """The share of air, from 0 to 1, in a grid's cells and on their faces."""

    cells: np.ndarray
    faces: np.ndarray  # by axis. The box's own sides are open, but for the ground.
    viewpoints: np.ndarray  # on the plan, a place (along, across) in the air of each column
    sight: Sight  # the buildings' true outlines


class _Lattice(NamedTuple):
    """The heights of the roofs at all crossings of some lines on the plan, or 0 in the open."""

    x: np.ndarray
    y: np.ndarray
    roofs: np.ndarray


# Some samples of some columns of cells: a lattice, and indices into it by column and sample.
_Samples = tuple[_Lattice, np.ndarray, np.ndarray]


def find_porosity(grid: Grid, site: BuiltSite) -> Porosity:
    """Return the share of air in each cell and face. A wall of any thickness closes faces.

    Cells and faces that are nearly closed become solid, and so does air with no path to the sky.
    """
    sight = Sight(grid, site)
    x, _, y = grid.edges
    x_samples = _sample_positions(x)
    y_samples = _sample_positions(y)
    inside = _sample_roofs(sight.footprints, site.heights, x_samples, y_samples)
    on_x_faces = _sample_roofs(sight.footprints, site.heights, x[:-1], y_samples)
    on_y_faces = _sample_roofs(sight.footprints, site.heights, x_samples, y[:-1])

    samples = _samples_of_columns(sight.is_cut, inside, on_x_faces, on_y_faces)
    viewpoints = np.stack(np.broadcast_arrays(*grid.centres[::2]), axis=-1)[:, 0]
    _close_hidden_faces(sight, samples, viewpoints)
    _close_crossed_faces(sight, samples[1], samples[2])
    _close_crossed_faces(sight, samples[3], samples[4])

    cells, faces = _shares_above_roofs(grid, sight, inside, on_x_faces, on_y_faces)
    cells[:, 0] = 0  # under the ground
    cells[cells < PARAMETERS.least_porosity] = 0
    faces[faces < PARAMETERS.least_porosity / 2] = 0
    cells[~_is_open_to_sky(cells, faces)] = 0
    has_air = cells > 0
    for axis in range(3):
        between_air = has_air & np.roll(has_air, 1, axis)
        faces[axis][~between_air] = 0
    return Porosity(cells, faces, viewpoints, sight)


def _shares_above_roofs(
    grid: Grid, sight: Sight, inside: _Lattice, on_x_faces: _Lattice, on_y_faces: _Lattice
) -> tuple[np.ndarray, np.ndarray]:
    """The share of each cell, and of each face by axis, that lies above the sampled roofs."""
    x, z, y = grid.edges

    def mean_by_cell(samples: np.ndarray) -> np.ndarray:
        """Average a fine lattice of samples over each cell of the plan."""
        samples_across = samples.shape[1] // (len(y) - 1)
        by_cell = samples.reshape(len(x) - 1, -1, len(y) - 1, samples_across)
        return np.asarray(by_cell.mean(axis=(1, 3)))

    def share_above(heights: np.ndarray, layer: int) -> np.ndarray:
        """The share of each cell of this `layer` that lies above the sampled `heights`."""
        share = (z[layer + 1] - heights) / (z[layer + 1] - z[layer])
        return mean_by_cell(np.clip(share, 0, 1))

    cells = np.ones(grid.shape, np.float32)
    faces = np.ones((3, *grid.shape), np.float32)
    tallest = max(lattice.roofs.max() for lattice in (inside, on_x_faces, on_y_faces))
    for layer in range(1, np.searchsorted(z, tallest + sight.skin)):
        cells[:, layer] = share_above(inside.roofs, layer)
        faces[ALONG, :, layer] = share_above(on_x_faces.roofs, layer)
        faces[ACROSS, :, layer] = share_above(on_y_faces.roofs, layer)
        faces[UP, :, layer] = mean_by_cell(inside.roofs < z[layer] - sight.skin)
    return cells, faces


def _sample_positions(edges: np.ndarray) -> np.ndarray:
    """`_SAMPLES` evenly spaced positions within each cell along one axis."""
    offsets = np.diff(edges)[:, None] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    return np.asarray(edges[:-1, None] + offsets).ravel()


def _sample_roofs(
    footprints: np.ndarray, heights: np.ndarray, x: np.ndarray, y: np.ndarray
) -> _Lattice:
    """The height of the buildings at each crossing of the lines `x` and `y`, or 0."""
    roofs = np.zeros((len(x), len(y)), np.float32)
    all_bounds = shapely.bounds(footprints)
    for footprint, height, (x0, y0, x1, y1) in zip(footprints, heights, all_bounds, strict=True):
        rows = slice(*np.searchsorted(x, [x0, x1]))
        columns = slice(*np.searchsorted(y, [y0, y1]))
        inside = shapely.contains_xy(footprint, x[rows, None], y[columns])
        roofs[rows, columns] = np.maximum(roofs[rows, columns], np.where(inside, height, 0))
    return _Lattice(x, y, roofs)


def _samples_of_columns(
    is_chosen: np.ndarray, inside: _Lattice, on_x_faces: _Lattice, on_y_faces: _Lattice
) -> list[_Samples]:
    """The chosen columns' samples: inside, on the two faces along the wind, and on those across."""
    i, j = (index[:, None] for index in np.nonzero(is_chosen))
    rows = i * _SAMPLES + np.arange(_SAMPLES)
    columns = j * _SAMPLES + np.arange(_SAMPLES)
    face_rows = i.repeat(_SAMPLES, axis=1)
    face_columns = j.repeat(_SAMPLES, axis=1)
    return [
        (inside, rows.repeat(_SAMPLES, axis=1), np.tile(columns, _SAMPLES)),
        (on_x_faces, face_rows, columns),
        (on_x_faces, face_rows + 1, columns),
        (on_y_faces, rows, face_columns),
        (on_y_faces, rows, face_columns + 1),
    ]


def _places(samples: _Samples) -> np.ndarray:
    """Where samples lie on the plan, by column, sample and coordinate."""
    lattice, rows, columns = samples
    return np.stack([lattice.x[rows], lattice.y[columns]], axis=-1)


def _roofs(samples: _Samples) -> np.ndarray:
    """The roofs' heights at samples, by column and sample."""
    lattice, rows, columns = samples
    return np.asarray(lattice.roofs[rows, columns])


def _raise_roofs(samples: _Samples, heights: np.ndarray) -> None:
    """Raise the lattice's roofs at these samples to at least `heights`."""
    lattice, rows, columns = samples
    np.maximum.at(lattice.roofs, (rows, columns), heights)


def _close_hidden_faces(sight: Sight, samples: list[_Samples], viewpoints: np.ndarray) -> None:
    """Move the cut columns' `viewpoints` into their air, and close the faces that walls hide."""
    places = np.concatenate([_places(group) for group in samples], axis=1)
    roofs = np.concatenate([_roofs(group) for group in samples], axis=1)
    chosen = np.empty((len(places), 2))
    reached_above = np.empty_like(roofs)
    divided_below = np.empty((len(places), 1), np.float32)
    for first in range(0, len(places), _COLUMNS_AT_ONCE):
        batch = slice(first, first + _COLUMNS_AT_ONCE)
        views = _choose_viewpoints(sight, places[batch], roofs[batch])
        chosen[batch], reached_above[batch], divided_below[batch, 0] = views
    viewpoints[sight.is_cut] = chosen
    for group in samples:  # a column that belongs to neither side is part of the wall
        _raise_roofs(group, divided_below)

    i, j = np.nonzero(sight.is_cut)
    neighbours = (
        viewpoints[i - 1, j],
        viewpoints[i + 1, j],
        viewpoints[i, j - 1],
        viewpoints[i, j + 1],
    )
    by_face = np.split(reached_above[:, _INSIDE:], len(neighbours), axis=1)
    for face, neighbour, heights in zip(samples[1:], neighbours, by_face, strict=True):
        wall = np.maximum(
            sight.blocked_height(chosen, neighbour[:, None]),
            sight.blocked_height(neighbour, chosen[:, None]),
        )
        _raise_roofs(face, np.minimum(heights, wall))


def _choose_viewpoints(
    sight: Sight, places: np.ndarray, roofs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each column's viewpoint, and the height above which each sample can be reached from it.

    It is the inner sample from which least is hidden, and then the one furthest from the walls.
    Samples that tie all count, so that neither side of a symmetric scene is preferred. The third
    result is the height of any wall between such samples.
    """
    eyes = places[:, :_INSIDE]
    blocked = sight.blocked_height(eyes.reshape(-1, 2), places.repeat(_INSIDE, axis=0))
    # These have the axes (column, eye, sample). An eye sees nothing below the roof that it is on.
    blocked = np.maximum(blocked.reshape(len(places), _INSIDE, -1), roofs[:, :_INSIDE, None])
    seen_above = np.maximum(blocked, roofs[:, None])
    hidden = (seen_above - roofs[:, None]).sum(axis=2, dtype=float)
    is_best = hidden <= hidden.min(axis=1, keepdims=True) + sight.skin

    clearance = np.zeros(is_best.shape)
    is_rival = is_best & (hidden > 0)
    clearance[is_rival] = sight.clearance(eyes[is_rival])
    is_best &= clearance >= clearance.max(axis=1, keepdims=True) - sight.skin
    is_chosen = is_best[..., None]
    # What another inner sample can see is in reach too, since air flows round a corner.
    directly = seen_above.max(axis=1, where=is_chosen, initial=0)
    reached_above = np.maximum(directly[:, :_INSIDE, None], seen_above).min(axis=1)
    is_chosen_pair = is_chosen & is_best[:, None]
    return (
        eyes.mean(axis=1, where=is_chosen),
        reached_above,
        blocked[..., :_INSIDE].max(axis=(1, 2), where=is_chosen_pair, initial=0),
    )


def _close_crossed_faces(sight: Sight, before: _Samples, after: _Samples) -> None:
    """Where a wall stands between open samples on opposite faces of a cell, close the nearer one.

    That keeps the end of a wall, which a viewpoint may see round.
    """
    closed_below = np.maximum(_roofs(before), _roofs(after))
    wall_before, distance_before = _first_wall(sight, _places(before), _places(after))
    wall_after, distance_after = _first_wall(sight, _places(after), _places(before))
    closes_before = (wall_before > closed_below) & (distance_before <= distance_after)
    closes_after = (wall_after > closed_below) & (distance_after <= distance_before)
    _raise_roofs(before, np.where(closes_before, wall_before, 0))
    _raise_roofs(after, np.where(closes_after, wall_after, 0))


def _first_wall(
    sight: Sight, starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The height of the tallest wall on the way from each start to its end, and the steps to it."""
    shares = np.linspace(0, 1, _STEPS_ACROSS_CELL + 1)[1:, None]
    stops = starts.reshape(-1, 1, 2) + shares * (ends - starts).reshape(-1, 1, 2)
    walls = sight.blocked_height(starts.reshape(-1, 2), stops).reshape(-1, _SAMPLES, len(shares))
    return walls[..., -1], walls.argmax(axis=2)


def _is_open_to_sky(cells: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Whether open faces join each cell to the top of the grid."""
    from scipy.ndimage import label

    # An image of twice the size has the cells at odd indices, and the faces between them.
    image = np.zeros([2 * count for count in cells.shape], bool)
    image[1::2, 1::2, 1::2] = cells > 0
    image[0::2, 1::2, 1::2] = faces[ALONG] > 0
    image[1::2, 0::2, 1::2] = faces[UP] > 0
    image[1::2, 1::2, 0::2] = faces[ACROSS] > 0
    regions = label(image)[0][1::2, 1::2, 1::2]
    sky = regions[0, -1, 0]
    return np.asarray(regions == sky)
