"""A user's problem, linearised at one parameter: its steps on the ranks, and any sensors' G.

Each step is r_u δu = P δprevious + Q δm, as `system` derives it. B is the derivative of the
readings in the state, and `app.models.field` defines G.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from app.errors import InputError
from app.models.field import tasks
from app.models.field.factor import ObservationFactor
from app.models.field.panels import PANEL, panel_parts
from app.models.pde.factoring import Factors
from app.models.pde.holdings import Holdings
from app.models.pde.local import LocalProblem
from app.models.pde.prior import PdePrior
from app.models.pde.sensors import StateSensors
from app.models.pde.steps import Step, Steps, StoredSteps, packed
from app.models.pde.sweeps import Probe, TangentMap
from app.models.pde.system import Moment
from app.models.pde.trajectory import Trajectory, explained_failure, matrices_fit
from app.runtime.team import Handle, Made
from app.solver.pencil import Pencil


class Linearisation:
    """The steps about one trajectory. It also deals their sweeps out to the ranks.

    If the matrices of all steps do not fit in memory, the leader takes every sweep itself, and has
    each step assembled and factored as it comes to it.
    """

    group_size = 1

    def __init__(self, trajectory: Trajectory, prior: PdePrior, where: str) -> None:
        """`where` names the parameter in messages."""
        self.trajectory = trajectory
        self.prior = prior
        self.unknowns = len(trajectory.m)
        self.noises = prior.noises
        system = trajectory.system
        self._team = system.assembly.team
        self._holdings = Holdings(self._team)
        assembled = _AssembledSteps(trajectory, where)
        self.is_blind = False  # whether it is known that no change of m changes any state
        self._is_stored = matrices_fit(system, trajectory.steps)
        if self._is_stored:
            self._steps = self._store(assembled)
        else:
            self._steps = self._holdings.keep_on_leader(_WatchedSteps(assembled))

    def factor(
        self, sensors: StateSensors, steps: np.ndarray, scale: np.ndarray, is_schedule: bool = False
    ) -> ObservationFactor:
        """G for sensors that are all read after these numbers of steps, in increasing order.

        If `is_schedule`, sensor k is read only after `steps[k]`. `scale` is 1/noise, or 0 for no
        reading, with a row for each sensor. Its columns go by time, then by component.
        """
        components = scale.shape[1] if is_schedule else scale.shape[1] // len(steps)
        states = self.trajectory.states
        constant = sensors.derivative(states[0]) if sensors.is_linear else None
        probes = []
        for turn, step in enumerate(np.unique(steps).tolist()):
            read = np.flatnonzero(steps == step) if is_schedule else np.arange(len(scale))
            rows = (components * read[:, None] + np.arange(components)).ravel()
            B = sensors.derivative(states[step], read) if constant is None else constant[rows]
            probes.append(self._probe(B, step, read, slot=0 if is_schedule else turn))
        return self._factor_of(probes, scale, sensors.is_linear and not is_schedule)

    def gradients(self, functional: object, step: int) -> np.ndarray:
        """The derivatives in m of the caller's functionals of m and the state after `step`.

        `functional` stands on the ranks for their function. The result has a column for each.
        """
        assembly = self.trajectory.system.assembly
        assembly.set_parameter(self.trajectory.m)
        state = self.trajectory.states[step]
        by_state, by_dof = assembly.call(LocalProblem.differentiate, functional, state)
        if not (np.isfinite(by_state).all() and np.isfinite(by_dof).all()):
            raise InputError(
                "the goal has no finite derivative; check any division, root or logarithm"
            )
        count = len(by_state)
        probe = self._probe(csr_array(by_state), step, np.arange(count), slot=0)
        G = self._factor_of([probe], np.ones((count, 1)), probes_agree=False)
        gradients = G.apply(tasks.trace_back_readings, np.eye(count))
        gradients[assembly.cells.number_of] += by_dof.T
        return gradients

    def _factor_of(
        self, probes: list[Probe], scale: np.ndarray, probes_agree: bool
    ) -> ObservationFactor:
        """G for one probe at each time of reading. If `probes_agree`, all have the same B.

        `scale` is 1/noise, with a row for each sensor and a column for each of its readings.
        """
        prior = self.prior
        local_map = Made(
            TangentMap, prior.root, prior.pencil, scale, self._steps, probes, probes_agree
        )
        one_sweep_serves = probes_agree and self._team.local(self._steps).never_change
        sweeps = scale.shape[1] / len(probes) if one_sweep_serves else scale.shape[1]
        return ObservationFactor(self, local_map, scale, prior.pencil, probes[-1].step, sweeps)

    def panels[T](
        self,
        task: Callable[..., T],
        columns: int,
        arguments: Callable[[slice], tuple[object, ...]],
        width: int = PANEL,
    ) -> list[T]:
        """Split the columns into panels, and return `task(*arguments(part))` for each."""
        if self._is_stored:
            return self.prior.panels(task, columns, arguments, width)
        self._team.regroup(1)
        parts = panel_parts(columns, 1, width) if columns else []
        return [self._team.deal(task, [arguments(part)])[0] for part in parts]

    def local(self, pencil: Handle) -> Pencil:
        """The leader's own pencil for this handle."""
        local: Pencil = self._team.local(pencil)
        return local

    def _probe(self, B: csr_array, step: int, sensors: np.ndarray, slot: int) -> Probe:
        """The probe for a derivative in all dofs of the state. `Probe` explains the rest."""
        system = self.trajectory.system
        if step:
            B = B[:, system.free]
        elif system.assembly.definition.initial is None:
            B = B @ system.assembly.parameter_to_state
        else:
            B = csr_array((B.shape[0], self.unknowns))
        rows = np.unique(B.indices)
        return Probe(step, sensors, slot, rows, B[:, rows])

    def _store(self, assembled: "_AssembledSteps") -> Handle:
        """Assemble every step's matrices, and give them to all ranks."""
        trajectory = self.trajectory
        system = trajectory.system
        dependence = system.dependence
        system.assembly.set_parameter(trajectory.m)

        def distinct[T](varies: bool, of_step: Callable[[int], T | None]) -> list[T]:
            """`of_step` for every step if it `varies`, or else for the first. None is left out."""
            made = map(of_step, range(1, trajectory.steps + 1) if varies else [1])
            return [each for each in made if each is not None]

        factors = trajectory.factors or distinct(dependence.state_varies, assembled.factors)
        parameter = distinct(dependence.parameter_varies, assembled.parameter)
        start = [] if assembled.start is None else [assembled.start]
        self.is_blind = not any(matrix.data.any() for matrix in (*parameter, *start))
        arrays = packed(
            [each.arrays for each in factors],
            previous=distinct(dependence.previous_varies, assembled.previous),
            parameter=parameter,
            start=start,
        )
        holdings = self._holdings
        handle = holdings.place(StoredSteps, system.shared_pattern, holdings.share(arrays))
        self._team.local(handle).pencils.update(enumerate(each.pencil for each in factors))
        return handle


class _AssembledSteps:
    """Assembles the matrices of any step, at the parameter that the assembly was last given."""

    def __init__(self, trajectory: Trajectory, where: str) -> None:
        self.trajectory = trajectory
        self._system = trajectory.system
        self._where = where

    def factors(self, step: int) -> Factors:
        return self._made(self._system.factor, step)

    def previous(self, step: int) -> csr_array | None:
        """P, the matrix by which the free dofs of the state before `step` enter that step.

        It is None if the form has no previous state, or if P is kept with the factors of r_u, as it
        is when neither changes from step to step.
        """
        system = self._system
        if system.fuses_previous or not system.has_previous:
            return None
        return self._made(system.previous_matrix, step)[:, system.free]

    def parameter(self, step: int) -> csr_array | None:
        """Q, by which the parameter enters `step`, or None if the form does not use it."""
        system = self._system
        return self._made(system.parameter_matrix, step) if system.has_parameter else None

    @cached_property
    def start(self) -> csr_array | None:
        """The matrix by which the parameter enters step 1 as the initial state.

        It is None if the user gave an initial state.
        """
        assembly = self._system.assembly
        if assembly.definition.initial is not None:
            return None
        return self._made(self._system.previous_matrix, 1) @ assembly.parameter_to_state

    def _made[T](self, make: Callable[[Moment], T], step: int) -> T:
        """Call `make` with the states and the time of `step`, and explain a failure to the user."""
        moment = self.trajectory.moment(step)
        with explained_failure(self._where, moment.time or None):
            return make(moment)


class _WatchedSteps(Steps):
    """Steps that are assembled at every use, and so must see that the form has not changed."""

    never_change = False

    def __init__(self, assembled: _AssembledSteps) -> None:
        self._assembled = assembled
        self._trajectory = assembled.trajectory
        self._equation = assembled.trajectory.system.equation
        # `start` is assembled now, and so the assembly needs this parameter.
        self._trajectory.system.assembly.set_parameter(self._trajectory.m)
        self.start = assembled.start

    def __getitem__(self, step: int) -> Step:
        """Assemble the matrices of `step`. The first and the last step check for changes."""
        trajectory = self._trajectory
        assembly = trajectory.system.assembly
        if step in (1, trajectory.steps):
            now = assembly.call(LocalProblem.refresh)
            if (now.structure, now.values) != (self._equation.structure, self._equation.values):
                raise InputError(
                    "the form or a coefficient has changed since this operator was made, and its "
                    "matrices were too large to keep; make the operator again"
                )
        assembly.set_parameter(trajectory.m)
        assembled = self._assembled
        factors = trajectory.factors[0] if trajectory.factors else assembled.factors(step)
        return Step(factors.pencil, assembled.previous(step), assembled.parameter(step))
