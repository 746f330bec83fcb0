"""The leak as a `ForwardModel`: a site with its sources, ready for any weather and any design."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import InputError
from app.models.base import Detector, ForwardModel, Scenario
from app.models.gridded import Resolution
from app.models.jacobian import Goal, Jacobian
from app.models.leak.candidates import clear_of_sources, warn_of_unresolved
from app.models.leak.checks import check_candidates, check_places, site_in_words
from app.models.leak.conditions import Conditions, read_conditions
from app.models.leak.detection import make_detectors
from app.models.leak.dispersion.joint_frequency import JointFrequency
from app.models.leak.dispersion.receptors import Receptors
from app.models.leak.dispersion.solving import PlumeSolver
from app.models.leak.dispersion.source_receptor import SourceReceptorMatrix
from app.models.leak.flow.c_library import load_kernel
from app.models.leak.flow.grid import make_grid
from app.models.leak.information import RateJacobian, sensor_factors
from app.models.leak.refinement import finer_cell, finer_directions, fitting_cell
from app.models.leak.sensors import check_sensors, warn_of_near_sources
from app.models.leak.sequence import check_limit, wind_sequence
from app.models.leak.solved_designs import SolvedDesigns, distinct_paths, entry_of_wind
from app.models.prior import IndependentPrior, PointUnknowns, Prior
from app.models.scene import Leaks, Scene
from app.readers.candidate_lines import read_layer_with_lines
from app.runtime.context import Context
from app.settings.commands import MAX_COVERING_SENSORS
from app.settings.common import SiteSettings
from app.settings.declaration import recorded
from app.settings.designs import DesignSettings
from app.settings.leak import AirSettings, CandidateSettings, MonitoringSettings, WaitingSettings
from app.settings.request import Request
from app.site.beams import covering_beams
from app.site.built import BuiltSite
from app.site.footprints.surveying import read_built_site
from app.site.line_candidates import candidates_along_lines
from app.site.raised_candidates import candidates_among_buildings
from app.site.raised_sensors import read_raised_design
from app.site.sources import SourceReader
from app.values import gases
from app.values.beams import paths_of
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
        stated_cell = self._request[AirSettings].cell_size
        winds = min(self.context.team.nodes.ranks_here, self.monitoring.directions)
        self.cell = fitting_cell(
            site, stated_cell, winds, len(self.sources.names), self.context.warn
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
        self._clearance: float | None = None  # that all candidates keep, in metres
        self._solved: SolvedDesigns | None = None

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
        is_inversion = self._request.command == "invert"
        design = read_raised_design(
            source, name, self.site.frame, self.monitoring, self.context.warn, is_inversion
        )
        self._admit(design, str(source))
        return design

    def _admit(self, design: Design, origin: str) -> None:
        """Make room for the beams of a design from the file `origin`, and check its sensors."""
        site = covering_beams(self.site, design)
        if site is not self.site and not self._request[SiteSettings].extent:
            self._lay_grids(site)
        check_sensors(design, self.site, self.check_places, origin)
        warn_of_near_sources(design, self.site, self.sources, self.cell, origin, self.context.warn)

    def candidates(self, spacing: float | None) -> Design:
        """Return a lattice of places for sensors, `spacing` metres apart or as suits the site."""
        roofs = self._request[CandidateSettings].roofs
        lattice = candidates_among_buildings(
            self.site, self.sources, self.monitoring, spacing, roofs
        )
        lattice = replace(lattice, thresholds=np.full(len(lattice), self.monitoring.threshold))
        candidates = self._clear_of_sources(lattice, np.ones(len(lattice), bool))
        check_candidates(self.context.warn, self.site, self.cell, candidates.points)
        warn_of_unresolved(self.context, candidates, self.sources, self.cell)
        return candidates

    def read_candidates(self, source: Path, spacing: float | None) -> Design:
        """Return the candidates in a file, with points `spacing` metres apart along any lines."""
        warn = self.context.warn
        layer = read_layer_with_lines(source)
        if layer:
            listed, is_laid_out = candidates_along_lines(
                layer, source, self.site, self.monitoring, spacing, warn
            )
        else:
            listed = read_raised_design(
                source, "candidates", self.site.frame, self.monitoring, warn
            )
            is_laid_out = np.zeros(len(listed), bool)
        candidates = self._clear_of_sources(listed, is_laid_out)
        self._admit(candidates, str(source))
        return candidates

    def _clear_of_sources(self, candidates: Design, is_laid_out: np.ndarray) -> Design:
        stated = self._request[CandidateSettings].clearance
        candidates, self._clearance = clear_of_sources(
            self.context, self.site, self.sources, candidates, is_laid_out, stated
        )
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
        limit = self._request[WaitingSettings].limit
        if limit:
            check_limit(wind_sequence(self.conditions()), limit)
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
        entry = entry_of_wind(weather, wind)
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
        sequence = wind_sequence(self.conditions())
        limit = self._request[WaitingSettings].limit
        return make_detectors(
            solved, sequence, limit, self.sources.weights, self.rate, self.ppm_factor
        )

    def resolution(self) -> Resolution:
        """Return the cells and the directions on which the present study is solved."""
        conditions = self.conditions()
        is_exact = conditions.frequencies(turning=bool(conditions.air.meander)).exact
        is_blended = len(self.site.heights) > 0 and not is_exact
        return Resolution(self.cell, self.monitoring.directions if is_blended else None)

    def check_finer(self) -> None:
        """Refuse now if `finer` would not fit in memory."""
        self._finer_cell()

    def _finer_cell(self) -> float:
        directions = finer_directions(self.monitoring.directions)
        winds = min(self.context.team.nodes.ranks_here, directions)
        return finer_cell(self.site, self.cell, winds, len(self.sources.names))

    @contextmanager
    def finer(self) -> Iterator["LeakModel"]:
        """Yield a model that scores the same designs on finer cells and twice the directions."""
        self.conditions()  # so that both share the weather, and it is described once
        finer = copy(self)
        finer.cell = self._finer_cell()
        directions = finer_directions(self.monitoring.directions)
        finer.monitoring = replace(self.monitoring, directions=directions)
        finer._solved = None
        yield finer

    def scene(self) -> Scene:
        """Return what a result keeps of the site, the sources and the weather."""
        conditions = self.conditions()
        used_settings = replace(
            conditions.air, cell_size=self.cell, ground_roughness=self.site.ground_roughness
        )
        clearance = {} if self._clearance is None else {"clearance": self._clearance}
        return Scene(
            site=self.site,
            unknowns=max(grid.cells for grid in self._grids),
            noise=self.noise,
            unknowns_are="cells",
            backend=f"kernel ({load_kernel().isa})",
            settings=recorded(used_settings) | clearance,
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

    def _solved_for(self, designs: Sequence[Design]) -> SolvedDesigns:
        """The plumes at these designs' sensors. Within a study they are solved once."""
        if self._solved and self._solved.designs == list(designs):
            return self._solved
        paths, columns = distinct_paths(designs)
        self._solved = SolvedDesigns(list(designs), columns, *self._solve(self.conditions(), paths))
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
