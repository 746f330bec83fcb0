"""Heuristics that notice a site in the wrong unit, system or order of coordinates."""

from collections.abc import Iterator, Sequence

import numpy as np

from mesh.frames import FOOT, LOCAL, Frame, load_crs
from mesh.shapes import Shape, shapely

_USUAL_WIDTHS = 1.5, 400.0  # metres, for the typical building
_WIDE_AS_FEET = 60.0  # a typical width in plain numbers that is more likely feet than metres
_INHABITED_LATITUDES = -60, 80
_ZONE_MARGIN = 15  # degrees: countries use one UTM zone well beyond its edges
_CLEARLY_SQUARER = 0.3  # a gain in the share of corners that are right angles
# Open sea, where most of Europe lands with its latitude first, and where small plain numbers do.
_SEAS = (
    "MULTIPOLYGON (((41 -3.3, 44 0.5, 47 3, 49.5 6.5, 52 10.5, 55 11.5, 55 13, 50 13, 50 14.3, "
    "55 16, 59 18.5, 61 22, 61 24, 66 23, 70 19, 71 13, 71 -3.3, 41 -3.3)), "
    "((-4 -4, 4 -4, 4 4, -4 4, -4 -4)))"
)


def find_site_doubts(
    footprints: Sequence[Shape], typical: float, frame: Frame, stated: bool
) -> Iterator[str]:
    """Yield a warning for each sign that a site's unit, system or order of coordinates is wrong.

    `typical` is a building's width in metres, or 0 to leave the width unchecked. `stated` says that
    the user named the coordinate system.
    """
    width = f"a typical building is {typical:.3g} m wide"
    if typical and not _USUAL_WIDTHS[0] <= typical <= _USUAL_WIDTHS[1]:
        yield f"{width}, which is implausible; check the unit (feet, mm or km?) and --crs"
    elif typical > _WIDE_AS_FEET and not (frame.crs or stated):
        yield (
            f"{width}. If the numbers are feet, that is {FOOT.metres * typical:.3g} m: "
            f"convert them, or name their system with --crs. --crs {LOCAL} confirms metres"
        )
    if not frame.crs:
        return
    lon, lat = frame.origin
    remedy = "check --crs, and that x is east (longitude) and y north (latitude)"
    south, north = _INHABITED_LATITUDES
    if not south < lat < north or shapely.from_wkt(_SEAS).contains(shapely.Point(lon, lat)):
        yield f"it lies at {frame.place}, at sea or near a pole; {remedy}"
    elif _is_beyond_its_system(frame.crs, lon, lat):
        yield f"it lies at {frame.place}, far from where {frame.crs} is used; {remedy}"
    elif frame.in_degrees and abs(lon) < 80 and len(footprints):
        # Swapping longitude and latitude squeezes x against y by this factor.
        stretch = np.cos(np.radians(lat)) * np.cos(np.radians(lon))
        if _squareness(footprints, 1 / stretch) > _squareness(footprints, 1) + _CLEARLY_SQUARER:
            yield f"at {frame.place} its corners are skew, but square with latitude first; {remedy}"


def _is_beyond_its_system(crs: str, lon: float, lat: float) -> bool:
    """Whether a place lies well outside the area for which a coordinate system is meant."""
    area = load_crs(crs).area_of_use
    if not area:
        return False
    span = (area.east - area.west) % 360 or 360
    fits_longitude = (lon - area.west + _ZONE_MARGIN) % 360 <= span + 2 * _ZONE_MARGIN
    fits_latitude = area.south - _ZONE_MARGIN < lat < area.north + _ZONE_MARGIN
    return not (fits_longitude and fits_latitude)


def _squareness(footprints: Sequence[Shape], stretch: float) -> float:
    """The share of corners within 2° of a right angle, once x is stretched."""
    points, owner = shapely.get_coordinates(footprints, return_index=True)
    sides = np.diff(points @ np.array([stretch, 1j]))  # as complex numbers
    turns = np.angle(sides[1:] * sides[:-1].conj())[owner[2:] == owner[:-2]]
    return float(np.mean(np.abs(np.cos(turns)) < np.sin(np.radians(2))))
