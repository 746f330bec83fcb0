"""Read a site's footprints, and find the frame that their coordinates are in."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut
from app.readers.archives import the_table, unpacked
from app.readers.gis.layers import AREAS
from app.readers.text import decode
from app.settings import zones
from app.settings.common import SiteSettings
from app.site.tags import DOUBTS, RAISED, Tags, flattened, reasons_against, which_are_parts
from app.site.zones import area_layer, read_zone
from app.values.features import Layer
from mesh.frames import FARTHEST, LOCAL, Frame, frame_of
from mesh.polygons import polygons_of, valid_area
from mesh.shapes import Shape, shapely
from mesh.simplices import MeshError

MAX_FOOTPRINTS = 20_000
MAX_SIZE = 20_000  # metres


@dataclass(frozen=True)
class Buildings:
    footprints: list[Shape]  # polygons in local coordinates, valid or not
    tags: list[Tags]  # of each. The parts of one feature share one object.
    frame: Frame
    skipped: int  # features without an area
    reasons: Counter[str]  # why other polygons are no walls
    layers: tuple[str, ...]  # that could have been taken


def read_buildings(problem: SiteSettings, warn: Warn, stacked: bool = False) -> Buildings:
    """Read the footprints of `--site` and `--buildings`, in local metres.

    With `stacked`, a raised part of a building is a footprint too where it stands over a wall, as
    a tower does on its podium. That matters for heights, and adds nothing to a flat site.
    """
    name = problem.site or "the site"
    layer = _layer(problem, warn)
    shapes, tags, skipped, reasons = (
        _walls(layer, problem.site, warn, stacked) if problem.site else ([], [], 0, Counter[str]())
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
        frame = frame_of(outlines, problem.crs or layer.crs or None)
    except MeshError as error:
        raise InputError(f"{name}: {error}") from None
    if problem.extent and frame.crs:
        # Footprints far beyond the extent must not draw the projection's centre away from it.
        corners = shapely.get_coordinates(extent(frame))
        if np.abs(corners).min(axis=0).max() > MAX_SIZE:
            frame = frame_of([frame.to_user(corners)], frame.crs)
    footprints = shapely.transform(shapes, lambda points: _local(points, frame, name))
    return Buildings(list(footprints), tags, frame, skipped, reasons, layer.choices)


def _layer(place: SiteSettings, warn: Warn) -> Layer:
    if not (path := place.site):
        return Layer("", [], "")
    if not (layer := area_layer(path, "footprints", place.layer)):
        text = decode(the_table(unpacked(path), path), path)  # which names any kind that it knows
        if not text.strip():
            raise InputError(f"{path}: the file is empty; download or export it again")
        if '"FeatureCollection"' in text and (start := text.find("{")) > 0:
            raise InputError(
                f"{path}: GeoJSON must begin with {{, but this has {cut(text[:start].strip())!r} "
                "before it; remove all that is not JSON"
            )
        raise InputError(
            f"{path}: this is not GeoJSON, a Shapefile, GeoPackage, KML or OpenStreetMap XML; "
            "export the footprints as one of these"
        )
    if layer.unplaced and not place.crs:
        raise InputError(
            f"{path}: its .prj is missing, so its coordinate system and unit are unknown; put the "
            f".prj beside it, or name the system as in --crs EPSG:32631 or --crs {LOCAL}"
        )
    for note in layer.notes:
        warn(note)
    return layer


def _walls(
    layer: Layer, path: Path, warn: Warn, stacked: bool
) -> tuple[list[Shape], list[Tags], int, Counter[str]]:
    """The walls' polygons and tags, the parts with no area, and the reasons against the rest."""
    features = layer.features
    geometries = [feature.geometry or {} for feature in features]
    areas = [k for k, feature in enumerate(features) if feature.kind in AREAS]
    tags = {k: flattened(features[k].properties) for k in areas}
    verdicts = reasons_against(list(tags.values()), layer.tagged)
    reasons = dict(zip(areas, verdicts, strict=True))
    walls = [k for k in areas if reasons[k] in (None, *DOUBTS)]
    _check_count(sum(geometries[k]["type"] != "GeometryCollection" for k in walls), path)
    found, skipped = polygons_of([geometries[k] for k in walls])
    for k, parts in zip(walls, found, strict=True):
        _check_range(parts, f"{path}, feature {k + 1}")
    if stacked:
        are_parts = dict(zip(areas, which_are_parts(list(tags.values())), strict=True))
        raised = {k: geometries[k] for k in areas if are_parts[k] and reasons[k] == RAISED}
        for k, polygons in _over_walls(raised, found, path).items():
            reasons[k] = None
            walls.append(k)
            found.append(polygons)
    counts = Counter(reason for reason in reasons.values() if reason and reason not in DOUBTS)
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
    return shapes, own, skipped + len(features) - len(areas), counts


def _over_walls(
    raised: dict[int, dict[str, object]], walls: list[list[Shape]], path: Path
) -> dict[int, list[Shape]]:
    """By feature, the polygons in which raised geometries lie over the walls, if they do."""
    if not raised:
        return {}
    ground = valid_area(np.array([polygon for wall in walls for polygon in wall], object))
    tree = shapely.STRtree(ground)
    supported = {}
    for k, polygons in zip(raised, polygons_of(list(raised.values()))[0], strict=True):
        _check_range(polygons, f"{path}, feature {k + 1}")
        part = shapely.union_all(valid_area(np.array(polygons, object)))
        beneath = shapely.union_all(ground[tree.query(part, "intersects")])
        pieces = shapely.get_parts(part.intersection(beneath))
        # Rounding makes a bridge overlap the walls at its ends a little.
        if pieces := [piece for piece in pieces if piece.area > 0.02 * part.area]:
            supported[k] = pieces
    return supported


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
