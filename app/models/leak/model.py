"""The leak as a `ForwardModel`: a site with its sources, ready for any weather and any design."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from app.errors import InputError
from app.models.base import Detector, ForwardModel, Scenario
from app.models.jacobian import Goal, Jacobian
from app.models.leak.checks import check_places, site_in_words
from app.models.leak.conditions import Conditions, read_conditions
from app.models.leak.detection import LeakDetector
from app.models.leak.dispersion.climate import JointFrequency
from app.models.leak.dispersion.solving import PlumeSolver
from app.models.leak.dispersion.source_receptor import SourceReceptorMatrix
from app.models.leak.flow.grid import grid_for
from app.models.leak.flow.multigrid import kernel
from app.models.leak.flow.sizing import cell_size
from app.models.leak.information import RateJacobian, sensor_factors
from app.models.prior import IndependentPrior, PointUnknowns, Prior
from app.models.scene import Leaks, Scene
from app.readers.weather.record import Weather
from app.readers.weather.stability import NAMES
from app.runtime.context import Context
from app.settings.commands import MAX_COVERING_SENSORS
from app.settings.common import SiteSettings
from app.settings.declaration import recorded
from app.settings.leak import AirSettings, CandidateSettings, MonitoringSettings
from app.settings.request import Request
from app.site.built import BuiltSite
from app.site.sources import Suspects, candidates_in, read_masts
from app.site.surveying import survey
from app.values import gases
from app.wording import counted
from oed.bank import Bank
from oed.design import Design

MAX_BANK = 40_000_000  # numbers in the bank of the criteria of H₀
_SLIGHT_WEIGHT = 1e-6  # for a wind that is asked for, though its rose gives it none


class LeakModel(ForwardModel):
    """The unknowns are the sources' rates, in kg/h. There is one scenario: all winds together."""

    criteria = ("detection", *ForwardModel.criteria)
    exact_banks = True

    def __init__(self, context: Context, request: Request) -> None:
        """Read the site and the sources, and choose the grid. The weather waits for a study."""
        super().__init__(context)
        self.begin(request)
        warn = context.warn
        air = request[AirSettings]
        suspects = Suspects(self.monitoring, warn)
        self._site = survey(request[SiteSettings], air, suspects.hint, suspects.locate, warn)
        self.sources = suspects.placed(self._site)

        ranks_with_a_wind = min(context.team.nodes.ranks_here, self.monitoring.directions)
        if not len(self._site.heights):  # on open ground one wind serves all directions
            ranks_with_a_wind = 1
        plume_bytes = 4 * len(self.sources.names)  # in each cell
        self.cell = cell_size(self._site, air.cell_size, ranks_with_a_wind, warn, plume_bytes)
        self._grids = [grid_for(self._site, way, self.cell) for way in (0, 90, 180, 270)]
        self.check_places(self.sources.points, self.sources.names, "--sources")
        context.end_setup()

    def begin(self, request: Request) -> None:
        self._request = request
        self.monitoring = request[MonitoringSettings]
        self._conditions: Conditions | None = None
        self._solved: _Solved | None = None

    @property
    def site(self) -> BuiltSite:
        return self._site

    @property
    def noise(self) -> float:
        return self.monitoring.noise

    @property
    def rate(self) -> float:
        """The rate of the leaks that are to be detected, in kg/h. It is the prior deviation too."""
        return gases.mass_flow(self._flow, self._request[AirSettings].gas)

    @property
    def ppm(self) -> float:
        """The factor from a source-receptor matrix to ppm, for a leak of `rate` and u* = 1 m/s."""
        return 1e6 * self._flow

    @property
    def _flow(self) -> float:
        """The rate in m³/s."""
        air = self._request[AirSettings]
        return gases.volume_flow(air.rate, air.gas)

    @property
    def prior(self) -> Prior:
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

    def check_places(self, points: np.ndarray, names: Sequence[str], what: str) -> None:
        """Refuse points in a building or beyond any wind's grid. `what` names them in a message."""
        for grid in self._grids:
            check_places(self.context.warn, self.site, grid, points, names, what)

    def locate(self, source: Path, name: str) -> Design:
        design = read_masts(source, name, self.site.frame, self.monitoring, self.context.warn)
        self.check_places(design.points, design.names, str(source))
        distances = np.linalg.norm(design.points[:, None] - self.sources.points, axis=2)
        near = np.flatnonzero(distances.min(axis=1) < self.cell / 2)
        if near.size and not self.sources.area:
            self.context.warn(
                f"{source}: {len(near)} sensor(s), such as {design.names[near[0]]}, are within "
                "half a cell of a source, where the model is only rough"
            )
        return design

    def candidates(self, spacing: float | None) -> Design:
        roofs = self._request[CandidateSettings].roofs
        return candidates_in(self.site, self.sources, self.monitoring, self.cell, spacing, roofs)

    @property
    def same_place(self) -> float:
        return 1e-3 * self.cell

    def check_placement_size(self, candidates: int, sensors: int) -> None:
        if sensors > MAX_COVERING_SENSORS:
            raise InputError(
                f"that is up to {sensors:,} sensors, and the limit is {MAX_COVERING_SENSORS}"
            )

    def prepare(self, designs: Sequence[Design]) -> None:
        if designs:
            self._solved_for(designs)

    @property
    def scenarios(self) -> Sequence[Scenario]:
        return [Scenario("all winds", 1.0)]

    def scenario_for(self, wind: int | None) -> int:
        if wind is not None:
            raise InputError("the leak's H₀ is the sum over all winds; leave out wind=")
        return 0

    def forward(self, design: Design, wind: int | None) -> np.ndarray:
        """`wind` is a row of the user's weather. The readings are in ppm for each kg/h."""
        conditions = self.conditions()
        weather = conditions.weather
        k = _entry_of(weather, wind)
        if weather.weight[k] == 0:  # plumes are solved only for winds that have a weight
            weight = weather.weight.copy()
            weight[k] = _SLIGHT_WEIGHT
            conditions = replace(conditions, weather=replace(weather, weight=weight))
        frequencies, matrix = self._solve(conditions, design.points)
        class_index = np.array([frequencies.classes.index(NAMES[conditions.classes[k]])])
        values = matrix.at(class_index, weather.direction[[k]], slice(None))[0].T.astype(float)
        return np.asarray(values * self.ppm / self.rate / conditions.friction[k])

    def jacobians(self, designs: Sequence[Design], scenario: int) -> Iterator[Jacobian]:
        for factors in self._sensor_factors(designs):
            yield RateJacobian(np.concatenate(factors), self.rate)

    def bank(self, candidates: Design, scenario: int, criterion: str, goal: Goal) -> Bank:
        sources = len(self.sources.names)
        if len(candidates) * sources**2 > MAX_BANK:
            raise InputError(f"for {criterion}, candidates × sources² may be {MAX_BANK:,} at most")
        (factors,) = self._sensor_factors([candidates])
        return Bank(factors, self.rate**2 * np.eye(sources), np.zeros(()))

    def detectors(self, designs: Sequence[Design]) -> Iterator[Detector]:
        solved = self._solved_for(designs)
        leaks = solved.frequencies.scenarios(self.sources.weights)
        rises = self.ppm * solved.matrix.of(leaks)
        for columns in solved.columns:
            yield LeakDetector(
                leaks, rises[:, columns], self.sources.weights, self.rate, self.monitoring.threshold
            )

    def scene(self) -> Scene:
        conditions = self.conditions()
        filled = replace(
            conditions.air, cell_size=self.cell, ground_roughness=self.site.ground_roughness
        )
        return Scene(
            site=self.site,
            unknowns=max(grid.cells for grid in self._grids),
            noise=self.noise,
            unknowns_are="cells",
            backend=f"kernel ({kernel().isa})",
            settings=recorded(filled),
            weather=conditions.weather,
            leaks=Leaks(self.sources, self.rate, conditions.stability),
        )

    def _sensor_factors(self, designs: Sequence[Design]) -> Iterator[np.ndarray]:
        solved = self._solved_for(designs)
        for design, columns in zip(designs, solved.columns, strict=True):
            values = solved.matrix.values[..., columns]
            periods = self.monitoring.periods
            yield sensor_factors(values, solved.frequencies, design.noise, self.ppm, periods)

    def _solved_for(self, designs: Sequence[Design]) -> "_Solved":
        """The plumes at these designs' sensors. Within a study they are solved once."""
        if self._solved and self._solved.designs == list(designs):
            return self._solved
        points = designs[0].points
        columns: Sequence[np.ndarray | slice] = [slice(None)]
        if len(designs) > 1:  # they often share sensors
            every_point = np.vstack([design.points for design in designs])
            points, indices = np.unique(every_point, axis=0, return_inverse=True)
            columns = np.split(indices, np.cumsum([len(design) for design in designs])[:-1])
        self._solved = _Solved(list(designs), columns, *self._solve(self.conditions(), points))
        return self._solved

    def _solve(
        self, conditions: Conditions, points: np.ndarray
    ) -> tuple[JointFrequency, SourceReceptorMatrix]:
        meander = conditions.air.meander or 0
        frequencies = conditions.frequencies(turning=bool(meander))
        matrix = self.plume_solver.solve(self.sources.points, points, frequencies, meander)
        return frequencies, matrix


@dataclass(frozen=True)
class _Solved:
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
