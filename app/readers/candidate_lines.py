"""Read a map of candidates that has lines, such as a fence, and put points along them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut
from app.readers.archives import read_members
from app.readers.coordinates import map_points_to_local
from app.readers.gis.layers import LINES, POINTS, choose_point_layer, read_map_layers
from app.values.features import Feature, Layer
from app.values.in_memory import InMemory
from mesh.frames import Frame

_RING = "LinearRing"  # what shapely calls the outline of a polygon
_BEAM_ENDS = ("x1", "y1", "x2", "y2")  # fields that would make beams of a line's points
_OVERSHOOT = 0.01  # of the spacing: a line that falls so much short of a point still gets it


@dataclass(frozen=True)
class Run:
    """One line of a map, or one of its points."""

    feature: int  # its index in the layer
    vertices: np.ndarray  # rows of local x and y, and a third coordinate or NaN
    is_line: bool

    @property
    def chainage(self) -> np.ndarray:
        """The metres from the first vertex to each, along the line's plan."""
        steps = np.linalg.norm(np.diff(self.vertices[:, :2], axis=0), axis=1)
        return np.concatenate([[0], steps.cumsum()])

    def points(self, spacing: float) -> np.ndarray:
        """Return rows like `vertices`, from the first vertex on, every `spacing` metres."""
        chainage = self.chainage
        stations = spacing * np.arange(int(chainage[-1] / spacing + _OVERSHOOT) + 1)
        return np.column_stack([np.interp(stations, chainage, axis) for axis in self.vertices.T])


def read_layer_with_lines(path: Path) -> Layer | None:
    """Return the layer of candidates in a map if it has lines, and None for points or a table."""
    file = path.file if isinstance(path, InMemory) else path
    layer = path.layer if isinstance(path, InMemory) else None
    layers = read_map_layers(read_members(file), file) if file else []
    if file and layers:
        layer = choose_point_layer(layers, "sensors", file, has_beams=True)
    return layer if layer and any(map(_is_line, layer.features)) else None


def read_runs(layer: Layer, path: Path, frame: Frame, warn: Warn) -> list[Run]:
    """Return the lines and the points of the layer of the map at `path`, in the map's order.

    Other geometries are refused. A folder of a KML file often has drawings beside what matters, so
    there the points are taken alone, or the lines if it has no points.
    """
    features = dict(enumerate(layer.features))
    if layer.folder:
        points = {k: feature for k, feature in features.items() if feature.kind in POINTS}
        features = points or {k: feature for k, feature in features.items() if _is_line(feature)}
        left_out = len(layer.features) - len(features)
        if left_out:
            taken = "points" if points else "lines"
            warn(f"{path}: left out {left_out:,} feature(s) that are not {taken}")
    if layer.lacks_prj:
        warn(f"{path}: its .prj is missing, so it is taken to be in the site's system")
    runs = [
        Run(k, vertices, _is_line(feature))
        for k, feature in features.items()
        for vertices in _parts_of(feature, f"{path}, feature {k + 1}")
    ]
    written = np.vstack([run.vertices for run in runs])
    local = map_points_to_local(written[:, :2], layer.crs, frame, path)
    third = written[:, 2]
    if not (isinstance(path, InMemory) and path.layer):
        _warn_of_third_coordinates(layer, runs, path, warn)
        third = np.full(len(third), np.nan)
    starts = np.cumsum([len(run.vertices) for run in runs])[:-1]
    parts = np.split(np.column_stack([local, third]), starts)
    return [replace(run, vertices=part) for run, part in zip(runs, parts, strict=True)]


def as_point_map(
    layer: Layer, runs: list[Run], spacing: float, path: Path, frame: Frame
) -> InMemory:
    """Return a map of the points of all `runs` in turn, which is read as any map of sensors is.

    Each point has its feature's fields and number, and is in the site's coordinates.
    """
    positions: list[list[list[float]]] = [[] for _ in layer.features]
    for run in runs:
        points = run.points(spacing)
        stated = frame.to_user(points[:, :2]).round(frame.decimals or 9)
        if not np.isnan(points[:, 2]).any():
            stated = np.column_stack([stated, points[:, 2]])
        positions[run.feature] += stated.tolist()
    features = []
    for feature, coordinates in zip(layer.features, positions, strict=True):
        fields = feature.properties
        if _is_line(feature):
            fields = {key: value for key, value in fields.items() if key.lower() not in _BEAM_ENDS}
        features.append(Feature({"type": "MultiPoint", "coordinates": coordinates}, fields))
    crs = frame.crs if layer.crs and frame.crs else ""
    return InMemory(str(path), Layer(layer.name, features, crs, layer.notes))


def _is_line(feature: Feature) -> bool:
    return feature.kind in (*LINES, _RING)


def _parts_of(feature: Feature, place: str) -> list[np.ndarray]:
    """The vertices of each of a feature's lines or points. A missing third coordinate is NaN."""
    if _is_line(feature):
        parts = feature.lines
    elif feature.kind in POINTS and isinstance(feature.points, list | tuple):
        parts = [[point] for point in feature.points]
    else:
        raise InputError(
            f"{place}: its geometry is {cut(feature.kind)}; every feature must be a point or a line"
        )
    try:
        arrays = [np.array([[*vertex, np.nan][:3] for vertex in part], float) for part in parts]
        is_whole = all(np.isfinite(vertices[:, :2]).all() for vertices in arrays)
    except (TypeError, ValueError, IndexError):
        is_whole = False
    if not is_whole or (_is_line(feature) and min(map(len, parts)) < 2):
        raise InputError(
            f"{place}: its coordinates are incomplete; a line needs two vertices or more, and "
            "each vertex needs two numbers"
        )
    return arrays


def _warn_of_third_coordinates(layer: Layer, runs: list[Run], path: Path, warn: Warn) -> None:
    """Warn that a file's third coordinates are not used, unless a field gives the height."""
    for run in runs:
        fields = [key.lower() for key in layer.features[run.feature].properties]
        has_height = any(key.startswith("height") or key == "z" for key in fields)
        if np.nan_to_num(run.vertices[:, 2]).any() and not has_height:
            warn(
                f"{path}: the third coordinate is not used, since a map counts it from the sea; "
                "give heights above the ground in a field such as 'height (m)' or 'height (ft)'"
            )
            return
