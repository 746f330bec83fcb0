"""The features of a map, whatever its format."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Feature:
    geometry: dict[str, Any] | None
    properties: dict[str, Any]

    @property
    def kind(self) -> str:
        return str((self.geometry or {}).get("type") or "missing")


@dataclass(frozen=True)
class Layer:
    name: str
    features: list[Feature]
    crs: str  # the system that the file names, or ""
    notes: tuple[str, ...] = ()  # for the user
    unplaced: bool = False  # a Shapefile without its .prj
    folder: bool = False  # of a KML file
    tagged: bool = False  # OpenStreetMap's own, where a building always says so
    choices: tuple[str, ...] = ()  # the layers that it was taken from
