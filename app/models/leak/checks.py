"""What the leak's studies ask of their wind, their gas and their points."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.errors import InputError, RunError, Warn, cut, listing
from app.models.leak.dispersion import interpolation as points
from app.models.leak.flow.grid import Grid
from app.models.leak.flow.k_epsilon import TOLERANCE
from app.settings.common import SiteSettings
from app.settings.leak import AirSettings
from app.site.built import BuiltSite
from app.site.description import site_line
from app.site.surveying import check_open_air
from app.values import gases
from app.values.units import MAX_SPEED
from app.wording import counted
from mesh.footprints import typical_width
from mesh.shapes import shapely


def one_wind(place: SiteSettings, warn: Warn) -> SiteSettings:
    speed, direction = (
        place.wind_speed or 3.0,
        270.0 if place.wind_from is None else place.wind_from,
    )
    if None in (place.wind_speed, place.wind_from):
        warn(
            f"assuming a wind of {speed:g} m/s from {direction:g}°; "
            "set --wind-speed and --wind-from"
        )
    if speed > MAX_SPEED:
        raise InputError(f"--wind-speed {speed:g} is over {MAX_SPEED:g} m/s; give it in m/s")
    if speed < 1:
        warn("under 1 m/s a real wind has no steady direction, and the model does not hold")
    return replace(place, wind_speed=speed, wind_from=direction)


def with_defaults(outdoors: AirSettings, warn: Warn) -> AirSettings:
    height = outdoors.wind_height or 10.0
    if height < 2 * outdoors.roughness:
        raise InputError("--wind-height must be at least twice --roughness")
    if gases.molar_mass(outdoors.gas) > 1.3 * gases.AIR:
        warn(f"{outdoors.gas} is heavier than air, and the model holds only once it is dilute")
    return replace(outdoors, wind_height=height)


def check_places(
    warn: Warn, town: BuiltSite, grid: Grid, at: np.ndarray, names: Sequence[str], what: str
) -> None:
    if (beyond := np.flatnonzero(points.outside(grid, at))).size:
        raise InputError(
            f"{what}: {len(beyond):,} point(s) lie beyond the grid; give them in the site's "
            "coordinates, with heights above the ground, or cover them with --extent\n"
            + listing([cut(names[k]) for k in beyond.tolist()], 50)
        )
    check_open_air(town, at, names, what)
    outside = shapely.distance(town.core, shapely.points(at[:, :2]))
    if (far := np.flatnonzero(outside > 10 * grid.cell)).size:
        warn(
            f"{what}: {len(far):,} point(s), such as {cut(names[far[0]])}, lie up to "
            f"{outside.max():.3g} m outside the grid's core, where cells are large; "
            "--extent widens it"
        )


def check_settled(warn: Warn, direction: float, steps: int, change: float) -> None:
    if not np.isfinite(change):
        raise RunError(f"the wind from {direction:g}° diverges; try another --cell-size")
    if change > TOLERANCE:
        warn(
            f"the wind from {direction:g}° has not converged: after {steps} steps "
            f"each still changes it by {change:.2%} of the top speed. The results are one "
            "state of a flow that keeps moving; try another --cell-size"
        )


def site_in_words(site: BuiltSite, cell: float) -> str:
    """A line for the terminal on what was made of the user's map."""
    built = "open ground"
    if len(site.heights):
        built = f"{counted(len(site.heights), 'footprint')}, up to {site.tallest:.3g} m tall"
        built += f", typically {typical_width(list(site.footprints)):.3g} m wide"
    return f"{site_line(site.size, site.frame)}; {built}; cells of {cell:g} m"
