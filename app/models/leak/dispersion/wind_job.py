"""One rank's work: solve one wind and its plumes, and read them at the points."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from app.models.leak.dispersion.interpolation import CORNERS, interpolation_matrix
from app.models.leak.dispersion.meander import turned_points
from app.models.leak.dispersion.transport import solve_plume, transport_in_wind
from app.models.leak.flow.grid import ACROSS, UP, make_grid
from app.models.leak.flow.turbulent_wind import TurbulentWind, solve_wind, wind_key
from app.readers.weather.stability import inverse_obukhov_lengths
from app.runtime import progress
from app.runtime.cache import Arrays, Cache, digest
from app.site.built import BuiltSite

_NOISE_FLOOR = 1e-6  # of a plume's peak: less is the solver's error
_MOST_CACHED_BYTES = 2**28  # of one wind's plumes in one class


@dataclass(frozen=True)
class WindJob:
    """One wind, with the plumes to solve in it and the places at which to read them."""

    site: BuiltSite
    direction: float  # that the wind comes from, in compass degrees
    cell: float  # metres
    classes: str  # Pasquill's letters
    sources: np.ndarray  # rows of (east, north, up)
    points: np.ndarray  # the same
    turns: np.ndarray  # degrees clockwise at which the plumes are read, in rising order
    tolerance: float  # of each plume's solve
    use_cache: bool
    centred: bool = False  # whether each source is moved over the origin, with the points

    @property
    def release_points(self) -> np.ndarray:
        """Where each source's gas enters the grid."""
        return self.sources * [0, 0, 1] if self.centred else self.sources

    def plumes_key(self, stability: str, layers: int) -> str:
        """Return the cache key of one class's plumes in the lowest `layers` of cells."""
        return self._key(stability, layers)

    def result_keys(self) -> list[str]:
        """Return the cache key of each class's result."""
        return [self._key(name, self.sources, self.points, self.turns) for name in self.classes]

    def load_results(self) -> list[Arrays] | None:
        """Return what `solve_job` would, if all of it is in the cache."""
        results = []
        for key in self.result_keys():
            arrays = Cache("response", self.use_cache).load(key)
            if arrays is None:
                return None
            results.append(arrays)
        return results

    @cached_property
    def _wind_key(self) -> str:
        return wind_key(self.site, make_grid(self.site, self.direction, self.cell))

    def _key(self, *parts: object) -> str:
        """Return a cache key from all that the plumes depend on, and from `parts`."""
        # The Obukhov lengths come from code that the wind's key does not cover.
        obukhov_sample = inverse_obukhov_lengths(0.1)
        return digest(self._wind_key, obukhov_sample, self.release_points, self.tolerance, *parts)


def solve_job(job: WindJob) -> list[Arrays]:
    """Return for each class the `values` by turn, source and point, and put them in the cache.

    They are concentrations by volume for 1 m³/s and u* = 1 m/s. Each result also has the wind's
    `steps` and `change`. A wind that diverges gives one result, with only those two.
    """
    with progress.part(0.4):
        wind = solve_wind(job.site, job.direction, job.cell, Cache("airflow", job.use_cache))
    convergence = {"steps": np.array(wind.steps), "change": np.array(wind.change)}
    if not np.isfinite(wind.change):
        return [convergence]

    releases, release_of_source = np.unique(job.release_points, axis=0, return_inverse=True)
    # Only the layers up to the highest point are kept, which serve other points too.
    cells_read = interpolation_matrix(wind.grid, wind.air, job.points).indices
    layers = int(np.unravel_index(cells_read, wind.grid.shape)[UP].max()) + 1
    plume_bytes = 4 * len(releases) * wind.air.cells[:, :layers].size
    is_worth_caching = wind.converged and plume_bytes < _MOST_CACHED_BYTES
    cache = Cache("plumes", job.use_cache and is_worth_caching)
    plumes_by_class = []
    with progress.part(0.8):
        for stability in progress.each(job.classes):
            solve = partial(_solve_plumes, job, wind, stability, releases, layers)
            plumes_by_class.append(cache.fetch(job.plumes_key(stability, layers), solve)["plumes"])

    shape = len(job.classes), len(job.turns), len(job.sources), len(job.points)
    values = np.empty(shape, np.float32)
    for source, release in enumerate(release_of_source):
        cells, weights = _reading_weights(job, wind, source, layers)
        for class_index, plumes in enumerate(plumes_by_class):
            by_corner = (weights * plumes[release][cells]).reshape(len(job.turns), -1, CORNERS)
            values[class_index, :, source] = by_corner.sum(axis=2)

    results = [convergence | {"values": class_values} for class_values in values]
    for key, arrays in zip(job.result_keys(), results, strict=True):
        Cache("response", job.use_cache).store(key, arrays)
    return results


def _solve_plumes(
    job: WindJob, wind: TurbulentWind, stability: str, releases: np.ndarray, layers: int
) -> Arrays:
    """`plumes`, with a row for each release point that holds the lowest `layers` of cells."""
    transport = transport_in_wind(wind, stability, job.site.roughness)
    plumes = []
    for release in progress.each(releases):
        source = interpolation_matrix(wind.grid, wind.air, release[None]).toarray()
        plume = solve_plume(transport, wind.grid, source, job.tolerance)
        low_layers = plume[:, :layers]
        cleaned = np.where(low_layers > _NOISE_FLOOR * plume.max(), low_layers, 0)
        plumes.append(cleaned.astype(np.float32).ravel())
    return {"plumes": np.array(plumes)}


def _reading_weights(
    job: WindJob, wind: TurbulentWind, source: int, layers: int
) -> tuple[np.ndarray, np.ndarray]:
    """The cells of a stored plume, and their weights, that give a source's values at the points.

    Both run through the turns, then the points, then the corners round each.
    """
    grid, air = wind.grid, wind.air
    release = job.release_points[source]
    points = job.points + (release - job.sources[source])
    # Each side is walked outwards from 0, so that a building on the way is noticed.
    anticlockwise = list(turned_points(grid, air, release, points, job.turns[job.turns < 0][::-1]))
    clockwise = list(turned_points(grid, air, release, points, job.turns[job.turns >= 0]))
    matrix = interpolation_matrix(grid, air, np.concatenate(anticlockwise[::-1] + clockwise))
    along, up, across = np.unravel_index(matrix.indices, grid.shape)
    cells = (along * layers + np.minimum(up, layers - 1)) * grid.shape[ACROSS] + across
    return cells, matrix.data
