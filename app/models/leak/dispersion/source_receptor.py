"""What each point reads of each source, in every direction and class.

A few directions are solved. For one between two of them, both plumes are turned about their source
and blended. On open ground that is exact, and one wind serves all directions and sources.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from app.models.leak.dispersion import interpolation as spots
from app.models.leak.dispersion.climate import ANGLES, STEP, LeakScenarios
from app.models.leak.dispersion.transport import plume, plumes_in
from app.models.leak.flow.grid import Grid, Porosity, grid_for
from app.models.leak.flow.k_epsilon import wind_in, wind_key
from app.readers.weather.stability import inverse_lengths
from app.runtime import progress
from app.runtime.cache import Arrays, Cache, digest
from app.site.built import BuiltSite
from mesh.shapes import shapely

_FLOOR = 1e-6  # of a plume's peak: less is the solver's error
_KEPT = 2**28  # bytes of one wind's plumes that are worth a place in the cache


@dataclass(frozen=True)
class WindJob:
    """One wind, for one rank."""

    town: BuiltSite
    direction: float
    cell: float
    classes: str
    sources: np.ndarray
    points: np.ndarray
    turns: np.ndarray  # degrees clockwise at which its plumes are read, in rising order
    tolerance: float
    cached: bool
    centred: bool = False  # whether each source is moved to the origin, with the points

    @property
    def origins(self) -> np.ndarray:
        return self.sources * [0, 0, 1] if self.centred else self.sources

    @cached_property
    def _wind(self) -> str:
        return wind_key(self.town, grid_for(self.town, self.direction, self.cell))

    def key(self, *parts: object) -> str:
        return digest(self._wind, inverse_lengths(0.1), self.origins, self.tolerance, *parts)

    def keys(self) -> list[str]:
        return [self.key(name, self.sources, self.points, self.turns) for name in self.classes]

    def stored(self) -> list[Arrays] | None:
        found = [Cache("response", self.cached).load(key) for key in self.keys()]
        return None if None in found else list(filter(None, found))


def solved(job: WindJob) -> list[Arrays]:
    """For each class, `values` by turn, source and point, and the wind's `steps` and `change`."""
    with progress.part(0.4):
        wind = wind_in(job.town, job.direction, job.cell, Cache("airflow", job.cached))
    state = {"steps": np.array(wind.steps), "change": np.array(wind.change)}
    if not np.isfinite(wind.change):
        return [state]
    grid, air = wind.grid, wind.air
    origins, own = np.unique(job.origins, axis=0, return_inverse=True)
    # Only the layers up to the highest point are kept, which serve other points too.
    layers = np.unravel_index(spots.shares(grid, air, job.points).indices, grid.shape)[1].max() + 1
    worth = wind.converged and 4 * len(origins) * air.cells[:, :layers].size < _KEPT

    def plumes(name: str) -> Arrays:
        matrix, found = plumes_in(wind, name, job.town.roughness), []
        for origin in progress.each(origins):
            c = plume(matrix, grid, spots.shares(grid, air, origin[None]).toarray(), job.tolerance)
            found.append((c * (c > _FLOOR * c.max()))[:, :layers].astype(np.float32).ravel())
        return {"plumes": np.array(found)}

    cache = Cache("plumes", job.cached and worth)
    with progress.part(0.8):
        fields = [
            cache.fetch(job.key(name, int(layers)), partial(plumes, name))["plumes"]
            for name in progress.each(job.classes)
        ]
    values = np.empty((len(fields), len(job.turns), len(own), len(job.points)), np.float32)
    for k, (source, origin) in enumerate(zip(job.sources, job.origins, strict=True)):
        where = _turned(grid, air, origin, job.points + (origin - source), job.turns)
        shares = spots.shares(grid, air, where.reshape(-1, 3))
        along, up, across = np.unravel_index(shares.indices, grid.shape)
        cells = (along * layers + np.minimum(up, layers - 1)) * grid.shape[2] + across
        for field, found in zip(fields, values, strict=True):
            found[:, k] = (
                (shares.data * field[own[k]][cells]).reshape(*where.shape[:2], 8).sum(axis=2)
            )
    results = [state | {"values": found} for found in values]
    for key, arrays in zip(job.keys(), results, strict=True):
        Cache("response", job.cached).store(key, arrays)
    return results


def _turned(
    grid: Grid, air: Porosity, source: np.ndarray, points: np.ndarray, turns: np.ndarray
) -> np.ndarray:
    back, forth = (
        list(spots.turned(grid, air, source, points, side))
        for side in (turns[turns < 0][::-1], turns[turns >= 0])
    )
    return np.array(back[::-1] + forth)


@dataclass(frozen=True)
class SourceReceptorMatrix:
    """Concentrations by volume for 1 m³/s and u* = 1 m/s."""

    directions: np.ndarray
    values: np.ndarray  # by class, direction, source and point

    def at(self, kind: np.ndarray, direction: np.ndarray, source: np.ndarray | slice) -> np.ndarray:
        """A row for each of these."""
        if len(self.directions) < len(ANGLES):
            return np.asarray(
                self.values[kind, np.searchsorted(self.directions, direction), source]
            )
        below, share = np.divmod(direction / STEP, 1)
        low, high = (
            self.values[kind, (below.astype(int) + k) % len(ANGLES), source] for k in (0, 1)
        )
        return np.asarray(low + (high - low) * np.float32(share).reshape(-1, *[1] * (low.ndim - 1)))

    def of(self, scenarios: LeakScenarios) -> np.ndarray:
        """By scenario and point, in the scenario's wind."""
        found = self.at(scenarios.kind, scenarios.direction, scenarios.source)
        return np.asarray(found / np.float32(scenarios.friction[:, None]))


def jobs_for(
    first: WindJob, directions: np.ndarray, needed: np.ndarray, count: int, own_grid: bool
) -> list[WindJob]:
    """`first` has all but the direction and the turns. Of `count` winds round the compass, those
    near a `needed` direction are solved. With `own_grid`, exact directions keep the user's."""
    town, exact = first.town, len(directions) < len(ANGLES)
    if not len(town.heights) and not (exact and own_grid):
        core = shapely.Point(0, 0).buffer(town.size / 2, quad_segs=256)
        turns = directions - 270.0
        return [
            replace(
                first, town=replace(town, core=core), turns=turns, centred=True, direction=270.0
            )
        ]
    if exact:
        return [replace(first, direction=float(own), turns=np.zeros(1)) for own in directions]
    reach = len(ANGLES) // count
    turns = STEP * np.arange(1 - reach, reach)
    return [
        replace(first, direction=float(own), turns=turns)
        for own in ANGLES[::reach]
        if needed[_indices(own + turns)].any()
    ]


def blended(
    directions: np.ndarray, jobs: list[WindJob], results: list[list[Arrays]], meander: float
) -> SourceReceptorMatrix:
    tables = (np.array([own["values"] for own in found]) for found in results)
    if jobs[0].centred or len(directions) < len(ANGLES):
        values = np.concatenate(list(tables), axis=1)
    else:
        values = np.zeros(
            (len(results[0]), len(ANGLES), *results[0][0]["values"].shape[1:]), np.float32
        )
        for job, table in zip(jobs, tables, strict=True):
            shares = (1 - np.abs(job.turns) / (job.turns[-1] + STEP)).astype(np.float32)
            values[:, _indices(job.direction + job.turns)] += table * shares[:, None, None]
    if meander:
        values = (spread(meander) @ values.reshape(*values.shape[:2], -1)).reshape(values.shape)
    return SourceReceptorMatrix(directions, values)


def spread(meander: float) -> np.ndarray:
    """The matrix that averages over a normal distribution of directions."""
    apart = np.abs((ANGLES - ANGLES[:, None] + 180) % 360 - 180) / (meander or 1e-9)
    weights = np.exp(-0.5 * np.minimum(apart, 9) ** 2) * (apart <= 3.5)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)


def _indices(directions: np.ndarray) -> np.ndarray:
    return np.asarray(np.rint(directions / STEP).astype(int) % len(ANGLES))
