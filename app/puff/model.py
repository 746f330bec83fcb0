"""The puff on one site, ready to give the operator of any design."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from itertools import batched

import numpy as np

from app.errors import Warn
from app.inputs.physics import Physics
from app.puff import calibration, forward, tasks
from app.puff.fisher import PRIOR, ObservationFactor
from app.puff.observations import Sensors, sensors_at
from app.puff.prior import coefficients, prior_matrices
from app.puff.schemes import Stage, stepping
from app.puff.spread import Spread, System
from app.puff.transport import check_peclet, stabilisation, transport_matrices
from app.puff.winds import site_winds
from app.runtime import progress
from app.runtime.cache import Cache, digest, source_digest
from app.site.site import Site
from oed.design import Design

_SHARED_SENSORS = 250  # their records take 10 kB each, or more for a long series
_PROBES = 2000  # nodes at which the time integration of a whole field is checked


class Model:
    """Where a method takes `wind`, that is an index into `winds`."""

    def __init__(
        self, spread: Spread, site: Site, physics: Physics, cache: Cache, warn: Warn
    ) -> None:
        self.spread, self.site, self.physics = spread, site, physics
        self.winds = site_winds(site, spread, cache, warn)
        check_peclet(site.mesh, [wind.velocity for wind in self.winds], physics.kappa, warn)
        for k, wind in enumerate(self.winds):
            arrays = {"velocity": wind.velocity}
            if physics.inflow:
                tau = stabilisation(site.mesh, wind.velocity, physics.kappa)
                arrays["tau"] = physics.stabilised * tau
            spread.assemble(f"wind {k}", transport_matrices, physics.kappa, **arrays)
        self.prior_coefficients = coefficients(physics)
        spread.assemble(PRIOR.name, prior_matrices, *self.prior_coefficients)
        self._region = ""

    def weight(self, region: np.ndarray | None) -> System:
        """A, with the mass matrix of a region that is given as each cell's share."""
        if region is None:
            return PRIOR
        if self._region != (key := digest(region)):
            self.spread.assemble("region", prior_matrices, *self.prior_coefficients, region=region)
            self._region = key
        return System("region")

    def white_prior(self) -> System:
        """A = M, for which GᵀG is the Fisher information H itself, without preconditioning."""
        self.spread.assemble("white", prior_matrices, 0, 1)
        return System("white")

    def fingerprint(self, wind: int) -> str:
        """Changes with anything that G depends on, besides the sensors."""
        code = source_digest(__file__, "prior", "transport", "schemes", "calibration")
        return digest(self.site.mesh.digest, self.winds[wind].key, self.physics, code)

    def operators(
        self, designs: Sequence[Design], wind: int = 0, prior: System = PRIOR
    ) -> Iterator[ObservationFactor]:
        """G for each design, read at all the times. Small ones share the check of the series."""
        times = np.array(self.physics.times)
        for batch in batched(designs, max(1, _SHARED_SENSORS // max(map(len, designs)))):
            sensors = sensors_at(self.site, np.vstack([design.points for design in batch]))
            record, stop = lru_cache(2)(self.recorder(sensors, wind, prior)), 0
            for design in batch:
                own, scale = slice(stop, stop := stop + len(design)), design.scale(len(times))
                stages = self.stages(partial(_part_of, record, own), times, scale)
                yield self.factor(sensors[own], scale, stages, wind, prior)

    def factor(
        self,
        sensors: Sensors,
        scale: np.ndarray,
        stages: list[Stage],
        wind: int = 0,
        prior: System = PRIOR,
    ) -> ObservationFactor:
        """G for readings weighted by `scale`, by sensor and time, with 0 for no reading."""
        sweeps = [(stage, _transport(wind, stage.shift)) for stage in stages]
        return ObservationFactor(self.spread, sensors, scale, sweeps, prior)

    def stages(
        self, record: calibration.Recorder, times: np.ndarray, scale: np.ndarray
    ) -> list[Stage]:
        """The user's time scheme, or else a series that is converged for these readings."""
        if self.physics.dt:
            return [stepping(self.physics.scheme, self.physics.dt, times)]
        return calibration.converged_stages(record, times, scale)

    def recorder(
        self, sensors: Sensors, wind: int = 0, prior: System = PRIOR
    ) -> calibration.Recorder:
        """The series' terms for draws from the prior."""

        def record(shift: float, terms: int) -> np.ndarray:
            where = self.spread.arrays, prior, _transport(wind, shift), sensors
            with progress.part(0.1):
                return self.spread.run(tasks.record, *where, calibration.DRAWS, shift, terms)

        return record

    def evolve(self, release: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The concentration at the nodes, with a column for each time."""
        nodes = np.random.default_rng(0).permutation(len(release))[:_PROBES]
        nodes = np.append(nodes, np.abs(release).argmax())
        probes = Sensors(nodes[:, None], np.ones((len(nodes), 1)))
        # With a scale this small the series' check is on the relative error of the values.
        scale = np.full((len(probes), len(times)), 1e-6 / (np.abs(release).max() or 1))

        def record(shift: float, terms: int) -> np.ndarray:
            where = _transport(0, shift), probes
            return self.spread.run(tasks.record_release, *where, release, shift, terms)

        fields = np.empty((len(release), len(times)))
        for stage in self.stages(record, times, scale):
            system = _transport(0, stage.shift)
            fields[:, stage.times] = self.spread.run(forward.carried, system, stage, release)
        return fields


def _transport(wind: int, shift: float) -> System:
    return System(f"wind {wind}", shift)


def _part_of(record: calibration.Recorder, sensors: slice, shift: float, terms: int) -> np.ndarray:
    return record(shift, terms)[:, sensors]
