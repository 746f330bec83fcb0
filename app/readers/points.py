"""Read a table of points above the ground: probes, sources or sensors."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import Warn
from app.readers.archives import read_members
from app.readers.beam_columns import with_beam_columns
from app.readers.gis.layers import LINES, POINTS, choose_point_layer, read_map_layers
from app.readers.sensor_table import (
    SENSOR_SCHEMA,
    SensorTable,
    point_column_orders,
    read_point_table,
)
from app.readers.tables.column_units import read_in_unit, stated_units
from app.readers.tables.headings import header_word, mentioned_units
from app.readers.tables.table import Table
from app.readers.thresholds import with_threshold_column
from app.values.in_memory import InMemory
from app.values.units import DEGREE, LENGTH, METRE, normalise_spelling, parse_unit
from mesh.frames import DEGREES, FOOT, Frame, could_be_degrees

_HEIGHTS = ("height", "heightagl", "heightaboveground", "agl", "zagl", "z", "zcoord", "h")
_SITE_IN_DEGREES = 0.2  # points that span less may be a site in degrees


def _unlabelled_with_height(numeric: tuple[bool, ...]) -> list[tuple[str, ...]]:
    """Return what the columns can be without a header. A third number is the height."""
    axes = "xyz" if sum(numeric) > 2 else "xy"
    return point_column_orders(axes, numeric)


_WITH_HEIGHTS = replace(
    SENSOR_SCHEMA,
    example="name,x,y,height",
    aliases=SENSOR_SCHEMA.aliases | {"z": _HEIGHTS, "weight": ("weight",)},
    kinds=SENSOR_SCHEMA.kinds | {"z": LENGTH},
    unlabelled=_unlabelled_with_height,
)
_WITH_BEAMS = with_beam_columns(_WITH_HEIGHTS)


def read_points_with_heights(
    path: Path, content: str, default_height: float | None, warn: Warn
) -> tuple[SensorTable, np.ndarray]:
    """Read a table of points, and return it with their heights above the ground in metres.

    `content` says what the points are, such as "sources". Rows without a height take
    `default_height`, and are refused if that is None.

    Heights with no unit are taken as metres. `heights_on_map` settles them once the site is known.
    Any but sources may be beams, whose far ends `app.readers.beams` reads.
    """
    schema = _WITH_HEIGHTS if content == "sources" else _WITH_BEAMS
    if content == "sensors":
        schema = with_threshold_column(schema)
    points = read_point_table(path, replace(schema, content=content), warn)
    table = points.table
    table.warn_of_similar_columns("z", "height|elev|alti|^alt$|level")
    heights = read_in_unit(table, ["z"], METRE, optional=True)[:, 0]
    table.refuse_rows(heights < 0, "z", "which is under the ground", "give heights above it")
    _warn_of_third_coordinates(table, heights, content)
    if default_height is None and np.isnan(heights).any():
        place = table.rows[np.isnan(heights).argmax()].place
        raise table.refusal([f"{place}: there is no height"], "give it in a column z or height")
    return points, np.nan_to_num(heights, nan=default_height or 0)


def heights_on_map(table: Table, heights: np.ndarray, frame: Frame) -> np.ndarray:
    """Return a table's `heights` in metres, now that the site's frame is known.

    Those with no unit draw a warning if the map, or the table's own x, is not in metres.
    """
    unitless = _unitless_heights(table)
    if not unitless.any():
        return heights
    remedy = "state the unit, as in the heading 'z (ft)' or 'z (m)'"
    if frame.foreign_unit:
        size = _metres_per_height_unit(frame, f"{table.path}: z", remedy, table.warn)
        return np.where(unitless, heights * size, heights)
    if "x" in table.columns:
        _, cell_units = table.quantities("x")
        units = [
            parse_unit(text, LENGTH) for text in stated_units(table, "x", LENGTH, cell_units[:, 0])
        ]
        other = next((unit for unit in units if unit and unit.size != 1), None)
        if other:
            table.warn(
                f"{table.path}: x is in {other.name}, but z states no unit and is taken in "
                f"metres; {remedy}"
            )
    return heights


def with_height_in_metres(point: np.ndarray, flag: str, frame: Frame, warn: Warn) -> np.ndarray:
    """Return a flag's X,Y,Z, or rows of them, with Z in metres and the rest unchanged."""
    if not frame.foreign_unit or not point[..., 2].any():
        return point
    size = _metres_per_height_unit(frame, f"the height of {flag}", "", warn)
    return point * np.array([1, 1, size])


def _metres_per_height_unit(frame: Frame, subject: str, remedy: str, warn: Warn) -> float:
    """Return the factor to metres for a height with no unit, on a map that is not in metres.

    Such heights are metres, like those of our flags and results, unless `--height-unit` is ft.
    `subject` and `remedy` are parts of the warning.
    """
    assert frame.foreign_unit
    if frame.height_unit == "ft":
        warn(f"{subject} is converted from ft to m, as --height-unit says")
        return FOOT.metres
    if frame.height_unit is None:
        remedies = filter(None, [remedy, "give --height-unit ft (feet) or --height-unit m"])
        warn(
            f"{subject} is taken in metres, though the map's unit is the "
            f"{frame.foreign_unit.name}; {', or '.join(remedies)}"
        )
    return 1.0


def _unitless_heights(table: Table) -> np.ndarray:
    """Return which rows have a height above 0 whose unit the file does not give."""
    written_by_us = "format" in map(header_word, table.header)  # and so in metres
    remarked = any(mentioned_units(normalise_spelling(row.text), LENGTH) for row in table.remarks)
    if "z" not in table.columns or written_by_us or remarked:
        return np.zeros(len(table.rows), bool)
    values, cell_units = table.quantities("z", optional=True)
    units = stated_units(table, "z", LENGTH, cell_units[:, 0])
    return np.asarray((values[:, 0] > 0) & (units == ""))


def _warn_of_third_coordinates(table: Table, heights: np.ndarray, content: str) -> None:
    """Warn that a map's third coordinates are not used for points that lack a height.

    In RFC 7946 and most other maps they are above the ellipsoid or the sea, not the ground.
    """
    path = table.path
    if table.grid.crs is None or isinstance(path, InMemory) or not np.isnan(heights).any():
        return
    layers = read_map_layers(read_members(path), path)
    layer = choose_point_layer(layers, content, path, table.schema.has_beams)
    for feature in layer.features:
        if feature.kind not in (*POINTS, *LINES) or "height" in feature.properties:
            continue
        vertices = feature.points
        if feature.kind in LINES:
            vertices = [vertex for line in feature.lines for vertex in line]
        if any(isinstance(point, list | tuple) and any(point[2:3]) for point in vertices):
            table.warn(
                f"{path}: the points' third coordinate is not used, since a map counts it from "
                "the sea; give heights above the ground in a field such as 'height (m)' or "
                "'height (ft)'"
            )
            return


def points_as_written(table: Table) -> tuple[np.ndarray, str | None]:
    """Return a table's points before the site is known, and their system if the table shows it.

    A map that names no system is taken to be in degrees if its points look like a site in them.
    """
    if not {"x", "y"} <= table.columns.keys():
        return read_in_unit(table, ("lon", "lat"), DEGREE), DEGREES
    points, _ = table.quantities("x", "y")
    if table.grid.crs == "":
        return points, DEGREES if _look_like_degrees(points) else None
    return points, table.grid.crs


def _look_like_degrees(points: np.ndarray) -> bool:
    """Whether the points are in the range of degrees, close together, and no whole numbers."""
    if not could_be_degrees(points):
        return False
    return bool(np.ptp(points, axis=0).max() < _SITE_IN_DEGREES and (points % 1).all())
