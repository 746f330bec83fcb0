"""One problem: its site and its model, each made when first needed and then kept."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from math import log2
from pathlib import Path
from typing import Protocol

import numpy as np

from app.errors import InputError, brief
from app.inputs import zones
from app.inputs.designs import default_design
from app.inputs.options import Problem, Region, Run
from app.inputs.physics import Physics
from app.inputs.settings import MAX_TIMES, Settings, input_files, recorded
from app.puff.model import Model
from app.puff.schemes import stepping
from app.puff.spread import Spread
from app.runtime.cache import Cache
from app.runtime.libraries import versions
from app.runtime.memory import Load, plan_groups
from app.runtime.team import Team
from app.site.loading import Scene, load_scene
from app.site.sensors import read_design
from app.site.site import Site
from app.site.zones import Area, read_zone
from app.solver.ksp import factoring
from app.studies.results import Provenance
from oed.design import Design

MAX_FIELD_VALUES = 200_000_000  # fields in a result × unknowns
_WIND_SECONDS = {2: 5e-6, 3: 3e-5}  # times n log₂ n: the cost model of docs/clusters.md


class Listener(Protocol):
    """Whoever follows a study."""

    def warn(self, text: str) -> None: ...

    def describe(self, scene: Scene) -> None: ...

    def task(self, title: str, seconds: float = 0) -> AbstractContextManager[None]:
        """`seconds` is a guess at how long it takes, where progress cannot be measured."""


class Case:
    def __init__(
        self, team: Team, problem: Problem, run: Run, listener: Listener, started: float
    ) -> None:
        self.team, self.problem, self.run, self.listener = team, problem, run, listener
        self._started = self._built = started
        self._warnings: list[str] = []
        self._lasting: list[str] = []  # the warnings of the site and the model
        self._model: Model | None = None

    def begin(self, run: Run) -> None:
        """Start another study of the same model."""
        self.run, self._warnings = run, list(self._lasting)
        self._started = self._built = time.perf_counter()

    def warn(self, text: str) -> None:
        if (text := brief(text)) not in self._warnings:
            self._warnings.append(text)
            self.listener.warn(text)

    def cache(self, kind: str) -> Cache:
        return Cache(kind, not self.run.no_cache)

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

    def region(self, given: Region) -> Area | None:
        if not given.region:
            return None
        site = self.scene.site
        area = Area.on(site.mesh, read_zone(given.region, site.frame, self.warn))
        if not area.shares.any():
            raise InputError(f"the region {zones.describe(given.region)} holds no open air")
        return area

    def model(self, scene: Scene | None = None) -> Model:
        """The site's own model, which ends the set-up. `scene` has the study's times, if others."""
        scene = scene or self.scene
        check_steps(scene.physics, np.array(scene.physics.times))
        if not self._model:
            self.listener.describe(scene)
            self._model = self._build(self.scene.site, self.scene.physics)
            self._lasting, self._built = list(self._warnings), time.perf_counter()
        return self._model

    @contextmanager
    def finer(self, physics: Physics) -> Iterator[Model]:
        """The model on a mesh with every cell cut up."""
        model = self._build(self.scene.site.refined(), physics)
        try:
            yield model
        finally:
            model.spread.close()

    def provenance(self, command: str, scene: Scene, *options: Settings) -> Provenance:
        """End a study. Only output follows."""
        settings = scene.settings | recorded(*options, self.run)
        if len(scene.physics.times) > MAX_TIMES:  # they are the readings', and no setting
            del settings["times"]
        return Provenance(
            command=command,
            scene=scene,
            settings=settings,
            inputs=input_files(self.problem, *options),
            versions=versions(),
            backend=self._model.spread.backend if self._model else "none",
            ranks=self.team.size,
            ranks_per_solve=self._model.spread.group_size if self._model else 1,
            setup=self._built - self._started,
            estimate=time.perf_counter() - self._built,
            warnings=tuple(self._warnings),
        )

    def _build(self, site: Site, physics: Physics) -> Model:
        n = site.mesh.node_count
        seconds = _WIND_SECONDS[site.mesh.dimension] * n * log2(n) * site.air.solves
        with self.listener.task(f"Solving for the wind ({n:,} unknowns)", seconds):
            spread = Spread(
                self.team, site.mesh, self.plan(n, site.mesh.dimension), self.run.backend == "mumps"
            )
            return Model(spread, site, physics, self.cache("wind"), self.warn)


def check_steps(physics: Physics, times: np.ndarray) -> None:
    """Refuse times that the user's scheme does not step on."""
    if physics.dt:
        stepping(physics.scheme, physics.dt, times)
