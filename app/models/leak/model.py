"""A site with its sources and its weather, ready for any number of questions."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import InputError
from app.models.leak.checks import check_places, check_settled, one_wind, with_defaults
from app.models.leak.dispersion import source_receptor as responses
from app.models.leak.dispersion.climate import (
    SLOWEST,
    JointFrequency,
    LeakScenarios,
    classes_of,
    climate_of,
    friction_of,
    grouped,
    guessed_utc_offset,
)
from app.models.leak.dispersion.source_receptor import SourceReceptorMatrix, WindJob
from app.models.leak.flow.grid import grid_for
from app.models.leak.flow.multigrid import kernel
from app.models.leak.flow.sizing import cell_size
from app.readers.weather.breeze import Breeze
from app.readers.weather.files import read_weather
from app.readers.weather.record import of_breezes
from app.readers.weather.stability import NAMES
from app.runtime.context import Context, Listener
from app.runtime.team import Team
from app.settings.commands import PUFF_ONLY
from app.settings.common import RunSettings, SiteSettings
from app.settings.declaration import Settings, recorded
from app.settings.leak import AirSettings, MonitoringSettings
from app.site.sources import Suspects, read_masts
from app.site.surveying import survey
from app.studies.findings import Watched
from app.studies.results import Provenance
from app.values import gases
from app.wording import counted, joined
from oed.design import Design

MAX_PAIRS = 400_000  # of a source and a point
# The plumes' tolerance for exact directions, and for blended ones, where it costs under 0.3%.
_FEW, MANY = 1e-5, 2e-2
_SECONDS = 1.5e-5, 1.5e-7  # for each cell: of a wind, and of a plume


class LeakModel(Context):
    def __init__(
        self,
        team: Team,
        run: RunSettings,
        listener: Listener,
        started: float,
        settings: tuple[Settings, ...],
    ) -> None:
        super().__init__(team, run, listener, started)
        self.ask(settings)
        watch, outdoors, place = self.watch, self.outdoors, self.place
        suspects = Suspects(watch, self.warn)
        self.town = town = survey(place, outdoors, suspects.hint, suspects.locate, self.warn)
        self.sources = sources = suspects.placed(town)
        ranks = min(team.nodes.ranks_here, watch.directions) if len(town.heights) else 1
        self.cell = cell_size(town, outdoors.cell_size, ranks, self.warn, 4 * len(sources.names))
        self._grids = [grid_for(town, direction, self.cell) for direction in (0, 90, 180, 270)]
        self.check(sources.points, sources.names, "--sources")
        self.set_up()

    def ask(self, settings: tuple[Settings, ...]) -> None:
        """A new question. Its site, its sources and its cell must be the same."""
        watch, outdoors, place = settings
        assert (
            isinstance(watch, MonitoringSettings)
            and isinstance(outdoors, AirSettings)
            and isinstance(place, SiteSettings)
        )
        self.watch, self.outdoors, self.place = watch, outdoors, place

    def check(self, points: np.ndarray, names: tuple[str, ...], what: str) -> None:
        for grid in self._grids:
            check_places(self, self.town, grid, points, names, what)

    def design(self, path: Path, name: str) -> Design:
        design = read_masts(path, name, self.town.frame, self.watch, self.warn)
        self.check(design.points, design.names, str(path))
        gaps = np.linalg.norm(design.points[:, None] - self.sources.points, axis=2).min(axis=1)
        if (near := np.flatnonzero(gaps < self.cell / 2)).size and not self.sources.area:
            self.warn(
                f"{path}: {len(near)} sensor(s), such as {design.names[near[0]]}, are within half "
                "a cell of a source, where the model is only rough"
            )
        return design

    def scene(self, timed: bool = False) -> tuple[Watched, np.ndarray, np.ndarray]:
        """With each wind's class and u*. If `timed`, each record counts on its own."""
        watch, place, town = self.watch, self.place, self.town
        if watch.weather:
            weather = read_weather(watch.weather, watch, self.warn, place.wind_speed, timed)
            if place.wind_speed and weather.record:
                self.warn(
                    f"{joined(watch.weather)} gives every wind's speed, so --wind-speed is not used"
                )
        else:
            place = one_wind(place, self)
            weather = of_breezes([Breeze(place.wind_from or 0, place.wind_speed or 0)], "one wind")
        given = self.outdoors.wind_height
        if given and weather.height and abs(given / weather.height - 1) > 0.01:
            self.warn(
                f"the weather is for {weather.height:g} m, but is taken for --wind-height {given:g}"
            )
        outdoors = with_defaults(replace(self.outdoors, wind_height=given or weather.height), self)
        height = outdoors.wind_height or 0
        where = town.frame.origin if town.frame.crs else None
        classes, how = classes_of(weather, height, town.roughness, where)
        classes = classes if timed else grouped(classes, weather)
        guessed_offset = guessed_utc_offset(weather, where)
        if outdoors.stability:
            classes[:], how = NAMES.index(outdoors.stability.upper()), outdoors.stability.upper()
        elif guessed_offset is not None:
            self.warn(
                f"the times of {joined(watch.weather)} name no zone, and are taken as "
                f"UTC{guessed_offset:+d} by the longitude. That decides day from night, and so the "
                "stability; --timezone sets the zone"
            )
        if (slow := weather.weight[weather.speed < SLOWEST].sum()) > 0.3 and watch.weather:
            self.warn(
                f"{slow:.0%} of the winds are under {SLOWEST:g} m/s, where the model is only rough"
            )
        flow = gases.volume_flow(outdoors.rate, outdoors.gas)
        outdoors = replace(outdoors, cell_size=self.cell, ground_roughness=town.ground_roughness)
        scene = Watched(
            town=town,
            cell=self.cell,
            cells=max(grid.cells for grid in self._grids),
            sources=self.sources,
            weather=weather,
            stability=how,
            watch=watch,
            outdoors=outdoors,
            rate=gases.mass_flow(flow, outdoors.gas),
            ppm=1e6 * flow,
        )
        self.listener.describe(scene)
        return scene, classes, friction_of(weather.speed, height, town.roughness)

    def climate(self, scene: Watched, classes: np.ndarray, frictions: np.ndarray) -> JointFrequency:
        return climate_of(scene.weather, classes, frictions, bool(self.outdoors.meander))

    def usual(self) -> tuple[Watched, JointFrequency, LeakScenarios]:
        """For designs."""
        scene, classes, frictions = self.scene()
        climate = self.climate(scene, classes, frictions)
        return scene, climate, climate.scenarios(self.sources.weights)

    def responses(
        self,
        points: np.ndarray,
        climate: JointFrequency,
        meander: float,
        sources: np.ndarray | None = None,
        slack: float = 0,
    ) -> SourceReceptorMatrix:
        """`slack` is how far beyond the climate's directions they are needed, in degrees."""
        sources = self.sources.points if sources is None else sources
        if (pairs := len(points) * len(sources)) > MAX_PAIRS:
            raise InputError(
                f"sources × sensors or candidates is {pairs:,}, and the limit is {MAX_PAIRS:,}; "
                "use fewer"
            )
        needed = climate.shares.sum(axis=(1, 2)) > 0
        if not climate.exact:
            needed = responses.spread(meander + slack / 3.5 + 1) @ needed > 0
        tolerance = MANY if len(self.town.heights) and not climate.exact else _FEW
        first = WindJob(
            self.town,
            0,
            self.cell,
            climate.classes,
            sources,
            points,
            np.zeros(1),
            tolerance,
            not self.run.no_cache,
        )
        jobs = responses.jobs_for(
            first, climate.directions, needed, self.watch.directions, bool(self.place.extent)
        )
        results = [job.stored() or [] for job in jobs]
        if missing := [k for k, found in enumerate(results) if not found]:
            kernel()  # compiled once, and not by every rank
            each = self._grids[0].cells * (
                _SECONDS[0] + _SECONDS[1] * len(sources) * len(climate.classes)
            )
            plumes = counted(len(sources) * len(climate.classes), "plume")
            title = f"Solving {counted(len(missing), 'wind')}, each with {plumes}"
            with self.listener.task(
                title, each * -(-len(missing) // self.team.lanes) * bool(len(self.town.heights))
            ):
                solved = self.team.deal(responses.solved, [(jobs[k],) for k in missing])
            for k, found in zip(missing, solved, strict=True):
                results[k] = found
        for job, (state, *_) in zip(jobs, results, strict=True):
            check_settled(self, job.direction, int(state["steps"]), float(state["change"]))
        return responses.blended(climate.directions, jobs, results, meander)

    def provenance(self, command: str, scene: Watched, *options: Settings) -> Provenance[Watched]:
        given = *options, self.watch, self.place
        run = self.ended(
            command, scene, recorded(scene.outdoors), given, f"kernel ({kernel().isa})"
        )
        return replace(run, settings={k: v for k, v in run.settings.items() if k not in PUFF_ONLY})
