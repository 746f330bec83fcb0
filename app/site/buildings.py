"""Read a site's footprints, and find the frame that their coordinates are in."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.inputs import zones
from app.inputs.geojson import read_features
from app.inputs.options import Place
from app.inputs.text import read_text
from app.site.tags import DOUBTS, Tags, flattened, reasons_against
from app.site.zones import read_zone
from mesh.frames import FARTHEST, LOCAL, Frame, frame_of
from mesh.polygons import polygons_of, valid_area
from mesh.shapes import Shape, shapely
from mesh.simplices import MeshError

MAX_FOOTPRINTS = 20_000
MAX_SIZE = 20_000  # metres
_AREAS = ("Polygon", "MultiPolygon", "GeometryCollection")


@dataclass(frozen=True)
class Buildings:
    footprints: list[Shape]  # polygons in local coordinates, valid or not
    tags: list[Tags]  # of each
    frame: Frame
    skipped: int  # features without an area


def read_buildings(problem: Place, warn: Warn) -> Buildings:
    name = problem.site or "the site"
    shapes, tags, named, skipped = (
        _read_file(problem.site, warn) if problem.site else ([], [], "", 0)
    )
    for k, corners in enumerate(problem.buildings or (), 1):
        shapes.append(shapely.Polygon(zones.ring(corners)))
        tags.append({})
        _check_range(shapes[-1:], f"building {k}")
        if not valid_area(shapes[-1]).area:
            raise InputError(f"building {k}, {zones.describe(corners)}, has no area")
    _check_count(len(shapes), name)

    def extent(frame: Frame) -> Shape:
        area = read_zone(problem.extent or (), frame, lambda text: None)
        _check_range([area], "--extent")
        return area

    outlines = [shapely.get_coordinates(shape) for shape in shapes or [extent(Frame())]]
    try:
        frame = frame_of(outlines, problem.crs or named or None)
    except MeshError as error:
        raise InputError(f"{name}: {error}") from None
    if problem.extent and frame.crs:
        # Footprints far beyond the extent must not draw the projection's centre away from it.
        corners = shapely.get_coordinates(extent(frame))
        if np.abs(corners).min(axis=0).max() > MAX_SIZE:
            frame = frame_of([frame.to_user(corners)], frame.crs)
    footprints = shapely.transform(shapes, lambda points: _local(points, frame, name))
    return Buildings(list(footprints), tags, frame, skipped)


def _read_file(path: Path, warn: Warn) -> tuple[list[Shape], list[Tags], str, int]:
    """The walls' polygons and tags, the system that the file names, and the parts with no area."""
    if not (text := read_text(path)).lstrip().startswith("{"):
        raise InputError(f"{path}: this is not GeoJSON; export the footprints as GeoJSON")
    features, named = read_features(text, path)
    geometries = [feature.geometry or {} for feature in features]
    areas = [k for k, geometry in enumerate(geometries) if geometry.get("type") in _AREAS]
    tags = {k: flattened(features[k].properties) for k in areas}
    verdicts = reasons_against(list(tags.values()))
    reasons = dict(zip(areas, verdicts, strict=True))
    walls = [k for k in areas if reasons[k] in (None, *DOUBTS)]
    _check_count(sum(geometries[k]["type"] != "GeometryCollection" for k in walls), path)
    found, skipped = polygons_of([geometries[k] for k in walls])
    for k, parts in zip(walls, found, strict=True):
        _check_range(parts, f"{path}, feature {k + 1}")
    counts = Counter(reason for reason in verdicts if reason not in (None, *DOUBTS))
    others = ", ".join(f"{count} {reason}" for reason, count in counts.items())
    if not (shapes := [polygon for parts in found for polygon in parts]):
        if others:
            raise InputError(
                f"{path}: by their tags, none of its polygons is a building ({others}); "
                "export the buildings, or tag them building=yes"
            )
        raise InputError(
            f"{path}: none of its {len(features)} feature(s) is a polygon; "
            "export the buildings as polygons, not as lines or points"
        )
    if others:
        warn(f"{path}: left out {counts.total()} polygon(s) that are not walls: {others}")
    for doubt in DOUBTS:
        if count := verdicts.count(doubt):
            warn(f"{path}: {count} polygon(s) {doubt}")
    own = [tags[k] for k, parts in zip(walls, found, strict=True) for _ in parts]
    return shapes, own, named, skipped + len(features) - len(areas)


def _check_count(count: int, name: Path | str) -> None:
    if count > MAX_FOOTPRINTS:
        raise InputError(
            f"{name} has {count:,} footprints, and the limit is {MAX_FOOTPRINTS:,}; "
            "export a smaller area"
        )


def _check_range(shapes: list[Shape], name: str) -> None:
    if (most := np.abs(shapely.get_coordinates(shapes)).max(initial=0)) > FARTHEST:
        raise InputError(f"{name}: no map has a coordinate of {most:.3g}; correct or remove it")


def _local(points: np.ndarray, frame: Frame, name: Path | str) -> np.ndarray:
    if not np.isfinite(local := frame.to_local(points)).all():
        raise InputError(
            f"{name}: in the system {frame.crs}, the footprints lie thousands of km across the "
            f"globe; remove far-off ones, or say --crs {LOCAL} for plain metres"
        )
    return local
