"""The puff on one site, ready to give the operator of any design.

The symbols are defined in the docstring of `app.models.field`.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import batched
from typing import NamedTuple

import numpy as np

from app.errors import Warn
from app.models.field import tasks
from app.models.field.factor import ObservationFactor
from app.models.field.goals import LinearGoals, linear_goals
from app.models.matern import MaternOperator
from app.models.puff import SOURCE_FOLDERS
from app.models.puff.information.factors import (
    common_times_factor,
    schedule_factor,
    transport_system,
)
from app.models.puff.information.mesh_goals import MeshGoal
from app.models.puff.prior.matern import prior_matrices
from app.models.puff.ranks import transport_tasks
from app.models.puff.ranks.spread import PRIOR, Spread, System
from app.models.puff.setup.parameters import Physics
from app.models.puff.setup.puff_site import PuffSite
from app.models.puff.transport import calibration, forward
from app.models.puff.transport.advection_diffusion import (
    check_peclet,
    supg_parameter,
    transport_matrices,
)
from app.models.puff.transport.point_sensors import PointSensors, sensors_at
from app.models.puff.transport.schedule import Schedule, fixed_step_schedule, series_schedule
from app.models.puff.transport.schemes import Stage, fixed_step_stage
from app.models.puff.wind.given_fields import discontinuous_velocities, project_diffusivity
from app.models.puff.wind.winds import site_winds
from app.runtime import progress
from app.runtime.cache import Arrays, Cache, code_digest, digest
from app.values.in_memory import Formula
from estimators.sketches import Draw
from mesh import elements
from oed.design import Design

_SHARED_SENSORS = 250  # their records take 10 kB each, or more for a long series
_SHARED_TERMS = 30_000  # terms × columns of a shared sweep, which keeps them for every sensor
_PROBES = 2000  # nodes at which the time integration of a whole field is checked
_FAINT = 1e-6  # a signal-to-noise ratio so small that the series' check is on relative errors

# The time integration of a design: stages that read all its sensors, or else its schedule.
type Integration = list[Stage] | Schedule


class _BatchMember(NamedTuple):
    """One design in a batch that shares its sweeps."""

    rows: slice  # its sensors among the batch's
    scale: np.ndarray  # D, by sensor and time
    integration: Integration


class Discretisation:
    """The puff's winds and matrices on one mesh, from which any design's G is made.

    Where a method takes `wind`, that is an index into `winds`.
    """

    def __init__(
        self, spread: Spread, site: PuffSite, physics: Physics, cache: Cache, warn: Warn
    ) -> None:
        """Solve for the winds, or take them from `cache`, and assemble all matrices."""
        self.spread = spread
        self.site = site
        self.physics = physics
        cell_velocities = discontinuous_velocities(site)
        self.winds = site_winds(site, spread, cache, warn, cell_velocities)
        cell_fields = self._assemble_transport(cell_velocities, warn)
        self._cell_fields_key = digest(*cell_fields.values())
        self.prior_operator = physics.matern.operator(site.mesh.dimension)
        spread.assemble(PRIOR.name, prior_matrices, self.prior_operator)
        self._goal_key = ""  # of the last goal that `weight` was asked for
        self._forecasts: dict[int, LinearGoals] = {}  # for that goal, by wind
        self._row_goals: LinearGoals | None = None  # for that goal, in any wind

    def _assemble_transport(self, cell_velocities: dict[int, np.ndarray], warn: Warn) -> Arrays:
        """Assemble N and M for each wind. Return the user's fields by cell that all winds share."""
        mesh = self.site.mesh
        physics = self.physics
        cell_fields: Arrays = {}
        if isinstance(physics.kappa, Formula):
            cell_fields["kappa"] = project_diffusivity(mesh, physics.kappa)
            kappa = cell_fields["kappa"] @ elements.means(mesh.dimension)
        else:
            kappa = np.full(len(mesh.cells), physics.kappa)
        check_peclet(mesh, [wind.velocity for wind in self.winds], kappa, warn)
        for k, wind in enumerate(self.winds):
            arrays = cell_fields | {"velocity": wind.velocity}
            if k in cell_velocities:
                arrays["cell_velocity"] = cell_velocities[k]
            if physics.inflow and physics.stabilised:
                arrays["tau"] = supg_parameter(mesh, wind.velocity, kappa)
            elif physics.inflow:  # `tau` also turns the inflow term on
                arrays["tau"] = np.zeros(len(mesh.cells))
            self.spread.assemble(f"wind {k}", transport_matrices, kappa[0], **arrays)
        return cell_fields

    def weight(self, goal: MeshGoal, wind: int) -> System | LinearGoals:
        """Return the weight W for which tr(W × covariance) is the variance that `goal` asks for.

        It is the mass matrix of the site or of a region, or else ccᵀ for a forecast or for the
        caller's numbers cᵀθ, in the form that `ObservationFactor.exact` takes.
        """
        if goal.shares is None and goal.time is None and goal.rows is None:
            return PRIOR
        if goal.key != self._goal_key:
            self._goal_key = goal.key
            self._forecasts = {}
            self._row_goals = None
            if goal.time is None and goal.shares is not None:
                self.spread.assemble(
                    "region", prior_matrices, self.prior_operator, region=goal.shares
                )
        if goal.rows is not None:
            if self._row_goals is None:
                self._row_goals = linear_goals(self.spread, PRIOR, goal.rows.T)
            return self._row_goals
        if goal.time is None:
            return System("region")
        if wind not in self._forecasts:
            self._forecasts[wind] = self._forecast(goal.shares, goal.time, wind)
        return self._forecasts[wind]

    def _forecast(self, shares: np.ndarray | None, time: float, wind: int) -> LinearGoals:
        """Return the goal of forecasting the mean concentration in a region at `time`.

        That mean is a sensor with many nodes, so one adjoint sweep gives its row of F.
        """
        weights = self.site.mesh.integrals(1.0 if shares is None else shares)
        nodes = np.flatnonzero(weights)
        mean = PointSensors(nodes[None], weights[None, nodes] / weights.sum())
        faint = np.full((1, 1), _FAINT / self.physics.prior_std)
        stages = self.stages(self.recorder(mean, wind), np.array([time]), faint)
        G = self.factor(mean, np.ones((1, 1)), stages, wind)
        ((field, variance),) = G.deal(tasks.goal_covariance, 1, lambda part: ())
        return LinearGoals(field[:, None], np.array([[variance]]))

    def white_prior(self) -> System:
        """Assemble and return the prior with A = M, whose GᵀG is the plain Fisher information."""
        self.spread.assemble("white", prior_matrices, MaternOperator(gamma=0, delta=1))
        return System("white")

    def fingerprint(self, wind: int) -> str:
        """Return a cache key that changes with anything that G depends on, besides the sensors."""
        code = [code_digest(folder) for folder in SOURCE_FOLDERS]
        return digest(
            self.site.mesh.digest, self.winds[wind].key, self.physics, self._cell_fields_key, code
        )

    def operators(
        self, designs: Sequence[Design], wind: int = 0, prior: System = PRIOR
    ) -> Iterator[ObservationFactor]:
        """Yield G for each design in turn, read by its schedule or else at all the model's times.

        Small designs go in batches, which share the check of the series and the sweeps of their
        sketches.
        """
        batch_size = max(1, _SHARED_SENSORS // max(map(len, designs)))
        for batch in batched(designs, batch_size):
            yield from self._batch_operators(batch, wind, prior)

    def _batch_operators(
        self, designs: Sequence[Design], wind: int, prior: System
    ) -> Iterator[ObservationFactor]:
        """Yield G for each design, from sweeps that read the sensors of all of them at once."""
        sensors = sensors_at(self.site, np.vstack([design.points for design in designs]))
        record = lru_cache(2)(self.recorder(sensors, wind, prior))
        members = []
        start = 0
        for design in designs:
            rows = slice(start, start + len(design))
            integration = self.integration(design, partial(_record_some_sensors, record, rows))
            members.append(_BatchMember(rows, self.scale(design), integration))
            start = rows.stop

        record_sketch = lru_cache(4)(partial(self._record, sensors, wind, prior))
        all_series = []
        for member in members:
            if not (self.physics.dt or isinstance(member.integration, Schedule)):
                all_series += member.integration
        for member in members:
            shared = partial(_shared_sample, record_sketch, all_series, member)
            yield self.factor(
                sensors[member.rows], member.scale, member.integration, wind, prior, shared
            )

    def factor(
        self,
        sensors: PointSensors,
        scale: np.ndarray,
        integration: Integration,
        wind: int = 0,
        prior: System = PRIOR,
        shared: Callable[[Draw], np.ndarray | None] = lambda draw: None,
    ) -> ObservationFactor:
        """Return G for readings weighted by `scale`, by sensor and time, with 0 for no reading.

        With a schedule, `scale` has one column. `shared` may know G Ω from a sweep that serves
        other designs too.
        """
        if isinstance(integration, Schedule):
            return schedule_factor(self.spread, sensors, scale, integration, wind, prior)
        return common_times_factor(self.spread, sensors, scale, integration, wind, prior, shared)

    def scale(self, design: Design) -> np.ndarray:
        """Return 1 / noise, with a row for each sensor and a column for each of its readings."""
        return design.scale(len(self.physics.times) if design.times is None else 1)

    def integration(self, design: Design, record: calibration.Recorder) -> Integration:
        """Return the time integration of a design. `record` gives the series' terms at its rows."""
        physics = self.physics
        scale = self.scale(design)
        if design.times is None:
            return self.stages(record, np.array(physics.times), scale)
        times = np.asarray(design.times, float)
        if physics.dt:
            return fixed_step_schedule(physics.scheme, physics.dt, times)
        series = calibration.converged_stages(record, times, scale, scheduled=True)
        return series_schedule(series, times)

    def stages(
        self, record: calibration.Recorder, times: np.ndarray, scale: np.ndarray
    ) -> list[Stage]:
        """Return the user's time scheme, or else series that converge for these readings."""
        if self.physics.dt:
            return [fixed_step_stage(self.physics.scheme, self.physics.dt, times)]
        return calibration.converged_stages(record, times, scale)

    def recorder(
        self, sensors: PointSensors, wind: int = 0, prior: System = PRIOR
    ) -> calibration.Recorder:
        """Return a function that gives the series' terms at the sensors, for the prior's draws."""

        def record(shift: float, terms: int) -> np.ndarray:
            with progress.part(0.1):
                return self._record(sensors, wind, prior, calibration.DRAWS, shift, terms)

        return record

    def _record(
        self, sensors: PointSensors, wind: int, prior: System, draw: Draw, shift: float, terms: int
    ) -> np.ndarray:
        """Return the series' first `terms` terms for the prior's draws, by (term, sensor, draw).

        `wind` is the index of the wind, and `shift` is the Laguerre series' own.
        """
        operands = self.spread.arrays, prior, transport_system(wind, shift), sensors
        parts = self.spread.panels(
            transport_tasks.record_draws,
            len(draw),
            lambda part: (*operands, draw[part], shift, terms),
        )
        return np.dstack(parts)[..., : len(draw)]

    def evolve(self, release: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Carry a release in the first wind. Return its values by node and time."""
        nodes = np.random.default_rng(0).permutation(len(release))[:_PROBES]
        nodes = np.append(nodes, np.abs(release).argmax())
        probes = PointSensors(nodes[:, None], np.ones((len(nodes), 1)))
        scale = np.full((len(probes), len(times)), _FAINT / (np.abs(release).max() or 1))

        def record(shift: float, terms: int) -> np.ndarray:
            operands = transport_system(0, shift), probes
            return self.spread.run(transport_tasks.record_release, *operands, release, shift, terms)

        fields = np.empty((len(release), len(times)))
        for stage in self.stages(record, times, scale):
            system = transport_system(0, stage.shift)
            fields[:, stage.times] = self.spread.run(forward.evolve_release, system, stage, release)
        return fields


def _record_some_sensors(
    record: calibration.Recorder, sensors: slice, shift: float, terms: int
) -> np.ndarray:
    return record(shift, terms)[:, sensors]


def _shared_sample(
    record: Callable[[Draw, float, int], np.ndarray],
    all_series: list[Stage],
    member: _BatchMember,
    draw: Draw,
) -> np.ndarray | None:
    """Return one design's G Ω, from a sweep as long as the batch's longest series with its shift.

    Returns None if no other design could use that sweep, or if its terms take too much memory.
    `member` is that design, `all_series` are the stages of the batch's designs, and `draw` names Ω.
    `record(draw, shift, count)` gives a series' first terms at all the batch's sensors.
    """
    if isinstance(member.integration, Schedule) or len(member.integration) > 1:
        return None
    (stage,) = member.integration
    lengths = [len(series.weights) for series in all_series if series.shift == stage.shift]
    if len(lengths) < 2 or max(lengths) * len(draw) > _SHARED_TERMS:
        return None
    terms = record(draw, stage.shift, max(lengths))[: len(stage.weights), member.rows]
    scale = member.scale
    readings = np.empty((*scale.shape, len(draw)))
    readings[:, stage.times] = np.tensordot(stage.weights, terms, (0, 0)).swapaxes(0, 1)
    return np.asarray((readings * scale[..., None])[scale > 0])
