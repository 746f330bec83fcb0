"""Read the far ends of the beams in a table of sensors or probes."""

import numpy as np

from app.errors import quoted
from app.readers.beam_columns import far_end_table, has_far_ends
from app.readers.coordinates import read_positions
from app.readers.points import heights_on_map, points_as_written
from app.readers.sensor_table import SensorTable
from app.readers.tables.column_units import read_in_unit
from app.readers.tables.table import Table
from app.values.units import METRE
from mesh.frames import Frame

_SHORTEST = 1e-6  # metres: less is the error of a projection


def read_far_ends(sensors: SensorTable, points: np.ndarray, frame: Frame) -> np.ndarray | None:
    """Return each beam's far end in local metres and NaN for a point, or None if all are points.

    `points` are the rows' (east, north, up). A beam that has no z2 is level.
    """
    table = sensors.table
    has_end, far_ends = far_end_table(table, sensors.names)
    if has_far_ends(table):
        _warn_of_lone_heights(sensors, has_end)
    if not has_end.any():
        return None
    heights = heights_on_map(far_ends, _far_heights(far_ends), frame)
    ends = np.full(points.shape, np.nan)
    ends[has_end, :2] = read_positions(far_ends, frame)[0]
    ends[has_end, 2] = np.where(np.isnan(heights), points[has_end, 2], heights)

    has_no_length = np.linalg.norm(ends - points, axis=1) < _SHORTEST
    if has_no_length.any():
        names = [sensors.names[k] for k in np.flatnonzero(has_no_length)]
        table.warn(f"{table.path}: {quoted(names)} end where they begin, and are taken as points")
        ends[has_no_length] = np.nan
    return None if np.isnan(ends).all() else ends


def far_ends_as_written(sensors: SensorTable, heights: np.ndarray) -> np.ndarray | None:
    """Return the ends as `read_far_ends` does, but in the file's coordinates, for want of a site.

    `heights` are those of the rows' starts, in metres.
    """
    has_end, far_ends = far_end_table(sensors.table, sensors.names)
    if not has_end.any():
        return None
    far_heights = _far_heights(far_ends)
    ends = np.full((len(heights), 3), np.nan)
    ends[has_end, :2] = points_as_written(far_ends)[0]
    ends[has_end, 2] = np.where(np.isnan(far_heights), heights[has_end], far_heights)
    return ends


def _far_heights(far_ends: Table) -> np.ndarray:
    return read_in_unit(far_ends, ["z"], METRE, optional=True)[:, 0]


def _warn_of_lone_heights(sensors: SensorTable, has_end: np.ndarray) -> None:
    """Warn of the rows that have no far end, and yet a z2 that differs from their z."""
    table = sensors.table
    heights, far_heights = table.quantities("z", "z2", optional=True)[0].T
    is_lone = ~has_end & ~np.isnan(far_heights) & (far_heights != heights)
    if is_lone.any():
        names = [sensors.names[k] for k in np.flatnonzero(is_lone)]
        table.warn(
            f"{table.path}: {quoted(names)} have z2 but no x2 and y2, so they are points and z2 is "
            "not used"
        )
