"""Bring the points of a user's file into the site's local coordinates."""

import re
from pathlib import Path

import numpy as np

from app.errors import InputError
from app.readers.mesh_units import warn_of_mesh_unit
from app.readers.tables.column_units import measured
from app.readers.tables.table import Table
from app.values.in_memory import InMemory
from app.values.units import DEGREE, LENGTH, METRE, Unit
from mesh.frames import DEGREES, Frame, could_be_degrees, system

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
    _check_placeable(table.path, table.grid.crs or "", frame)
    if frame.dimension == 3:
        given, crs = measured(table, frame.columns, METRE), None
    elif table.grid.crs is not None:
        given = table.numbers("x", "y")
        crs = _system_of(given, table.grid.crs, frame)
        outdoors = frame.decimals is not None and not frame.crs
        if outdoors and could_be_degrees(given) and 0 < np.ptp(given, axis=0).max() < 0.02:
            table.warn(f"{table.path} looks like degrees, but is read in the site's plain metres")
    elif degrees and (frame.in_degrees or not plain):
        given = measured(table, ("lon", "lat"), DEGREE)
        crs = None if frame.in_degrees else DEGREES
    else:
        if re.search(r"north", heading := table.header[table.columns["x"]], re.IGNORECASE):
            raise InputError(
                f"{table.path}: x points east, but is headed {heading!r}; swap x and y"
            )
        given, crs = measured(table, ("x", "y"), _own_unit(frame)), None
        if np.isin(given, (-999, -999.9)).any() and "u" not in table.columns:
            table.warn(f"{table.path}: a coordinate of -999 is taken as a place, not as a gap")
    warn_of_mesh_unit(table, given, frame)
    local = _finite(frame.to_local(given, crs))
    if frame.in_degrees and _far(local) and not _far(frame.to_local(given[:, ::-1], crs)):
        raise InputError(f"{table.path}: longitude and latitude are swapped; longitude is x")
    same = crs is None or np.allclose(local, frame.to_local(given), rtol=0, atol=1e-6)
    return local, given if same else frame.to_user(local)


def from_geojson(points: np.ndarray, crs: str, frame: Frame, path: Path) -> np.ndarray:
    """`crs` is the system that the file names, or ""."""
    _check_placeable(path, crs, frame)
    local = frame.to_local(points, _system_of(points, crs, frame))
    if not (np.abs(local) < _FAR).all():
        raise InputError(
            f"{path}: its coordinates do not fit the site's system, {frame.crs or 'plain metres'}"
        )
    return local


def _check_placeable(path: Path, crs: str, frame: Frame) -> None:
    """A GeoDataFrame's system counts, so on a site with no map it must at least be in metres."""
    if not isinstance(path, InMemory) or not path.layer or not crs or frame.crs:
        return
    axis = system(crs).axis_info[0]
    if system(crs).is_geographic or axis.unit_conversion_factor != 1:
        raise InputError(
            f"{path}: its coordinate system has the unit {axis.unit_name}, but this site is not on "
            "a map; give the site's system with crs=, or remove this one with set_crs(None)"
        )


def _own_unit(frame: Frame) -> Unit:
    if not frame.crs or frame.in_degrees:
        return DEGREE if frame.crs else METRE
    return Unit(LENGTH, frame.unit.metres, name=frame.unit.name)


def _system_of(points: np.ndarray, named: str, frame: Frame) -> str | None:
    """GeoJSON that names no system is in WGS 84 by its standard, but often in the site's."""
    if not frame.crs or named:
        return named if frame.crs else None
    fits = could_be_degrees(points) and not _far(frame.to_local(points, DEGREES))
    return DEGREES if fits or frame.in_degrees else None


def _far(local: np.ndarray) -> bool:
    return not (np.abs(local) < _NEAR).all(axis=1).any()


def _finite(points: np.ndarray) -> np.ndarray:
    return np.asarray(np.clip(np.nan_to_num(points, nan=_FAR), -_FAR, _FAR))
