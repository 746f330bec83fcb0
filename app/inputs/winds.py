"""Read a wind rose, or a wind field from the user's own CFD."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from app.errors import InputError, Warn
from app.inputs.designs import COORDINATES
from app.inputs.numbers import to_number
from app.inputs.places import positions
from app.inputs.tables import Schema, Table, read_table
from mesh.files import is_mesh_file, read_with_meshio
from mesh.frames import Frame
from mesh.triangles import MeshError

MAX_WINDS = 64
_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split()  # noqa: SIM905
_KNOT = 1852 / 3600
_UNITS = {"km/h": 1 / 3.6, "kmh": 1 / 3.6, "mph": 0.44704, "kn": _KNOT, "kt": _KNOT}
_ROSE = Schema(
    "winds",
    "from,speed,weight",
    {
        "name": ("from", "windfrom", "direction", "winddirection", "dir", "sector"),
        "speed": ("speed", "windspeed", "meanspeed"),
        "weight": ("weight", "frequency", "freq", "probability", "share", "percent", "hours"),
    },
    (("name", "weight"), ("name", "speed")),
    lambda numeric: [],  # three bare numbers could be in any order
)
_FIELD = Schema(
    "wind vectors",
    "x,y,u,v",
    {
        **COORDINATES,
        "x": (*COORDINATES["x"], "points0"),  # as ParaView exports them
        "y": (*COORDINATES["y"], "points1"),
        "z": ("z", "points2"),
        "u": ("u", "ux", "vx", "u0", "velocity0", "xvelocity", "velocityx", "wind0"),
        "v": ("v", "uy", "vy", "u1", "velocity1", "yvelocity", "velocityy", "wind1"),
    },
    (("x", "y", "u", "v"), ("lon", "lat", "u", "v")),
    lambda numeric: [("x", "y", "u", "v")] * (numeric == (True,) * 4),
)
_VECTOR_NAMES = ("wind", "velocity", "u", "umean", "v")


@dataclass(frozen=True)
class Breeze:
    """The wind far from the buildings."""

    direction: float  # that it comes from, in degrees clockwise from north
    speed: float
    weight: float = 1.0

    @property
    def heading(self) -> np.ndarray:
        """The unit vector that it blows along."""
        return -np.array([np.sin(np.radians(self.direction)), np.cos(np.radians(self.direction))])

    @property
    def label(self) -> str:
        return f"{self.speed:.3g} m/s from {self.direction:g}°" if self.speed else "calm"


@dataclass(frozen=True)
class Field:
    """Scattered vectors, in local coordinates."""

    path: Path
    points: np.ndarray
    vectors: np.ndarray


def read_rose(path: Path, speed: float | None, warn: Warn) -> list[Breeze]:
    """`speed` serves rows that give none. The weights are scaled to add up to 1."""
    table = read_table(path, _ROSE, warn)
    speeds = table.numbers("speed", optional=True)[:, 0] * _unit(table, "speed")
    weights = table.numbers("weight")[:, 0] if "weight" in table.columns else np.ones(len(speeds))
    if "weight" not in table.columns:
        warn(f"{path} has no column weight, so its winds count as equally likely")
    if speed and not np.isnan(speeds).any():
        warn(f"{path} gives every wind's speed, so --wind-speed is not used")
    merged: dict[tuple[float, float], float] = {}
    faults = []
    for row, text, own, weight in zip(
        table.rows, table.texts("name"), speeds, weights, strict=True
    ):
        calm = text.lower() == "calm" or own == 0
        direction, own = (0, 0) if calm else (bearing(text), speed if np.isnan(own) else own)
        if direction is None:
            faults.append(f"{row.place}: {text[:40]!r} is not 0 to 360 degrees or a point like SW")
        elif own is None:
            faults.append(f"{row.place}: there is no speed, and no --wind-speed")
        elif min(own, weight) < 0:
            faults.append(f"{row.place}: the speed or the weight is negative")
        elif weight:
            merged[direction, own] = merged.get((direction, own), 0) + weight
    if faults:
        raise table.refusal(faults, "correct or remove the row")
    if not any(own for _, own in merged) or len(merged) > MAX_WINDS:
        raise InputError(
            f"{path}: give from 1 to {MAX_WINDS} winds with a positive speed and weight, "
            f"not {sum(own > 0 for _, own in merged)}"
        )
    total = sum(merged.values())
    return [Breeze(float(d), float(s), float(w / total)) for (d, s), w in merged.items()]


def bearing(text: str) -> float | None:
    text = text.strip().upper().rstrip("°")
    if text in _COMPASS:
        return 22.5 * _COMPASS.index(text)
    value = to_number(text.replace(",", "."), ".")
    return value % 360 if value is not None and 0 <= value <= 360 else None


def read_field(path: Path, frame: Frame, warn: Warn) -> Field:
    """The vectors' components are along the site's own x and y."""
    if is_mesh_file(path):
        try:
            data = read_with_meshio(path)
        except (MeshError, OSError) as error:
            raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None
        points, heights = frame.to_local(data.points[:, :2].astype(float)), data.points[:, 2:]
        vectors = _vector_data(data.point_data, path)
    else:
        table = read_table(path, _FIELD, warn)
        points, heights = positions(table, frame)[0], table.numbers("z", optional=True)
        vectors = table.numbers("u", "v", optional=True) * _unit(table, "u")
    if heights.size and np.ptp(np.nan_to_num(heights)) > 1e-6 * np.ptp(points, axis=0).max():
        raise InputError(f"{path}: the points are at several heights; export one horizontal slice")
    known = np.isfinite(np.hstack([points, vectors])).all(axis=1)
    if not known.all():
        warn(f"{path}: skipped {(~known).sum():,} point(s) without a wind")
    points, vectors = points[known], vectors[known]
    if len(points) < 3 or np.linalg.matrix_rank(points - points[0]) < 2 or not vectors.any():
        raise InputError(f"{path}: give a wind that is not zero, at points that span an area")
    _, first, same = np.unique(points, axis=0, return_index=True, return_inverse=True)
    if np.abs(vectors - vectors[first][same.ravel()]).max() > 0.05 * np.abs(vectors).max():
        raise InputError(f"{path}: a point has several different winds; export one height and time")
    return Field(path, points[first], vectors[first] @ frame.axes)


def _vector_data(fields: dict[str, Any], path: Path) -> np.ndarray:
    named = {k.lower(): np.reshape(a, (len(a), -1)) for k, a in fields.items() if "gmsh:" not in k}
    vectors = {name: values for name, values in named.items() if values.shape[1] in (2, 3)}
    chosen = [name for name in _VECTOR_NAMES if name in vectors][:1] or list(vectors)
    if len(chosen) == 1:
        return np.asarray(vectors[chosen[0]][:, :2], dtype=float)
    for u, v in zip(_FIELD.aliases["u"], _FIELD.aliases["v"], strict=True):
        if {u, v} <= named.keys():
            return np.hstack([named[u], named[v]]).astype(float)
    raise InputError(
        f"{path}: cannot tell the wind among the point data {sorted(named)}; export a vector "
        "called velocity at the points, not in the cells"
    )


def _unit(table: Table, column: str) -> float:
    """Metres per second in the unit that the column's heading names."""
    heading = table.header[table.columns[column]].lower() if column in table.columns else ""
    return next((factor for unit, factor in _UNITS.items() if unit in heading), 1.0)
