"""Read a site's footprints, and find the frame that their coordinates are in."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut
from app.readers.archives import find_table_member, read_members
from app.readers.gis.layers import AREAS
from app.readers.text import decode
from app.settings import zones
from app.settings.common import SiteSettings
from app.site.footprints.tags import (
    DOUBTS,
    RAISED,
    Tags,
    flatten_tags,
    judge_polygons,
    which_are_parts,
)
from app.site.zones import read_area_layer, read_zone
from app.values.features import Layer
from mesh.frames import FARTHEST, LOCAL, Frame, choose_frame
from mesh.polygons import polygons_of, valid_area
from mesh.shapes import Shape, shapely
from mesh.simplices import MeshError

MAX_FOOTPRINTS = 20_000
MAX_SIZE = 20_000  # metres
_LEAST_SUPPORT = 0.02  # of a part's area: rounding makes a bridge overlap its end walls a little


@dataclass(frozen=True)
class Buildings:
    """The footprints of a site, and what was left out of its map."""

    footprints: list[Shape]  # polygons in local coordinates, valid or not
    tags: list[Tags]  # of each. The parts of one feature share one object.
    frame: Frame
    skipped: int  # features without an area
    reasons: Counter[str]  # why other polygons are no walls
    layers: tuple[str, ...]  # that could have been taken


@dataclass(frozen=True)
class _Walls:
    """The polygons of a map that are walls, in the map's coordinates."""

    polygons: list[Shape] = field(default_factory=list)
    tags: list[Tags] = field(default_factory=list)
    skipped: int = 0
    reasons: Counter[str] = field(default_factory=Counter)


def read_buildings(settings: SiteSettings, warn: Warn, stacked: bool = False) -> Buildings:
    """Read the footprints of `--site` and `--buildings`, in local metres.

    With `stacked`, a raised part of a building is a footprint too where it stands over a wall, as
    a tower does on its podium. That matters for heights, and adds nothing to a flat site.
    """
    name = settings.site or "the site"
    layer = _read_layer(settings, warn)
    walls = _find_walls(layer, settings.site, warn, stacked) if settings.site else _Walls()
    polygons = list(walls.polygons)
    tags = list(walls.tags)
    for number, corners in enumerate(settings.buildings or (), 1):
        polygon = shapely.Polygon(zones.ring(corners))
        _check_range([polygon], f"building {number}")
        if not valid_area(polygon).area:
            raise InputError(f"building {number}, {zones.describe(corners)}, has no area")
        polygons.append(polygon)
        tags.append({})
    _check_count(len(polygons), name)
    frame = _centred_frame(polygons, settings, layer.crs)
    footprints = shapely.transform(polygons, lambda points: _to_local(points, frame, name))
    return Buildings(list(footprints), tags, frame, walls.skipped, walls.reasons, layer.choices)


def _centred_frame(polygons: list[Shape], settings: SiteSettings, file_crs: str) -> Frame:
    """The frame that is centred on the footprints, or on `--extent` if that lies far from them."""

    def read_extent(frame: Frame) -> Shape:
        area = read_zone(settings.extent or (), frame, lambda text: None)
        _check_range([area], "--extent")
        return area

    outlines = [shapely.get_coordinates(shape) for shape in polygons or [read_extent(Frame())]]
    try:
        frame = choose_frame(outlines, settings.crs or file_crs or None)
    except MeshError as error:
        raise InputError(f"{settings.site or 'the site'}: {error}") from None
    if settings.extent and frame.crs:
        corners = shapely.get_coordinates(read_extent(frame))
        if np.abs(corners).min(axis=0).max() > MAX_SIZE:
            return choose_frame([frame.to_user(corners)], frame.crs)
    return frame


def _read_layer(settings: SiteSettings, warn: Warn) -> Layer:
    """The layer of footprints in `--site`, or an empty one if there is no such file."""
    path = settings.site
    if not path:
        return Layer("", [], "")
    layer = read_area_layer(path, "footprints", settings.layer)
    if not layer:
        raise _not_a_map(path)
    if layer.lacks_prj and not settings.crs:
        raise InputError(
            f"{path}: its .prj is missing, so its coordinate system and unit are unknown; put the "
            f".prj beside it, or name the system as in --crs EPSG:32631 or --crs {LOCAL}"
        )
    for note in layer.notes:
        warn(note)
    return layer


def _not_a_map(path: Path) -> InputError:
    """Return the error for a file that no map reader takes, with the likeliest cause."""
    text = decode(
        find_table_member(read_members(path), path), path
    )  # which names any kind that it knows
    if not text.strip():
        return InputError(f"{path}: the file is empty; download or export it again")
    start = text.find("{")
    if '"FeatureCollection"' in text and start > 0:
        return InputError(
            f"{path}: GeoJSON must begin with {{, but this has {cut(text[:start].strip())!r} "
            "before it; remove all that is not JSON"
        )
    return InputError(
        f"{path}: this is not GeoJSON, a Shapefile, GeoPackage, KML or OpenStreetMap XML; "
        "export the footprints as one of these"
    )


def _find_walls(layer: Layer, path: Path, warn: Warn, stacked: bool) -> _Walls:
    """Choose the walls by their tags. The dictionaries here have a feature's index as their key."""
    features = layer.features
    areas = {k: area.geometry or {} for k, area in enumerate(features) if area.kind in AREAS}
    tags = {k: flatten_tags(features[k].properties) for k in areas}
    verdicts = dict(zip(areas, judge_polygons(list(tags.values()), layer.tagged), strict=True))

    # A verdict is the reason why a polygon is no wall. A mere doubt leaves it in.
    grounded = {k: areas[k] for k in areas if verdicts[k] in (None, *DOUBTS)}
    _check_count(sum(area["type"] != "GeometryCollection" for area in grounded.values()), path)
    polygons, skipped = polygons_of(list(grounded.values()))
    walls = dict(zip(grounded, polygons, strict=True))
    for k, wall in walls.items():
        _check_range(wall, f"{path}, feature {k + 1}")
    # With `stacked`, a building's raised parts count too, as far as they stand over walls.
    if stacked:
        is_part = dict(zip(areas, which_are_parts(list(tags.values())), strict=True))
        raised = {k: areas[k] for k in areas if is_part[k] and verdicts[k] == RAISED}
        walls |= _clip_to_walls(raised, polygons, path)

    reasons = Counter(verdict for k, verdict in verdicts.items() if verdict and k not in walls)
    if not any(walls.values()):
        raise _no_walls(reasons, len(features), path)
    if reasons:
        listed = _list_reasons(reasons)
        warn(f"{path}: left out {reasons.total()} polygon(s) that are not walls: {listed}")
    counts = Counter(verdicts.values())
    for doubt in DOUBTS:
        if counts[doubt]:
            warn(f"{path}: {counts[doubt]} polygon(s) {doubt}")
    return _Walls(
        polygons=[polygon for wall in walls.values() for polygon in wall],
        tags=[tags[k] for k, wall in walls.items() for _ in wall],
        skipped=skipped + len(features) - len(areas),
        reasons=reasons,
    )


def _list_reasons(reasons: Counter[str]) -> str:
    return ", ".join(f"{count} {reason}" for reason, count in reasons.items())


def _no_walls(reasons: Counter[str], feature_count: int, path: Path) -> InputError:
    """Return the error for a map without buildings. `reasons` counts why polygons were left out."""
    if reasons:
        return InputError(
            f"{path}: by their tags, none of its polygons is a building "
            f"({_list_reasons(reasons)}); export the buildings, or tag them building=yes"
        )
    return InputError(
        f"{path}: none of its {feature_count} feature(s) is a polygon; "
        "export the buildings as polygons, not as lines or points"
    )


def _clip_to_walls(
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
        pieces = [piece for piece in pieces if piece.area > _LEAST_SUPPORT * part.area]
        if pieces:
            supported[k] = pieces
    return supported


def _check_count(count: int, name: Path | str) -> None:
    if count > MAX_FOOTPRINTS:
        raise InputError(
            f"{name} has {count:,} footprints, and the limit is {MAX_FOOTPRINTS:,}; "
            "export a smaller area"
        )


def _check_range(shapes: list[Shape], name: str) -> None:
    largest = np.abs(shapely.get_coordinates(shapes)).max(initial=0)
    if largest > FARTHEST:
        raise InputError(f"{name}: no map has a coordinate of {largest:.3g}; correct or remove it")


def _to_local(points: np.ndarray, frame: Frame, name: Path | str) -> np.ndarray:
    local = frame.to_local(points)
    if not np.isfinite(local).all():
        raise InputError(
            f"{name}: in the system {frame.crs}, the footprints lie thousands of km across the "
            f"globe; remove far-off ones, or say --crs {LOCAL} for plain metres"
        )
    return local
