"""What the leak's studies ask of their wind, their gas and their points."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.errors import InputError, RunError, Warn, cut, listing, quoted
from app.models.leak.dispersion.interpolation import is_beyond_grid
from app.models.leak.flow.gaps import is_in_narrow_gap
from app.models.leak.flow.grid import Grid
from app.models.leak.flow.k_epsilon import TOLERANCE
from app.models.leak.parameters import PARAMETERS
from app.settings.common import SiteSettings
from app.settings.leak import AirSettings
from app.site.built import BuiltSite
from app.site.description import site_line
from app.site.footprints.surveying import check_open_air
from app.values import gases
from app.values.units import MAX_SPEED
from app.wording import counted
from mesh.footprints import typical_width
from mesh.shapes import shapely

_DEFAULT_SPEED = 3.0  # m/s
_DEFAULT_DIRECTION = 270.0
_DEFAULT_WIND_HEIGHT = 10.0  # metres
_FAR_CELLS = 10  # a point that is further from the core draws a warning
_MOST_IMBALANCE = 0.01  # of the gas that is released


def complete_wind(settings: SiteSettings, warn: Warn) -> SiteSettings:
    """Return the settings with one wind's speed and direction filled in and checked."""
    speed = settings.wind_speed or _DEFAULT_SPEED
    direction = _DEFAULT_DIRECTION if settings.wind_from is None else settings.wind_from
    if None in (settings.wind_speed, settings.wind_from):
        warn(
            f"assuming a wind of {speed:g} m/s from {direction:g}°; "
            "set --wind-speed and --wind-from"
        )
    if speed > MAX_SPEED:
        raise InputError(f"--wind-speed {speed:g} is over {MAX_SPEED:g} m/s; give it in m/s")
    if speed < PARAMETERS.slowest_wind:
        warn(
            f"under {PARAMETERS.slowest_wind:g} m/s a real wind has no steady direction, "
            "and the model does not hold"
        )
    return replace(settings, wind_speed=speed, wind_from=direction)


def complete_air(air: AirSettings, warn: Warn) -> AirSettings:
    """Return the settings with the wind's height filled in and checked. Warn of a dense gas."""
    height = air.wind_height or _DEFAULT_WIND_HEIGHT
    if height < 2 * air.roughness:
        raise InputError("--wind-height must be at least twice --roughness")
    if gases.molar_mass(air.gas) > PARAMETERS.dense_gas_ratio * gases.AIR:
        warn(f"{air.gas} is heavier than air, and the model holds only once it is dilute")
    return replace(air, wind_height=height)


def check_places(
    warn: Warn, site: BuiltSite, grid: Grid, points: np.ndarray, names: Sequence[str], origin: str
) -> None:
    """Refuse points beyond the grid or in a building, and warn of those in gaps or far away.

    `points` are rows of (east, north, up). `origin` is the flag or file that gave them.
    """
    beyond = np.flatnonzero(is_beyond_grid(grid, points))
    if beyond.size:
        raise InputError(
            f"{origin}: {len(beyond):,} point(s) lie beyond the grid; give them in the site's "
            "coordinates, with heights above the ground, or cover them with --extent\n"
            + listing([cut(names[k]) for k in beyond.tolist()], 50)
        )
    check_open_air(site, points, names, origin)
    in_gaps = np.flatnonzero(is_in_narrow_gap(site, grid.cell, points))
    if in_gaps.size:
        warn(
            f"{origin}: {len(in_gaps):,} point(s) stand in a gap narrower than a cell, which the "
            "grid may close, and then count as in the nearest open air, even beyond a wall: "
            f"{quoted([names[k] for k in in_gaps.tolist()])}. Move them, or use a --cell-size "
            "under half the gap's width"
        )
    distances = shapely.distance(site.core, shapely.points(points[:, :2]))
    far = np.flatnonzero(distances > _FAR_CELLS * grid.cell)
    if far.size:
        warn(
            f"{origin}: {len(far):,} point(s), such as {cut(names[far[0]])}, lie up to "
            f"{distances.max():.3g} m outside the grid's core, where cells are large; "
            "--extent widens it"
        )


def check_candidates(warn: Warn, site: BuiltSite, cell: float, points: np.ndarray) -> None:
    """Warn of candidates, at rows of (east, north, up), in gaps narrower than `cell` metres."""
    count = int(is_in_narrow_gap(site, cell, points).sum())
    if count:
        warn(
            f"{count:,} candidate(s) stand in gaps narrower than a cell, where the model is only "
            "rough; a smaller --cell-size resolves them"
        )


def check_balance(balance: float) -> None:
    """Fail unless `balance`, the gas that leaves the grid over that released, is near 1."""
    if not abs(balance - 1) <= _MOST_IMBALANCE:
        raise RunError(
            f"the plume's solve failed: {balance:.1%} of the gas released leaves the grid; "
            "try another --cell-size or --extent"
        )


def check_converged(warn: Warn, direction: float, steps: int, change: float) -> None:
    """Fail if the wind from `direction` diverged, and warn if it did not converge.

    `change` is that of the last of its `steps`, over the top speed.
    """
    if not np.isfinite(change):
        raise RunError(
            f"the wind from {direction:g}° diverges, even with smaller steps; "
            "try another --cell-size or --extent"
        )
    if change > TOLERANCE:
        warn(
            f"the wind from {direction:g}° has not converged: after {steps} steps "
            f"each still changes it by {change:.2%} of the top speed. The results are one "
            "state of a flow that keeps moving; try another --cell-size"
        )


def site_in_words(site: BuiltSite, cell: float) -> str:
    """Return a line for the terminal on what was made of the user's map."""
    built = "open ground"
    if len(site.heights):
        built = f"{counted(len(site.heights), 'footprint')}, up to {site.tallest:.3g} m tall"
        built += f", typically {typical_width(list(site.footprints)):.3g} m wide"
    return f"{site_line(site.size, site.frame)}; {built}; cells of {cell:g} m"
