"""Shapefile, GeoPackage, KML and GPX, through pyogrio.

GDAL never sees the user's path. It gets a copy in an empty folder, which begins in a way that only
one of these four drivers takes, so a file cannot send it to another file or to the network.
"""

import os
import re
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

from app.errors import InputError, cut
from app.readers.archives import Members, with_part
from app.readers.gis.kml import placemark_features, with_one_mode_each
from app.readers.text import decode, read_bytes
from app.values.features import Feature, Layer
from mesh.shapes import shapely

MAX_FEATURES = 200_000
_SHAPEFILE, _SQLITE = b"\0\0\x27\x0a", b"SQLite format 3\0"
_ROOT = (
    r"(?s)\s*(?:(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>)\s*)*+<((?:\w+:)?(kml|gpx|osm))(?=[\s>])"
)


def xml_root(data: bytes) -> str | None:
    head = re.sub(rb"\0|^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)", b"", data[:16384])
    return found[2] if (found := re.match(_ROOT, head.decode("latin-1"))) else None


def read_layers(name: str, members: Members, root: str | None, path: Path) -> list[Layer]:
    """Those of the member `name`, or none if it is no file of these kinds."""
    data, notes = members[name], []
    if root:
        files = {root: _plain_xml(data, root, path)}
    elif data.startswith(_SQLITE) and data[68:70] == b"GP":
        page = int.from_bytes(data[16:18]) if data[16:18] != b"\0\1" else 65536
        _check_whole(len(data) >= page * int.from_bytes(data[28:32]), path)
        files = {"gpkg": data}
    elif data.startswith(_SHAPEFILE) and not name.lower().endswith(".shx"):
        files = _shapefile(name, members, path)
        if "dbf" not in files:
            notes.append(f"{path}: its .dbf is missing, so there are no heights, names or tags")
    else:
        return []
    pyogrio, layers = _pyogrio(), []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for suffix, content in files.items():
            Path(folder, f"map.{suffix}").write_bytes(content)
        copy = Path(folder, f"map.{next(iter(files))}")
        try:
            for k, (title, kind) in enumerate(pyogrio.list_layers(copy)):
                if kind and (root != "gpx" or title == "waypoints"):
                    found = pyogrio.raw.read(copy, layer=k, max_features=MAX_FEATURES + 1)
                    features, crs = _features(found, root == "kml", path), found[0]["crs"] or ""
                    crs = "" if re.match(r"LOCAL_CS|ENGCRS|\w+\[\"Undefined", crs) else crs
                    own = "" if title == "map" else title
                    lost = "shp" in files and not crs
                    layers.append(Layer(own, features, crs, tuple(notes), lost, root == "kml"))
        except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
            cause = cut(str(error).replace(str(copy), name), 120)
            raise InputError(f"{path}: the file is damaged ({cause}); export it again") from None
    return layers or [Layer("", [], "")]


def _pyogrio() -> Any:
    """In a conda environment that is not activated, GDAL would miss PROJ's data."""
    data = Path(sys.prefix, "share", "proj")
    if "pyogrio" not in sys.modules and data.is_dir():
        os.environ.setdefault("PROJ_DATA", str(data))
    import pyogrio.raw

    return pyogrio


def _check_whole(whole: bool, path: Path) -> None:
    if not whole:
        raise InputError(f"{path}: the file is cut off; download or copy it again")


def _plain_xml(data: bytes, root: str, path: Path) -> bytes:
    """In UTF-8 and without a prolog. GDAL picks a driver by the start: here, the root alone."""
    text = decode(data, path, known=True)
    if not (start := re.match(_ROOT, text)):
        raise InputError(f"{path}: the file is damaged; export it again")
    _check_whole(f"</{start[1]}" in text[-4096:], path)
    head = f'<?xml version="1.0" encoding="UTF-8"?>\n<{start[1]}{" " * 4096}'
    body = text[start.end() :]
    if root == "kml":
        body = with_one_mode_each(body)
    return (head + body).encode()


def _shapefile(name: str, members: Members, path: Path) -> Members:
    """By suffix. The other parts have the same stem, beside it or in the same archive."""
    stem, file, files = name.rsplit(".", 1)[0].lower(), with_part(path)[0], {"shp": members[name]}
    beside = file.parent.iterdir() if members.keys() == {file.name} else ()
    packed, loose = {own.lower(): own for own in members}, {own.name.lower(): own for own in beside}
    for suffix in ("shx", "dbf", "prj", "cpg"):
        if (part := f"{stem}.{suffix}") in packed:
            files[suffix] = members[packed[part]]
        elif part in loose:
            files[suffix] = read_bytes(loose[part])
    for part in ("shp", "shx"):
        if part not in files:
            raise InputError(
                f"{path}: a Shapefile is several files, and its .shx is missing; put its .shx, "
                ".dbf and .prj beside it, or zip them together"
            )
        _check_whole(len(files[part]) >= max(100, 2 * int.from_bytes(files[part][24:28])), path)
    if table := files.get("dbf"):
        rows, head, width = (
            int.from_bytes(table[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12))
        )
        _check_whole(len(table) >= head + rows * width, path.with_suffix(".dbf"))
    return files


def _features(found: tuple[Any, ...], kml: bool, path: Path) -> list[Feature]:
    facts, _, geometries, columns = found
    if len(geometries) > MAX_FEATURES:
        raise InputError(f"{path}: more than the limit of {MAX_FEATURES:,} features; export fewer")
    features, columns = [], [column.tolist() for column in columns]
    for shape, *values in zip(shapely.from_wkb(geometries, "fix"), *columns, strict=True):
        pairs = zip(facts["fields"], values, strict=True)
        own = {str(k): v for k, v in pairs if v is not None and str(v) not in ("", "nan")}
        if kml:
            features += placemark_features(shape, own)
        else:
            features.append(Feature(shape.__geo_interface__ if shape else None, own))
    return features
