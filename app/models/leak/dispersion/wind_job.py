"""One rank's work: solve one wind and its plumes, and read them at the points."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from app.models.leak.dispersion.interpolation import CORNERS, interpolation_matrix
from app.models.leak.dispersion.meander import FINE_STEP, Turntable, turn_angles, turn_weights
from app.models.leak.dispersion.plume_width import PlumeWidth, WidthGauge
from app.models.leak.dispersion.transport import solve_plume, transport_in_wind
from app.models.leak.dispersion.turbulence import Regime, distinct_stabilities
from app.models.leak.flow.grid import ACROSS, UP, make_grid
from app.models.leak.flow.turbulent_wind import TurbulentWind, solve_wind, wind_key
from app.runtime import progress
from app.runtime.cache import Arrays, Cache, digest
from app.site.built import BuiltSite

_NOISE_FLOOR = 1e-6  # of a plume's peak: less is the solver's error
_MOST_CACHED_BYTES = 2**28  # of one wind's plumes in one stability
_PLACES_AT_ONCE = 500_000


@dataclass(frozen=True)
class WindJob:
    """One wind, with the plumes to solve in it and the places at which to read them.

    Its result has concentrations by volume for 1 m³/s and u* = 1 m/s. With a `meander` it has
    `values` by regime, turn, source and point, at the plumes' full width. With None the caller
    averages over the turns. `values` are then the grid's, by stability, turn, source and point, and
    `widths` has the fields of `PlumeWidth` by stability, field, source and point.
    """

    site: BuiltSite
    direction: float  # that the wind comes from, in compass degrees
    cell: float  # metres
    regimes: tuple[Regime, ...]
    sources: np.ndarray  # rows of (east, north, up)
    points: np.ndarray  # the same
    turns: np.ndarray  # degrees clockwise at which the plumes are read
    tolerance: float  # of each plume's solve
    use_cache: bool
    centred: bool = False  # whether each source is moved over the origin, with the points
    meander: float | None = None  # degrees

    @property
    def stabilities(self) -> tuple[float, ...]:
        """The inverse Obukhov lengths for which plumes are solved."""
        return distinct_stabilities(self.regimes)

    @property
    def release_points(self) -> np.ndarray:
        """Where each source's gas enters the grid."""
        return self.sources * [0, 0, 1] if self.centred else self.sources

    def plumes_key(self, stability: float, layers: int) -> str:
        """Return the cache key of one stability's plumes in the lowest `layers` of cells."""
        return self._key(stability, layers)

    def result_key(self) -> str:
        """Return the cache key of what `solve_job` gives."""
        air = self.stabilities if self.meander is None else (self.regimes, self.meander)
        return self._key(repr(air), self.sources, self.points, self.turns)

    def load_result(self) -> Arrays | None:
        """Return what `solve_job` would, if it is in the cache."""
        return Cache("response", self.use_cache).load(self.result_key())

    @cached_property
    def _wind_key(self) -> str:
        return wind_key(self.site, make_grid(self.site, self.direction, self.cell))

    def _key(self, *parts: object) -> str:
        """Return a cache key from all that the plumes depend on, and from `parts`."""
        return digest(self._wind_key, self.release_points, self.tolerance, *parts)


def solve_job(job: WindJob) -> Arrays:
    """Return the result that `WindJob` describes, and put it in the cache.

    It also has the wind's `steps` and `change`. A wind that diverges gives only those two.
    """
    with progress.part(0.4):
        wind = solve_wind(job.site, job.direction, job.cell, Cache("airflow", job.use_cache))
    convergence = {"steps": np.array(wind.steps), "change": np.array(wind.change)}
    if not np.isfinite(wind.change):
        return convergence

    releases, release_of_source = np.unique(job.release_points, axis=0, return_inverse=True)
    # Only the layers up to the highest point are kept, which serve other points too.
    cells_read = interpolation_matrix(wind.grid, wind.air, job.points).indices
    layers = int(np.unravel_index(cells_read, wind.grid.shape)[UP].max()) + 1
    plume_bytes = 4 * len(releases) * wind.air.cells[:, :layers].size
    is_worth_caching = wind.converged and plume_bytes < _MOST_CACHED_BYTES
    cache = Cache("plumes", job.use_cache and is_worth_caching)
    solved = []
    with progress.part(0.8):
        for stability in progress.each(job.stabilities):
            solve = partial(_solve_plumes, job, wind, stability, releases, layers)
            solved.append(cache.fetch(job.plumes_key(stability, layers), solve))

    values = []
    widths = []
    for source, release in enumerate(release_of_source):
        points = job.points + (job.release_points[source] - job.sources[source])
        turntable = Turntable(job.site, job.release_points[source], points)
        plumes = _SourcePlumes(wind, layers, [of["plumes"][release] for of in solved], turntable)
        at_points = [PlumeWidth(*of["widths"][release]).at(turntable.distances) for of in solved]
        if job.meander is None:
            values.append(plumes.read(job.turns))
            widths.append([width.as_array() for width in at_points])
        else:
            values.append(_at_full_width(job, plumes, at_points, job.meander))

    result = convergence | {"values": np.stack(values, axis=2)}
    if widths:
        result["widths"] = np.stack(widths, axis=2)
    Cache("response", job.use_cache).store(job.result_key(), result)
    return result


def _solve_plumes(
    job: WindJob, wind: TurbulentWind, stability: float, releases: np.ndarray, layers: int
) -> Arrays:
    """For each release point, the lowest `layers` of its plume in `plumes`, and its `widths`."""
    transport = transport_in_wind(wind, stability)
    gauge = WidthGauge(wind, job.site)
    plumes = []
    widths = []
    for release in progress.each(releases):
        source = interpolation_matrix(wind.grid, wind.air, release[None]).toarray()
        plume = solve_plume(transport, wind.grid, source, job.tolerance)
        widths.append(gauge.measure(plume, release).as_array())
        low_layers = plume[:, :layers]
        cleaned = np.where(low_layers > _NOISE_FLOOR * plume.max(), low_layers, 0)
        plumes.append(cleaned.astype(np.float32).ravel())
    return {"plumes": np.array(plumes), "widths": np.array(widths)}


@dataclass(frozen=True)
class _SourcePlumes:
    """One source's plumes, one for each stability, each in the lowest `layers` of cells."""

    wind: TurbulentWind
    layers: int
    plumes: list[np.ndarray]
    turntable: Turntable

    def read(self, turns: np.ndarray) -> np.ndarray:
        """Return the values at the turntable's points, by stability, turn and point."""
        places = len(turns) * len(self.turntable.distances)
        batches = np.array_split(turns, min(len(turns), 1 + places // _PLACES_AT_ONCE))
        return np.concatenate([list(self._read_each(batch)) for batch in batches], axis=1)

    def _read_each(self, turns: np.ndarray) -> Iterator[np.ndarray]:
        grid = self.wind.grid
        places = self.turntable.turned(turns).reshape(-1, 3)
        matrix = interpolation_matrix(grid, self.wind.air, places)
        along, up, across = np.unravel_index(matrix.indices, grid.shape)
        kept_layer = np.minimum(up, self.layers - 1)
        cells = (along * self.layers + kept_layer) * grid.shape[ACROSS] + across
        for plume in self.plumes:
            by_corner = (matrix.data * plume[cells]).reshape(len(turns), -1, CORNERS)
            yield by_corner.sum(axis=2, dtype=np.float32)


def _at_full_width(
    job: WindJob, plumes: _SourcePlumes, widths: list[PlumeWidth], meander: float
) -> np.ndarray:
    """One source's values by regime, turn and point, each a mean over the neighbouring turns.

    `widths` are those of the grid's plumes at the points, by stability.
    """
    stabilities = [job.stabilities.index(regime.inverse_obukhov) for regime in job.regimes]
    deviations = [
        widths[stability].lacking(regime, meander)
        for stability, regime in zip(stabilities, job.regimes, strict=True)
    ]
    angles = turn_angles(float(np.max(deviations)), FINE_STEP)
    every_turn = np.add.outer(job.turns, angles)
    if not len(job.site.heights):  # with no wall in the way, a whole circle changes nothing
        every_turn %= 360
    distinct_turns, index = np.unique(every_turn.round(6), return_inverse=True)
    read = plumes.read(distinct_turns)
    values = []
    for stability, deviation in zip(stabilities, deviations, strict=True):
        weights = turn_weights(angles, deviation)
        values.append([(weights * read[stability, row]).sum(axis=0) for row in index])
    return np.array(values, np.float32)
