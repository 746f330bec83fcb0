"""Bring the points of a user's file into the site's local coordinates."""

from pathlib import Path

import numpy as np

from app.errors import InputError
from app.inputs.tables import Table
from mesh.frames import DEGREES, Frame, could_be_degrees

_FAR = 1e12  # stands for a point that is not on the globe
_NEAR = 1e5  # metres from the site


def positions(table: Table, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """A table's points in local coordinates, and in the site's own."""
    plain, degrees = ({*pair} <= table.columns.keys() for pair in (("x", "y"), ("lon", "lat")))
    if not plain and not frame.crs:
        raise InputError(
            f"{table.path}: the points are in longitude and latitude, but this site is not on "
            "a map; give the columns x and y in the site's units, or the site's system with --crs"
        )
    if degrees and (frame.in_degrees or not plain):
        given, crs = table.numbers("lon", "lat"), None if frame.in_degrees else DEGREES
    else:
        given = table.numbers("x", "y")
        crs = None if table.grid.crs is None else _system_of(given, table.grid.crs, frame)
    local = _finite(frame.to_local(given, crs))
    if frame.in_degrees and _far(local) and not _far(frame.to_local(given[:, ::-1], crs)):
        raise InputError(f"{table.path}: longitude and latitude are swapped; longitude is x")
    same = crs is None or np.allclose(local, frame.to_local(given), rtol=0, atol=1e-6)
    return local, given if same else frame.to_user(local)


def from_geojson(points: np.ndarray, crs: str, frame: Frame, path: Path) -> np.ndarray:
    """`crs` is the system that the file names, or ""."""
    local = frame.to_local(points, _system_of(points, crs, frame))
    if not np.isfinite(local).all():
        raise InputError(f"{path}: its coordinates do not fit the site's system, {frame.crs}")
    return local


def _system_of(points: np.ndarray, named: str, frame: Frame) -> str | None:
    """GeoJSON that names no system is in degrees by its standard, but often in the site's."""
    if not frame.crs or named:
        return named if frame.crs else None
    fits = could_be_degrees(points) and not _far(frame.to_local(points, DEGREES))
    return DEGREES if fits and not frame.in_degrees else None


def _far(local: np.ndarray) -> bool:
    return not (np.abs(local) < _NEAR).all(axis=1).any()


def _finite(points: np.ndarray) -> np.ndarray:
    return np.asarray(np.nan_to_num(points, nan=_FAR, posinf=_FAR, neginf=-_FAR))
