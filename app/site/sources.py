"""The places where gas may leak: points that the user lists, or a lattice that fills an area."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.readers.archives import read_members
from app.readers.coordinates import read_positions
from app.readers.gis.layers import AREAS, POINTS, choose_layer, read_map_layers
from app.readers.points import heights_on_map, points_as_written, read_points_with_heights
from app.readers.sensor_table import SensorTable
from app.settings import zones
from app.settings.leak import MonitoringSettings
from app.site.built import BuiltSite
from app.site.raised_points import at_height, check_count, lattice_in_area
from app.site.zones import read_zone
from app.values.beams import points_and_ends
from app.values.features import Layer
from app.values.in_memory import InMemory
from app.values.numbers import three_digits
from app.values.units import is_fill
from mesh.frames import DEGREES, Frame, could_be_degrees
from mesh.polygons import polygons_of
from mesh.shapes import Shape, shapely
from oed.design import Design

MAX_SOURCES = 500
_USUAL_COUNT = 50  # about so many sources fill an area, by default
_R2_STEPS = [0.7548776662, 0.5698402910]  # of a sequence that fills a square evenly (Roberts 2018)


@dataclass(frozen=True)
class Sources:
    """The places where gas may leak, with a row for each."""

    names: tuple[str, ...]
    points: np.ndarray  # x, y and the height, in local metres
    stated: np.ndarray  # in the site's own coordinates, with the height
    weights: np.ndarray  # how likely each is to be the one that leaks. They add up to 1.
    area: Shape | None = None  # that they fill, if the user gave an area
    spacing: float = 0.0  # of their lattice in that area, in metres


class SourceReader:
    """Reads `--sources`, which gives points or an area, in two steps.

    The site depends on where the sources are, and the sources in an area depend on the site. So
    `hint` and `locate` serve to build the site, and `placed` then gives the sources on it. `hint`
    holds coordinates as the user gave them, and the system that their file shows.
    """

    def __init__(self, monitoring: MonitoringSettings, warn: Warn) -> None:
        """Read --sources as a list of points or as an area, before the site's frame is known.

        `hint` holds the points or the corners as they are written, with their coordinate system.
        """
        assert monitoring.sources
        self._monitoring = monitoring
        self._warn = warn
        self._setting = monitoring.sources
        self._listed: SensorTable | None = None  # None for an area
        if isinstance(self._setting, tuple):
            self.hint = _with_system(zones.ring(self._setting), "")
            return
        layer = _read_layer(self._setting)
        if layer and not any(feature.kind in POINTS for feature in layer.features):
            self.hint = _with_system(_corners_of(layer, self._setting), layer.crs)
            return
        self._listed, self._heights = read_points_with_heights(
            self._setting, "sources", monitoring.source_height, warn
        )
        self.hint = points_as_written(self._listed.table)

    def locate(self, frame: Frame) -> np.ndarray:
        """Return the points, or the area's corners, in the frame's local coordinates."""
        if self._listed:
            return read_positions(self._listed.table, frame)[0]
        return shapely.get_coordinates(read_zone(self._setting, frame, self._warn))

    def placed(self, site: BuiltSite) -> Sources:
        """Return the sources on the site: those listed, or a lattice in the area's open air."""
        if not self._listed:
            area = read_zone(self._setting, site.frame, self._warn)
            return _fill_area(site, area, self._monitoring)
        table = self._listed.table
        check_count(len(self._listed.names), MAX_SOURCES, f"{table.path}: sources", "merge some")
        weights = _read_weights(self._listed)
        heights = heights_on_map(table, self._heights, site.frame)
        local, stated = (
            np.column_stack([plan, heights]) for plan in read_positions(table, site.frame)
        )
        return Sources(self._listed.names, local, stated, weights)


def _read_layer(path: Path) -> Layer | None:
    """The layer of sources in a map, or None for a table."""
    if isinstance(path, InMemory):
        layers = [path.layer] if path.layer else []
    else:
        layers = read_map_layers(read_members(path), path)
    return choose_layer(layers, (*POINTS, *AREAS), "sources", path) if layers else None


def _corners_of(layer: Layer, path: Path) -> np.ndarray:
    """Return the corners of all the layer's polygons, and refuse a layer that has none."""
    by_feature, _ = polygons_of([feature.geometry for feature in layer.features])
    corners = shapely.get_coordinates([polygon for parts in by_feature for polygon in parts])
    if not len(corners):
        raise InputError(f"{path}: it has neither points nor an area")
    return np.asarray(corners)


def _with_system(corners: np.ndarray, crs: str) -> tuple[np.ndarray, str | None]:
    """The corners with their system. If none is named, a tiny area is taken to be in degrees."""
    if crs:
        return corners, crs
    # No area of sources is under 5 cm wide, while 0.05° is about 5 km.
    is_tiny = could_be_degrees(corners) and np.ptp(corners, axis=0).max() < 0.05
    return corners, DEGREES if is_tiny else None


def _read_weights(listed: SensorTable) -> np.ndarray:
    """The column `weight`, or equal weights, scaled to add up to 1."""
    table = listed.table
    table.warn_of_similar_columns("weight", "weight|probab|likeli|freq|prior")
    weights = np.ones(len(listed.names))
    if "weight" in table.columns:
        weights = table.numbers("weight")[:, 0]
    table.refuse_rows((weights < 0) | is_fill(weights), "weight", "which is negative", "correct it")
    if not weights.any():
        raise InputError(f"{table.path}: every weight is 0")
    weights = weights / weights.max()  # so that the sum cannot overflow
    return np.asarray(weights / weights.sum())


def _fill_area(site: BuiltSite, area: Shape, monitoring: MonitoringSettings) -> Sources:
    """A lattice of equally likely sources in the open air of an area."""
    height = monitoring.source_height
    air = area.difference(shapely.union_all(site.footprints[site.heights > height]))
    if not air.area > 1e-6 * area.area:
        raise InputError("--sources: the area has no open air; raise --source-height")
    nominal = monitoring.source_spacing or (air.area / _USUAL_COUNT) ** 0.5
    check_count(int(air.area / nominal**2), MAX_SOURCES, "sources", "raise --source-spacing")
    if monitoring.source_spacing:
        spacings = [nominal]
    else:  # A lattice can fall in step with the streets, and miss them. Take one that does not.
        spacings = [three_digits(nominal * 1.01**k) for k in range(-15, 16)]
    lattices = {step: lattice_in_area(site, air, step, height, step / 20) for step in spacings}
    spacing = min(lattices, key=lambda step: _unevenness(lattices[step][0], air))
    points, stated = lattices[spacing]
    count = len(points)
    if not count:
        raise InputError(f"--sources: no point of a lattice of {spacing:g} m is in open air")
    names = tuple(f"L{k:02d}" for k in range(1, count + 1))
    return Sources(names, points, stated, np.full(count, 1 / count), area, spacing)


def _unevenness(points: np.ndarray, air: Shape) -> float:
    """A score that grows with the air's distance from the points, and with an unusual count."""
    if not len(points):
        return np.inf
    low, high = np.reshape(air.bounds, (2, 2))
    # Probes from the R2 sequence, which covers a square evenly without forming a lattice.
    probes = low + (high - low) * (np.arange(3000)[:, None] * _R2_STEPS % 1)
    probes = probes[shapely.contains_xy(air, *probes.T)]
    distances = np.linalg.norm(probes[:, None] - points[:, :2], axis=2).min(axis=1)
    count_penalty = 1 + abs(len(points) / _USUAL_COUNT - 1)
    # Distances fall as one over the root of the count, so the root makes counts comparable.
    return float(distances.sum() * len(points) ** 0.5 * count_penalty)


def place_decoys(sources: Sources, design: Design) -> np.ndarray:
    """Return places where an unlisted leak might be, in local metres.

    They form a lattice of 12 by 12 over the sensors and sources and beyond, at the sources' median
    height, without the points near a source.
    """
    plan = np.vstack([sources.points, points_and_ends(design)])[:, :2]
    spacing = max(np.ptp(plan, axis=0).max(), 30.0) / 8
    offsets = spacing * (np.indices((12, 12)).reshape(2, -1).T - 5.5)
    lattice = (plan.min(axis=0) + plan.max(axis=0)) / 2 + offsets
    to_source = np.linalg.norm(lattice[:, None] - sources.points[:, :2], axis=2).min(axis=1)
    height = np.quantile(sources.points[:, 2], 0.5, method="lower")
    return at_height(lattice[to_source > max(spacing, sources.spacing)], height)
