"""How far the buildings leave each cell and each face of a grid open."""

from dataclasses import dataclass

import numpy as np

from app.models.leak.flow.grid import ACROSS, ALONG, UP, Grid
from app.models.leak.parameters import PARAMETERS
from app.site.built import BuiltSite
from mesh.shapes import shapely

_SAMPLES = 4  # along each horizontal side of a cell


@dataclass(frozen=True)
class Porosity:
    """The share of air, from 0 to 1, in a grid's cells and on their faces."""

    cells: np.ndarray
    faces: np.ndarray  # by axis. The box's own sides are open, but for the ground.


def find_porosity(grid: Grid, site: BuiltSite) -> Porosity:
    """Return the share of air in each cell and face, by sampling the heights of the roofs.

    Cells and faces that are nearly closed become solid, and so does air with no path to the sky.
    """
    cells, faces = _sample_air(grid, site)
    cells[:, 0] = 0  # under the ground
    cells[cells < PARAMETERS.least_porosity] = 0
    faces[faces < PARAMETERS.least_porosity / 2] = 0
    cells[~_is_open_to_sky(cells, faces)] = 0
    has_air = cells > 0
    for axis in range(3):
        between_air = has_air & np.roll(has_air, 1, axis)
        faces[axis][~between_air] = 0
    return Porosity(cells, faces)


def _sample_air(grid: Grid, site: BuiltSite) -> tuple[np.ndarray, np.ndarray]:
    """The share of each cell, and of each face by axis, that lies above the roofs."""
    x, z, y = grid.edges
    to_plan = grid.rotation[:2, ::2]
    footprints = shapely.transform(site.footprints, lambda points: points @ to_plan)
    # A face that lies in a wall is closed, whichever way rounding falls.
    tiny = 1e-5 * grid.cell
    footprints = shapely.buffer(footprints, tiny, quad_segs=1)

    x_samples = _sample_positions(x)
    y_samples = _sample_positions(y)
    roofs = _roof_heights(footprints, site.heights, x_samples, y_samples)
    roofs_on_x_faces = _roof_heights(footprints, site.heights, x[:-1], y_samples)
    roofs_on_y_faces = _roof_heights(footprints, site.heights, x_samples, y[:-1])
    _close_thin_walls(roofs, roofs_on_x_faces)
    _close_thin_walls(roofs.T, roofs_on_y_faces.T)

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
    for layer in range(1, np.searchsorted(z, site.tallest + tiny)):
        cells[:, layer] = share_above(roofs, layer)
        faces[ALONG, :, layer] = share_above(roofs_on_x_faces, layer)
        faces[ACROSS, :, layer] = share_above(roofs_on_y_faces, layer)
        faces[UP, :, layer] = mean_by_cell(roofs < z[layer] - tiny)
    return cells, faces


def _sample_positions(edges: np.ndarray) -> np.ndarray:
    """`_SAMPLES` evenly spaced positions within each cell along one axis."""
    offsets = np.diff(edges)[:, None] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    return np.asarray(edges[:-1, None] + offsets).ravel()


def _roof_heights(
    footprints: np.ndarray, heights: np.ndarray, x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """The height of the buildings at each crossing of the lines `x` and `y`, or 0."""
    roofs = np.zeros((len(x), len(y)), np.float32)
    all_bounds = shapely.bounds(footprints)
    for footprint, height, (x0, y0, x1, y1) in zip(footprints, heights, all_bounds, strict=True):
        rows = slice(*np.searchsorted(x, [x0, x1]))
        columns = slice(*np.searchsorted(y, [y0, y1]))
        inside = shapely.contains_xy(footprint, x[rows, None], y[columns])
        roofs[rows, columns] = np.maximum(roofs[rows, columns], np.where(inside, height, 0))
    return roofs


def _close_thin_walls(roofs: np.ndarray, roofs_on_faces: np.ndarray) -> None:
    """Raise `roofs_on_faces` so that a wall between two faces closes the nearer one.

    The faces are those of the arrays' first axis.
    """
    by_cell = roofs.reshape(len(roofs_on_faces), _SAMPLES, -1)[:-1]
    ridge = by_cell.max(axis=1)
    is_between_faces = ridge > np.maximum(roofs_on_faces[:-1], roofs_on_faces[1:])
    ridge = np.where(is_between_faces, ridge, 0)
    nearer_next_face = by_cell.argmax(axis=1) >= _SAMPLES // 2
    roofs_on_faces[:-1] = np.maximum(roofs_on_faces[:-1], np.where(nearer_next_face, 0, ridge))
    roofs_on_faces[1:] = np.maximum(roofs_on_faces[1:], np.where(nearer_next_face, ridge, 0))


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
