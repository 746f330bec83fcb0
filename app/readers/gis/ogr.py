"""Shapefile, GeoPackage, KML and GPX, through pyogrio.

GDAL never sees the user's path. It gets a copy in an empty folder, which begins in a way that only
one of these four drivers takes, so a file cannot send it to another file or to the network.
"""

import os
import re
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from app.errors import InputError, cut
from app.readers.archives import Members, split_part
from app.readers.gis.kml import placemark_features, unify_altitude_modes
from app.readers.text import decode, read_bytes
from app.values.features import Feature, Layer
from mesh.shapes import shapely

MAX_FEATURES = 200_000
_SHAPEFILE_START = b"\0\0\x27\x0a"
_SQLITE_START = b"SQLite format 3\0"
_XML_ROOT = r"""(?sx)
    \s* (?: (?: <\?.*?\?> | <!--.*?--> | <!DOCTYPE[^>]*> ) \s* )*+  # the prolog
    < (?P<tag> (?:\w+:)? (?P<name> kml|gpx|osm ) ) (?=[\s>])
"""
_NO_SYSTEM = r"LOCAL_CS|ENGCRS|\w+\[\"Undefined"  # how GDAL names a system that is on no map


def find_xml_root(data: bytes) -> str | None:
    """Return "kml", "gpx" or "osm" if the data are XML with that root element, and else None."""
    head = re.sub(rb"\0|^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)", b"", data[:16384])
    match = re.match(_XML_ROOT, head.decode("latin-1"))
    return match["name"] if match else None


def read_ogr_layers(name: str, members: Members, root: str | None, path: Path) -> list[Layer]:
    """Return the layers of the member `name` of `path`, or none if it is in none of these formats.

    `root` is what `find_xml_root` says of that member.
    """
    data = members[name]
    if root:
        files = {root: _plain_xml(data, root, path)}
    elif data.startswith(_SQLITE_START) and data[68:70] == b"GP":
        _check_whole(len(data) >= _sqlite_size(data), path)
        files = {"gpkg": data}
    elif data.startswith(_SHAPEFILE_START) and not name.lower().endswith(".shx"):
        files = _gather_shapefile(name, members, path)
    else:
        return []
    pyogrio = _pyogrio()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for suffix, content in files.items():
            Path(folder, f"map.{suffix}").write_bytes(content)
        copy = Path(folder, f"map.{next(iter(files))}")
        try:
            layers = _read_copy(pyogrio, copy, path)
        except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
            cause = cut(str(error).replace(str(copy), name), 120)
            raise InputError(f"{path}: the file is damaged ({cause}); export it again") from None
    if "shp" in files and "dbf" not in files:
        note = f"{path}: its .dbf is missing, so there are no heights, names or tags"
        layers = [replace(layer, notes=(note,)) for layer in layers]
    return layers or [Layer("", [], "")]


def _read_copy(pyogrio: Any, copy: Path, path: Path) -> list[Layer]:
    """The layers with geometry in our copy of the user's `path`. Of GPX, only the waypoints."""
    is_kml = copy.suffix == ".kml"
    layers = []
    for index, (title, geometry_type) in enumerate(pyogrio.list_layers(copy)):
        if not geometry_type or (copy.suffix == ".gpx" and title != "waypoints"):
            continue
        metadata, _, geometries, columns = pyogrio.raw.read(
            copy, layer=index, max_features=MAX_FEATURES + 1
        )
        if len(geometries) > MAX_FEATURES:
            raise InputError(
                f"{path}: more than the limit of {MAX_FEATURES:,} features; export fewer"
            )
        features = _to_features(geometries, metadata["fields"], columns, is_kml)
        crs = metadata["crs"] or ""
        if re.match(_NO_SYSTEM, crs):
            crs = ""
        name = "" if title == copy.stem else title
        lacks_prj = copy.suffix == ".shp" and not crs
        layers.append(Layer(name, features, crs, lacks_prj=lacks_prj, folder=is_kml))
    return layers


def _sqlite_size(data: bytes) -> int:
    """The number of bytes that an SQLite file's header announces."""
    page_size = 65536 if data[16:18] == b"\0\1" else int.from_bytes(data[16:18])
    return page_size * int.from_bytes(data[28:32])


def _pyogrio() -> Any:
    """Import pyogrio. In a conda environment that is not activated, GDAL would miss PROJ's data."""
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
    start = re.match(_XML_ROOT, text)
    if not start:
        raise InputError(f"{path}: the file is damaged; export it again")
    _check_whole(f"</{start['tag']}" in text[-4096:], path)
    head = f'<?xml version="1.0" encoding="UTF-8"?>\n<{start["tag"]}{" " * 4096}'
    body = text[start.end() :]
    if root == "kml":
        body = unify_altitude_modes(body)
    return (head + body).encode()


def _gather_shapefile(name: str, members: Members, path: Path) -> Members:
    """The parts of a Shapefile by suffix. They have its stem, beside it or in the same archive."""
    stem = name.rsplit(".", 1)[0].lower()
    file = split_part(path)[0]
    is_archive = members.keys() != {file.name}
    packed = {member.lower(): member for member in members}
    beside = {} if is_archive else {other.name.lower(): other for other in file.parent.iterdir()}
    files = {"shp": members[name]}
    for suffix in ("shx", "dbf", "prj", "cpg"):
        part = f"{stem}.{suffix}"
        if part in packed:
            files[suffix] = members[packed[part]]
        elif part in beside:
            files[suffix] = read_bytes(beside[part])
    for suffix in ("shp", "shx"):
        if suffix not in files:
            raise InputError(
                f"{path}: a Shapefile is several files, and its .shx is missing; put its .shx, "
                ".dbf and .prj beside it, or zip them together"
            )
        announced = 2 * int.from_bytes(files[suffix][24:28])  # the header counts 16-bit words
        _check_whole(len(files[suffix]) >= max(100, announced), path)
    if files.get("dbf"):
        _check_whole(len(files["dbf"]) >= _dbf_size(files["dbf"]), path.with_suffix(".dbf"))
    return files


def _dbf_size(data: bytes) -> int:
    """The number of bytes that a dBASE table's header announces."""
    row_count = int.from_bytes(data[4:8], "little")
    header_size = int.from_bytes(data[8:10], "little")
    row_size = int.from_bytes(data[10:12], "little")
    return header_size + row_count * row_size


def _to_features(geometries: Any, fields: Any, columns: Any, is_kml: bool) -> list[Feature]:
    """Features from pyogrio's arrays: geometries in WKB, and a column of values for each field."""
    shapes = shapely.from_wkb(geometries, "fix")
    features = []
    for shape, *values in zip(shapes, *(column.tolist() for column in columns), strict=True):
        properties = {
            str(field): value
            for field, value in zip(fields, values, strict=True)
            if value is not None and str(value) not in ("", "nan")
        }
        if is_kml:
            features += placemark_features(shape, properties)
        else:
            features.append(Feature(shape.__geo_interface__ if shape else None, properties))
    return features
