"""Read a wind field from the user's own CFD."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.readers.cfd.coincident_points import PARAVIEW_DIGITS, merge_coincident
from app.readers.cfd.wind_samples import samples_from_mesh, samples_from_table
from app.values.units import LENGTH, MAX_SPEED, is_fill
from mesh.cleaning import CORNERS, midpoints
from mesh.elements import EDGES
from mesh.files import is_mesh_file, read_mesh_data, simplices_of
from mesh.formats.contents import MeshData
from mesh.frames import Frame
from mesh.simplices import Mesh, MeshError, compact

_FLAT = 1e-5  # of a slice's width: heights that differ by less are one


@dataclass(frozen=True)
class WindField:
    """Winds in m/s at scattered points, both in local coordinates."""

    path: Path
    points: np.ndarray
    vectors: np.ndarray
    mesh: Mesh | None  # of the file, if its cells are simplices and every point has a wind
    nodal: np.ndarray  # the vectors at that mesh's P2 nodes


def read_wind_field(path: Path, frame: Frame, warn: Warn, fastest: float = MAX_SPEED) -> WindField:
    """Read a wind field from a table or a mesh file, whose components are along the site's axes.

    Points without a wind are skipped. A speed above `fastest` (m/s) is refused.
    """
    if is_mesh_file(path):
        contents = _read_mesh_file(path)
        samples = samples_from_mesh(path, contents, frame, warn)
        mesh, nodal = _wind_on_cells(contents, samples.points, samples.vectors @ frame.axes)
    else:
        samples = samples_from_table(path, frame, warn)
        mesh = None
        nodal = np.empty(0)

    has_wind = np.isfinite(np.hstack([samples.points, samples.vectors])).all(axis=1)
    skipped = samples.count_in_file - has_wind.sum()
    if skipped:
        warn(f"{path}: skipped {skipped:,} point(s) without a wind: empty, masked or fill values")
    points = samples.points[has_wind]
    vectors = samples.vectors[has_wind]
    if frame.dimension == 2:
        _check_one_height(path, points, samples.heights[has_wind])
    _check_span(path, points, vectors, frame.dimension)
    _check_speed(path, vectors, fastest)
    points, vectors = merge_coincident(path, samples.user_points[has_wind], points, vectors, warn)
    return WindField(path, points, vectors @ frame.axes, mesh, nodal)


def _read_mesh_file(path: Path) -> MeshData:
    try:
        return read_mesh_data(path)
    except (MeshError, OSError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None


def _check_one_height(path: Path, points: np.ndarray, heights: np.ndarray) -> None:
    """Refuse a slice whose heights differ by more than their rounding explains."""
    heights = heights[np.isfinite(heights) & ~is_fill(heights, LENGTH)]
    if not len(heights):
        return
    # Two units in the last digit that ParaView writes.
    rounding = 2 * 10.0 ** (1 - PARAVIEW_DIGITS) * np.abs(heights).max()
    if np.ptp(heights) > max(rounding, _FLAT * np.ptp(points, axis=0).max()):
        raise InputError(f"{path}: the points are at several heights; export one horizontal slice")


def _check_span(path: Path, points: np.ndarray, vectors: np.ndarray, dimension: int) -> None:
    """Refuse points that lie on a line, or in space on a plane, and a wind that is all zero."""
    is_flat = len(points) <= dimension or np.linalg.matrix_rank(points - points[0]) < dimension
    if is_flat or not vectors.any():
        span = "an area" if dimension == 2 else "a volume"
        raise InputError(f"{path}: give a wind that is not zero, at points that span {span}")


def _check_speed(path: Path, vectors: np.ndarray, fastest: float) -> None:
    speed = np.hypot.reduce(vectors, axis=1).max()
    if speed > fastest:
        raise InputError(
            f"{path}: a wind of {speed:g} m/s is over {MAX_SPEED:g} m/s, so probably a fill value "
            "or in another unit; leave gaps empty, or state the unit as in 'u (cm/s)'"
        )


def _wind_on_cells(
    contents: MeshData, points: np.ndarray, vectors: np.ndarray
) -> tuple[Mesh | None, np.ndarray]:
    """Return the file's own mesh and the wind at its P2 nodes, or None and an empty array.

    With gaps in the wind, or with cells that are faulty or no simplices, only the points serve.
    """
    no_mesh = (None, np.empty(0))
    if not np.isfinite(points.sum() + vectors.sum()):
        return no_mesh
    with suppress(MeshError, IndexError):
        cells = simplices_of(contents)
        corner_count = CORNERS[cells.shape[1]]
        if corner_count != points.shape[1] + 1:
            return no_mesh
        corners = cells[:, :corner_count]
        mesh = compact(points, corners)
        at_corners = vectors[corners]
        if corner_count < cells.shape[1]:  # quadratic cells have their own midpoints
            at_midpoints = vectors[midpoints(points, cells)]
        else:
            at_midpoints = at_corners[:, EDGES[corner_count - 1]].mean(axis=2)
        nodal = np.empty_like(mesh.nodes)
        nodal[mesh.cell_nodes] = np.hstack([at_corners, at_midpoints])
        if mesh.volumes.all():
            return mesh, nodal
    return no_mesh
