"""The features of a map, whatever its format."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Feature:
    """A shape with its attributes, as in GeoJSON (RFC 7946). Neither has been checked."""

    geometry: dict[str, Any] | None
    properties: dict[str, Any]

    @property
    def kind(self) -> str:
        """The type of the geometry, such as "Polygon", or "missing"."""
        return str((self.geometry or {}).get("type") or "missing")

    @property
    def points(self) -> Any:
        """The positions of a MultiPoint, or a list of a Point's one, as the file has them."""
        coordinates = (self.geometry or {}).get("coordinates")
        return coordinates if self.kind == "MultiPoint" else [coordinates]

    @property
    def lines(self) -> list[list[Any]]:
        """The positions of each part of a MultiLineString, or of a LineString as its one part."""
        coordinates = (self.geometry or {}).get("coordinates")
        parts = coordinates if self.kind == "MultiLineString" else [coordinates]
        if not isinstance(parts, list | tuple) or not parts:
            return [[]]
        return [list(part) if isinstance(part, list | tuple) else [] for part in parts]


@dataclass(frozen=True)
class Layer:
    """Features that a map keeps together, in one coordinate system."""

    name: str
    features: list[Feature]
    crs: str  # the coordinate system that the file names, or ""
    notes: tuple[str, ...] = ()  # warnings for the user, if this layer is used
    lacks_prj: bool = False  # whether it is a Shapefile without its .prj
    folder: bool = False  # whether it is a folder of a KML file
    tagged: bool = False  # whether it has OpenStreetMap's tags, by which a building always says so
    choices: tuple[str, ...] = ()  # the names of the layers that it was chosen from
