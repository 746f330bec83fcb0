"""The model of a site, ready to give the operator of any design."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property, lru_cache, partial
from itertools import batched

import numpy as np

from app.errors import Warn
from app.inputs.options import Run
from app.model import calibration, tasks
from app.model.backends import KernelBackend, PetscBackend
from app.model.observations import Sensors
from app.model.operator import ObservationFactor
from app.model.prior import coefficients, prior_matrices
from app.model.schemes import Stage, stepping
from app.model.site import Site
from app.model.transport import check_peclet, stabilisation, transport_matrices
from app.model.weather import check_streets, site_winds
from app.runtime import progress
from app.runtime.cache import Cache, digest, source_digest
from app.runtime.team import Handle, Team
from oed.design import Design

_KEEP_FACTORS = 500_000  # unknowns in all; beyond that, only the factors in use are kept
_SHARED_SENSORS = 250  # their records take 10 kB each, or more for a long series


class Model:
    """Where a method takes `wind`, that is an index into `winds`."""

    def __init__(self, team: Team, site: Site, run: Run, warn: Warn) -> None:
        self.team, self.site = team, site
        petsc = run.backend == "mumps" or team.group_size > 1
        self.backend = (PetscBackend if petsc else KernelBackend)(team, site.mesh)
        self.winds = site_winds(site, self.backend, Cache("wind", not run.no_cache), warn)
        check_streets(site, self.winds, warn)
        kappa = site.problem.kappa or 0
        check_peclet(site.mesh, [wind.velocity for wind in self.winds], kappa, warn)
        self._transport = [self._assemble(wind.velocity, kappa) for wind in self.winds]
        self.prior_coefficients = coefficients(site.problem)
        self.prior_matrices = self.backend.assemble(prior_matrices, *self.prior_coefficients)
        self._pencils: dict[tuple[int, float], list[Handle]] = {}

    def _assemble(self, velocity: np.ndarray, kappa: float) -> Handle:
        arrays, problem = {"velocity": velocity}, self.site.problem
        if problem.outdoors or problem.wind_field:  # the built-in site is never stabilised
            arrays["tau"] = problem.outdoors * stabilisation(self.site.mesh, velocity, kappa)
        return self.backend.assemble(transport_matrices, kappa, **arrays)

    @cached_property
    def prior(self) -> Handle:
        """The pencil of A and M."""
        return self.backend.factor(self.prior_matrices, 0.0, "prior")[0]

    @cached_property
    def weight(self) -> Handle:
        """The pencil of A and the mass matrix of the region whose variance counts."""
        if self.site.region is None:
            return self.prior
        matrices = self.backend.assemble(
            prior_matrices, *self.prior_coefficients, region=self.site.region
        )
        return self.backend.factor(matrices, 0.0, "prior")[0]

    @cached_property
    def white_prior(self) -> Handle:
        """A = M, for which GᵀG is the Fisher information H itself, without preconditioning."""
        return self.backend.factor(self.backend.assemble(prior_matrices, 0, 1), 0.0, "prior")[0]

    def fingerprint(self, wind: int) -> str:
        """Changes with anything that G depends on, besides the sensors."""
        problem = self.site.problem
        physics = problem.kappa, problem.times, problem.scheme, problem.dt, self.prior_coefficients
        code = source_digest(__file__, "prior", "transport", "schemes", "calibration")
        return digest(self.site.mesh.digest, self.winds[wind].key, problem.outdoors, physics, code)

    def operator(
        self, points: np.ndarray, noise: np.ndarray, wind: int = 0, prior: Handle | None = None
    ) -> AbstractContextManager[ObservationFactor]:
        """G for sensors at `points`, each read at all the problem's times."""
        times = self.site.times
        sensors, scale = self.site.sensors(points), self.site.scale(noise)
        return self.factor(
            sensors, scale, self.stages(sensors, times, scale, wind, prior), wind, prior
        )

    @contextmanager
    def factor(
        self,
        sensors: Sensors,
        scale: np.ndarray,
        stages: list[Stage],
        wind: int = 0,
        prior: Handle | None = None,
    ) -> Iterator[ObservationFactor]:
        """G for readings weighted by `scale`, by sensor and time, with 0 for no reading."""
        prior = prior or self.prior
        pencils = self.factored(wind, [stage.shift for stage in stages])
        parts = self.backend.arrays, prior, sensors, scale, stages, *pencils
        local = self.team.place(tasks.LocalModel, *parts)
        yield ObservationFactor(self.team, local, prior)
        self.team.release(local)

    def stages(
        self,
        sensors: Sensors,
        times: np.ndarray,
        scale: np.ndarray,
        wind: int = 0,
        prior: Handle | None = None,
        recorder: calibration.Recorder | None = None,
    ) -> list[Stage]:
        """The user's time scheme, or else a series that is converged for these readings."""

        record = recorder or self.recorder(sensors, wind, prior)
        return self.stepping(times) or calibration.converged_stages(record, times, scale)

    def recorder(
        self, sensors: Sensors, wind: int, prior: Handle | None = None
    ) -> calibration.Recorder:
        def record(shift: float, terms: int) -> np.ndarray:
            task = self.backend.arrays, prior or self.prior, *self.factored(wind, [shift]), sensors
            with progress.part(0.1):
                (records,) = self.team.deal(
                    tasks.record, [(*task, calibration.DRAWS, shift, terms)]
                )
            return np.asarray(records)

        return record

    def operators(
        self, designs: list[Design], wind: int
    ) -> Iterator[AbstractContextManager[ObservationFactor]]:
        """`operator` for each design. Small ones share the sweeps that check the time series."""
        times, most = self.site.times, max(1, _SHARED_SENSORS // max(map(len, designs)))
        for batch in batched(designs, most):
            sensors, stop = self.site.sensors(np.vstack([design.points for design in batch])), 0
            record = lru_cache(2)(self.recorder(sensors, wind))
            for design in batch:
                own = slice(stop, stop := stop + len(design))
                scale = self.site.scale(design.noise)
                recorder = partial(_part_of, record, own)
                stages = self.stages(sensors[own], times, scale, wind, recorder=recorder)
                yield self.factor(sensors[own], scale, stages, wind)

    def stepping(self, times: np.ndarray) -> list[Stage]:
        """The user's time scheme, if there is one."""
        problem = self.site.problem
        return (
            [stepping(problem.scheme, problem.dt, times)] if problem.scheme and problem.dt else []
        )

    def factored(self, wind: int, shifts: list[float]) -> list[Handle]:
        """The pencils of N + shift × M."""
        wanted = [(wind, shift) for shift in shifts]
        if self.site.mesh.node_count * len(self._pencils.keys() | wanted) > _KEEP_FACTORS:
            for key in sorted(self._pencils.keys() - wanted):
                self.team.release(*self._pencils.pop(key))
        for key in wanted:
            if key not in self._pencils:
                self._pencils[key] = self.backend.factor(self._transport[wind], key[1], "transport")
        return [self._pencils[key][0] for key in wanted]


def _part_of(record: calibration.Recorder, sensors: slice, shift: float, terms: int) -> np.ndarray:
    return record(shift, terms)[:, sensors]
