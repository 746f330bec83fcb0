"""The features of a map in any format that we read, and the choice among its layers."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import AmbiguousInput, InputError, quoted
from app.readers.archives import Members, split_part
from app.readers.gis import ogr
from app.readers.gis.geojson import read_features
from app.readers.gis.osm import read_osm
from app.readers.text import MAX_BYTES, decode
from app.values.features import Feature, Layer

AREAS = ("Polygon", "MultiPolygon", "GeometryCollection")
POINTS = ("Point", "MultiPoint")
LINES = ("LineString", "MultiLineString")
# A brace after any byte-order mark and blanks, which does not begin an RTF document.
_JSON = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0\x1e]*\{(?!\\rtf)")
# By what is looked for, the names of its layer.
_LAYER_NAMES = {
    "footprints": r"build|bldg|footprint|b[aâ]ti|geb(ae|ä)ude|gebouw|pand|edifici|structure",
    "sensors": r"sensor|detector|monitor|candidate|station",
    "sources": r"source|leak|equipment|emission",
    "probes": r"probe|receptor",
    "zone": r"zone|extent|boundary|area|region",
}
_BEAMS = re.compile(r"(?i)beam|open.?path|laser|sensor|probe")  # in the name of a layer of them
_PARTS = re.compile(r"(?i)(building|bldg)[\W_]?parts?$|^parts$")  # the name of a layer of them
_NEAR = 0.05  # degrees between a KML file's folders that belong to one site


def read_map_layers(members: Members, path: Path) -> list[Layer]:
    """Return the layers of all maps among the `members` of the file or archive at `path`.

    The list is empty if none is a map. A member's format is told by its content.
    """
    layers = []
    for name, data in members.items():
        root = ogr.find_xml_root(data)
        is_json = _JSON.match(data)
        if len(data) > MAX_BYTES and (root or is_json):
            raise InputError(f"{path}: a map may have {MAX_BYTES >> 20} MB; export a smaller area")
        if root == "osm":
            member_layers = read_osm(data, path)
        elif is_json and (len(members) == 1 or b'"coordinates"' in data):
            member_layers = [Layer("", *read_features(decode(data, path), path))]
        else:
            member_layers = ogr.read_ogr_layers(name, members, root, path)
        layers += [replace(layer, name=layer.name or Path(name).stem) for layer in member_layers]
    return layers


def choose_layer(
    layers: list[Layer],
    geometry_types: tuple[str, ...],
    content: str,
    path: Path,
    requested: str | None = None,
) -> Layer:
    """Return the layer that the user names, or else the one that evidently holds the `content`.

    `content` is a word such as "footprints" or "sensors", and only layers with one of the
    `geometry_types` can hold it. A name after # in `path` comes before `requested`.
    """
    requested = split_part(path)[1] or requested
    fitting = [layer for layer in layers if _has_geometry(layer, geometry_types)]
    names = list(dict.fromkeys(layer.name for layer in fitting or layers))
    if requested:
        matching = [layer for layer in layers if layer.name.casefold() == requested.casefold()]
        if not matching:
            raise InputError(f"{path} has no layer {requested!r}; choose from {quoted(names, 20)}")
        return _join(matching)
    parts = [layer for layer in fitting if _PARTS.search(layer.name)]
    if content == "footprints" and 0 < len(parts) < len(fitting):
        rest = [layer for layer in fitting if not _PARTS.search(layer.name)]
        outlines = choose_layer(rest, geometry_types, content, path)
        return replace(_with_parts(outlines, parts, path), choices=tuple(names))
    if len(fitting) <= 1:
        return fitting[0] if fitting else _join(layers)
    return _guess_layer(fitting, names, content, path)


def choose_point_layer(layers: list[Layer], content: str, path: Path, has_beams: bool) -> Layer:
    """Return the layer of points as `choose_layer` does. With `has_beams`, lines serve too.

    Beside a layer of points, one of lines counts only if it is named for beams, and not for roads.
    """
    if not has_beams or split_part(path)[1]:
        return choose_layer(layers, POINTS, content, path)
    if any(_has_geometry(layer, POINTS) for layer in layers):
        layers = [
            layer for layer in layers if _has_geometry(layer, POINTS) or _BEAMS.search(layer.name)
        ]
    return choose_layer(layers, (*POINTS, *LINES), content, path)


def _has_geometry(layer: Layer, geometry_types: tuple[str, ...]) -> bool:
    return any(feature.kind in geometry_types for feature in layer.features)


def _guess_layer(layers: list[Layer], names: list[str], content: str, path: Path) -> Layer:
    """Choose among several layers by their names or their tags, and note the choice."""
    pattern = _LAYER_NAMES.get(content, "$^")
    likely = [layer for layer in layers if re.search(pattern, layer.name.lower())]
    if len(likely) != 1:
        likely = _find_building_layers(layers) if content == "footprints" else []
    if not likely:
        way = "--layer" if content == "footprints" else f"{path.name}#LAYER"
        error = AmbiguousInput(
            f"{path}: the {content} may be in {quoted(names, 20)}; choose with {way}"
        )
        raise error.among("--layer", names)
    taken = [layer.name for layer in likely]
    others = [name for name in names if name not in taken]
    note = f"{path}: the {content} are taken from {quoted(taken)}"
    if others:
        note += f", and not from {quoted(others)}; {path.name}#LAYER names another"
    joined = _join(likely)
    return replace(joined, notes=(*joined.notes, note), choices=tuple(names))


def _with_parts(outlines: Layer, parts: list[Layer], path: Path) -> Layer:
    """Add the layers of building parts to that of the outlines, marked as Overture marks them."""
    features = list(outlines.features)
    notes = list(outlines.notes)
    for layer in parts:
        if layer.crs != outlines.crs:
            raise InputError(
                f"{path}: the layers {outlines.name!r} and {layer.name!r} are in different "
                "coordinate systems; export them in one, or choose one with --layer"
            )
        for feature in layer.features:
            properties = feature.properties | {"type": "building_part"}
            features.append(Feature(feature.geometry, properties))
        notes.append(f"{path}: the parts of {outlines.name!r} are taken from {layer.name!r}")
    return replace(outlines, features=features, notes=tuple(notes))


def _find_building_layers(layers: list[Layer]) -> list[Layer]:
    """The layer that has most of the buildings, and of a KML file the folders of some beside it."""
    best = max(layers, key=_count_buildings)
    taken = [best]
    if best.folder:
        place = _first_corner(best)
        near = [layer for layer in layers if np.abs(_first_corner(layer) - place).max() < _NEAR]
        taken = [layer for layer in near if _count_buildings(layer)]
    has_most = 2 * sum(map(_count_buildings, taken)) > sum(map(_count_buildings, layers))
    return taken if has_most else []


def _count_buildings(layer: Layer) -> int:
    """Count the features that have a property called building or height."""
    return sum(
        any(key.lower() in ("building", "height") for key in feature.properties)
        for feature in layer.features
    )


def _first_corner(layer: Layer) -> np.ndarray:
    """The first two numbers in the layer's first area, however deeply they are nested."""
    area = next(feature for feature in layer.features if feature.kind in AREAS)
    numbers = re.findall(r"-?\d[\d.e+-]*", str(area.geometry)[:400])
    return np.array([*numbers, 0, 0][:2], float)


def _join(layers: list[Layer]) -> Layer:
    return replace(layers[0], features=[feature for layer in layers for feature in layer.features])
