"""OpenStreetMap XML. GDAL's driver needs nodes before ways, which Overpass does not write."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

from app.errors import InputError
from app.values.features import Feature, Layer
from mesh.frames import DEGREES
from mesh.shapes import shapely

_POINT_TAGS = ["name", "height"]  # the others of a node are dropped

type _Point = tuple[float, float]  # longitude and latitude
type _Line = list[_Point | None]  # None for a node that the file lacks


def read_osm(data: bytes, path: Path) -> list[Layer]:
    """Return a layer of the tagged areas in OpenStreetMap XML, and one of its named points.

    An area with a node outside the file has no coordinates.
    """
    try:
        if b"<!ENTITY" in data:
            raise ValueError("it declares entities")
        elements = [element for element in fromstring(data) if element.get("action") != "delete"]
        areas, points = _read_elements(elements)
    except (ParseError, ValueError, LookupError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{path}: the file is cut off or damaged ({error}); download it again"
        ) from None
    return [Layer("areas", areas, DEGREES, tagged=True), Layer("points", points, DEGREES)]


def _read_elements(elements: list[Element]) -> tuple[list[Feature], list[Feature]]:
    """The areas and the named points among nodes, ways and relations."""
    nodes = {node.get("id"): _point(node) for node in elements if node.tag == "node"}

    def line_of(way: Element) -> _Line:
        # Overpass can write a node's coordinates into the way itself.
        return [_point(node) or nodes.get(node.get("ref")) for node in way.iter("nd")]

    ways = {way.get("id"): line_of(way) for way in elements if way.tag == "way"}
    areas = []
    points = []
    for element in elements:
        tags = {tag.get("k", ""): tag.get("v", "") for tag in element.iter("tag")}
        if element.tag == "node" and "name" in tags:
            geometry = {"type": "Point", "coordinates": _point(element)}
            properties = {key: tags[key] for key in _POINT_TAGS if key in tags}
            points.append(Feature(geometry, properties))
        elif element.tag == "way" and _is_area(element, tags):
            areas.append(_area([line_of(element)], tags))
        elif element.tag == "relation" and tags.get("type") == "multipolygon":
            members = [member for member in element.iter("member") if member.get("type") == "way"]
            lines = [line_of(member) or ways.get(member.get("ref"), []) for member in members]
            areas.append(_area(lines, tags))
    return areas, points


def _point(element: Element) -> _Point | None:
    if "lat" not in element.attrib:
        return None
    return float(element.attrib["lon"]), float(element.attrib["lat"])


def _is_area(way: Element, tags: dict[str, str]) -> bool:
    """Whether a way is closed and tagged, and is not just a road, fence or track that loops."""
    nodes = [node.attrib for node in way.iter("nd")]
    is_closed = len(nodes) > 3 and nodes[0] == nodes[-1]
    says_area = any(key.startswith("building") for key in tags) or tags.get("area") == "yes"
    is_linear = tags.keys() & {"highway", "barrier", "railway"} and not says_area
    return bool(tags and is_closed and not is_linear)


def _area(lines: list[_Line], tags: dict[str, str]) -> Feature:
    """Return the polygon that a way, or a relation's ways, enclose.

    If a way is too short or lacks a node, the polygon has no coordinates.
    """
    if not lines or any(len(line) < 2 or None in line for line in lines):
        return Feature({"type": "Polygon"}, tags)
    if len(lines) == 1:
        return Feature({"type": "Polygon", "coordinates": lines}, tags)
    area = shapely.build_area(shapely.union_all([shapely.LineString(line) for line in lines]))
    return Feature(area.__geo_interface__, tags)
