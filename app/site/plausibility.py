"""Heuristics that notice a site in the wrong unit, system or order of coordinates."""

from collections.abc import Iterator, Sequence

import numpy as np

from mesh.frames import LOCAL, Frame, system
from mesh.shapes import Shape, shapely

_USUAL_WIDTHS = 1.5, 400.0  # metres, for the typical building
_WIDE_AS_FEET = 60.0
# Open sea, where most of Europe lands with its latitude first, and where small plain numbers do.
_SEAS = (
    "MULTIPOLYGON (((41 -3.3, 44 0.5, 47 3, 49.5 6.5, 52 10.5, 55 11.5, 55 13, 50 13, 50 14.3, "
    "55 16, 59 18.5, 61 22, 61 24, 66 23, 70 19, 71 13, 71 -3.3, 41 -3.3)), "
    "((-4 -4, 4 -4, 4 4, -4 4, -4 -4)))"
)


def doubts(
    footprints: Sequence[Shape], typical: float, frame: Frame, stated: bool
) -> Iterator[str]:
    """`typical` is a building's width, and `stated` says that the user named the system."""
    width = f"a typical building is {typical:.3g} m wide"
    if typical and not _USUAL_WIDTHS[0] <= typical <= _USUAL_WIDTHS[1]:
        yield f"{width}, which is implausible; check the unit (feet, mm or km?) and --crs"
    elif typical > _WIDE_AS_FEET and not (frame.crs or stated):
        yield (
            f"{width}. If the numbers are feet, that is {0.3048 * typical:.3g} m: convert them, "
            f"or name their system with --crs. --crs {LOCAL} confirms metres"
        )
    if not frame.crs:
        return
    lon, lat = frame.origin
    remedy = "check --crs, and that x is east (longitude) and y north (latitude)"
    if not -60 < lat < 80 or shapely.from_wkt(_SEAS).contains(shapely.Point(lon, lat)):
        yield f"it lies at {frame.place}, at sea or near a pole; {remedy}"
    elif _beyond_its_system(frame.crs, lon, lat):
        yield f"it lies at {frame.place}, far from where {frame.crs} is used; {remedy}"
    elif frame.in_degrees and abs(lon) < 80 and len(footprints):
        stretch = np.cos(np.radians(lat)) * np.cos(np.radians(lon))
        if _squareness(footprints, 1 / stretch) > _squareness(footprints, 1) + 0.3:
            yield f"at {frame.place} its corners are skew, but square with latitude first; {remedy}"


def _beyond_its_system(crs: str, lon: float, lat: float) -> bool:
    """By over 15°: countries use one UTM zone well beyond its edges."""
    if not (area := system(crs).area_of_use):
        return False
    span = (area.east - area.west) % 360 or 360
    return (lon - area.west + 15) % 360 > span + 30 or not area.south - 15 < lat < area.north + 15


def _squareness(footprints: Sequence[Shape], stretch: float) -> float:
    """The share of corners within 2° of a right angle, once x is stretched."""
    points, owner = shapely.get_coordinates(footprints, return_index=True)
    sides = np.diff(points @ np.array([stretch, 1j]))
    turns = np.angle(sides[1:] * sides[:-1].conj())[owner[2:] == owner[:-2]]
    return float(np.mean(np.abs(np.cos(turns)) < np.sin(np.radians(2))))
