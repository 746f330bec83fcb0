"""Read a wind field from the user's own CFD."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, quoted
from app.readers.coordinates import positions
from app.readers.sensors import COORDINATE_KINDS, COORDINATES
from app.readers.tables.column_units import measured
from app.readers.tables.header_search import read_table
from app.readers.tables.headings import header_word, splits, unit_text
from app.readers.tables.table import Schema
from app.values.units import LENGTH, MAX_SPEED, METRE_PER_SECOND, SPEED, is_fill, parse
from mesh.cleaning import CORNERS, midpoints
from mesh.contents import Contents
from mesh.elements import EDGES
from mesh.files import is_mesh_file, read_mesh_data, simplices_of
from mesh.frames import Frame
from mesh.simplices import Mesh, MeshError, compact

_MASK = "vtkvalidpointmask"
_VECTORS = ("wind", "velocity", "u", "umean", "v")
_PAIRS = {"u": "v", "ux": "uy", "vx": "vy", "u0": "u1", "velocity0": "velocity1"}
_PAIRS |= {"xvelocity": "yvelocity", "velocityx": "velocityy", "wind0": "wind1"}
_THIRD = {
    v: re.sub("^v$", "w", re.sub("1$", "2", re.sub("^y|y$", "z", v))) for v in _PAIRS.values()
}
_NO_WIND = re.compile(r"^$|point|coord|cent|normal|vorti|grad|stress|prime|rms|std|m(in|ax)imum")
_DIGITS = 5  # that ParaView writes


def _components(header: list[str]) -> dict[str, list[int]]:
    """The columns of one vector. ParaView calls them UMean:0 and UMean:1, or UMean_0, …"""
    words = [header_word(cell) for cell in header]
    for u, v in _PAIRS.items():
        if u in words and v in words:
            names = {"u": u, "v": v, "w": _THIRD[v]}
            found = {c: [k for k, word in enumerate(words) if word == n] for c, n in names.items()}
            return {c: columns for c, columns in found.items() if columns}
    parts = [re.fullmatch(r"(.+)[:_ .]([012xyz])", splits(cell)[0][0].lower()) for cell in header]
    axes = {(header_word(p[1]), "012xyz".index(p[2]) % 3): k for k, p in enumerate(parts) if p}
    name = _likeliest([name for name, axis in axes if axis == 1 and (name, 0) in axes])
    return {c: [axes[name, k]] for k, c in enumerate("uvw") if name and (name, k) in axes}


def _likeliest(vectors: list[str]) -> str | None:
    usual = [name for known in _VECTORS for name in vectors if header_word(name) == known]
    names = usual[:1] or [name for name in vectors if not _NO_WIND.search(name)]
    return names[0] if len(names) == 1 else None


_FIELD = Schema(
    "wind vectors",
    "x,y,u,v",
    {
        **COORDINATES,
        "x": (*COORDINATES["x"], "points0", "pointsx", "coordinates0"),  # as ParaView has them
        "y": (*COORDINATES["y"], "points1", "pointsy", "coordinates1"),
        "z": ("z", "points2", "pointsz", "coordinates2", "zcoordinate"),
        "u": tuple(_PAIRS),
        "v": tuple(_PAIRS.values()),
        "mask": (_MASK,),
    },
    (("x", "y", "u", "v"), ("lon", "lat", "u", "v")),
    lambda numeric: [("x", "y", "u", "v")] * (numeric == (True,) * 4),
    {"u": SPEED, "v": SPEED, "z": LENGTH, **COORDINATE_KINDS},
    _components,
)
_IN_SPACE = replace(
    _FIELD,
    example="x,y,z,u,v,w",
    aliases=_FIELD.aliases | {"w": tuple(_THIRD.values())},
    required=((*"xyzuvw",),),
    unlabelled=lambda numeric: [(*"xyzuvw",)] * (numeric == (True,) * 6),
    kinds=_FIELD.kinds | {"w": SPEED},
)


@dataclass(frozen=True)
class WindField:
    """Scattered vectors, in local coordinates."""

    path: Path
    points: np.ndarray
    vectors: np.ndarray
    mesh: Mesh | None  # of the file, if its cells are simplices and every point has a wind
    nodal: np.ndarray  # the vectors at that mesh's P2 nodes


def read_field(path: Path, frame: Frame, warn: Warn, fastest: float = MAX_SPEED) -> WindField:
    """The vectors' components are along the site's own axes."""
    d, data = frame.dimension, _contents(path) if is_mesh_file(path) else None
    read = _from_mesh(path, data, frame, warn) if data else _from_table(path, frame, warn)
    given, points, heights, vectors, count = read
    on_cells = _on_cells(data, points, vectors @ frame.axes)
    known = np.isfinite(np.hstack([points, vectors])).all(axis=1)
    if skipped := count - known.sum():
        warn(f"{path}: skipped {skipped:,} point(s) without a wind: empty, masked or fill values")
    given, points, heights, vectors = (a[known] for a in (given, points, heights, vectors))
    if d == 2 and len(heights := heights[np.isfinite(heights) & ~is_fill(heights, LENGTH)]):
        rounding = 2 * 10.0 ** (1 - _DIGITS) * np.abs(heights).max()
        if np.ptp(heights) > max(rounding, 1e-5 * np.ptp(points, axis=0).max()):
            raise InputError(
                f"{path}: the points are at several heights; export one horizontal slice"
            )
    if len(points) <= d or np.linalg.matrix_rank(points - points[0]) < d or not vectors.any():
        span = "an area" if d == 2 else "a volume"
        raise InputError(f"{path}: give a wind that is not zero, at points that span {span}")
    if (speed := np.hypot.reduce(vectors, axis=1).max()) > fastest:
        raise InputError(
            f"{path}: a wind of {speed:g} m/s is over {MAX_SPEED:g} m/s, so probably a fill value "
            "or in another unit; leave gaps empty, or state the unit as in 'u (cm/s)'"
        )
    points, vectors = _merged(path, given, points, vectors, warn)
    return WindField(path, points, vectors @ frame.axes, *on_cells)


def _on_cells(
    data: Contents | None, points: np.ndarray, vectors: np.ndarray
) -> tuple[Mesh | None, np.ndarray]:
    with suppress(MeshError, IndexError):  # other cells, or faulty ones: the points still serve
        cells = simplices_of(data) if data and np.isfinite(points.sum() + vectors.sum()) else None
        if cells is not None and (corners := CORNERS[cells.shape[1]]) == points.shape[1] + 1:
            mesh, nodal = compact(points, cells[:, :corners]), vectors[cells[:, :corners]]
            between = nodal[:, EDGES[corners - 1]].mean(axis=2)
            between = vectors[midpoints(points, cells)] if corners < cells.shape[1] else between
            values = np.empty_like(mesh.nodes)
            values[mesh.cell_nodes] = np.hstack([nodal, between])
            if mesh.volumes.all():
                return mesh, values
    return None, np.empty(0)


# The points as given and in local coordinates, their heights and winds, and how many the file has.
_Samples = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, int]


def _from_table(path: Path, frame: Frame, warn: Warn) -> _Samples:
    table = read_table(path, _FIELD if frame.dimension == 2 else _IN_SPACE, warn)
    table.warn_of_likeness("mask", "mask|valid")
    if header_word(heading := table.header[table.columns["u"]]) != "u":
        others = [cell for cell in table.header if re.search(r"(?i)(mean|average)[:_]0", cell)]
        if others != [heading] and (others or not _FIELD.match(heading)):
            warn(f"{path}: the wind is read from {quoted([heading])} and its sibling")
    count, pair = len(table.rows), ("x", "y") if "x" in table.columns else ("lon", "lat")
    valid = table.numbers("mask", optional=True)[:, 0] != 0
    valid &= ~is_fill(table.quantities(*pair, optional=True)[0], LENGTH).any(axis=1)
    if not valid.any():
        raise InputError(f"{path}: every point is masked or a fill value; export the slice again")
    if not valid.all():
        table = replace(table, rows=[table.rows[k] for k in np.flatnonzero(valid)])
    points, given = positions(table, frame)
    vectors = measured(table, ("u", "v", "w")[: frame.dimension], METRE_PER_SECOND, optional=True)
    return given, points, table.quantities("z", optional=True)[0], vectors, count


def _contents(path: Path) -> Contents:
    try:
        return read_mesh_data(path)
    except (MeshError, OSError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None


def _from_mesh(path: Path, data: Contents, frame: Frame, warn: Warn) -> _Samples:
    d = frame.dimension
    given = data.points[:, :d].astype(float)
    fields = {
        name.lower(): np.reshape(values, (len(given), -1)).astype(float)
        for name, values in data.point_data.items()
        if "gmsh:" not in name and len(values) == len(given) > 0
    }
    if name := _likeliest([name for name, values in fields.items() if values.shape[1] in (2, 3)]):
        vectors = fields[name][:, :d]
    elif found := _components(names := [k for k, values in fields.items() if values.shape[1] == 1]):
        name = names[found["u"][0]]
        vectors = np.hstack([fields[names[found[c][0]]] for c in "uvw"[:d] if c in found])
    else:
        raise InputError(
            f"{path}: cannot tell the wind among the point data [{quoted(sorted(fields))}]; "
            "export a vector called velocity at the points, not in the cells"
        )
    if min(given.shape[1], vectors.shape[1]) < d:
        raise InputError(f"{path}: this wind is flat, and the mesh has three dimensions")
    gaps = is_fill(vectors, SPEED) | is_fill(given, LENGTH) | (fields.get(_MASK, 1) == 0)
    notes = [unit_text(note or suffix, SPEED) for _, suffix, note in splits(name)]
    unit = next(filter(None, (parse(note, SPEED) for note in notes[::-1])), METRE_PER_SECOND)
    if not np.isfinite(unit.size) or (notes[0] and not parse(notes[0], SPEED)):
        raise InputError(f"{path}: the unit of {name!r} is not understood; export the wind in m/s")
    if unit.size != 1:
        warn(f"{path}: the wind converted from {unit.name!r} to m/s")
    vectors = np.where(gaps, np.nan, vectors) * unit.size
    return given, frame.to_local(given), data.points[:, 2:].astype(float), vectors, len(given)


def _merged(
    path: Path, given: np.ndarray, points: np.ndarray, vectors: np.ndarray, warn: Warn
) -> tuple[np.ndarray, np.ndarray]:
    """One wind for each point. Rounding makes neighbours coincide, as in a boundary layer."""
    _, first, same = np.unique(points, axis=0, return_index=True, return_inverse=True)
    same, merged = same.ravel(), vectors[first]
    differs = np.abs(vectors - merged[same]).max(axis=1) > 0.05 * np.abs(vectors).max()
    split = np.bincount(same, differs) > 0
    step = _rounding(given) if len(first) < len(points) else 0
    if (step > np.ptp(given, axis=0) / 100).any():
        problem = (
            f"{path}: points coincide, as if rounded to {np.max(step):g}; export more digits "
            "(Precision in ParaView)"
        )
        if split.any():
            raise InputError(problem)
        warn(problem)
    if split.any():
        if not np.any(step) or split.mean() > 0.5:
            raise InputError(
                f"{path}: a point has several different winds; export one height and time"
            )
        warn(f"{path}: averaged the winds at {split.sum():,} point(s) that rounding made coincide")
        sums = np.column_stack([np.bincount(same, component) for component in vectors.T])
        merged[split] = (sums / np.bincount(same)[:, None])[split]
    return points[first], merged


def _rounding(given: np.ndarray) -> np.ndarray:
    """Heuristic: the last digit's worth by axis, if they have five or six digits; else 0."""
    exponents = np.floor(np.log10(np.maximum(np.abs(given), 1e-100)))

    def fits(digits: int) -> bool:
        scaled = given / 10.0 ** (exponents - digits + 1)
        return bool((np.abs(scaled - scaled.round()) < 1e-6).all())

    digits = next((n for n in range(_DIGITS - 1, _DIGITS + 2) if fits(n)), 0)
    return np.asarray(10.0 ** (exponents.max(axis=0) - digits + 1) * (digits >= _DIGITS))
