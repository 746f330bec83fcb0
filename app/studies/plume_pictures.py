"""Sample a solved wind and plume for the figures: a map and a section."""

import numpy as np

from app.models.leak.dispersion.interpolation import containing_cells
from app.models.leak.dispersion.sampling import PlumeField
from app.models.leak.flow.grid import ALONG, UP
from app.studies.results.airflow import Picture
from mesh.shapes import shapely

_PIXELS = 240  # along the map's longer side
_LEAST_PIXELS = 8
_BREATHING_HEIGHT = 2.0  # metres


def sample_pictures(field: PlumeField) -> list[Picture]:
    """Return a map of the grid's core, and a section along the wind through the source."""
    return [_sample_map(field), _sample_section(field)]


def _sample_map(field: PlumeField) -> Picture:
    site = field.site
    height = _BREATHING_HEIGHT
    if 0 < site.tallest < 1.5 * _BREATHING_HEIGHT:  # a scale model
        height = site.tallest / 10
    left, bottom, right, top = site.core.bounds
    pixel = max(right - left, top - bottom) / _PIXELS
    x = _pixel_centres(left, right, (right - left) / pixel)
    y = _pixel_centres(bottom, top, (top - bottom) / pixel)
    points = np.stack(np.broadcast_arrays(x, y[:, None], height), -1)
    return Picture((left, right, bottom, top), height, _sample_pixels(field, points))


def _sample_section(field: PlumeField) -> Picture:
    """Distances run along the wind from the source, or else from the middle of the core."""
    site = field.site
    downwind = field.wind.grid.rotation[:, ALONG]
    upward = field.wind.grid.rotation[:, UP]
    centre = field.source[0, :2] if len(field.source) else site.core.centroid.coords[0]
    origin = np.append(centre, 0)
    core_distances = (shapely.get_coordinates(site.core) - origin[:2]) @ downwind[:2]
    start, end = core_distances.min(), core_distances.max()
    ceiling = 1.5 * max([site.reach, *field.source[:, 2]])
    distances = _pixel_centres(start, end, 1.5 * _PIXELS)
    heights = _pixel_centres(0, ceiling, _PIXELS / 3)
    points = origin + distances[:, None] * downwind + heights[:, None, None] * upward
    return Picture((start, end, 0, ceiling), np.nan, _sample_pixels(field, points))


def _pixel_centres(low: float, high: float, pixels: float) -> np.ndarray:
    count = max(_LEAST_PIXELS, int(pixels))
    return low + (high - low) * (np.arange(count) + 0.5) / count


def _sample_pixels(field: PlumeField, points: np.ndarray) -> dict[str, np.ndarray]:
    """An image of each of the field's values, and of the speed `along` the wind. Walls are NaN.

    `points` has the axes (row, column, coordinate).
    """
    grid = field.wind.grid
    flat = points.reshape(-1, 3)
    cell_has_air = field.wind.air.cells.ravel()[containing_cells(grid, flat)] > 0
    in_air = cell_has_air & field.site.clear(flat)
    samples = field.at_points(flat[in_air], rough=True)
    east, north, _ = grid.rotation[:, ALONG]
    samples["along"] = samples["u"] * east + samples["v"] * north
    images = {}
    for name, values in samples.items():
        images[name] = np.full(points.shape[:2], np.nan)
        images[name].ravel()[in_air] = values
    return images
