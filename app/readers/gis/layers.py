"""The features of a map in any format that we read, and the choice among its layers."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import Ambiguous, InputError, quoted
from app.readers.archives import Members, with_part
from app.readers.gis import ogr as gis
from app.readers.gis.geojson import read_features
from app.readers.gis.osm import read_osm
from app.readers.text import MAX_BYTES, decode
from app.values.features import Feature, Layer

AREAS, POINTS = ("Polygon", "MultiPolygon", "GeometryCollection"), ("Point", "MultiPoint")
_JSON = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0\x1e]*\{(?!\\rtf)")
# By what is looked for, the names of its layer.
_NAMES = {
    "footprints": r"build|bldg|footprint|b[aâ]ti|geb(ae|ä)ude|gebouw|pand|edifici|structure",
    "sensors": r"sensor|detector|monitor|candidate|station",
    "sources": r"source|leak|equipment|emission",
    "probes": r"probe|receptor",
    "zone": r"zone|extent|boundary|area|region",
}
_PARTS = re.compile(r"(?i)(building|bldg)[\W_]?parts?$|^parts$")  # the name of a layer of them
_NEAR = 0.05  # degrees between a KML file's folders that belong to one site


def layers_in(members: Members, path: Path) -> list[Layer]:
    """Empty if this is no map. The kind of file is told by its content."""
    layers = []
    for name, data in members.items():
        alone, root = len(members) == 1, gis.xml_root(data)
        if len(data) > MAX_BYTES and (root or _JSON.match(data)):
            raise InputError(f"{path}: a map may have {MAX_BYTES >> 20} MB; export a smaller area")
        if root == "osm":
            found = read_osm(data, path)
        elif _JSON.match(data) and (alone or b'"coordinates"' in data):
            found = [Layer("", *read_features(decode(data, path), path))]
        else:
            found = gis.read_layers(name, members, root, path)
        stem = Path(name).stem
        layers += [replace(own, name=own.name or stem) for own in found]
    return layers


def chosen(
    layers: list[Layer], kinds: tuple[str, ...], content: str, path: Path, asked: str | None = None
) -> Layer:
    """The layer with these `kinds` of geometry that is asked for, or is evidently the `content`."""
    asked = with_part(path)[1] or asked
    fitting = [layer for layer in layers if any(own.kind in kinds for own in layer.features)]
    names = list(dict.fromkeys(layer.name for layer in fitting or layers))
    if asked:
        if not (found := [layer for layer in layers if layer.name.casefold() == asked.casefold()]):
            raise InputError(f"{path} has no layer {asked!r}; choose from {quoted(names, 20)}")
        return _joined(found)
    parts = [layer for layer in fitting if _PARTS.search(layer.name)]
    if content == "footprints" and 0 < len(parts) < len(fitting):
        rest = [layer for layer in fitting if not _PARTS.search(layer.name)]
        outlines = chosen(rest, kinds, content, path)
        return replace(_with_parts(outlines, parts, path), choices=tuple(names))
    if len(fitting) <= 1:
        return fitting[0] if fitting else _joined(layers)
    likely = _built(fitting) if content == "footprints" else []
    named = [own for own in fitting if re.search(_NAMES.get(content, "$^"), own.name.lower())]
    if not (likely := named if len(named) == 1 else likely):
        way = "--layer" if content == "footprints" else f"{path.name}#LAYER"
        error = Ambiguous(f"{path}: the {content} may be in {quoted(names, 20)}; choose with {way}")
        raise error.among("--layer", names)
    layer = _joined(likely)
    others = [name for name in names if name not in {own.name for own in likely}]
    note = f"{path}: the {content} are taken from {quoted([own.name for own in likely])}"
    note += f", and not from {quoted(others)}; {path.name}#LAYER names another" * bool(others)
    return replace(layer, notes=(*layer.notes, note), choices=tuple(names))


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


def _built(layers: list[Layer]) -> list[Layer]:
    """The layer that has most of the buildings, and of a KML file the folders of some beside it."""

    def count(layer: Layer) -> int:
        keys = "building", "height"
        return sum(any(k.lower() in keys for k in own.properties) for own in layer.features)

    best = max(layers, key=count)
    if best.folder:
        near = [own for own in layers if np.abs(_place(own) - _place(best)).max() < _NEAR]
        found = [own for own in near if count(own)]
    else:
        found = [best]
    return found if 2 * sum(map(count, found)) > sum(map(count, layers)) else []


def _place(layer: Layer) -> np.ndarray:
    first: Feature = next(own for own in layer.features if own.kind in AREAS)
    numbers = re.findall(r"-?\d[\d.e+-]*", str(first.geometry)[:400])
    return np.array([*numbers, 0, 0][:2], float)


def _joined(layers: list[Layer]) -> Layer:
    return replace(layers[0], features=[own for layer in layers for own in layer.features])
