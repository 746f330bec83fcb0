"""The places that sensors may take among buildings with heights, and on their roofs."""

from typing import TYPE_CHECKING

import numpy as np

from app.settings.leak import MonitoringSettings
from app.site.built import BuiltSite
from app.site.candidates import name_candidates
from app.site.raised_points import MAX_POINTS, check_count, lattice_in_area
from app.values.numbers import three_digits
from mesh.shapes import Shape, shapely
from oed.design import Design

if TYPE_CHECKING:
    from app.site.sources import Sources

_USUAL_COUNT = 300  # about so many candidates, by default
_WALL_MARGIN = 0.1  # of the spacing: no candidate is nearer to a wall


def candidates_among_buildings(
    site: BuiltSite,
    sources: "Sources",
    monitoring: MonitoringSettings,
    spacing: float | None,
    on_roofs: bool,
) -> Design:
    """Return a lattice of candidates over the site's core, at the sensors' usual height.

    Lengths are in metres. With no `spacing`, the lattice is fine enough for the streets.
    """
    height = monitoring.sensor_height
    built = shapely.union_all(site.footprints)
    area = site.core
    if not spacing:
        area, spacing = _choose_area_and_spacing(site, built, sources)
    expected_count = int(area.difference(built).area / spacing**2)
    check_count(expected_count, MAX_POINTS, "candidates", "raise --candidate-spacing")
    points, stated = lattice_in_area(site, area, spacing, height, _WALL_MARGIN * spacing)
    if on_roofs and len(site.heights):
        roof_points, roof_stated = _lattice_on_roofs(site, built, spacing, height)
        points = np.vstack([points, roof_points])
        stated = np.vstack([stated, roof_stated])
    return name_candidates(points, stated, monitoring.noise, spacing)


def _choose_area_and_spacing(
    site: BuiltSite, built: Shape, sources: "Sources"
) -> tuple[Shape, float]:
    """The core, or only its part near the streets if they are too narrow for the usual lattice."""

    def even_spacing(area: Shape) -> float:
        return float((area.difference(built).area / _USUAL_COUNT) ** 0.5)

    area = site.core
    spacing = even_spacing(area)
    street_width = site.widths[1] if len(site.heights) else np.inf
    if street_width < 1.4 * spacing:
        corners = np.vstack([shapely.get_coordinates(built), sources.points[:, :2]])
        area = area.intersection(shapely.multipoints(corners).convex_hull.buffer(2 * street_width))
        spacing = even_spacing(area)
    return area, three_digits(max(min(spacing, street_width / 2), spacing / 2))


def _lattice_on_roofs(
    site: BuiltSite, built: Shape, spacing: float, height: float
) -> tuple[np.ndarray, np.ndarray]:
    """Points at `height` above the roofs in the core, in local coordinates and in the user's."""
    points, stated = lattice_in_area(site, built.intersection(site.core), spacing, site.tallest, 0)
    plan = shapely.points(points[:, :2])
    point, building = shapely.STRtree(site.footprints).query(plan, "intersects")
    roof_heights = np.zeros(len(points))
    np.maximum.at(roof_heights, point, site.heights[building])
    points[:, 2] = stated[:, 2] = roof_heights + height
    return points, stated
