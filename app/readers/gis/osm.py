"""OpenStreetMap XML. GDAL's driver needs nodes before ways, which Overpass does not write."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

from app.errors import InputError
from app.values.features import Feature, Layer
from mesh.frames import DEGREES
from mesh.shapes import shapely

type Line = list[tuple[float, float] | None]


def read_osm(data: bytes, path: Path) -> list[Layer]:
    """Tagged areas, and named points. An area with a node outside the file has no coordinates."""
    try:
        if b"<!ENTITY" in data:
            raise ValueError("it declares entities")
        items = [own for own in fromstring(data) if own.get("action") != "delete"]
        nodes = {own.get("id"): _point(own) for own in items if own.tag == "node"}

        def line(way: Element) -> Line:
            return [_point(own) or nodes.get(own.get("ref")) for own in way.iter("nd")]

        ways = {own.get("id"): line(own) for own in items if own.tag == "way"}
        areas, points = [], []
        for item in items:
            tags = {own.get("k", ""): own.get("v", "") for own in item.iter("tag")}
            if item.tag == "node" and "name" in tags:
                point = {"type": "Point", "coordinates": _point(item)}
                points.append(Feature(point, {k: tags[k] for k in ("name", "height") if k in tags}))
            elif item.tag == "way" and _is_area(item, tags):
                areas.append(_area([line(item)], tags))
            elif item.tag == "relation" and tags.get("type") == "multipolygon":
                members = (own for own in item.iter("member") if own.get("type") == "way")
                areas.append(_area([line(m) or ways.get(m.get("ref"), []) for m in members], tags))
    except (ParseError, ValueError, LookupError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{path}: the file is cut off or damaged ({error}); download it again"
        ) from None
    return [Layer("areas", areas, DEGREES, tagged=True), Layer("points", points, DEGREES)]


def _point(item: Element) -> tuple[float, float] | None:
    return (float(item.attrib["lon"]), float(item.attrib["lat"])) if "lat" in item.attrib else None


def _is_area(way: Element, tags: dict[str, str]) -> bool:
    ends = [own.attrib for own in way.iter("nd")]
    built = any(key.startswith("building") for key in tags) or tags.get("area") == "yes"
    linear = tags.keys() & {"highway", "barrier", "railway"} and not built
    return bool(tags and len(ends) > 3 and ends[0] == ends[-1] and not linear)


def _area(lines: list[Line], tags: dict[str, str]) -> Feature:
    if not lines or any(len(line) < 2 or None in line for line in lines):
        return Feature({"type": "Polygon"}, tags)
    if len(lines) == 1:
        return Feature({"type": "Polygon", "coordinates": lines}, tags)
    area = shapely.build_area(shapely.union_all([shapely.LineString(line) for line in lines]))
    return Feature(area.__geo_interface__, tags)
