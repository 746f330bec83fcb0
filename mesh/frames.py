"""The link between a site's own coordinates and the local ones in which it is meshed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from mesh.simplices import MeshError

DEGREES = "EPSG:4326"
LOCAL = "local"  # metres that are on no map
FARTHEST = 1e10  # no map has coordinates beyond this, even in millimetres


class MapUnit(NamedTuple):
    """A unit of length, under the name that the coordinate system gives it."""

    name: str
    metres: float


METRE = MapUnit("metre", 1.0)
FOOT = MapUnit("foot", 0.3048)


@dataclass(frozen=True)
class Frame:
    """On a map, local coordinates are true metres east and true north of `origin`, a longitude and
    a latitude. Otherwise they are the user's own, less `origin`."""

    crs: str | None = None
    origin: tuple[float, ...] = (0.0, 0.0)
    decimals: int | None = None  # enough for the user's coordinates; None: six significant digits
    height_unit: str | None = None  # "m" or "ft", if the user has said what plain heights are in
    mesh_bounds: tuple[tuple[float, ...], ...] | None = None  # the corners of a user's own mesh

    @cached_property
    def in_degrees(self) -> bool:
        return bool(self.crs and system(self.crs).is_geographic)

    @cached_property
    def unit(self) -> MapUnit:
        """The unit of x and y on a projected map. Otherwise it is the metre."""
        if not self.crs or self.in_degrees:
            return METRE
        axis = system(self.crs).axis_info[0]
        return MapUnit(axis.unit_name, axis.unit_conversion_factor)

    @cached_property
    def vertical_unit(self) -> MapUnit:
        """The unit of the system's vertical axis, or else that of x and y."""
        for axis in system(self.crs).axis_info if self.crs else ():
            if axis.direction == "up":
                return MapUnit(axis.unit_name, axis.unit_conversion_factor)
        return self.unit

    @property
    def foreign_unit(self) -> MapUnit | None:
        """The map's unit, vertical or else horizontal, that is not the metre, if it has one."""
        return next((unit for unit in (self.vertical_unit, self.unit) if unit.metres != 1), None)

    @property
    def columns(self) -> tuple[str, ...]:
        return ("lon", "lat") if self.in_degrees else ("x", "y", "z")[: self.dimension]

    @property
    def dimension(self) -> int:
        return len(self.origin)

    @classmethod
    def plain(cls, dimension: int) -> "Frame":
        """A mesh's own coordinates."""
        return cls(origin=(0.0,) * dimension)

    @property
    def place(self) -> str:
        """Where on Earth a site on a map lies."""
        lon, lat = self.origin
        return f"{abs(lat):.4f}° {'NS'[lat < 0]}, {abs(lon):.4f}° {'EW'[lon < 0]}"

    def format(self, point: np.ndarray) -> list[str]:
        return [f"{x:.6g}" if self.decimals is None else f"{x:z.{self.decimals}f}" for x in point]

    def to_local(self, points: np.ndarray, crs: str | None = None) -> np.ndarray:
        """On a map, `crs` can name another system than the site's. NaN or inf if off the globe."""
        if not self.crs:
            return np.asarray(points - self.origin)
        return _transform(crs or self.crs, self._projection, points)

    def to_user(self, points: np.ndarray) -> np.ndarray:
        if not self.crs:
            return np.asarray(points + self.origin)
        return _transform(self._projection, self.crs, points)

    @cached_property
    def axes(self) -> np.ndarray:
        """The local directions of the user's x and y, as rows. A map's grid north is not north."""
        if not self.crs or self.in_degrees:
            return np.eye(self.dimension)
        steps = self.to_local(self.to_user(np.zeros((1, 2))) + np.array([[0, 0], [1, 0], [0, 1]]))
        steps = steps[1:] - steps[0]
        return np.asarray(steps / np.hypot(*steps.T)[:, None])

    @property
    def _projection(self) -> str:
        return "+proj=tmerc +lon_0={!r} +lat_0={!r} +datum=WGS84 +type=crs".format(*self.origin)


def frame_of(outlines: list[np.ndarray], crs: str | None) -> Frame:
    """The frame for these outlines. With no `crs`, tiny ones in range are taken to be degrees."""
    points = np.vstack(outlines)
    low, high = points.min(axis=0), points.max(axis=0)
    tiny = np.median([np.ptp(outline, axis=0).max() for outline in outlines]) < 0.02
    degrees, swapped = could_be_degrees(points), could_be_degrees(points[:, ::-1])
    if crs is None:
        crs = DEGREES if tiny and (degrees or swapped) else LOCAL
    if crs.lower() == LOCAL:
        digits = int(np.floor(np.log10((high - low).max() or 1)))
        far = np.abs(low + high).max() > 20 * (high - low).max()
        x, y = ((low + high) / 2).round(-digits).tolist() if far else (0.0, 0.0)
        return Frame(None, (x, y), max(2, 4 - digits))
    crs = f"EPSG:{crs}" if crs.isdecimal() else crs
    if system(crs).is_geographic and tiny and swapped and not degrees:
        raise MeshError(
            f"({points[0, 0]:.8g}, {points[0, 1]:.8g}) seems to have the latitude first; "
            f"swap the coordinates, or say --crs {LOCAL} for plain metres"
        )
    if system(crs).is_projected and tiny and (degrees or swapped):
        raise MeshError(
            f"the coordinates look like degrees, but the system {crs} is projected; "
            f"say --crs {DEGREES} for longitude and latitude"
        )
    lon, lat = _transform(crs, DEGREES, points).T
    if not could_be_degrees(np.column_stack([lon, lat])):
        raise MeshError(
            f"the coordinates do not fit the system {crs}; name the right one with --crs, "
            f"or say --crs {LOCAL} for plain metres"
        )
    east = (lon - lon[0] + 180) % 360 - 180  # a site may straddle the date line
    origin = (lon[0] + (east.min() + east.max()) / 2 + 180) % 360 - 180, (lat.min() + lat.max()) / 2
    decimals = 7 if system(crs).is_geographic else 2
    return Frame(crs, (round(float(origin[0]), 5), round(float(origin[1]), 5)), decimals)


def could_be_degrees(points: np.ndarray) -> bool:
    return bool((np.abs(points) <= [360, 90]).all())


@cache
def system(name: str) -> Any:
    """The `pyproj.CRS` of this name."""
    import pyproj

    try:
        with _offline():
            crs = pyproj.CRS(name)
    except (pyproj.exceptions.CRSError, ValueError):
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise MeshError(
            f"{name[:80]!r} is no known coordinate system of a map; "
            f"use a code such as EPSG:32631, or --crs {LOCAL} for plain metres"
        )
    return crs


@cache
def _transformer(source: str, target: str) -> Any:
    import pyproj

    try:  # GeoJSON has east first, whatever order the system's authority defines.
        return pyproj.Transformer.from_crs(system(source), system(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise MeshError(
            f"there is no way from the system {source[:80]} to {target[:80]}; "
            "name a system on Earth that needs no grid file with --crs"
        ) from None


def _transform(source: str, target: str, points: np.ndarray) -> np.ndarray:
    with _offline():
        return np.column_stack(_transformer(source, target).transform(*points.T.tolist()))


@contextmanager
def _offline() -> Iterator[None]:
    """With PROJ_NETWORK=ON, as conda sets it, PROJ fetches grids, and gives inf if it cannot."""
    from pyproj import network

    before = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(before)
