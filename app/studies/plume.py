"""Solve one wind among the buildings, and the plume of one leak in it."""

from dataclasses import dataclass, replace

import numpy as np

from app.errors import InputError, Warn
from app.models.leak.checks import (
    check_converged,
    check_places,
    complete_air,
    complete_wind,
    site_in_words,
)
from app.models.leak.dispersion.interpolation import interpolation_matrix
from app.models.leak.dispersion.sampling import PlumeField
from app.models.leak.dispersion.transport import solve_plume, transport_in_wind
from app.models.leak.flow.c_library import load_kernel
from app.models.leak.flow.grid import ALONG, Grid, make_grid
from app.models.leak.flow.inflow import inflow_speed
from app.models.leak.flow.sizing import choose_cell_size
from app.models.leak.flow.turbulent_wind import TurbulentWind, solve_wind
from app.models.scene import Scene
from app.readers.coordinates import read_positions
from app.readers.points import (
    heights_on_map,
    points_as_written,
    read_points_with_heights,
    with_height_in_metres,
)
from app.runtime.context import Context
from app.settings.common import SiteSettings
from app.settings.declaration import recorded
from app.settings.leak import AirSettings, PlumeSettings
from app.settings.request import Request
from app.site.built import BuiltSite
from app.site.footprints.surveying import read_built_site
from app.studies.plume_pictures import sample_pictures
from app.studies.results.airflow import Airflow
from app.studies.results.base import provenance
from app.values import gases
from mesh.frames import Frame

_TOLERANCE = 1e-9  # the share of the gas that may go unbalanced
_MOST_DILUTE_PPM = 1e5


@dataclass(frozen=True)
class _Probes:
    """The points at which the user wants the values."""

    names: tuple[str, ...]
    points: np.ndarray  # rows of (east, north, up), in metres
    stated: np.ndarray  # their two coordinates on the user's map


def compute_plume(context: Context, request: Request) -> Airflow:
    """Solve the request's wind, and the plume of its source if it has one."""
    warn = context.warn
    settings = request[PlumeSettings]
    site_settings = complete_wind(request[SiteSettings], warn)
    air = complete_air(request[AirSettings], warn)
    direction = site_settings.wind_from
    assert site_settings.wind_speed and direction is not None and air.wind_height
    site, source, probes = _read_places(settings, site_settings, air, warn)

    cell = choose_cell_size(site, air.cell_size, 1, warn)
    grid = make_grid(site, direction, cell)
    check_places(warn, site, grid, source, ["the source"], "--source")
    check_places(warn, site, grid, probes.points, probes.names, str(settings.probes))

    context.listener.say(site_in_words(site, cell))
    with context.listener.task(f"Solving for the wind ({grid.cells:,} cells)"):
        wind = solve_wind(site, direction, cell, context.cache("airflow"))
    check_converged(warn, direction, wind.steps, wind.change)
    context.end_setup()

    friction = site_settings.wind_speed / float(inflow_speed(air.wind_height, site.roughness))
    ppm = None
    balance = None
    if len(source):
        with context.listener.task("Solving for the plume"):
            transport = transport_in_wind(wind, (air.stability or "d").upper(), site.roughness)
            source_shares = interpolation_matrix(grid, wind.air, source).toarray()
            unit_plume = solve_plume(transport, grid, source_shares, _TOLERANCE)
        balance = _share_leaving(wind, unit_plume)
        ppm = unit_plume * 1e6 * gases.volume_flow(air.rate, air.gas) / friction
    field = PlumeField(wind, site, friction, ppm, source, air.meander or 0)
    values = field.at_points(probes.points)
    if ppm is not None and (values["concentration"] > _MOST_DILUTE_PPM).any():
        warn("a probe has over 10% of gas, and the model holds only for a dilute one")

    return Airflow(
        run=provenance(context, request.replacing(site_settings), _make_scene(site, grid, air)),
        direction=direction,
        steps=wind.steps,
        converged=wind.converged,
        balance=balance,
        source=source,
        names=probes.names,
        probes=probes.points,
        stated=probes.stated,
        values=values,
        pictures=[] if context.run.no_plots else sample_pictures(field),
        corners=_cell_corners(grid),
        fields=field.in_cells(),
    )


def _read_places(
    settings: PlumeSettings, site_settings: SiteSettings, air: AirSettings, warn: Warn
) -> tuple[BuiltSite, np.ndarray, _Probes]:
    """The site, the source as one row of (east, north, up) or as none, and the probes."""
    probe_file = None
    if settings.probes:
        probe_file, probe_heights = read_points_with_heights(settings.probes, "probes", None, warn)
    stated_source = np.reshape(settings.source or (), (-1, 3))
    if (stated_source[:, 2] < 0).any():
        raise InputError("--source is under the ground; its third number is a height above it")

    def locate_source(frame: Frame) -> np.ndarray:
        return np.column_stack([frame.to_local(stated_source[:, :2]), stated_source[:, 2]])

    # On open ground the site is laid round the source, or else round the probes.
    hint = points_as_written(probe_file.table) if probe_file else (np.zeros((1, 2)), None)
    if len(stated_source):
        hint = stated_source[:, :2], hint[1]
    site = read_built_site(site_settings, air, hint, locate_source, warn)
    source = with_height_in_metres(locate_source(site.frame), "--source", site.frame, warn)
    if not probe_file:
        return site, source, _Probes((), np.empty((0, 3)), np.empty((0, 2)))
    heights = heights_on_map(probe_file.table, probe_heights, site.frame)
    local, stated = read_positions(probe_file.table, site.frame)
    return site, source, _Probes(probe_file.names, np.column_stack([local, heights]), stated)


def _share_leaving(wind: TurbulentWind, unit_plume: np.ndarray) -> float:
    """The gas that leaves through the outlet, over the 1 m³/s that is released."""
    return float((wind.flux[ALONG, -1] * unit_plume[-2]).sum() * wind.grid.cell**2)


def _make_scene(site: BuiltSite, grid: Grid, air: AirSettings) -> Scene:
    """What the result keeps of the model, with the settings that the site decided filled in."""
    used = replace(air, cell_size=grid.cell, ground_roughness=site.ground_roughness)
    backend = f"kernel ({load_kernel().isa})"
    return Scene(site, grid.cells, unknowns_are="cells", backend=backend, settings=recorded(used))


def _cell_corners(grid: Grid) -> np.ndarray:
    """The (east, north, up) of each corner of the cells, by the grid's three axes."""
    inner_edges = [edges[1:-1] for edges in grid.edges]
    return np.stack(np.meshgrid(*inner_edges, indexing="ij"), -1) @ grid.rotation.T
