"""Solve one step of the user's equation, by Newton's method with damping.

A step is damped until it passes the natural monotonicity test (Deuflhard 2004), which does not
depend on how the equations are scaled. Each field of a mixed state is measured against its own
range, so that neither its unit nor an offset matters.
"""

from dataclasses import replace

import numpy as np

from app.models.pde.factoring import Factors
from app.models.pde.system import Moment, NotFinite, StepEquation

MAX_ITERATIONS = 100
_TOLERANCE = 1e-8  # on the last change of each field, relative to that field's range
_STAGNATION = 1e-5  # a smaller change that no damping improves on is rounding error
_LEAST_RANGE = 1e-6  # that counts for a field, relative to its largest value
_NOISE_MARGIN = 30  # a change within so many times one sample of its rounding error is noise
_LEAST_DAMPING = 1e-8
_EPS = float(np.finfo(float).eps)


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
        if system.dependence.is_linear:
            return solved.u, factors
        scales = _scales(system, moment, solved.u, change, factors)
        size = float(np.abs(change / scales).max())
        if size <= _TOLERANCE:
            return solved.u, factors
        damped = _damped(system, moment, change, scales, factors)
        if damped is None and size <= _STAGNATION:
            return moment.u, factors
        if damped is None:
            raise NotConverged("no damping makes a step improve the solution")
        moment, residual = damped
    raise NotConverged(f"after {MAX_ITERATIONS} steps the state still changes by {size:.1e}")


def _scales(
    system: StepEquation, moment: Moment, solved: np.ndarray, change: np.ndarray, factors: Factors
) -> np.ndarray:
    """For each free dof, the size against which a change of its field is measured.

    One field of a mixed state may be zero but for rounding, as the flow is in a fluid at rest. Its
    size is then such that this rounding meets the tolerance.
    """
    fields = system.assembly.field_of_dof
    free_fields = fields[system.free]
    noise = _rounding(system, moment, change, factors) if fields.any() else np.zeros_like(change)
    sizes = []
    for field in range(fields.max() + 1):
        values = np.array([moment.u[fields == field], solved[fields == field]])
        extent = max(np.ptp(values, axis=1).max(), _LEAST_RANGE * np.abs(values).max())
        rounding = np.abs(noise[free_fields == field]).max(initial=0)
        sizes.append(extent + _NOISE_MARGIN * rounding / _TOLERANCE or 1.0)
    return np.asarray(np.array(sizes)[free_fields])


def _rounding(
    system: StepEquation, moment: Moment, change: np.ndarray, factors: Factors
) -> np.ndarray:
    """A sample of the rounding error in Newton's `change`, from other last digits of its inputs."""
    jitter = _EPS * np.cos(np.arange(len(change)) ** 2.0)
    residual = system.residual(_moved(system, moment, jitter * moment.u[system.free]))
    return np.asarray(change + factors.solve(residual * (1 + jitter[::-1])))


def _damped(
    system: StepEquation, moment: Moment, change: np.ndarray, scales: np.ndarray, factors: Factors
) -> tuple[Moment, np.ndarray] | None:
    """The longest halving of a step after which the next would be shorter, with its residual.

    Fields that this step does not move are left out of the comparison. They may be about to start
    from zero, and so have no scale yet.
    """
    fields = system.assembly.field_of_dof[system.free]
    is_moving = np.isin(fields, fields[np.abs(change / scales) > _TOLERANCE])
    weights = is_moving / scales
    damping = 1.0
    while damping >= _LEAST_DAMPING:
        trial = _moved(system, moment, damping * change)
        try:
            residual = system.residual(trial)
            with np.errstate(over="ignore", invalid="ignore"):
                following = factors.solve(residual)
                ratio = np.linalg.norm(weights * following) / np.linalg.norm(weights * change)
            if ratio <= 1 - damping / 4:
                return trial, residual
        except NotFinite:
            pass
        damping /= 2
    return None


def _moved(system: StepEquation, moment: Moment, change: np.ndarray) -> Moment:
    u = moment.u.copy()
    u[system.free] += change
    return replace(moment, u=u)
