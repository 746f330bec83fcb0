"""Solve one wind among the buildings, and the plume of one leak in it."""

from dataclasses import replace
from functools import partial

import numpy as np

from app.models.leak.checks import (
    check_balance,
    check_converged,
    check_places,
    complete_air,
    complete_wind,
    site_in_words,
)
from app.models.leak.conditions import regime_of_one_wind
from app.models.leak.dispersion.interpolation import interpolation_matrix
from app.models.leak.dispersion.receptors import Receptors
from app.models.leak.dispersion.sampling import PlumeField
from app.models.leak.dispersion.transport import solve_plume, transport_in_wind
from app.models.leak.flow.c_library import load_kernel
from app.models.leak.flow.grid import ALONG, Grid, make_grid
from app.models.leak.flow.inflow import inflow_speed
from app.models.leak.flow.sizing import check_distances, choose_cell_size
from app.models.leak.flow.turbulent_wind import TurbulentWind, solve_wind
from app.models.leak.sensors import check_sensors
from app.models.scene import Scene
from app.runtime.context import Context
from app.settings.common import SiteSettings
from app.settings.declaration import recorded
from app.settings.leak import AirSettings, PlumeSettings
from app.settings.request import Request
from app.site.built import BuiltSite
from app.studies.plume_pictures import sample_pictures
from app.studies.plume_places import read_places
from app.studies.results.airflow import Airflow
from app.studies.results.base import provenance
from app.values import gases
from app.values.beams import distances_to_paths, paths_of

_TOLERANCE = 1e-9  # the share of the gas that may go unbalanced
_MOST_DILUTE_PPM = 1e5


def compute_plume(context: Context, request: Request) -> Airflow:
    """Solve the request's wind, and the plume of its source if it has one."""
    warn = context.warn
    settings = request[PlumeSettings]
    site_settings = complete_wind(request[SiteSettings], warn)
    air = complete_air(request[AirSettings], warn)
    direction = site_settings.wind_from
    assert site_settings.wind_speed and direction is not None and air.wind_height
    site, source, probes = read_places(settings, site_settings, air, warn)

    cell = choose_cell_size(site, air.cell_size, 1, warn)
    grid = make_grid(site, direction, cell)
    check_places(warn, site, grid, source, ["the source"], "--source")
    check_sensors(probes, site, partial(check_places, warn, site, grid), str(settings.probes))
    if len(source):
        distances = distances_to_paths(paths_of(probes), source)[:, 0]
        check_distances(warn, site, cell, distances, str(settings.probes))

    context.listener.say(site_in_words(site, cell))
    with context.listener.task(f"Solving for the wind ({grid.cells:,} cells)"):
        wind = solve_wind(site, direction, cell, context.cache("airflow"))
    check_converged(warn, direction, wind.steps, wind.change)
    context.end_setup()

    friction = site_settings.wind_speed / float(inflow_speed(air.wind_height, site.roughness))
    regime = regime_of_one_wind(site_settings.wind_speed, air)
    ppm = None
    balance = None
    if len(source):
        with context.listener.task("Solving for the plume"):
            transport = transport_in_wind(wind, regime.inverse_obukhov)
            source_shares = interpolation_matrix(grid, wind.air, source).toarray()
            unit_plume = solve_plume(transport, grid, source_shares, _TOLERANCE)
        balance = _share_leaving(wind, unit_plume)
        check_balance(balance)
        ppm = unit_plume * 1e6 * gases.volume_flow(air.rate, air.gas) / friction
    field = PlumeField(wind, site, friction, ppm, source, regime, air.meander or 0)
    receptors = Receptors.along(paths_of(probes), cell)
    at_points = field.at_points(receptors.points)
    values = {name: receptors.by_sensor(samples) for name, samples in at_points.items()}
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
        ends=probes.ends,
        values=values,
        pictures=[] if context.run.no_plots else sample_pictures(field),
        corners=_cell_corners(grid),
        fields=field.in_cells(),
    )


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
