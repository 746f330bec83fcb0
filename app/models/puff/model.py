"""One problem: its site and its model, each made when first needed and then kept."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from math import log2
from pathlib import Path

import numpy as np

from app.errors import InputError
from app.models.puff.discretisation import Discretisation
from app.models.puff.loading import Scene, load_scene
from app.models.puff.parameters import Physics
from app.models.puff.schemes import stepping
from app.models.puff.spread import Spread
from app.readers.sensors import default_design
from app.runtime.context import Context, Listener
from app.runtime.memory import Load, plan_groups
from app.runtime.team import Team
from app.settings import zones
from app.settings.common import PuffSettings, RegionSettings, RunSettings
from app.settings.declaration import MAX_TIMES, Settings
from app.site.sensors import read_design
from app.site.site import Site
from app.site.zones import Area, read_zone
from app.solver.ksp import factoring
from app.studies.results import Provenance
from oed.design import Design

MAX_FIELD_VALUES = 200_000_000  # fields in a result × unknowns
_WIND_SECONDS = {2: 5e-6, 3: 3e-5}  # times n log₂ n: the cost model of docs/clusters.md


class PuffModel(Context):
    def __init__(
        self,
        team: Team,
        problem: PuffSettings,
        run: RunSettings,
        listener: Listener,
        started: float,
    ) -> None:
        super().__init__(team, run, listener, started)
        self.problem = problem
        self._model: Discretisation | None = None

    @cached_property
    def scene(self) -> Scene:
        return load_scene(self.problem, self.plan, self.warn)

    @property
    def usual_design(self) -> Path:
        return default_design(self.problem.drawn, self.scene.site.mesh.dimension)

    def plan(self, unknowns: int, dimension: int) -> int:
        """How many ranks share a solve. A problem that cannot fit in memory is refused."""
        run, problem = self.run, self.problem
        load = Load(unknowns, dimension, not (problem.velocity or problem.wind_field), factoring())
        return plan_groups(self.team, load, run.ranks_per_solve, run.backend)

    def plan_finer(self) -> None:
        mesh = self.scene.site.mesh
        self.plan(2**mesh.dimension * mesh.node_count, mesh.dimension)

    def design(self, source: Path, name: str) -> Design:
        return read_design(source, name, self.scene.site, self.scene.physics.noise, self.warn)

    def region(self, given: RegionSettings) -> Area | None:
        if not given.region:
            return None
        site = self.scene.site
        area = Area.on(site.mesh, read_zone(given.region, site.frame, self.warn))
        if not area.shares.any():
            raise InputError(f"the region {zones.describe(given.region)} holds no open air")
        return area

    def model(self, scene: Scene | None = None) -> Discretisation:
        """The site's own model, which ends the set-up. `scene` has the study's times, if others."""
        scene = scene or self.scene
        check_steps(scene.physics, np.array(scene.physics.times))
        if not self._model:
            self.listener.describe(scene)
            self._model = self._build(self.scene.site, self.scene.physics)
            self.set_up()
        return self._model

    @contextmanager
    def finer(self, physics: Physics) -> Iterator[Discretisation]:
        """The model on a mesh with every cell cut up."""
        model = self._build(self.scene.site.refined(), physics)
        try:
            yield model
        finally:
            model.spread.close()

    def provenance(self, command: str, scene: Scene, *options: Settings) -> Provenance[Scene]:
        """End a study."""
        spread = self._model and self._model.spread
        solver = (spread.backend, spread.group_size) if spread else ("none", 1)
        run = self.ended(command, scene, scene.settings, (self.problem, *options), *solver)
        if len(scene.physics.times) > MAX_TIMES:  # they are the readings', and no setting
            del run.settings["times"]
        return run

    def _build(self, site: Site, physics: Physics) -> Discretisation:
        n = site.mesh.node_count
        seconds = _WIND_SECONDS[site.mesh.dimension] * n * log2(n) * site.air.solves
        with self.listener.task(f"Solving for the wind ({n:,} unknowns)", seconds):
            spread = Spread(
                self.team, site.mesh, self.plan(n, site.mesh.dimension), self.run.backend == "mumps"
            )
            return Discretisation(spread, site, physics, self.cache("wind"), self.warn)


def check_steps(physics: Physics, times: np.ndarray) -> None:
    """Refuse times that the user's scheme does not step on."""
    if physics.dt:
        stepping(physics.scheme, physics.dt, times)
