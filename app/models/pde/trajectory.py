"""Solve the user's problem for one parameter, through all its steps."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from app.models.pde.factoring import Factors, Singular
from app.models.pde.newton import NotConverged, solve_step
from app.models.pde.sensors import StateSensors
from app.models.pde.system import Moment, NotFinite, StepEquation
from app.runtime import progress
from app.runtime.memory import available_bytes

_STATES_SHARE = 0.5  # of the memory, that the states may take
_MATRICES_SHARE = 0.2  # that every step's matrices may take; they are copied once to be shared
_MOST_MUMPS_FACTORS = 100  # each holds an MPI communicator


class Unsolved(InputError):
    """The equation could not be solved for some parameter. The message says why."""


@dataclass(frozen=True)
class Trajectory:
    """The solution for one parameter. State 0 is the initial one, and state k follows step k."""

    system: StepEquation
    m: np.ndarray
    states: list[np.ndarray]
    factors: list[Factors]  # of r_u: one for all steps, or one for each, or none if too large
    is_solved: bool = True  # otherwise the states are stand-ins

    @property
    def steps(self) -> int:
        """How many steps were taken."""
        return len(self.states) - 1

    def readings(self, sensors: StateSensors, steps: np.ndarray) -> np.ndarray:
        """A row for each sensor, with what it reads after each of these steps in turn."""
        return np.hstack([sensors.read(self.states[step]) for step in steps])

    def moment(self, step: int) -> Moment:
        """The arguments of the form in this step, counted from 1."""
        time = step * (self.system.assembly.definition.dt or 0)
        return Moment(self.states[step], self.states[step - 1], time)


def matrices_fit(system: StepEquation, steps: int) -> bool:
    """Whether the matrices of every step can be kept. Otherwise each sweep assembles them anew."""
    dependence = system.dependence
    per_step = 0
    if dependence.state_varies:
        if steps > _MOST_MUMPS_FACTORS and not system.factoriser.uses_kernel:
            return False
        per_step += system.factoriser.factor_bytes
    if dependence.previous_varies:
        per_step += system.matrix_bytes("previous")
    if dependence.parameter_varies:
        per_step += system.matrix_bytes("parameter")
    return steps <= 1 or steps * per_step <= _MATRICES_SHARE * available_bytes()


def solve(
    system: StepEquation, m: np.ndarray, steps: int, where: str, guess: Trajectory | None = None
) -> Trajectory:
    """Take so many steps from the initial state. `where` names the parameter in a message.

    A steady problem starts from the solution of `guess`, which was found for a parameter nearby.
    """
    assembly = system.assembly
    _check_memory(assembly.state_size, steps)
    assembly.set_parameter(m)
    dt = assembly.definition.dt
    states = [assembly.initial_state(m)]
    kept: list[Factors] = []
    for step in progress.each(range(1, steps + 1)):
        u = (guess.states[-1] if guess and dt is None else states[-1]).copy()
        u[system.equation.fixed] = system.equation.fixed_values
        moment = Moment(u, states[-1], step * (dt or 0))
        known = kept[0] if kept and not system.dependence.state_varies else None
        with explained_failure(where, moment.time if dt else None):
            u, factors = solve_step(system, moment, known)
        states.append(u)
        if step == 1:  # only now is it known which solver factors them
            keeps_factors = matrices_fit(system, steps) or not system.dependence.state_varies
        if keeps_factors and not known:
            kept.append(factors)
    return Trajectory(system, m, states, kept)


def unsolved_trajectory(system: StepEquation, m: np.ndarray, steps: int) -> Trajectory:
    """A stand-in whose states are all zero, for derivatives that do not depend on the states."""
    return Trajectory(system, m, [np.zeros(system.assembly.state_size)] * (steps + 1), [], False)


@contextmanager
def explained_failure(where: str, time: float | None) -> Iterator[None]:
    """Turn a failure of the algebra into a message that names the parameter and the time."""
    place = where if time is None else f"{where}, in the step to t = {time:g}"
    try:
        yield
    except Singular:
        raise Unsolved(
            f"the equation is singular for {place}: its derivative in u has no inverse. Check for "
            "a missing boundary condition, a pressure that is fixed only up to a constant, an "
            "unstable pair of elements, or a first guess (initial=) at which the form degenerates"
        ) from None
    except NotFinite:
        raise Unsolved(
            f"the form gives infinity or NaN for {place}; check its coefficients, any division, "
            "root or logarithm, and the first guess (initial=)"
        ) from None
    except NotConverged as failure:
        raise Unsolved(
            f"Newton's method does not converge for {place}: {failure}. Check that a solution "
            "exists there, narrow the prior, or give a better first guess (initial=) or a "
            "smaller dt"
        ) from None


def _check_memory(size: int, steps: int) -> None:
    needed = 8 * size * (steps + 1)
    available = available_bytes()
    if needed > _STATES_SHARE * available:
        raise InputError(
            f"the states of {steps:,} steps need about {needed / _STATES_SHARE / 1e9:,.2g} GB of "
            f"memory, and {available / 1e9:.2g} GB is available; use a larger dt, earlier times "
            "or a coarser mesh"
        )
