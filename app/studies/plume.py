"""Solve one wind among the buildings, and the plume of one leak in it."""

from dataclasses import replace

import numpy as np

from app.errors import InputError
from app.models.leak.checks import (
    check_places,
    check_settled,
    one_wind,
    site_in_words,
    with_defaults,
)
from app.models.leak.dispersion import interpolation as points
from app.models.leak.dispersion.sampling import PlumeField
from app.models.leak.dispersion.transport import plume as concentration
from app.models.leak.dispersion.transport import plumes_in
from app.models.leak.flow.grid import grid_for
from app.models.leak.flow.k_epsilon import profile, wind_in
from app.models.leak.flow.multigrid import kernel
from app.models.leak.flow.sizing import cell_size
from app.models.scene import Scene
from app.readers.coordinates import positions
from app.readers.points import first_places, heights_on_map, read_spots, with_height_in_metres
from app.runtime.context import Context
from app.settings.common import SiteSettings
from app.settings.declaration import recorded
from app.settings.leak import AirSettings, PlumeSettings
from app.settings.request import Request
from app.site.surveying import survey
from app.studies.results.airflow import Airflow, Picture
from app.studies.results.base import provenance
from app.values import gases
from mesh.frames import Frame
from mesh.shapes import shapely

_TOLERANCE = 1e-9
_PIXELS = 240  # along a picture's longer side
_BREATHING = 2.0  # metres


def plume(case: Context, request: Request) -> Airflow:
    """Solve the request's wind, and the plume of its source if it has one."""
    spill = request[PlumeSettings]
    place = one_wind(request[SiteSettings], case.warn)
    outdoors = with_defaults(request[AirSettings], case.warn)
    assert place.wind_speed and place.wind_from is not None and outdoors.wind_height
    table, heights = (
        read_spots(spill.probes, "probes", None, case.warn) if spill.probes else (None, np.empty(0))
    )
    stated = np.reshape(spill.source or (), (-1, 3))
    if (stated[:, 2] < 0).any():
        raise InputError("--source is under the ground; its third number is a height above it")

    def locate(frame: Frame) -> np.ndarray:
        return np.column_stack([frame.to_local(stated[:, :2]), stated[:, 2]])

    hint = first_places(table.table) if table else (np.zeros((1, 2)), None)
    town = survey(
        place, outdoors, (stated[:, :2], hint[1]) if len(stated) else hint, locate, case.warn
    )
    source, probes, given = locate(town.frame), np.empty((0, 3)), np.empty((0, 2))
    source = with_height_in_metres(source, "--source", town.frame, case.warn)
    if table:
        heights = heights_on_map(table.table, heights, town.frame)
        flat, given = positions(table.table, town.frame)
        probes = np.column_stack([flat, heights])
    cell = cell_size(town, outdoors.cell_size, 1, case.warn)
    grid, names = grid_for(town, place.wind_from, cell), table.names if table else ()
    check_places(case.warn, town, grid, source, ["the source"], "--source")
    check_places(case.warn, town, grid, probes, names, str(spill.probes))

    case.listener.say(site_in_words(town, cell))
    with case.listener.task(f"Solving for the wind ({grid.cells:,} cells)"):
        wind = wind_in(town, place.wind_from, cell, case.cache("airflow"))
    check_settled(case.warn, place.wind_from, wind.steps, wind.change)
    case.end_setup()
    friction = place.wind_speed / float(profile(outdoors.wind_height, town.roughness))
    ppm, balance = None, None
    if len(source):
        with case.listener.task("Solving for the plume"):
            matrix = plumes_in(wind, (outdoors.stability or "d").upper(), town.roughness)
            unit = concentration(
                matrix, grid, points.shares(grid, wind.air, source).toarray(), _TOLERANCE
            )
        balance = float((wind.flux[0, -1] * unit[-2]).sum() * cell**2)
        ppm = unit * 1e6 * gases.volume_flow(outdoors.rate, outdoors.gas) / friction
    field = PlumeField(wind, town, friction, ppm, source, outdoors.meander or 0)
    found = field.at(probes)
    if (found.get("concentration", np.zeros(0)) > 1e5).any():
        case.warn("a probe has over 10% of gas, and the model holds only for a dilute one")
    derived = recorded(replace(outdoors, cell_size=cell, ground_roughness=town.ground_roughness))
    backend = f"kernel ({kernel().isa})"
    scene = Scene(town, grid.cells, unknowns_are="cells", backend=backend, settings=derived)
    return Airflow(
        run=provenance(case, request.replacing(place), scene),
        direction=place.wind_from,
        steps=wind.steps,
        converged=wind.converged,
        balance=balance,
        source=source,
        names=names,
        probes=probes,
        stated=given,
        values=found,
        pictures=[] if case.run.no_plots else _pictures(field),
        corners=np.stack(np.meshgrid(*(e[1:-1] for e in grid.edges), indexing="ij"), -1)
        @ grid.turn.T,
        fields=field.whole(),
    )


def _pictures(field: PlumeField) -> list[Picture]:
    """A map of the core, and a section along the wind through the source."""
    town, grid, air = field.town, field.wind.grid, field.wind.air

    def middles(low: float, high: float, count: float) -> np.ndarray:
        return low + (high - low) * (np.arange(n := max(8, int(count))) + 0.5) / n

    def picture(where: np.ndarray, extent: tuple[float, ...], level: float) -> Picture:
        flat = where.reshape(-1, 3)
        open_ = (air.cells.ravel()[points.holders(grid, flat)] > 0) & town.clear(flat)
        found, values = field.at(flat[open_]), {}
        found["along"] = found["u"] * grid.turn[0, 0] + found["v"] * grid.turn[1, 0]
        for name, own in found.items():
            values[name] = np.full(where.shape[:2], np.nan)
            values[name].ravel()[open_] = own
        return Picture(extent, level, values)  # type: ignore[arg-type]

    left, bottom, right, top = town.core.bounds
    step, level = max(right - left, top - bottom) / _PIXELS, _BREATHING
    level = town.tallest / 10 if 0 < town.tallest < 1.5 * level else level  # a scale model
    x, y = (middles(a, b, (b - a) / step) for a, b in ((left, right), (bottom, top)))
    plan = np.stack(np.broadcast_arrays(x, y[:, None], level), -1)
    origin = np.append(
        field.source[0, :2] if len(field.source) else town.core.centroid.coords[0], 0
    )
    reach = (shapely.get_coordinates(town.core) - origin[:2]) @ grid.turn[:2, 0]
    ceiling = 1.5 * max([town.reach, *field.source[:, 2]])
    along, z = middles(reach.min(), reach.max(), 1.5 * _PIXELS), middles(0, ceiling, _PIXELS / 3)
    section = origin + along[:, None] * grid.turn[:, 0] + z[:, None, None] * grid.turn[:, 1]
    return [
        picture(plan, (left, right, bottom, top), level),
        picture(section, (reach.min(), reach.max(), 0, ceiling), np.nan),
    ]
