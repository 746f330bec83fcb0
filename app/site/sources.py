"""Points above the ground of a town: sources, sensors, and the places that sensors may take."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.readers.archives import unpacked
from app.readers.coordinates import positions
from app.readers.gis.layers import AREAS, POINTS, chosen, layers_in
from app.readers.points import first_places, heights_on_map, read_spots
from app.readers.sensors import PERCENT, SensorTable
from app.settings import zones
from app.settings.leak import MonitoringSettings
from app.site.built import BuiltSite
from app.site.zones import read_zone
from app.values.in_memory import InMemory
from app.values.numbers import three_digits
from app.values.units import CONCENTRATION, is_fill, parse
from mesh.frames import DEGREES, Frame, could_be_degrees
from mesh.polygons import polygons_of
from mesh.shapes import Shape, shapely
from oed.design import Design

MAX_SOURCES, MAX_POINTS = 500, 3000
_IN_AREA, _CANDIDATES = 50, 300  # about so many, by default


@dataclass(frozen=True)
class Sources:
    names: tuple[str, ...]
    points: np.ndarray
    stated: np.ndarray  # in the site's own coordinates, with the height
    weights: np.ndarray  # add up to 1
    area: Shape | None = None  # that they fill
    spacing: float = 0.0  # in it


class Suspects:
    """The setting `sources`, read as far as can be before the site is known."""

    def __init__(self, watch: MonitoringSettings, warn: Warn) -> None:
        assert watch.sources
        self._watch, self._warn, self._given = watch, warn, watch.sources
        self._table: SensorTable | None = None
        path = self._given if isinstance(self._given, Path) else None
        if isinstance(path, InMemory):
            layers = [path.layer] if path.layer else []
        else:
            layers = layers_in(unpacked(path), path) if path else []
        layer = chosen(layers, (*POINTS, *AREAS), "sources", path) if path and layers else None
        if isinstance(self._given, tuple):
            self.hint = _with_system(zones.ring(self._given), "")
        elif layer and not any(own.kind in POINTS for own in layer.features):
            shapes, _ = polygons_of([own.geometry for own in layer.features])
            corners = shapely.get_coordinates([part for parts in shapes for part in parts])
            if not len(corners):
                raise InputError(f"{path}: it has neither points nor an area")
            self.hint = _with_system(corners, layer.crs)
        else:
            self._table, self._heights = read_spots(
                self._given, "sources", watch.source_height, warn
            )
            self.hint = first_places(self._table.table)

    def locate(self, frame: Frame) -> np.ndarray:
        """The points, or the area's corners."""
        if self._table:
            return positions(self._table.table, frame)[0]
        return shapely.get_coordinates(read_zone(self._given, frame, self._warn))

    def placed(self, town: BuiltSite) -> Sources:
        if not self._table:
            return self._filled(town, read_zone(self._given, town.frame, self._warn))
        table, names = self._table.table, self._table.names
        _check_count(len(names), MAX_SOURCES, f"{table.path}: sources", "merge some")
        table.warn_of_likeness("weight", "weight|probab|likeli|freq|prior")
        weights = (
            table.numbers("weight")[:, 0] if "weight" in table.columns else np.ones(len(names))
        )
        table.refuse_rows(
            (weights < 0) | is_fill(weights), "weight", "which is negative", "correct it"
        )
        if not weights.any():
            raise InputError(f"{table.path}: every weight is 0")
        heights = heights_on_map(table, self._heights, town.frame)
        local, stated = (np.column_stack([flat, heights]) for flat in positions(table, town.frame))
        weights = weights / weights.max()
        return Sources(names, local, stated, weights / weights.sum())

    def _filled(self, town: BuiltSite, area: Shape) -> Sources:
        height, spacing = self._watch.source_height, self._watch.source_spacing
        air = area.difference(shapely.union_all(town.footprints[town.heights > height]))
        if not air.area > 1e-6 * area.area:
            raise InputError("--sources: the area has no open air; raise --source-height")
        usual = (air.area / _IN_AREA) ** 0.5
        _check_count(
            int(air.area / (spacing or usual) ** 2),
            MAX_SOURCES,
            "sources",
            "raise --source-spacing",
        )
        # A lattice can fall in step with the streets, and miss them. Take one that does not.
        steps = [spacing] if spacing else [three_digits(usual * 1.01**k) for k in range(-15, 16)]
        trials = [(_lattice(town, air, step, height, step / 20), step) for step in steps]
        (points, stated), spacing = min(trials, key=lambda own: _unevenness(own[0][0], air))
        if not len(points):
            raise InputError(f"--sources: no point of a lattice of {spacing:g} m is in open air")
        names = tuple(f"L{k:02d}" for k in range(1, len(points) + 1))
        return Sources(names, points, stated, np.full(len(names), 1 / len(names)), area, spacing)


def _with_system(corners: np.ndarray, named: str) -> tuple[np.ndarray, str | None]:
    tiny = could_be_degrees(corners) and np.ptp(corners, axis=0).max() < 0.05
    return corners, named or (DEGREES if tiny else None)


def _unevenness(points: np.ndarray, air: Shape) -> float:
    """The mean distance from the area to a point, and a price on a count other than the usual."""
    if not len(points):
        return np.inf
    low, high = np.reshape(air.bounds, (2, 2))
    probes = low + (high - low) * (np.arange(3000)[:, None] * [0.7548776662, 0.5698402910] % 1)
    probes = probes[shapely.contains_xy(air, *probes.T)]
    gaps = np.linalg.norm(probes[:, None] - points[:, :2], axis=2).min(axis=1)
    return float(gaps.sum() * len(points) ** 0.5 * (1 + abs(len(points) / _IN_AREA - 1)))


def _lattice(
    town: BuiltSite, area: Shape, step: float, height: float, margin: float
) -> tuple[np.ndarray, np.ndarray]:
    """Its points that are `margin` from any wall, in local metres and as they will be written."""
    low, high = np.reshape(area.bounds, (2, 2))
    counts = np.maximum(1, np.round((high - low) / step))
    _check_count(int(counts.prod()), 2_000_000, "points of the lattice", "use a wider spacing")
    axes = [
        (a + b) / 2 + step * (np.arange(n) - (n - 1) / 2)
        for a, b, n in zip(low, high, counts, strict=True)
    ]
    flat = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    flat = flat[shapely.contains_xy(area, *flat.T)]
    walls = shapely.STRtree(town.footprints[town.heights > height])
    flat = np.delete(flat, walls.query(shapely.points(flat), "dwithin", margin)[0], axis=0)
    stated = town.frame.to_user(flat).round(town.frame.decimals or 9) if len(flat) else flat
    flat = town.frame.to_local(stated) if len(flat) else flat
    return np.pad(flat, [(0, 0), (0, 1)], constant_values=height), np.pad(
        stated, [(0, 0), (0, 1)], constant_values=height
    )


def decoys_round(sources: Sources, design: Design) -> np.ndarray:
    """A lattice over the sensors and sources and beyond, clear of the sources."""
    every = np.vstack([sources.points, design.points])[:, :2]
    step = max(np.ptp(every, axis=0).max(), 30.0) / 8
    offsets = step * (np.indices((12, 12)).reshape(2, -1).T - 5.5)
    flat = (every.min(axis=0) + every.max(axis=0)) / 2 + offsets
    gaps = np.linalg.norm(flat[:, None] - sources.points[:, :2], axis=2).min(axis=1)
    height = np.quantile(sources.points[:, 2], 0.5, method="lower")
    return np.pad(flat[gaps > max(step, sources.spacing)], [(0, 0), (0, 1)], constant_values=height)


def read_masts(
    path: Path, name: str, frame: Frame, watch: MonitoringSettings, warn: Warn
) -> Design:
    """A design, with its noise in ppm."""
    given, heights = read_spots(path, "sensors", watch.sensor_height, warn)
    _check_count(len(heights), MAX_POINTS, f"{path}: sensors", "use fewer")
    heights = heights_on_map(given.table, heights, frame)
    local, stated = (np.column_stack([own, heights]) for own in positions(given.table, frame))
    unit = parse(text := max(given.noise_units) or "ppm", CONCENTRATION)
    if not unit or unit.basis != "by volume" or text in PERCENT:
        raise InputError(f"{path}: the noise is in {text!r}; give it in ppm or ppb")
    noise = np.where(np.isnan(given.noise), watch.noise, given.noise * (unit.size / 1e-6))
    return Design(name, given.names, local, noise, given.cost, stated)


def candidates_in(
    town: BuiltSite,
    sources: Sources,
    watch: MonitoringSettings,
    cell: float,
    spacing: float | None,
    roofs: bool,
) -> Design:
    """A lattice over the core, fine enough for its streets. The grid cannot tell what a sensor
    reads within a cell of a source, so no candidate stands there."""
    height, built = watch.sensor_height, shapely.union_all(town.footprints)
    area, air = town.core, town.core.difference(built)
    if not spacing:
        street = town.widths[1] if len(town.heights) else np.inf
        if street < 1.4 * (air.area / _CANDIDATES) ** 0.5:  # spend them near the streets
            every = np.vstack([shapely.get_coordinates(built), sources.points[:, :2]])
            area = area.intersection(shapely.multipoints(every).convex_hull.buffer(2 * street))
            air = area.difference(built)
        usual = (air.area / _CANDIDATES) ** 0.5
        spacing = three_digits(max(min(usual, street / 2), usual / 2))
    _check_count(int(air.area / spacing**2), MAX_POINTS, "candidates", "raise --candidate-spacing")
    points, stated = _lattice(town, area, spacing, height, min(cell, spacing) / 4)
    if roofs and len(town.heights):
        above, written = _lattice(town, built.intersection(town.core), spacing, town.tallest, 0)
        spot, building = shapely.STRtree(town.footprints).query(
            shapely.points(above[:, :2]), "intersects"
        )
        tops = np.zeros(len(above))
        np.maximum.at(tops, spot, town.heights[building])
        above[:, 2] = written[:, 2] = tops + height
        points, stated = np.vstack([points, above]), np.vstack([stated, written])
    apart = np.linalg.norm(points[:, None] - sources.points, axis=2).min(axis=1) > cell
    if not (n := int(apart.sum())):
        raise InputError(f"no point of a lattice of spacing {spacing:g} is in open air")
    names, noise = tuple(f"C{k:03d}" for k in range(1, n + 1)), np.full(n, watch.noise)
    return Design("lattice", names, points[apart], noise, np.full(n, np.nan), stated[apart])


def _check_count(count: int, most: int, what: str, remedy: str) -> None:
    if count > most:
        raise InputError(f"{what} number about {count:,}, and the limit is {most:,}; {remedy}")
