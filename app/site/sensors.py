"""A design on a site."""

from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut, listing
from app.readers.coordinates import positions
from app.readers.sensors import StatedDesign, read_sensors
from app.site.meshed import MeshedSite
from mesh.simplices import spelt
from oed.design import Design

_LISTED = 50  # misplaced sensors in a refusal


def read_design(path: Path, name: str, site: MeshedSite, usual_noise: float, warn: Warn) -> Design:
    """The sensors in a file. All must stand in open air."""
    given = read_sensors(path, warn, site.mesh.dimension)
    table = given.table
    points, stated = positions(table, site.frame)
    distance, unit = site.depth(points), f" {site.unit}".rstrip()
    faults = [
        f"{table.rows[k].place}: {cut(given.names[k])} at {spelt(stated[k])} "
        f"is {distance[k]:.3g}{unit} from open air"
        for k in np.flatnonzero(distance)
    ]
    if faults:
        where = "inside a building" + " or a closed courtyard," * bool(site.ground)
        raise InputError(
            f"{path}: {len(faults)} sensor(s) are {where} or off the site; "
            f"move or remove them\n{listing(faults, _LISTED)}"
        )
    noise = np.where(np.isnan(given.noise), usual_noise, given.noise)
    design = StatedDesign(name, given.names, points, noise, given.cost, stated, given.noise_units)
    if shared := [cut(" and ".join(names), 80) for names in design.coincident()]:
        warn(
            f"{path}: sensors at the same position count as independent readings: "
            + "; ".join(shared[:5])
            + f"; and {len(shared) - 5:,} more positions" * (len(shared) > 5)
        )
    return design
