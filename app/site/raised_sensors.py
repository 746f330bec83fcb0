"""Read a design whose sensors have heights above the ground."""

from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.readers.coordinates import read_positions
from app.readers.points import heights_on_map, read_points_with_heights
from app.readers.sensor_table import PERCENT
from app.settings.leak import MonitoringSettings
from app.site.raised_points import MAX_POINTS, check_count
from app.values.units import CONCENTRATION, parse_unit
from mesh.frames import Frame
from oed.design import Design

_PPM = 1e-6


def read_raised_design(
    path: Path, name: str, frame: Frame, monitoring: MonitoringSettings, warn: Warn
) -> Design:
    """Read the sensors in a file as the design `name`, with heights in metres and noise in ppm.

    A sensor that states no height or no noise gets that of `monitoring`.
    """
    sensors, heights = read_points_with_heights(path, "sensors", monitoring.sensor_height, warn)
    check_count(len(heights), MAX_POINTS, f"{path}: sensors", "use fewer")
    heights = heights_on_map(sensors.table, heights, frame)
    local, stated = (
        np.column_stack([plan, heights]) for plan in read_positions(sensors.table, frame)
    )
    unit_name = max(sensors.noise_units) or "ppm"
    unit = parse_unit(unit_name, CONCENTRATION)
    if not unit or unit.basis != "by volume" or unit_name in PERCENT:
        raise InputError(f"{path}: the noise is in {unit_name!r}; give it in ppm or ppb")
    noise = np.where(np.isnan(sensors.noise), monitoring.noise, sensors.noise * (unit.size / _PPM))
    return Design(name, sensors.names, local, noise, sensors.cost, stated)
