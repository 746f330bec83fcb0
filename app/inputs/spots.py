"""Read a table of points above the ground: probes, sources or sensors."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import Warn
from app.inputs import designs
from app.inputs.designs import SensorTable
from app.inputs.quantities import measured
from app.inputs.tables import Table
from app.inputs.units import DEGREE, LENGTH, METRE
from mesh.frames import DEGREES, could_be_degrees

_HEIGHTS = ("height", "heightagl", "heightaboveground", "agl", "zagl", "z", "zcoord", "h")
_SCHEMA = replace(
    designs.SCHEMA,
    example="name,x,y,height",
    aliases=designs.SCHEMA.aliases | {"z": _HEIGHTS, "weight": ("weight",)},
    kinds=designs.SCHEMA.kinds | {"z": LENGTH},
    unlabelled=lambda numeric: designs.unlabelled("xyz" if sum(numeric) > 2 else "xy", numeric),
)


def read_spots(
    path: Path, content: str, usual: float | None, warn: Warn
) -> tuple[SensorTable, np.ndarray]:
    """The table and its heights. `usual` serves rows that state none."""
    given = designs.sensors_in(path, replace(_SCHEMA, content=content), warn)
    table = given.table
    table.warn_of_likeness("z", "height|elev|alti|^alt$|level")
    heights = measured(table, ["z"], METRE, optional=True)[:, 0]
    table.refuse_rows(heights < 0, "z", "which is under the ground", "give heights above it")
    if usual is None and np.isnan(heights).any():
        place = table.rows[np.isnan(heights).argmax()].place
        raise table.refusal([f"{place}: there is no height"], "give it in a column z or height")
    return given, np.nan_to_num(heights, nan=usual or 0)


def first_places(table: Table) -> tuple[np.ndarray, str | None]:
    """As the table has them before the site is known, and their system if the table shows it."""
    if not {"x", "y"} <= table.columns.keys():
        return measured(table, ("lon", "lat"), DEGREE), DEGREES
    places, named = table.quantities("x", "y")[0], table.grid.crs
    tiny = could_be_degrees(places) and np.ptp(places, axis=0).max() < 0.2 and (places % 1).all()
    return places, named or (DEGREES if named == "" and tiny else None)
