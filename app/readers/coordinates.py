"""Bring the points of a user's file into the site's local coordinates."""

import re
from pathlib import Path

import numpy as np

from app.errors import InputError
from app.readers.mesh_units import warn_of_mesh_unit
from app.readers.tables.column_units import read_in_unit
from app.readers.tables.table import Table
from app.values.in_memory import InMemory
from app.values.units import DEGREE, LENGTH, METRE, Unit
from mesh.frames import DEGREES, Frame, could_be_degrees, load_crs

_OFF_THE_GLOBE = 1e12  # metres: stands for a point that cannot be projected
_NEAR = 1e5  # metres from the site
_SITE_IN_DEGREES = 0.02  # points that span less look like a site in degrees, not in metres
_DOUBTFUL_FILL_VALUES = (-999, -999.9)  # which could also be places


def read_positions(table: Table, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Return a table's points twice: in local metres, and in the site's coordinate system."""
    if not _has_columns(table, "x", "y") and not frame.crs:
        raise InputError(
            f"{table.path}: the points are in longitude and latitude, but this site is not on "
            "a map; give the columns x and y in the site's units, or the site's system with --crs"
        )
    _check_placeable(table.path, table.grid.crs or "", frame)
    points, crs = _read_points(table, frame)
    warn_of_mesh_unit(table, points, frame)
    local = _finite(frame.to_local(points, crs))
    if frame.in_degrees and _are_all_far(local):
        swapped = frame.to_local(points[:, ::-1], crs)
        if not _are_all_far(swapped):
            raise InputError(f"{table.path}: longitude and latitude are swapped; longitude is x")
    if crs is None or np.allclose(local, frame.to_local(points), rtol=0, atol=1e-6):
        return local, points
    return local, frame.to_user(local)


def map_points_to_local(points: np.ndarray, crs: str, frame: Frame, path: Path) -> np.ndarray:
    """Return a map's points in local metres. `crs` is the system that the file names, or ""."""
    _check_placeable(path, crs, frame)
    local = frame.to_local(points, _system_of_map(points, crs, frame))
    if not (np.abs(local) < _OFF_THE_GLOBE).all():
        raise InputError(
            f"{path}: its coordinates do not fit the site's system, {frame.crs or 'plain metres'}"
        )
    return local


def _read_points(table: Table, frame: Frame) -> tuple[np.ndarray, str | None]:
    """Return a table's points and their coordinate system, which is None for the site's."""
    if frame.dimension == 3:
        return read_in_unit(table, frame.columns, METRE), None
    if table.grid.crs is not None:
        return _read_map_points(table, table.grid.crs, frame)
    if _has_columns(table, "lon", "lat"):
        if frame.in_degrees:
            return read_in_unit(table, ("lon", "lat"), DEGREE), None
        if not _has_columns(table, "x", "y"):
            return read_in_unit(table, ("lon", "lat"), DEGREE), DEGREES

    heading = table.header[table.columns["x"]]
    if re.search(r"north", heading, re.IGNORECASE):
        raise InputError(f"{table.path}: x points east, but is headed {heading!r}; swap x and y")
    points = read_in_unit(table, ("x", "y"), _site_unit(frame))
    is_wind_field = "u" in table.columns
    if np.isin(points, _DOUBTFUL_FILL_VALUES).any() and not is_wind_field:
        table.warn(f"{table.path}: a coordinate of -999 is taken as a place, not as a gap")
    return points, None


def _read_map_points(table: Table, named_crs: str, frame: Frame) -> tuple[np.ndarray, str | None]:
    """Return a table's x and y, and their coordinate system if they have one.

    Warn if they look like degrees on a site that is in plain metres.
    """
    points = table.numbers("x", "y")
    crs = _system_of_map(points, named_crs, frame)
    is_outdoors_without_map = frame.decimals is not None and not frame.crs
    if is_outdoors_without_map and could_be_degrees(points):
        span = np.ptp(points, axis=0).max()
        if 0 < span < _SITE_IN_DEGREES:
            table.warn(f"{table.path} looks like degrees, but is read in the site's plain metres")
    return points, crs


def _has_columns(table: Table, *columns: str) -> bool:
    return all(column in table.columns for column in columns)


def _check_placeable(path: Path, crs: str, frame: Frame) -> None:
    """Refuse a GeoDataFrame whose system is not in metres, on a site that is not on a map."""
    if not isinstance(path, InMemory) or not path.layer or not crs or frame.crs:
        return
    axis = load_crs(crs).axis_info[0]
    if load_crs(crs).is_geographic or axis.unit_conversion_factor != 1:
        raise InputError(
            f"{path}: its coordinate system has the unit {axis.unit_name}, but this site is not on "
            "a map; give the site's system with crs=, or remove this one with set_crs(None)"
        )


def _site_unit(frame: Frame) -> Unit:
    """Return the unit of the site's coordinate system, which is the default for x and y."""
    if not frame.crs:
        return METRE
    if frame.in_degrees:
        return DEGREE
    return Unit(LENGTH, frame.unit.metres, name=frame.unit.name)


def _system_of_map(points: np.ndarray, named_crs: str, frame: Frame) -> str | None:
    """Return the coordinate system of a map's points, or None for the site's.

    GeoJSON that names no system is in WGS 84 by RFC 7946, but in practice often in the site's.
    """
    if not frame.crs:
        return None
    if named_crs:
        return named_crs
    fits_as_degrees = could_be_degrees(points) and not _are_all_far(frame.to_local(points, DEGREES))
    return DEGREES if fits_as_degrees or frame.in_degrees else None


def _are_all_far(local: np.ndarray) -> bool:
    is_near = (np.abs(local) < _NEAR).all(axis=1)
    return not is_near.any()


def _finite(points: np.ndarray) -> np.ndarray:
    """Replace the coordinates of points that could not be projected by huge finite ones."""
    points = np.nan_to_num(points, nan=_OFF_THE_GLOBE)
    return np.asarray(np.clip(points, -_OFF_THE_GLOBE, _OFF_THE_GLOBE))
