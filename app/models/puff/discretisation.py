"""The puff on one site, ready to give the operator of any design."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import batched
from pathlib import Path

import numpy as np

from app.errors import Warn
from app.models.puff import calibration, forward, tasks
from app.models.puff.fisher import PRIOR, ObservationFactor
from app.models.puff.given_fields import diffusivity, discontinuous_velocity
from app.models.puff.goals import MeshGoal, ScalarGoal
from app.models.puff.matern import coefficients, prior_matrices
from app.models.puff.observations import PointSensors, sensors_at
from app.models.puff.parameters import Physics
from app.models.puff.schemes import Stage, stepping
from app.models.puff.site import PuffSite
from app.models.puff.spread import Spread, System
from app.models.puff.transport import check_peclet, stabilisation, transport_matrices
from app.models.puff.winds import site_winds
from app.runtime import progress
from app.runtime.cache import Cache, code_digest, digest
from app.values.in_memory import Formula
from estimators.sketches import Draw
from mesh import elements
from oed.design import Design

_SHARED_SENSORS = 250  # their records take 10 kB each, or more for a long series
_SHARED_TERMS = 30_000  # terms × columns of a shared sweep, which keeps them for every sensor
_PROBES = 2000  # nodes at which the time integration of a whole field is checked


class Discretisation:
    """Where a method takes `wind`, that is an index into `winds`."""

    def __init__(
        self, spread: Spread, site: PuffSite, physics: Physics, cache: Cache, warn: Warn
    ) -> None:
        self.spread, self.site, self.physics = spread, site, physics
        by_cell = discontinuous_velocity(site)
        self.winds = site_winds(site, spread, cache, warn, by_cell)
        mesh = site.mesh
        varying = {} if by_cell is None else {"cell_velocity": by_cell}
        if isinstance(physics.kappa, Formula):
            varying["kappa"] = diffusivity(mesh, physics.kappa)
            kappa = varying["kappa"] @ elements.means(mesh.dimension)
        else:
            kappa = np.full(len(mesh.cells), physics.kappa)
        check_peclet(mesh, [wind.velocity for wind in self.winds], kappa, warn)
        for k, wind in enumerate(self.winds):
            arrays = varying | {"velocity": wind.velocity}
            if physics.inflow:
                arrays["tau"] = physics.stabilised * stabilisation(mesh, wind.velocity, kappa)
            spread.assemble(f"wind {k}", transport_matrices, kappa[0], **arrays)
        self._varying = digest(*varying.values())
        self.prior_coefficients = coefficients(physics, mesh.dimension)
        spread.assemble(PRIOR.name, prior_matrices, *self.prior_coefficients)
        self._aim = ""
        self._goals: dict[int, ScalarGoal] = {}  # for that aim, by wind

    def weight(self, aim: MeshGoal, wind: int) -> System | ScalarGoal:
        """What `ObservationFactor.exact` takes for this aim."""
        if aim.shares is None and aim.time is None:
            return PRIOR
        if self._aim != (key := digest(aim.shares, aim.time)):
            self._aim, self._goals = key, {}
            if aim.time is None and aim.shares is not None:
                self.spread.assemble(
                    "region", prior_matrices, *self.prior_coefficients, region=aim.shares
                )
        if aim.time is None:
            return System("region")
        if wind not in self._goals:
            self._goals[wind] = self._goal(aim.shares, aim.time, wind)
        return self._goals[wind]

    def _goal(self, shares: np.ndarray | None, time: float, wind: int) -> ScalarGoal:
        """The region's mean is a sensor with many nodes. One adjoint sweep gives its row of F."""
        weights = self.site.mesh.integrals(1.0 if shares is None else shares)
        nodes = np.flatnonzero(weights)
        mean = PointSensors(nodes[None], weights[None, nodes] / weights.sum())
        faint = np.full((1, 1), 1e-6 / self.physics.prior_std)  # the check is then a relative one
        stages = self.stages(self.recorder(mean, wind), np.array([time]), faint)
        G = self.factor(mean, np.ones((1, 1)), stages, wind)
        return ScalarGoal(*G.deal(tasks.goal, 1, lambda part: ())[0])

    def white_prior(self) -> System:
        """A = M, for which GᵀG is the Fisher information H itself, without preconditioning."""
        self.spread.assemble("white", prior_matrices, 0, 1)
        return System("white")

    def fingerprint(self, wind: int) -> str:
        """Changes with anything that G depends on, besides the sensors."""
        code = code_digest(Path(__file__).parent)
        return digest(
            self.site.mesh.digest, self.winds[wind].key, self.physics, self._varying, code
        )

    def operators(
        self, designs: Sequence[Design], wind: int = 0, prior: System = PRIOR
    ) -> Iterator[ObservationFactor]:
        """G for each design, read at all the times.

        Small ones share the check of the series, and the sweeps of their sketches.
        """
        times = np.array(self.physics.times)
        for batch in batched(designs, max(1, _SHARED_SENSORS // max(map(len, designs)))):
            sensors = sensors_at(self.site, np.vstack([design.points for design in batch]))
            record, stop, each = lru_cache(2)(self.recorder(sensors, wind, prior)), 0, []
            for design in batch:
                own, scale = slice(stop, stop := stop + len(design)), design.scale(len(times))
                each.append((own, scale, self.stages(partial(_part_of, record, own), times, scale)))
            sketches = lru_cache(4)(partial(self._record, sensors, wind, prior))
            stages = [stage for *_, own in each for stage in own if not self.physics.dt]
            for own, scale, sweeps in each:
                shared = partial(_shared_sample, sketches, stages, own, scale, sweeps)
                yield self.factor(sensors[own], scale, sweeps, wind, prior, shared)

    def factor(
        self,
        sensors: PointSensors,
        scale: np.ndarray,
        stages: list[Stage],
        wind: int = 0,
        prior: System = PRIOR,
        shared: Callable[[Draw], np.ndarray | None] = lambda draw: None,
    ) -> ObservationFactor:
        """G for readings weighted by `scale`, by sensor and time, with 0 for no reading."""
        sweeps = [(stage, _transport(wind, stage.shift)) for stage in stages]
        return ObservationFactor(self.spread, sensors, scale, sweeps, prior, shared)

    def stages(
        self, record: calibration.Recorder, times: np.ndarray, scale: np.ndarray
    ) -> list[Stage]:
        """The user's time scheme, or else a series that is converged for these readings."""
        if self.physics.dt:
            return [stepping(self.physics.scheme, self.physics.dt, times)]
        return calibration.converged_stages(record, times, scale)

    def recorder(
        self, sensors: PointSensors, wind: int = 0, prior: System = PRIOR
    ) -> calibration.Recorder:
        """The series' terms for draws from the prior."""

        def record(shift: float, terms: int) -> np.ndarray:
            with progress.part(0.1):
                return self._record(sensors, wind, prior, calibration.DRAWS, shift, terms)

        return record

    def _record(
        self, sensors: PointSensors, wind: int, prior: System, draw: Draw, shift: float, terms: int
    ) -> np.ndarray:
        where = self.spread.arrays, prior, _transport(wind, shift), sensors
        parts = self.spread.panels(
            tasks.record, len(draw), lambda part: (*where, draw[part], shift, terms)
        )
        return np.dstack(parts)[..., : len(draw)]

    def evolve(self, release: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The concentration at the nodes, with a column for each time."""
        nodes = np.random.default_rng(0).permutation(len(release))[:_PROBES]
        nodes = np.append(nodes, np.abs(release).argmax())
        probes = PointSensors(nodes[:, None], np.ones((len(nodes), 1)))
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


def _shared_sample(
    record: Callable[[Draw, float, int], np.ndarray],
    stages: list[Stage],
    sensors: slice,
    scale: np.ndarray,
    own: list[Stage],
    draw: Draw,
) -> np.ndarray | None:
    """One design's G Ω, from a sweep as long as the longest of the `stages` with its shift."""
    lengths = [len(stage.weights) for stage in stages if stage.shift == own[0].shift]
    if len(own) > 1 or len(lengths) < 2 or max(lengths) * len(draw) > _SHARED_TERMS:
        return None
    (stage,) = own
    terms = record(draw, stage.shift, max(lengths))[: len(stage.weights), sensors]
    readings = np.empty((*scale.shape, len(draw)))
    readings[:, stage.times] = np.tensordot(stage.weights, terms, (0, 0)).swapaxes(0, 1)
    return np.asarray((readings * scale[..., None])[scale > 0])
