"""From the leak's settings to its `BuiltSite`."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from app.errors import InputError, Warn, cut, listing
from app.settings.common import SiteSettings
from app.settings.leak import AirSettings
from app.site.buildings import MAX_SIZE, read_buildings
from app.site.built import BuiltSite
from app.site.heights import heights_of
from app.site.parts import carve_outlines
from app.site.plausibility import doubts
from app.site.zones import SKIPPED, read_zone
from mesh.footprints import enclosing_circle, typical_width
from mesh.frames import DEGREES, LOCAL, Frame, frame_of
from mesh.polygons import valid_area
from mesh.shapes import shapely
from mesh.simplices import MeshError

_OPEN_MARGIN = 100.0  # metres round the sources on open ground


def survey(
    place: SiteSettings,
    outdoors: AirSettings,
    stated: tuple[np.ndarray, str | None],
    locate: Callable[[Frame], np.ndarray],
    warn: Warn,
) -> BuiltSite:
    """`locate` gives the sources in a frame. On open ground, `stated` points and the system that
    their file shows choose that frame."""
    name, footprints, heights = str(place.site or "the site"), np.empty(0, object), np.empty(0)
    if not (place.site or place.buildings):
        place = replace(place, crs=place.crs or stated[1])
    if place.site or place.buildings or place.extent:
        buildings = read_buildings(place, warn, stacked=True)
        frame, footprints = buildings.frame, valid_area(np.array(buildings.footprints, object))
        field, unit = outdoors.height_field, outdoors.height_unit
        if buildings.tags:
            heights = heights_of(buildings.tags, field, unit, name, warn, frame)
            footprints, heights = carve_outlines(footprints, heights, buildings.tags, name, warn)
        footprints, heights = (own[shapely.area(footprints) > 0] for own in (footprints, heights))
        if buildings.skipped:
            warn(f"{name}: {SKIPPED.format(buildings.skipped)}")
        heights = _filled(heights, outdoors.building_height, name, warn)
    else:
        try:
            frame = frame_of([stated[0]], place.crs or LOCAL)
        except MeshError as error:
            raise InputError(str(error)) from None
    frame = replace(frame, height_unit=outdoors.height_unit)
    sources = locate(frame)[:, :2]
    if place.extent:
        core = read_zone(place.extent, frame, warn)
        tallest = heights[shapely.intersects(core, footprints)].max(initial=0)
        gaps = shapely.distance(core, footprints)
        near = (gaps <= 2 * tallest) | (gaps <= 5 * heights)
        if len(near) and not near.any():
            raise InputError(f"{name}: no footprint is near --extent; use the site's coordinates")
        if not near.all():
            warn(f"{name}: left out {(~near).sum():,} footprint(s) far beyond --extent")
        footprints, heights = footprints[near], heights[near]
    else:
        points = np.vstack([shapely.get_coordinates(footprints), sources])
        hull = shapely.multipoints(points if len(points) else frame.to_local(stated[0])).convex_hull
        # A circle round a point is no polygon that would turn with the scene.
        core = hull.buffer(2 * heights.max() if len(heights) else _OPEN_MARGIN, quad_segs=256)
    size = enclosing_circle(core)[1] if np.abs(core.bounds).max() < 1e10 else np.inf
    if size > MAX_SIZE:
        raise InputError(
            f"{name} with its sources is {size / 1000:,.5g} km across, and the limit is "
            f"{MAX_SIZE // 1000} km. Give the sources in the site's coordinates (longitude first), "
            "remove far-off footprints, or give an --extent"
        )
    ground = min(outdoors.roughness, 0.03) if len(heights) else outdoors.roughness
    town = BuiltSite(
        footprints, heights, core, frame, outdoors.roughness, outdoors.ground_roughness or ground
    )
    _check_scale(town, place, name, warn)
    return town


def _filled(heights: np.ndarray, given: float | None, name: str, warn: Warn) -> np.ndarray:
    if (unknown := np.isnan(heights)).any() and not given:
        if unknown.all():
            raise InputError(
                f"{name}: no footprint states a height; give --building-height, or name their "
                "field with --height-field"
            )
        given = float(np.median(heights[~unknown]))
        warn(
            f"{name}: {unknown.sum():,} of {len(heights):,} footprints state no height, and get "
            f"the others' median, {given:.3g} m; --building-height sets another"
        )
    return np.where(unknown, given or 0, heights)


def _check_scale(town: BuiltSite, place: SiteSettings, name: str, warn: Warn) -> None:
    """A model in a wind tunnel is small in every way."""
    width, height = typical_width(list(town.footprints)), town.typical_height
    if 0 < width < 0.02 and height > 1:
        raise InputError(f"{name}: for longitude and latitude, say --crs {DEGREES}")
    for doubt in doubts(list(town.footprints), width * (height > 2), town.frame, bool(place.crs)):
        warn(f"{name}: {doubt}")
    if 0 < height < 5 * max(town.roughness, town.ground_roughness):
        warn(
            f"{name}: a typical building is {height:.3g} m tall, hardly more than the roughness; "
            "check the heights, --roughness and --ground-roughness"
        )


def check_open_air(town: BuiltSite, points: np.ndarray, names: Sequence[str], what: str) -> None:
    depth = town.depth(points)
    faults = [
        f"{cut(names[k])} is {depth[k]:.3g} m from open air" for k in np.flatnonzero(depth).tolist()
    ]
    if faults:
        raise InputError(
            f"{what}: {len(faults):,} point(s) are inside a building; move them, or raise them "
            f"above the roof\n{listing(faults, 50)}"
        )
