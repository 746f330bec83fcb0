"""The model of a site, ready to give the operator of any design."""

from app.model.backends import KernelBackend, PetscBackend  # isort: skip

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np

from app.errors import Warn
from app.inputs.options import Run
from app.model import calibration, tasks, wind
from app.model.boundary import WindProblem, sliding_walls
from app.model.observations import Sensors
from app.model.operator import ObservationFactor
from app.model.prior import prior_matrices
from app.model.schemes import Stage, stepping
from app.model.site import Site
from app.model.transport import cell_peclet, transport_matrices
from app.runtime.cache import Arrays, Cache, digest
from app.runtime.team import Handle, Team

GAMMA, DELTA = 1.0, 8.0
_MAX_PECLET = 30
_KEEP_FACTORS = 200_000  # unknowns; on larger meshes the factors of a rejected shift are dropped


class Model:
    def __init__(self, team: Team, site: Site, run: Run, warn: Warn) -> None:
        self.team, self.site = team, site
        problem, mesh = site.problem, site.mesh
        driving = sliding_walls(mesh, problem.reynolds or 0)
        petsc = run.backend == "mumps" or team.group_size > 1
        self.backend = PetscBackend(team, mesh) if petsc else KernelBackend(team, mesh)
        self.velocity = self._wind(driving, Cache("wind", not run.no_cache))
        peclet = cell_peclet(mesh, self.velocity, problem.kappa or 0).max()
        if peclet > _MAX_PECLET:
            warn(
                f"the mesh is too coarse for κ = {problem.kappa:g}: the cell Péclet number reaches "
                f"{peclet:.0f}, and results may be off by a per cent or more above {_MAX_PECLET}; "
                "refine the mesh"
            )
        self._transport = self.backend.assemble(
            transport_matrices, problem.kappa, velocity=self.velocity
        )
        self._prior = self.backend.assemble(prior_matrices, GAMMA, DELTA)
        self._pencils: dict[float, list[Handle]] = {}

    @cached_property
    def prior(self) -> Handle:
        """The pencil of A and M."""
        return self.backend.factor(self._prior, 0.0, "prior")[0]

    @cached_property
    def white_prior(self) -> Handle:
        """A = M, for which GᵀG is the Fisher information H itself, without preconditioning."""
        return self.backend.factor(self.backend.assemble(prior_matrices, 0, 1), 0.0, "prior")[0]

    @contextmanager
    def operator(
        self, points: np.ndarray, noise: np.ndarray, prior: Handle | None = None
    ) -> Iterator[ObservationFactor]:
        """G for sensors at `points`, each read at all the problem's times."""
        prior = prior or self.prior
        times = np.array(self.site.problem.times)
        sensors, scale = self.site.sensors(points), np.outer(1 / noise, np.ones(len(times)))
        stages = self._stages(prior, sensors, times, scale)
        pencils = [self._pencil(stage.shift) for stage in stages]
        parts = self.backend.arrays, prior, sensors, scale, stages, *pencils
        local = self.team.place(tasks.LocalModel, *parts)
        yield ObservationFactor(self.team, local, prior)
        self.team.release(local)

    def _wind(self, problem: WindProblem, cache: Cache) -> np.ndarray:
        def solve() -> Arrays:
            (velocity,) = self.team.deal(wind.solve_wind, [(self.backend.space, problem)])
            return {"velocity": velocity}

        code = Path(wind.__file__).read_bytes()
        key = digest(self.site.mesh.digest, *vars(problem).values(), code)
        return cache.fetch(key, solve)["velocity"]

    def _pencil(self, shift: float) -> Handle:
        if shift not in self._pencils:
            self._pencils[shift] = self.backend.factor(self._transport, shift, "transport")
        return self._pencils[shift][0]

    def _stages(
        self, prior: Handle, sensors: Sensors, times: np.ndarray, scale: np.ndarray
    ) -> list[Stage]:
        problem = self.site.problem
        if problem.scheme and problem.dt:
            return [stepping(problem.scheme, problem.dt, times)]

        def record(shift: float, terms: int) -> np.ndarray:
            if shift / 2 in self._pencils and self.site.mesh.node_count > _KEEP_FACTORS:
                self.team.release(*self._pencils.pop(shift / 2))
            task = self.backend.arrays, prior, self._pencil(shift), sensors
            (records,) = self.team.deal(tasks.record, [(*task, calibration.DRAWS, shift, terms)])
            return np.asarray(records)

        return calibration.converged_stages(record, times, scale)
