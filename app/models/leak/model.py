"""The leak as a `ForwardModel`: a site with its sources, ready for any weather and any design."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from app.errors import InputError
from app.models.base import Detector, ForwardModel, Scenario
from app.models.jacobian import Goal, Jacobian
from app.models.leak.checks import check_candidates, check_places, site_in_words
from app.models.leak.conditions import Conditions, read_conditions
from app.models.leak.detection import LeakDetector
from app.models.leak.dispersion.joint_frequency import JointFrequency
from app.models.leak.dispersion.possible_leaks import list_leaks
from app.models.leak.dispersion.receptors import Receptors
from app.models.leak.dispersion.solving import PlumeSolver
from app.models.leak.dispersion.source_receptor import SourceReceptorMatrix
from app.models.leak.flow.c_library import load_kernel
from app.models.leak.flow.grid import make_grid
from app.models.leak.flow.sizing import check_distances, choose_cell_size
from app.models.leak.information import RateJacobian, sensor_factors
from app.models.leak.sensors import check_sensors, warn_of_near_sources
from app.models.prior import IndependentPrior, PointUnknowns, Prior
from app.models.scene import Leaks, Scene
from app.readers.weather.record import Weather
from app.runtime.context import Context
from app.settings.commands import MAX_COVERING_SENSORS
from app.settings.common import SiteSettings
from app.settings.declaration import recorded
from app.settings.designs import DesignSettings
from app.settings.leak import AirSettings, CandidateSettings, MonitoringSettings
from app.settings.request import Request
from app.site.beams import covering_beams
from app.site.built import BuiltSite
from app.site.footprints.surveying import read_built_site
from app.site.raised_candidates import candidates_among_buildings
from app.site.raised_sensors import read_raised_design
from app.site.sources import SourceReader
from app.values import gases
from app.values.beams import distances_to_paths, paths_of
from app.wording import counted
from oed.bank import Bank
from oed.design import Design

MAX_BANK = 40_000_000  # numbers in the bank of the criteria of H₀
_SLIGHT_WEIGHT = 1e-6  # for a wind that is asked for, though its rose gives it none


class LeakModel(ForwardModel):
    """The leak model of one site. Its unknowns are the sources' rates, in kg/h.

    There is one scenario: all winds together.
    """

    criteria = ("detection", *ForwardModel.criteria)
    exact_banks = True

    def __init__(self, context: Context, request: Request) -> None:
        """Read the site and the sources, and choose the grid. The weather waits for a study."""
        super().__init__(context)
        self._take_up(request)
        warn = context.warn
        air = request[AirSettings]
        source_reader = SourceReader(self.monitoring, warn)
        self._surveyed = read_built_site(
            request[SiteSettings], air, source_reader.hint, source_reader.locate, warn
        )
        self.sources = source_reader.placed(self._surveyed)
        self._lay_grids(self._surveyed)
        self.check_places(self.sources.points, self.sources.names, "--sources")
        context.end_setup()

    def _lay_grids(self, site: BuiltSite) -> None:
        """Make `site` the present one, and choose its cells."""
        self._site = site
        ranks_with_a_wind = min(self.context.team.nodes.ranks_here, self.monitoring.directions)
        if not len(site.heights):  # on open ground one wind serves all directions
            ranks_with_a_wind = 1
        plume_bytes = 4 * len(self.sources.names)  # in each cell
        stated_cell = self._request[AirSettings].cell_size
        self.cell = choose_cell_size(
            site, stated_cell, ranks_with_a_wind, self.context.warn, plume_bytes
        )
        self._grids = [make_grid(site, direction, self.cell) for direction in (0, 90, 180, 270)]

    def begin(self, request: Request) -> None:
        """Take up another study's settings, and forget the last one's weather, plumes and beams."""
        self._take_up(request)
        if self._site is not self._surveyed:
            self._lay_grids(self._surveyed)

    def _take_up(self, request: Request) -> None:
        self._request = request
        self.monitoring = request[MonitoringSettings]
        self._conditions: Conditions | None = None
        self._solved: _SolvedDesigns | None = None

    @property
    def site(self) -> BuiltSite:
        """The buildings and the ground, in metres."""
        return self._site

    @property
    def noise(self) -> float:
        """The deviation of a period's reading in ppm, for sensors that state none."""
        return self.monitoring.noise

    @property
    def rate(self) -> float:
        """The rate of the leaks that are to be detected, in kg/h. It is the prior deviation too."""
        return gases.mass_flow(self._volume_flow, self._request[AirSettings].gas)

    @property
    def ppm_factor(self) -> float:
        """The factor from a source-receptor matrix to ppm, for a leak of `rate` and u* = 1 m/s."""
        return 1e6 * self._volume_flow

    @property
    def _volume_flow(self) -> float:
        """The rate in m³/s."""
        air = self._request[AirSettings]
        return gases.volume_flow(air.rate, air.gas)

    @property
    def prior(self) -> Prior:
        """Independent rates, each with the deviation `rate`."""
        return IndependentPrior(PointUnknowns(self.sources.stated.copy()), self.rate)

    def conditions(self, timed: bool = False) -> Conditions:
        """The present study's weather, which is read and described when first asked for."""
        if not self._conditions:
            self._conditions = read_conditions(self._request, self.site, timed, self.context.warn)
            sources = counted(len(self.sources.names), "source")
            say = self.context.listener.say
            say(site_in_words(self.site, self.cell))
            say(self._conditions.in_words())
            say(f"Leaks: {sources} of {self._conditions.air.gas}")
        return self._conditions

    @property
    def plume_solver(self) -> PlumeSolver:
        """What solves the winds and the plumes on this site."""
        has_extent = bool(self._request[SiteSettings].extent)
        return PlumeSolver(
            self.context, self.site, self.cell, self.monitoring.directions, has_extent
        )

    def check_places(self, points: np.ndarray, names: Sequence[str], origin: str) -> None:
        """Refuse points in a building or beyond any wind's grid. `origin` is their flag or file."""
        for grid in self._grids:
            check_places(self.context.warn, self.site, grid, points, names, origin)

    def locate(self, source: Path, name: str, settings: DesignSettings | None = None) -> Design:
        """Read and check a design. Without `--extent`, open ground grows to cover its beams."""
        warn = self.context.warn
        design = read_raised_design(source, name, self.site.frame, self.monitoring, warn)
        site = covering_beams(self.site, design)
        if site is not self.site and not self._request[SiteSettings].extent:
            self._lay_grids(site)
        check_sensors(design, self.site, self.check_places, str(source))
        warn_of_near_sources(design, self.sources, self.cell, str(source), warn)
        if not self.sources.area:
            distances = distances_to_paths(paths_of(design), self.sources.points).min(axis=1)
            check_distances(warn, self.site, self.cell, distances, str(source))
        return design

    def candidates(self, spacing: float | None) -> Design:
        """Return a lattice of places for sensors, `spacing` metres apart or as suits the site."""
        roofs = self._request[CandidateSettings].roofs
        candidates = candidates_among_buildings(
            self.site, self.sources, self.monitoring, self.cell, spacing, roofs
        )
        check_candidates(self.context.warn, self.site, self.cell, candidates.points)
        return candidates

    @property
    def same_place(self) -> float:
        """The distance in metres within which two sensors count as standing in one place."""
        return 1e-3 * self.cell

    def check_placement_size(self, candidates: Design, sensors: int) -> None:
        """Refuse to place more sensors than the search for the best detection can handle."""
        if sensors > MAX_COVERING_SENSORS:
            raise InputError(
                f"that is up to {sensors:,} sensors, and the limit is {MAX_COVERING_SENSORS}"
            )

    def prepare(self, designs: Sequence[Design]) -> None:
        """Solve the plumes at the sensors of all these designs at once."""
        if designs:
            self._solved_for(designs)

    @property
    def scenarios(self) -> Sequence[Scenario]:
        """The one scenario, since H₀ is a sum over all winds."""
        return [Scenario("all winds", 1.0)]

    def scenario_for(self, wind: int | None) -> int:
        """Return the one scenario's index, and refuse a choice of wind."""
        if wind is not None:
            raise InputError("the leak's H₀ is the sum over all winds; leave out wind=")
        return 0

    def forward(self, design: Design, wind: int | None) -> np.ndarray:
        """Return the ppm for 1 kg/h by sensor and source, in the row `wind` of the weather."""
        conditions = self.conditions()
        weather = conditions.weather
        entry = _entry_of(weather, wind)
        if weather.weight[entry] == 0:  # plumes are solved only for winds that have a weight
            weight = weather.weight.copy()
            weight[entry] = _SLIGHT_WEIGHT
            conditions = replace(conditions, weather=replace(weather, weight=weight))
        _, matrix = self._solve(conditions, paths_of(design))
        winds = conditions.regime[[entry]], weather.direction[[entry]]
        (by_source,) = matrix.in_winds(*winds, slice(None))
        values = by_source.T.astype(float)
        return np.asarray(values * self.ppm_factor / self.rate / conditions.friction[entry])

    def jacobians(self, designs: Sequence[Design], scenario: int) -> Iterator[Jacobian]:
        """Yield each design's G, for which GᵀG is H₀ over all winds."""
        for factors in self._sensor_factors(designs):
            yield RateJacobian(np.concatenate(factors), self.rate)

    def bank(self, candidates: Design, scenario: int, criterion: str, goal: Goal) -> Bank:
        """Return each candidate's rows of G, from which any subset is scored exactly."""
        sources = len(self.sources.names)
        if len(candidates) * sources**2 > MAX_BANK:
            raise InputError(f"for {criterion}, candidates × sources² may be {MAX_BANK:,} at most")
        (factors,) = self._sensor_factors([candidates])
        return Bank(factors, self.rate**2 * np.eye(sources), np.zeros(()))

    def detectors(self, designs: Sequence[Design]) -> Iterator[Detector]:
        """Yield for each design which of the possible leaks its sensors detect."""
        solved = self._solved_for(designs)
        leaks = list_leaks(solved.frequencies, self.sources.weights)
        rises = self.ppm_factor * solved.matrix.for_leaks(leaks)
        for columns in solved.columns:
            yield LeakDetector(
                leaks, rises[:, columns], self.sources.weights, self.rate, self.monitoring.threshold
            )

    def scene(self) -> Scene:
        """Return what a result keeps of the site, the sources and the weather."""
        conditions = self.conditions()
        used_settings = replace(
            conditions.air, cell_size=self.cell, ground_roughness=self.site.ground_roughness
        )
        return Scene(
            site=self.site,
            unknowns=max(grid.cells for grid in self._grids),
            noise=self.noise,
            unknowns_are="cells",
            backend=f"kernel ({load_kernel().isa})",
            settings=recorded(used_settings),
            weather=conditions.weather,
            leaks=Leaks(self.sources, self.rate, conditions.stability),
        )

    def _sensor_factors(self, designs: Sequence[Design]) -> Iterator[np.ndarray]:
        """Each design's rows of G, with the axes (sensor, row, source)."""
        solved = self._solved_for(designs)
        scale = self.ppm_factor * self.monitoring.periods**0.5
        at_unit_noise = scale * sensor_factors(solved.matrix, solved.frequencies)
        for design, columns in zip(designs, solved.columns, strict=True):
            yield at_unit_noise[columns] / design.noise[:, None, None]

    def _solved_for(self, designs: Sequence[Design]) -> "_SolvedDesigns":
        """The plumes at these designs' sensors. Within a study they are solved once."""
        if self._solved and self._solved.designs == list(designs):
            return self._solved
        paths = paths_of(designs[0])
        columns: Sequence[np.ndarray | slice] = [slice(None)]
        if len(designs) > 1:  # they often share sensors
            every_path = np.vstack([paths_of(design) for design in designs])
            paths, indices = np.unique(every_path, axis=0, return_inverse=True)
            columns = np.split(indices, np.cumsum([len(design) for design in designs])[:-1])
        self._solved = _SolvedDesigns(
            list(designs), columns, *self._solve(self.conditions(), paths)
        )
        return self._solved

    def _solve(
        self, conditions: Conditions, paths: np.ndarray
    ) -> tuple[JointFrequency, SourceReceptorMatrix]:
        """The weather's joint frequency, and what sensors on these paths read of the sources."""
        meander = conditions.air.meander or 0
        frequencies = conditions.frequencies(turning=bool(meander))
        receptors = Receptors.along(paths, self.cell)
        matrix = self.plume_solver.solve(self.sources.points, receptors, frequencies, meander)
        return frequencies, matrix


@dataclass(frozen=True)
class _SolvedDesigns:
    """The source-receptor matrix of some designs, in one study's weather."""

    designs: list[Design]
    columns: Sequence[np.ndarray | slice]  # for each design, its sensors' places in the matrix
    frequencies: JointFrequency
    matrix: SourceReceptorMatrix


def _entry_of(weather: Weather, wind: int | None) -> int:
    """The entry of `weather` for the row `wind` of the user's table, counted from 0."""
    count = weather.row_count
    if wind is None and count == 1:
        wind = 0
    if not isinstance(wind, int | np.integer) or not 0 <= wind < count:
        raise InputError(f"an operator belongs to one wind; give wind= from 0 to {count - 1}")
    entries = np.flatnonzero(weather.row_numbers == wind)
    if not len(entries):
        raise InputError(f"wind {wind} was left out of the weather, as a gap or a repeat")
    if np.isnan(weather.direction[entries[0]]):
        raise InputError(f"wind {wind} is calm or variable, and has no direction")
    return int(entries[0])
