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
_TINY = 0.02  # an outline narrower than this is no building in metres, and may be one in degrees


class MapUnit(NamedTuple):
    """A unit of length, under the name that the coordinate system gives it."""

    name: str
    metres: float


METRE = MapUnit("metre", 1.0)
FOOT = MapUnit("foot", 0.3048)


@dataclass(frozen=True)
class Frame:
    """Converts between the user's coordinates and the local ones in which we compute.

    On a map, local coordinates are true metres east and true north of `origin`, a longitude and
    a latitude. Otherwise they are the user's own, less `origin`.
    """

    crs: str | None = None  # the user's coordinate system, or None for one that is on no map
    origin: tuple[float, ...] = (0.0, 0.0)
    decimals: int | None = None  # enough for the user's coordinates; None: six significant digits
    height_unit: str | None = None  # "m" or "ft", if the user has said what plain heights are in
    mesh_bounds: tuple[tuple[float, ...], ...] | None = None  # the corners of a user's own mesh

    @cached_property
    def in_degrees(self) -> bool:
        """Whether the user's coordinates are longitude and latitude."""
        return bool(self.crs and load_crs(self.crs).is_geographic)

    @cached_property
    def unit(self) -> MapUnit:
        """The unit of x and y on a projected map. Otherwise it is the metre."""
        if not self.crs or self.in_degrees:
            return METRE
        axis = load_crs(self.crs).axis_info[0]
        return MapUnit(axis.unit_name, axis.unit_conversion_factor)

    @cached_property
    def vertical_unit(self) -> MapUnit:
        """The unit of the system's vertical axis, or else that of x and y."""
        for axis in load_crs(self.crs).axis_info if self.crs else ():
            if axis.direction == "up":
                return MapUnit(axis.unit_name, axis.unit_conversion_factor)
        return self.unit

    @property
    def foreign_unit(self) -> MapUnit | None:
        """The map's unit, vertical or else horizontal, that is not the metre, if it has one."""
        return next((unit for unit in (self.vertical_unit, self.unit) if unit.metres != 1), None)

    @property
    def columns(self) -> tuple[str, ...]:
        """The headings of the user's coordinates in a table."""
        return ("lon", "lat") if self.in_degrees else ("x", "y", "z")[: self.dimension]

    @property
    def dimension(self) -> int:
        """The number of coordinates: 3 for a mesh of tetrahedra, and otherwise 2."""
        return len(self.origin)

    @classmethod
    def plain(cls, dimension: int) -> "Frame":
        """Return the frame whose local coordinates are a mesh's own."""
        return cls(origin=(0.0,) * dimension)

    @property
    def place(self) -> str:
        """Where on Earth a site on a map lies."""
        lon, lat = self.origin
        return f"{abs(lat):.4f}° {'NS'[lat < 0]}, {abs(lon):.4f}° {'EW'[lon < 0]}"

    def format(self, point: np.ndarray) -> list[str]:
        """Write each of the user's coordinates of a point, with enough digits."""
        return [f"{x:.6g}" if self.decimals is None else f"{x:z.{self.decimals}f}" for x in point]

    def to_local(self, points: np.ndarray, crs: str | None = None) -> np.ndarray:
        """Convert rows of the user's coordinates to local ones, which are not finite off the globe.

        On a map, `crs` can name another system than the site's.
        """
        if not self.crs:
            return np.asarray(points - self.origin)
        return _transform(crs or self.crs, self._projection, points)

    def to_user(self, points: np.ndarray) -> np.ndarray:
        """Convert rows of local coordinates to the user's."""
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


def choose_frame(outlines: list[np.ndarray], crs: str | None) -> Frame:
    """Return a frame that is centred on these outlines, which are in the coordinate system `crs`.

    With no `crs`, tiny outlines within the range of degrees are taken to be longitude and
    latitude, and others to be plain metres.
    """
    points = np.vstack(outlines)
    is_tiny = np.median([np.ptp(outline, axis=0).max() for outline in outlines]) < _TINY
    longitude_first = could_be_degrees(points)
    looks_like_degrees = is_tiny and (longitude_first or could_be_degrees(points[:, ::-1]))
    if crs is None:
        crs = DEGREES if looks_like_degrees else LOCAL
    if crs.lower() == LOCAL:
        return _frame_in_metres(points)
    if crs.isdecimal():
        crs = f"EPSG:{crs}"
    if load_crs(crs).is_geographic and looks_like_degrees and not longitude_first:
        raise MeshError(
            f"({points[0, 0]:.8g}, {points[0, 1]:.8g}) seems to have the latitude first; "
            f"swap the coordinates, or say --crs {LOCAL} for plain metres"
        )
    if load_crs(crs).is_projected and looks_like_degrees:
        raise MeshError(
            f"the coordinates look like degrees, but the system {crs} is projected; "
            f"say --crs {DEGREES} for longitude and latitude"
        )
    return _frame_on_map(points, crs)


def _frame_in_metres(points: np.ndarray) -> Frame:
    """The origin stays, unless the points are far from it. It then moves to round numbers."""
    low = points.min(axis=0)
    high = points.max(axis=0)
    width = (high - low).max()
    magnitude = int(np.floor(np.log10(width or 1)))
    origin = (0.0, 0.0)
    # Far means that the centre is more than ten widths from the origin.
    if np.abs(low + high).max() > 20 * width:
        origin = tuple(((low + high) / 2).round(-magnitude).tolist())
    return Frame(None, origin, decimals=max(2, 4 - magnitude))


def _frame_on_map(points: np.ndarray, crs: str) -> Frame:
    """Return the frame whose origin is the middle of these points, given in the system `crs`."""
    lon, lat = _transform(crs, DEGREES, points).T
    if not could_be_degrees(np.column_stack([lon, lat])):
        raise MeshError(
            f"the coordinates do not fit the system {crs}; name the right one with --crs, "
            f"or say --crs {LOCAL} for plain metres"
        )
    east = (lon - lon[0] + 180) % 360 - 180  # a site may straddle the date line
    centre_lon = (lon[0] + (east.min() + east.max()) / 2 + 180) % 360 - 180
    centre_lat = (lat.min() + lat.max()) / 2
    decimals = 7 if load_crs(crs).is_geographic else 2  # about a centimetre
    return Frame(crs, (round(float(centre_lon), 5), round(float(centre_lat), 5)), decimals)


def could_be_degrees(points: np.ndarray) -> bool:
    """Whether all points are within the range of longitude and latitude, in that order."""
    return bool((np.abs(points) <= [360, 90]).all())


@cache
def load_crs(name: str) -> Any:
    """Return the `pyproj.CRS` of this name, or refuse one that is unknown or not that of a map."""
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
    """Return pyproj's transformer between two coordinate systems, with east before north."""
    import pyproj

    try:  # GeoJSON has east first, whatever order the system's authority defines.
        return pyproj.Transformer.from_crs(load_crs(source), load_crs(target), always_xy=True)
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
