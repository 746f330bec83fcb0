"""Read a design, and check that its sensors stand in the air of a meshed site."""

from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut, listing
from app.readers.coordinates import read_positions
from app.readers.design_columns import read_schedule, read_weights
from app.readers.sensor_table import DesignWithNoiseUnits, read_sensors
from app.settings.designs import DesignSettings
from app.site.meshed import MeshedSite
from mesh.simplices import format_point
from oed.design import Design

_LISTED = 50  # misplaced sensors in a refusal
_LISTED_POSITIONS = 5  # that several sensors share, in a warning


def read_design(
    path: Path,
    name: str,
    site: MeshedSite,
    usual_noise: float,
    warn: Warn,
    settings: DesignSettings | None = None,
) -> Design:
    """Read the sensors in a file as the design `name`, and refuse any that is not in open air.

    A sensor that states no noise gets `usual_noise`. `settings` may ask for weights and times.
    """
    settings = settings or DesignSettings()
    sensors = read_sensors(path, warn, site.mesh.dimension, settings)
    points, stated = read_positions(sensors.table, site.frame)
    distance = site.depth(points)
    unit = f" {site.unit}".rstrip()
    faults = [
        f"{sensors.table.rows[k].place}: {cut(sensors.names[k])} at {format_point(stated[k])} "
        f"is {distance[k]:.3g}{unit} from open air"
        for k in np.flatnonzero(distance)
    ]
    if faults:
        where = "inside a building or a closed courtyard," if site.ground else "inside a building"
        raise InputError(
            f"{path}: {len(faults)} sensor(s) are {where} or off the site; "
            f"move or remove them\n{listing(faults, _LISTED)}"
        )
    noise = np.where(np.isnan(sensors.noise), usual_noise, sensors.noise)
    design = DesignWithNoiseUnits(
        name,
        sensors.names,
        points,
        noise,
        sensors.cost,
        stated,
        sensors.noise_units,
        times=read_schedule(sensors.table, settings),
        weights=read_weights(sensors.table, settings),
    )
    _warn_of_shared_positions(design, path, warn)
    return design


def _warn_of_shared_positions(design: Design, path: Path, warn: Warn) -> None:
    groups = [cut(" and ".join(names), 80) for names in design.coincident()]
    if not groups:
        return
    listed = "; ".join(groups[:_LISTED_POSITIONS])
    if len(groups) > _LISTED_POSITIONS:
        listed += f"; and {len(groups) - _LISTED_POSITIONS:,} more positions"
    warn(f"{path}: sensors at the same position count as independent readings: {listed}")
