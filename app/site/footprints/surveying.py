"""From the leak's settings to its `BuiltSite`."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from app.errors import InputError, Warn, cut, listing
from app.settings.common import SiteSettings
from app.settings.leak import AirSettings
from app.site.built import BuiltSite
from app.site.footprints.buildings import MAX_SIZE, read_buildings
from app.site.footprints.heights import read_building_heights
from app.site.footprints.parts import carve_outlines
from app.site.footprints.plausibility import find_site_doubts
from app.site.zones import SKIPPED, read_zone
from mesh.footprints import enclosing_circle, typical_width
from mesh.frames import DEGREES, FARTHEST, LOCAL, Frame, choose_frame
from mesh.polygons import valid_area
from mesh.shapes import Shape, shapely
from mesh.simplices import MeshError

_OPEN_MARGIN = 100.0  # metres round the sources on open ground
_ROUGHNESS_AMONG_BUILDINGS = 0.03  # metres: the most that the ground there has by default
_LISTED = 50  # misplaced points in a refusal


def read_built_site(
    settings: SiteSettings,
    air: AirSettings,
    stated_sources: tuple[np.ndarray, str | None],
    locate_sources: Callable[[Frame], np.ndarray],
    warn: Warn,
) -> BuiltSite:
    """Read the buildings and their heights, and choose the core that the grid must resolve.

    `stated_sources` are the sources' coordinates as the user gave them, and the system that their
    file shows. They choose the frame on open ground. `locate_sources` gives them in a frame.
    """
    name = str(settings.site or "the site")
    stated_points, sources_crs = stated_sources
    if not (settings.site or settings.buildings):
        settings = replace(settings, crs=settings.crs or sources_crs)
    if settings.site or settings.buildings or settings.extent:
        frame, footprints, heights = _read_solids(settings, air, name, warn)
    else:
        frame = _frame_of_open_ground(stated_points, settings.crs)
        footprints = np.empty(0, object)
        heights = np.empty(0)
    frame = replace(frame, height_unit=air.height_unit)
    sources = locate_sources(frame)[:, :2]

    if settings.extent:
        core = read_zone(settings.extent, frame, warn)
        is_near = _find_near_extent(core, footprints, heights, name, warn)
        footprints = footprints[is_near]
        heights = heights[is_near]
    else:
        points = np.vstack([shapely.get_coordinates(footprints), sources])
        core = _core_round(points if len(points) else frame.to_local(stated_points), heights)
    _check_size(core, name)

    ground_roughness = air.roughness
    if len(heights):
        ground_roughness = min(ground_roughness, _ROUGHNESS_AMONG_BUILDINGS)
    site = BuiltSite(
        footprints, heights, core, frame, air.roughness, air.ground_roughness or ground_roughness
    )
    _check_scale(site, settings, name, warn)
    return site


def _read_solids(
    settings: SiteSettings, air: AirSettings, name: str, warn: Warn
) -> tuple[Frame, np.ndarray, np.ndarray]:
    """The map's frame, its valid footprints, and the height of each in metres."""
    buildings = read_buildings(settings, warn, stacked=True)
    tags = buildings.tags
    footprints = valid_area(np.array(buildings.footprints, object))
    heights = np.empty(0)
    if tags:
        heights = read_building_heights(
            tags, air.height_field, air.height_unit, name, warn, buildings.frame
        )
        footprints, heights = carve_outlines(footprints, heights, tags, name, warn)
    if buildings.skipped:
        warn(f"{name}: {SKIPPED.format(buildings.skipped)}")
    has_area = shapely.area(footprints) > 0
    heights = _fill_unknown_heights(heights[has_area], air.building_height, name, warn)
    return buildings.frame, footprints[has_area], heights


def _frame_of_open_ground(points: np.ndarray, crs: str | None) -> Frame:
    try:
        return choose_frame([points], crs or LOCAL)
    except MeshError as error:
        raise InputError(str(error)) from None


def _fill_unknown_heights(
    heights: np.ndarray, default: float | None, name: str, warn: Warn
) -> np.ndarray:
    """Replace NaN by `--building-height`, or else by the median of the other heights."""
    unknown = np.isnan(heights)
    if unknown.any() and not default:
        if unknown.all():
            raise InputError(
                f"{name}: no footprint states a height; give --building-height, or name their "
                "field with --height-field"
            )
        default = float(np.median(heights[~unknown]))
        warn(
            f"{name}: {unknown.sum():,} of {len(heights):,} footprints state no height, and get "
            f"the others' median, {default:.3g} m; --building-height sets another"
        )
    return np.where(unknown, default or 0, heights)


def _find_near_extent(
    extent: Shape, footprints: np.ndarray, heights: np.ndarray, name: str, warn: Warn
) -> np.ndarray:
    """Which footprints are near enough to `--extent` to change the wind in it."""
    tallest = heights[shapely.intersects(extent, footprints)].max(initial=0)
    distances = shapely.distance(extent, footprints)
    # Near is within twice the tallest height in the extent, or five times the footprint's own.
    is_near = (distances <= 2 * tallest) | (distances <= 5 * heights)
    if len(is_near) and not is_near.any():
        raise InputError(f"{name}: no footprint is near --extent; use the site's coordinates")
    if not is_near.all():
        warn(f"{name}: left out {(~is_near).sum():,} footprint(s) far beyond --extent")
    return np.asarray(is_near)


def _core_round(points: np.ndarray, heights: np.ndarray) -> Shape:
    """The convex hull of the points, with a margin of twice the tallest building."""
    margin = 2 * heights.max() if len(heights) else _OPEN_MARGIN
    # With few segments, the circle round a point would be a polygon that does not turn with it.
    return shapely.multipoints(points).convex_hull.buffer(margin, quad_segs=256)


def _check_size(core: Shape, name: str) -> None:
    size = enclosing_circle(core)[1] if np.abs(core.bounds).max() < FARTHEST else np.inf
    if size > MAX_SIZE:
        raise InputError(
            f"{name} with its sources is {size / 1000:,.5g} km across, and the limit is "
            f"{MAX_SIZE // 1000} km. Give the sources in the site's coordinates (longitude first), "
            "remove far-off footprints, or give an --extent"
        )


def _check_scale(site: BuiltSite, settings: SiteSettings, name: str, warn: Warn) -> None:
    """Refuse or doubt buildings whose widths and heights suggest a wrong unit or system."""
    footprints = list(site.footprints)
    width = typical_width(footprints)
    height = site.typical_height
    # Buildings that are metres high but under 2 cm wide have their plan in degrees.
    if 0 < width < 0.02 and height > 1:
        raise InputError(f"{name}: for longitude and latitude, say --crs {DEGREES}")
    is_scale_model = height <= 2  # one in a wind tunnel is small in every way
    for doubt in find_site_doubts(
        footprints, 0 if is_scale_model else width, site.frame, bool(settings.crs)
    ):
        warn(f"{name}: {doubt}")
    if 0 < height < 5 * max(site.roughness, site.ground_roughness):
        warn(
            f"{name}: a typical building is {height:.3g} m tall, hardly more than the roughness; "
            "check the heights, --roughness and --ground-roughness"
        )


def check_open_air(site: BuiltSite, points: np.ndarray, names: Sequence[str], what: str) -> None:
    """Refuse points that lie inside a building. `what` names their file or flag in the message."""
    depth = site.depth(points)
    faults = [
        f"{cut(names[k])} is {depth[k]:.3g} m from open air" for k in np.flatnonzero(depth).tolist()
    ]
    if faults:
        raise InputError(
            f"{what}: {len(faults):,} point(s) are inside a building; move them, or raise them "
            f"above the roof\n{listing(faults, _LISTED)}"
        )
