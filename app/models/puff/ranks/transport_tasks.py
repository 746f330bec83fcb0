"""The puff on one rank: its sweeps for the tasks of `app.models.field`, and its own tasks.

This module and those that it imports need neither DOLFINx, PETSc nor SciPy.

The symbols are defined in the docstring of `app.models.field`.
"""

from collections.abc import Sequence

import numpy as np

from app.models.field.local_map import LocalMap, prior_draws
from app.models.field.tasks import weighted_field
from app.models.puff.prior.mass import QuadraticMassRoot
from app.models.puff.transport.adjoint import adjoint, sensor_rows
from app.models.puff.transport.forward import forward, series_terms, summed_forward
from app.models.puff.transport.point_sensors import PointSensors
from app.models.puff.transport.schedule import (
    ScheduleStage,
    scheduled_adjoint,
    scheduled_forward,
    scheduled_rows,
    take_rows,
)
from app.models.puff.transport.schemes import Stage
from app.runtime.cache import Arrays
from app.solver.pencil import Pencil, copy_panel
from estimators.sketches import Draw


class TransportMap(LocalMap):
    """F, from a release to its readings by sensor and time."""

    def __init__(
        self,
        mesh: Arrays,
        prior: Pencil,
        sensors: PointSensors,
        scale: np.ndarray,
        stages: Sequence[Stage],
        *pencils: Pencil,
    ) -> None:
        """Each of the `stages` of the time integration has one of the `pencils`."""
        super().__init__(QuadraticMassRoot(mesh), prior, scale)
        self._sensors = sensors
        self._sweeps = list(zip(stages, pencils, strict=True))

    def read(self, theta: np.ndarray) -> np.ndarray:
        return forward(self._sweeps, self._sensors, theta)

    def adjoint(self, readings: np.ndarray) -> np.ndarray:
        return adjoint(self._sweeps, self._sensors, readings)

    def sensor_rows(self, part: slice) -> dict[int, np.ndarray]:
        return sensor_rows(self._sweeps, self._sensors[part])

    def read_summed(self, sensors: np.ndarray, releases: list[np.ndarray]) -> np.ndarray:
        """Read each time's own panel of releases, and sum. The axes are (sensor, column)."""
        return summed_forward(self._sweeps, self._sensors[sensors], np.array(releases))


class ScheduleMap(LocalMap):
    """F, from a release to the one reading of each row of a schedule."""

    def __init__(
        self,
        mesh: Arrays,
        prior: Pencil,
        sensors: PointSensors,
        scale: np.ndarray,
        stages: Sequence[ScheduleStage],
        *pencils: Pencil,
    ) -> None:
        """Each of the `stages` of the time integration has one of the `pencils`."""
        super().__init__(QuadraticMassRoot(mesh), prior, scale)
        self._sensors = sensors
        self._sweeps = list(zip(stages, pencils, strict=True))

    def read(self, theta: np.ndarray) -> np.ndarray:
        return scheduled_forward(self._sweeps, self._sensors, theta)[:, None]

    def adjoint(self, readings: np.ndarray) -> np.ndarray:
        return scheduled_adjoint(self._sweeps, self._sensors, readings[:, 0])

    def sensor_rows(self, part: slice) -> dict[int, np.ndarray]:
        return {0: scheduled_rows(self._sweeps, self._sensors, part)}

    def read_summed(self, sensors: np.ndarray, releases: list[np.ndarray]) -> np.ndarray:
        """As in `TransportMap`, but a row has one reading, and so there is one panel."""
        (panel,) = releases
        return scheduled_forward(take_rows(self._sweeps, sensors), self._sensors[sensors], panel)


def position_slopes(
    model: TransportMap | ScheduleMap,
    part: slice,
    sensors: int,
    plain: np.ndarray,
    to_weigh: np.ndarray | None = None,
    weight: Pencil | None = None,
) -> np.ndarray:
    """Return, by sensor and axis, the derivative of the sum of a sensor's readings.

    Each reading is of a release of its own, `plain` + C W `to_weigh`. Both have the axes
    (time, node, sensor), for this `part` of the design's `sensors`. The `model` has the sensors of
    `sensors_with_slopes`, and `weight` is the pencil of A and W.
    """
    releases = [copy_panel(fields) for fields in plain]
    if to_weigh is not None and weight is not None:
        for release, fields in zip(releases, to_weigh, strict=True):
            release += weighted_field(model, copy_panel(fields), weight)
    copies = np.arange(len(model.scale)).reshape(-1, sensors)[1:, part]  # by axis and sensor
    readings = model.read_summed(copies.ravel(), releases).reshape(*copies.shape, -1)
    return np.asarray(readings.diagonal(axis1=1, axis2=2).T)


def record_draws(
    mesh: Arrays,
    prior: Pencil,
    pencil: Pencil,
    sensors: PointSensors,
    draw: Draw,
    shift: float,
    count: int,
) -> np.ndarray:
    """Return the Laguerre series' first `count` terms at the sensors, for draws from the prior.

    The axes are (term, sensor, column of the panel). `mesh` holds the mesh's arrays, `prior` is the
    pencil of A and M, and `draw` names the white noise. `pencil` is that of the transport, factored
    with the series' `shift`.
    """
    releases = prior_draws(QuadraticMassRoot(mesh), prior, draw)
    return series_terms(pencil, sensors, releases, shift, count)


def record_release(
    pencil: Pencil, sensors: PointSensors, release: np.ndarray, shift: float, count: int
) -> np.ndarray:
    """Return the series' first `count` terms at the sensors for one release."""
    return series_terms(pencil, sensors, copy_panel(release[pencil.nodes, None]), shift, count)[
        ..., :1
    ]
