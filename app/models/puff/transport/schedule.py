"""Sweeps for a schedule, in which each row of a design is read at one time of its own.

With B, R and c_j as in `forward`, row i reads

    (Fθ)_i = Σ_j c_j(t_i) (B Rʲ θ)_i

So each row has its own column of weights, and nothing is computed by sensor and time.
"""

from dataclasses import dataclass, replace

import numpy as np

from app.models.puff.transport.point_sensors import PointMap, PointSensors
from app.models.puff.transport.schemes import Stage, fixed_step, step_counts
from app.runtime import progress
from app.solver.pencil import Pencil, copy_panel, new_panel


@dataclass(frozen=True)
class ScheduleStage:
    """One sweep with one factored matrix, which serves some `rows` of a schedule.

    Only a band of each row's c_j is kept. A series fills it from j = 0, and a scheme with a fixed
    step has a single 1, at the step on which the row is read.
    """

    shift: float
    alpha: float
    beta: float
    rows: np.ndarray
    first_powers: np.ndarray  # the j at which each row's band begins
    band: np.ndarray  # c_j from there on, with a column for each row

    @property
    def solves(self) -> int:
        """The number of solves that the sweep takes for each column."""
        return int(self.first_powers.max()) + len(self.band) - 1

    def weights(self, power: int) -> np.ndarray:
        """Return each row's c_j for j = `power`."""
        offsets = power - self.first_powers
        in_band = np.flatnonzero((offsets >= 0) & (offsets < len(self.band)))
        weights = np.zeros(len(self.rows))
        weights[in_band] = self.band[offsets[in_band], in_band]
        return weights

    def take(self, rows: np.ndarray) -> "ScheduleStage":
        """Return this stage for the schedule that consists of these rows, which may repeat."""
        served = np.flatnonzero(np.isin(rows, self.rows))
        order = np.argsort(self.rows)
        columns = order[np.searchsorted(self.rows, rows[served], sorter=order)]
        return replace(
            self, rows=served, first_powers=self.first_powers[columns], band=self.band[:, columns]
        )

    def for_all_sensors(self) -> Stage:
        """Return the stage that reads every sensor at the times of all these rows."""
        weights = np.array([self.weights(power) for power in range(self.solves + 1)])
        return Stage(self.shift, self.alpha, self.beta, self.rows, weights)


@dataclass(frozen=True)
class Schedule:
    """The time of each row of a design, and the stages that integrate up to those times."""

    times: np.ndarray
    stages: list[ScheduleStage]

    def take(self, rows: np.ndarray) -> "Schedule":
        """Return the schedule of these rows, which may repeat, with the same time integration."""
        stages = [stage.take(rows) for stage in self.stages]
        return Schedule(self.times[rows], [stage for stage in stages if len(stage.rows)])


ScheduleSweeps = list[tuple[ScheduleStage, Pencil]]  # each stage, with the factors for its shift


def fixed_step_schedule(scheme: str, dt: float, times: np.ndarray) -> Schedule:
    """Return the schedule for implicit Euler or Crank–Nicolson with the step `dt`.

    Raises `InputError` if a time is no multiple of `dt`, or takes too many steps.
    """
    rows = np.arange(len(times))
    band = np.ones((1, len(times)))
    stage = ScheduleStage(*fixed_step(scheme, dt), rows, step_counts(dt, times), band)
    return Schedule(times, [stage])


def series_schedule(series: list[Stage], times: np.ndarray) -> Schedule:
    """Return the schedule for `series` that were made for these `times`, one for each row."""
    stages = []
    for stage in series:
        first_powers = np.zeros(len(stage.times), int)
        step = stage.shift, stage.alpha, stage.beta
        stages.append(ScheduleStage(*step, stage.times, first_powers, stage.weights))
    return Schedule(times, stages)


def scheduled_forward(
    sweeps: ScheduleSweeps, sensors: PointSensors, theta: np.ndarray
) -> np.ndarray:
    """Return the readings Fθ, with the axes (row, column). This overwrites θ."""
    readings = np.empty((len(sensors), theta.shape[1]))
    for stage, pencil in progress.each(sweeps):
        u = theta if stage is sweeps[-1][0] else copy_panel(theta)
        B = PointMap(sensors[stage.rows], pencil)
        total = np.zeros((len(stage.rows), u.shape[1]))
        for j in progress.each(range(stage.solves + 1)):
            if j:
                pencil.step(u, stage.alpha, stage.beta)
            c = stage.weights(j)
            due = np.flatnonzero(c)
            if len(due):
                total[due] += c[due, None] * B.read(u)[due]
        readings[stage.rows] = pencil.group.sum(total)
    return readings


def scheduled_adjoint(
    sweeps: ScheduleSweeps, sensors: PointSensors, readings: np.ndarray
) -> np.ndarray:
    """Return the panel Fᵀy for readings y with the axes (row, column).

    The method is that of `adjoint`. Horner's rule takes the coefficients of q from the highest
    down, which is the order in which the division by z − β gives them, so none is stored.
    """
    parts = []
    for stage, pencil in progress.each(sweeps):
        B = PointMap(sensors[stage.rows], pencil)
        y = readings[stage.rows]
        z = new_panel(len(pencil.nodes), y.shape[1])
        q = np.zeros(len(y))
        for j in progress.each(range(stage.solves, 0, -1)):
            q = stage.weights(j) + stage.beta * q
            source = B.source(stage.alpha * q[:, None] * y) if q.any() else None
            pencil.step(z, stage.alpha, stage.beta, source, transposed=True)
        remainder = stage.weights(0) + stage.beta * q
        z = pencil.multiply(z, transposed=True)
        rows, values = B.source(remainder[:, None] * y)
        z[rows] += values
        parts.append(z)
    for part in parts[1:]:
        parts[0] += part
    return parts[0]


def scheduled_rows(sweeps: ScheduleSweeps, sensors: PointSensors, part: slice) -> np.ndarray:
    """Return a panel whose columns are this `part` of the rows of F."""
    rows = np.arange(len(sensors))[part]
    return scheduled_adjoint(take_rows(sweeps, rows), sensors[part], copy_panel(np.eye(len(rows))))


def take_rows(sweeps: ScheduleSweeps, rows: np.ndarray) -> ScheduleSweeps:
    """Return the sweeps that the schedule of only these rows needs."""
    taken = [(stage.take(rows), pencil) for stage, pencil in sweeps]
    return [(stage, pencil) for stage, pencil in taken if len(stage.rows)]
