"""Read the points and the winds of a CFD export, before they are checked and merged."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, quoted
from app.readers.cfd.wind_components import COMPONENT_NAMES, find_components, likeliest_wind
from app.readers.coordinates import read_positions
from app.readers.sensor_table import COORDINATE_KINDS, COORDINATES
from app.readers.tables.column_units import read_in_unit
from app.readers.tables.header_search import read_table
from app.readers.tables.headings import header_word, split_heading, unit_text
from app.readers.tables.schema import Schema
from app.readers.tables.table import Table
from app.values.units import LENGTH, METRE_PER_SECOND, SPEED, Unit, is_fill, parse_unit
from mesh.formats.contents import MeshData
from mesh.frames import Frame

_MASK = "vtkvalidpointmask"  # ParaView sets it to 0 where it sampled outside the mesh
_U_NAMES, _V_NAMES, _W_NAMES = zip(*COMPONENT_NAMES, strict=True)


def _if_all_numeric(*columns: str, numeric: tuple[bool, ...]) -> list[tuple[str, ...]]:
    """Return `columns` as the order of a file without a header, if it has just so many numbers."""
    return [columns] if len(numeric) == len(columns) and all(numeric) else []


_IN_PLANE = Schema(
    content="wind vectors",
    example="x,y,u,v",
    aliases={
        **COORDINATES,
        "x": (*COORDINATES["x"], "points0", "pointsx", "coordinates0"),  # as ParaView has them
        "y": (*COORDINATES["y"], "points1", "pointsy", "coordinates1"),
        "z": ("z", "points2", "pointsz", "coordinates2", "zcoordinate"),
        "u": _U_NAMES,
        "v": _V_NAMES,
        "mask": (_MASK,),
    },
    required=(("x", "y", "u", "v"), ("lon", "lat", "u", "v")),
    unlabelled=lambda numeric: _if_all_numeric("x", "y", "u", "v", numeric=numeric),
    kinds={"u": SPEED, "v": SPEED, "z": LENGTH, **COORDINATE_KINDS},
    find_by_header=find_components,
)
_IN_SPACE = replace(
    _IN_PLANE,
    example="x,y,z,u,v,w",
    aliases=_IN_PLANE.aliases | {"w": _W_NAMES},
    required=(("x", "y", "z", "u", "v", "w"),),
    unlabelled=lambda numeric: _if_all_numeric("x", "y", "z", "u", "v", "w", numeric=numeric),
    kinds=_IN_PLANE.kinds | {"w": SPEED},
)


@dataclass(frozen=True)
class WindSamples:
    """The winds of a file, with a row for each point."""

    user_points: np.ndarray  # in the site's coordinate system
    points: np.ndarray  # in local metres
    heights: np.ndarray  # the third coordinate: a column, which may be NaN, or no column
    vectors: np.ndarray  # m/s along the site's axes, and NaN where the file has no wind
    count_in_file: int  # of points, with those that were left out


def samples_from_table(path: Path, frame: Frame, warn: Warn) -> WindSamples:
    """Read winds from a table, without the rows that are masked or have no coordinates."""
    table = read_table(path, _IN_PLANE if frame.dimension == 2 else _IN_SPACE, warn)
    table.warn_of_similar_columns("mask", "mask|valid")
    _warn_of_chosen_vector(table, warn)
    count_in_file = len(table.rows)

    valid = table.numbers("mask", optional=True)[:, 0] != 0
    axes = ("x", "y") if "x" in table.columns else ("lon", "lat")
    coordinates, _ = table.quantities(*axes, optional=True)
    valid &= ~is_fill(coordinates, LENGTH).any(axis=1)
    if not valid.any():
        raise InputError(f"{path}: every point is masked or a fill value; export the slice again")
    if not valid.all():
        table = replace(table, rows=[table.rows[k] for k in np.flatnonzero(valid)])

    points, user_points = read_positions(table, frame)
    vectors = read_in_unit(
        table, ("u", "v", "w")[: frame.dimension], METRE_PER_SECOND, optional=True
    )
    heights, _ = table.quantities("z", optional=True)
    return WindSamples(user_points, points, heights, vectors, count_in_file)


def samples_from_mesh(path: Path, contents: MeshData, frame: Frame, warn: Warn) -> WindSamples:
    """Take the winds from the point data of a mesh file. A field's name may state its unit."""
    dimension = frame.dimension
    user_points = contents.points[:, :dimension].astype(float)
    count = len(user_points)
    fields = {}
    for name, values in contents.point_data.items():
        if "gmsh:" not in name and len(values) == count > 0:
            fields[name.lower()] = np.reshape(values, (count, -1)).astype(float)

    name, vectors = _find_wind(path, fields, dimension)
    if min(user_points.shape[1], vectors.shape[1]) < dimension:
        raise InputError(f"{path}: this wind is flat, and the mesh has three dimensions")
    is_masked = fields.get(_MASK, 1) == 0
    gaps = is_fill(vectors, SPEED) | is_fill(user_points, LENGTH) | is_masked
    unit = _unit_in_name(path, name)
    if unit.size != 1:
        warn(f"{path}: the wind converted from {unit.name!r} to m/s")
    vectors = np.where(gaps, np.nan, vectors) * unit.size
    heights = contents.points[:, 2:].astype(float)
    return WindSamples(user_points, frame.to_local(user_points), heights, vectors, count)


def _warn_of_chosen_vector(table: Table, warn: Warn) -> None:
    """Say which columns are read, if their name is unusual or the table has another mean wind."""
    heading = table.header[table.columns["u"]]
    if header_word(heading) == "u":
        return
    means = [cell for cell in table.header if re.search(r"(?i)(mean|average)[:_]0", cell)]
    is_evident = means == [heading] if means else _IN_PLANE.match(heading)
    if not is_evident:
        warn(f"{table.path}: the wind is read from {quoted([heading])} and its sibling")


def _find_wind(path: Path, fields: dict[str, np.ndarray], dimension: int) -> tuple[str, np.ndarray]:
    """Return the name and the values of the wind: one vector field, or a scalar for each axis."""
    vector_name = likeliest_wind([name for name in fields if fields[name].shape[1] in (2, 3)])
    if vector_name:
        return vector_name, fields[vector_name][:, :dimension]
    scalar_names = [name for name in fields if fields[name].shape[1] == 1]
    indices = find_components(scalar_names)
    if not indices:
        raise InputError(
            f"{path}: cannot tell the wind among the point data [{quoted(sorted(fields))}]; "
            "export a vector called velocity at the points, not in the cells"
        )
    components = [component for component in "uvw"[:dimension] if component in indices]
    names = [scalar_names[indices[component][0]] for component in components]
    return names[0], np.hstack([fields[name] for name in names])


def _unit_in_name(path: Path, name: str) -> Unit:
    """Return the unit in a field's name, as in "u (cm/s)" or "velocity_kn", or else m/s."""
    texts = [unit_text(parts.note or parts.suffix, SPEED) for parts in split_heading(name)]
    units = (parse_unit(text, SPEED) for text in reversed(texts))  # the longest suffix first
    unit = next(filter(None, units), METRE_PER_SECOND)
    in_brackets = texts[0]
    if not np.isfinite(unit.size) or (in_brackets and not parse_unit(in_brackets, SPEED)):
        raise InputError(f"{path}: the unit of {name!r} is not understood; export the wind in m/s")
    return unit
