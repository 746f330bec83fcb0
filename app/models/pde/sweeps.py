"""The tangent and the adjoint of a user's problem, applied to panels on one rank.

With B the derivative of the readings in the state, and the matrices of `steps`:

    tangent     δu_k = r_u⁻¹ (P δu_{k−1} + Q δm),        δd_k = B δu_k
    adjoint     z_k = r_u⁻ᵀ (Pᵀ z_{k+1} + Bᵀ y_k),       Fᵀy = Σ Qᵀ z_k
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from app.models.field.local_map import LocalMap, MassRoot
from app.models.pde.steps import Step, Steps
from app.runtime import progress
from app.runtime.cache import Arrays
from app.solver.pencil import Pencil, Source, copy_panel, new_panel


@dataclass(frozen=True)
class Probe:
    """B at one time of reading, with a row for each sensor and component.

    It acts on the free dofs after `step`. For the step 0 it acts on the parameter itself.
    """

    step: int
    sensors: np.ndarray  # those that are read then
    slot: int  # which of their times of reading this is
    rows: np.ndarray  # of a panel, in increasing order: those that any sensor reads
    matrix: csr_array  # with a column for each of these

    def read(self, panel: np.ndarray) -> np.ndarray:
        """B times a panel."""
        return np.asarray(self.matrix @ panel[self.rows])

    def source(self, values: np.ndarray) -> Source:
        """Bᵀ times columns of values."""
        return self.rows, copy_panel(self.matrix.T @ values)


class SparseMassRoot(MassRoot):
    """L as a sparse matrix, from its compressed rows."""

    def __init__(self, arrays: Arrays) -> None:
        self._matrix = csr_array((arrays["values"], arrays["column"], arrays["start"]))
        self.noises = self._matrix.shape[1]

    def apply(self, white: np.ndarray) -> np.ndarray:
        return np.asarray(self._matrix @ white)

    def transposed(self, fields: np.ndarray) -> np.ndarray:
        return np.asarray(self._matrix.T @ fields)


class TangentMap(LocalMap):
    """F, from a change of the parameter to that of the readings.

    A sensor's readings go by time, and within a time by component.
    """

    def __init__(
        self,
        root: MassRoot,
        prior: Pencil,
        scale: np.ndarray,
        steps: Steps,
        probes: Sequence[Probe],
        probes_agree: bool,
    ) -> None:
        """There is a probe for each time. If `probes_agree`, B is the same at all times."""
        super().__init__(root, prior, scale)
        self._steps = steps
        self._probes = probes
        self._one_sweep_serves = probes_agree and steps.never_change
        self._time_of_step = {probe.step: time for time, probe in enumerate(probes)}
        self._last_step = probes[-1].step
        self._slots = probes[-1].slot + 1
        self._components = scale.shape[1] // self._slots

    def read(self, theta: np.ndarray) -> np.ndarray:
        """The tangent sweep: δd by (sensor, reading, column), for a panel `theta` of changes δm."""
        change = theta[self.prior.row_of]
        width = change.shape[1]
        sensors = len(self.scale)
        readings = np.empty((sensors, self._slots, self._components, width))

        def take(step: int, panel: np.ndarray) -> None:
            """Store what the sensors read of `panel`, if any of them is read after `step`."""
            if step in self._time_of_step:
                probe = self._probes[self._time_of_step[step]]
                values = probe.read(panel).reshape(len(probe.sensors), -1, width)
                readings[probe.sensors, probe.slot] = values

        take(0, change)
        state = None
        forcing = None  # Q δm
        for k in progress.each(range(1, self._last_step + 1)):
            step = self._steps[k]
            if step.parameter is not None and (k == 1 or not self._steps.never_change):
                forcing = step.parameter @ change
            terms = [forcing]
            if state is None:
                state = new_panel(len(step.pencil.nodes), width)
                terms.append(None if self._steps.start is None else self._steps.start @ change)
            elif step.previous is not None:
                terms.append(step.previous @ state)
            step.pencil.step(state, source=_as_source(terms))
            take(k, state)
        return readings.reshape(sensors, -1, width)

    def adjoint(self, readings: np.ndarray) -> np.ndarray:
        """The adjoint sweep: the panel Fᵀy, for `readings` y by (sensor, reading, column)."""
        width = readings.shape[-1]
        by_time = readings.reshape(len(readings), self._slots, -1, width)
        sources = {
            probe.step: probe.source(by_time[probe.sensors, probe.slot].reshape(-1, width))
            for probe in self._probes
            if by_time[probe.sensors, probe.slot].any()
        }
        gradient = np.zeros((len(self.prior.nodes), width))
        if 0 in sources:
            rows, values = sources.pop(0)
            gradient[rows] += values

        z = None
        later: Step | None = None
        for k in progress.each(range(max(sources, default=0), 0, -1)):
            step = self._steps[k]
            if z is None:
                z = new_panel(len(step.pencil.nodes), width)
            _step_back(z, step, later, sources.get(k))
            if step.parameter is not None:
                gradient += step.parameter.T @ z
            later = step
        if z is not None and self._steps.start is not None:
            gradient += self._steps.start.T @ z
        return copy_panel(gradient[self.prior.nodes])

    def sensor_rows(self, part: slice) -> dict[int, np.ndarray]:
        """F's rows for this `part` of the sensors: by reading, a panel with a column per sensor."""
        sensors = np.arange(len(self.scale))[part]
        panels = {}
        for component in progress.each(range(self._components)):
            by_time = self._rows_by_one_sweep(sensors, component) if self._one_sweep_serves else {}
            for time in range(self._slots):
                column = time * self._components + component
                if time in by_time:
                    panels[column] = by_time[time]
                    continue
                units = np.zeros((*self.scale.shape, new_panel(0, len(sensors)).shape[1]))
                units[sensors, column, np.arange(len(sensors))] = 1
                panels[column] = self.adjoint(units)
        return panels

    def _rows_by_one_sweep(self, sensors: np.ndarray, component: int) -> dict[int, np.ndarray]:
        """F's rows by time, but for the time 0, if all steps are the same.

        Then the adjoint of a reading depends only on how many steps it has gone back.
        """
        if not self._last_step:
            return {}
        probe = self._probes[-1]
        units = np.zeros((probe.matrix.shape[0], len(sensors)))
        units[sensors * self._components + component, np.arange(len(sensors))] = 1
        step = self._steps[1]
        z = new_panel(len(step.pencil.nodes), len(sensors))
        total = np.zeros_like(z)
        panels = {}
        for k in progress.each(range(1, self._last_step + 1)):
            is_first = k == 1
            _step_back(
                z, step, None if is_first else step, probe.source(units) if is_first else None
            )
            if step.parameter is not None:
                total += z
            if k in self._time_of_step:
                terms = (step.parameter, total), (self._steps.start, z)
                rows = sum(matrix.T @ panel for matrix, panel in terms if matrix is not None)
                panels[self._time_of_step[k]] = copy_panel(np.asarray(rows)[self.prior.nodes])
        return panels


def _step_back(z: np.ndarray, step: Step, later: Step | None, source: Source | None) -> None:
    """Turn z, the adjoint of the `later` step, into that of `step`."""
    if later is not None and later.previous is not None:
        carried = later.previous.T @ z
        if source is not None:
            rows, values = source
            carried[rows] += values
        source = _as_source([carried])
    step.pencil.step(z, source=source, transposed=True)


def _as_source(terms: list[np.ndarray | None]) -> Source | None:
    """The sum of those panels that are there, as a source on every row."""
    present = [term for term in terms if term is not None]
    if not present:
        return None
    total = copy_panel(present[0])
    for term in present[1:]:
        total += term
    return np.arange(len(total), dtype=np.int32), total
