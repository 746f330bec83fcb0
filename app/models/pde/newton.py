"""Solve one step of the user's equation, by Newton's method with damping.

A step is damped until it passes the natural monotonicity test (Deuflhard 2004), which does not
depend on how the equations are scaled.
"""

from dataclasses import replace

import numpy as np

from app.models.pde.factoring import Factors
from app.models.pde.system import Moment, NotFinite, StepEquation

MAX_ITERATIONS = 100
_TOLERANCE = 1e-8  # on the last change of each field, relative to that field
_STAGNATION = 1e-5  # a smaller change that no damping improves on is rounding error
_NEGLIGIBLE_FIELD = 1e-6  # the least size of a field that counts, relative to the largest
_LEAST_DAMPING = 1e-8


class NotConverged(ArithmeticError):
    """Newton's method has failed. The text says how."""


def solve_step(
    system: StepEquation, start: Moment, known: Factors | None
) -> tuple[np.ndarray, Factors]:
    """The state that solves the step, and the factors of r_u at that state.

    `start.u` is the first guess, with the boundary values in place. `known` are factors of r_u, if
    it is the same at every step. Raises `NotConverged`, `NotFinite` or `Singular`.
    """
    moment = start
    residual = system.residual(moment)
    for _ in range(MAX_ITERATIONS):
        factors = known or system.factor(moment)
        change = -factors.solve(residual)
        solved = _moved(system, moment, change)
        size = _relative_size(system, change, solved.u)
        if system.dependence.is_linear or size <= _TOLERANCE:
            return solved.u, factors
        damped = _damped(system, moment, change, factors)
        if damped is None and size <= _STAGNATION:
            return moment.u, factors
        if damped is None:
            raise NotConverged("no damping makes a step improve the solution")
        moment, residual = damped
    raise NotConverged(f"after {MAX_ITERATIONS} steps the state still changes by {size:.1e}")


def _damped(
    system: StepEquation, moment: Moment, change: np.ndarray, factors: Factors
) -> tuple[Moment, np.ndarray] | None:
    """The longest halving of a step after which the next would be shorter, with its residual."""
    damping = 1.0
    while damping >= _LEAST_DAMPING:
        trial = _moved(system, moment, damping * change)
        try:
            residual = system.residual(trial)
            with np.errstate(over="ignore"):
                next_size = np.linalg.norm(factors.solve(residual))
            if next_size <= (1 - damping / 4) * np.linalg.norm(change):
                return trial, residual
        except NotFinite:
            pass
        damping /= 2
    return None


def _moved(system: StepEquation, moment: Moment, change: np.ndarray) -> Moment:
    u = moment.u.copy()
    u[system.free] += change
    return replace(moment, u=u)


def _relative_size(system: StepEquation, change: np.ndarray, u: np.ndarray) -> float:
    """The largest change of any field of a mixed state, relative to that field."""
    fields = system.assembly.field_of_dof
    least = _NEGLIGIBLE_FIELD * np.abs(u).max() or 1.0
    sizes = np.array([np.abs(u[fields == k]).max() for k in range(fields.max() + 1)])
    return float((np.abs(change) / np.maximum(sizes, least)[fields[system.free]]).max())
