"""Read a design whose sensors have heights above the ground."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut
from app.readers.beams import read_far_ends
from app.readers.coordinates import read_positions
from app.readers.points import heights_on_map, read_points_with_heights
from app.readers.sensor_table import PERCENT, SensorTable
from app.readers.thresholds import read_thresholds
from app.settings.leak import MonitoringSettings
from app.site.raised_points import MAX_POINTS, check_count
from app.values.beams import is_beam, path_lengths
from app.values.units import CONCENTRATION, parse_unit
from mesh.frames import Frame
from oed.design import Design

_PPM = 1e-6
_DEVIATIONS = 3  # of its noise, by which a sensor must rise: the usual limit of detection


def read_raised_design(
    path: Path,
    name: str,
    frame: Frame,
    monitoring: MonitoringSettings,
    warn: Warn,
    is_inversion: bool = False,
) -> Design:
    """Read the sensors in a file as the design `name`, with heights in metres and noise in ppm.

    A sensor that states no height or no noise gets that of `monitoring`. Any may be a beam.
    One that states no threshold gets that of `monitoring`, or more if the noise that it states
    calls for it. If `is_inversion`, thresholds play no part, and stated ones draw a warning.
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
    ends = read_far_ends(sensors, local, frame)
    design = Design(name, sensors.names, local, noise, sensors.cost, stated, ends=ends)
    design = _with_noise_of_means(design, sensors)

    noise_is_in_ppm = unit_name == "ppm" and bool(np.isnan(sensors.noise_paths).all())
    thresholds = read_thresholds(sensors.table, path_lengths(design), noise_is_in_ppm)
    if is_inversion and not np.isnan(thresholds).all():
        warn(
            f"{path}: invert does not use the column 'threshold'; it takes every reading as it "
            "is, and judges it by the sensor's noise"
        )
    above_noise = np.where(np.isnan(sensors.noise), 0, _DEVIATIONS * design.noise)
    usual = np.maximum(monitoring.threshold, above_noise)
    return replace(design, thresholds=np.where(np.isnan(thresholds), usual, thresholds))


def _with_noise_of_means(design: Design, sensors: SensorTable) -> Design:
    """Divide noise that is given in a unit such as ppm·m by the length of each beam."""
    table = sensors.table
    is_integrated = ~np.isnan(sensors.noise_paths)
    if not is_integrated.any():
        return design
    faults = [
        f"{table.rows[k].place}: {cut(design.names[k])} is a point sensor, and its noise is a "
        "concentration times a length"
        for k in np.flatnonzero(is_integrated & ~is_beam(design))
    ]
    if faults:
        raise table.refusal(faults, "give it in ppm or ppb, or give the beam's far end x2, y2")
    noise = design.noise.copy()
    noise[is_integrated] *= sensors.noise_paths[is_integrated] / path_lengths(design)[is_integrated]
    table.warn(f"{table.path}: noise along a path (ppm·m) converted to ppm, by each beam's length")
    return replace(design, noise=noise)
