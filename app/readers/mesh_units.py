"""Notice a user's mesh that may not be in metres. No mesh format states a unit."""

from collections.abc import Iterator

import numpy as np

from app.readers.tables.column_units import stated_units
from app.readers.tables.table import Table
from app.values.units import LENGTH
from mesh.frames import Frame
from mesh.simplices import Mesh

_LARGEST = 5000.0  # metres: more than a site, and as much as a room has in millimetres
_SMALLEST = 0.05  # metres: less than any model in a wind tunnel
_HUDDLED = 0.01  # of the mesh's size: points this near its origin may be in a larger unit
_OVERHANG = 0.1  # of the mesh's size: a zone or a wind may reach this far beyond it


def size_doubts(mesh: Mesh, outdoors: bool) -> Iterator[str]:
    """Yield a warning if the mesh's size is implausible in metres.

    A small mesh is doubted only `outdoors`. An enclosure may be in any consistent units.
    """
    size = f"a mesh states no unit, and in metres this one is {mesh.extent:,.6g} m across"
    if mesh.extent >= _LARGEST:
        yield f"{size}. If it is in millimetres or another unit, scale it to metres"
    elif outdoors and mesh.extent < _SMALLEST:
        yield f"{size}. If it is in kilometres or degrees, convert it to metres"


def warn_of_mesh_unit(table: Table, points: np.ndarray, frame: Frame) -> None:
    """Warn if a table states its unit, and the user's mesh may not be in metres.

    `points` are the table's, in metres. The mesh is in doubt if the numbers as written would
    fit it too, or if the points huddle at its origin, as metres do on a mesh in millimetres.
    """
    if frame.mesh_bounds is None:
        return
    low, high = np.array(frame.mesh_bounds)
    size = (high - low).max()
    written, cell_units = table.quantities(*frame.columns)
    was_converted = not np.allclose(written, points, rtol=1e-9, atol=0)
    if not was_converted and not any(stated_units(table, "x", LENGTH, cell_units[:, 0])):
        return
    slack = _OVERHANG * size
    fitting = ((written >= low - slack) & (written <= high + slack)).all(axis=1)
    huddled = 0 < np.abs(points).max() < _HUDDLED * size
    if huddled or (was_converted and fitting.mean() >= 0.5):
        table.warn(
            f"{table.path} states its unit, but the mesh has no unit and is taken to be in "
            f"metres, {size:,.6g} m across. If the mesh is in another unit, scale it to metres, "
            "or give these coordinates in the mesh's unit and state none"
        )
