"""The adjoint Fᵀ, from readings back to a release. It is the exact transpose of `forward`.

For the polynomial p(z) = Σ_j c_j(t) zʲ = p(β) + (z − β) q(z), and R = αS⁻¹M + βI:

    Fᵀy = Σ_t p(R)ᵀ Bᵀ y(t),      p(R)ᵀ = p(β) I + α Mᵀ q(αS⁻ᵀMᵀ + βI) S⁻ᵀ

So it takes the forward step, with both matrices transposed.
"""

import numpy as np

from app.models.puff.transport.forward import Sweeps, weighted_step_sums
from app.models.puff.transport.point_sensors import PointMap, PointSensors
from app.models.puff.transport.schemes import Stage
from app.runtime import progress
from app.solver.pencil import new_panel


def adjoint(sweeps: Sweeps, sensors: PointSensors, readings: np.ndarray) -> np.ndarray:
    """Return the panel Fᵀy for readings y with the axes (sensor, time, column).

    The polynomial is evaluated by Horner's rule, so one sweep serves all the times of a stage.
    """
    parts = []
    for stage, pencil in progress.each(sweeps):
        B = PointMap(sensors, pencil)
        y = readings[:, stage.times]
        q, remainder = _divide_polynomials(stage)
        z = new_panel(len(pencil.nodes), y.shape[2])
        for c in progress.each(q[::-1]):
            source = B.source(stage.alpha * c @ y) if c.any() else None
            pencil.step(z, stage.alpha, stage.beta, source, transposed=True)
        z = pencil.multiply(z, transposed=True)
        rows, values = B.source(remainder @ y)
        z[rows] += values
        parts.append(z)
    for part in parts[1:]:
        parts[0] += part
    return parts[0]


def sensor_rows(sweeps: Sweeps, sensors: PointSensors) -> dict[int, np.ndarray]:
    """Return, for the index of each time, a panel whose columns are the sensors' rows of F.

    One column per sensor serves all times.
    """
    panels = {}
    for stage, pencil in progress.each(sweeps):
        z = new_panel(len(pencil.nodes), len(sensors))
        rows, units = PointMap(sensors, pencil).source(np.eye(len(sensors), z.shape[1]))
        q, remainder = _divide_polynomials(stage)
        sums = weighted_step_sums(
            pencil, stage, z, q, source=(rows, stage.alpha * units), transposed=True
        )
        for k, time in enumerate(stage.times):
            panels[int(time)] = pencil.multiply(sums[k], transposed=True)
            panels[int(time)][rows] += remainder[k] * units
    return panels


def _divide_polynomials(stage: Stage) -> tuple[np.ndarray, np.ndarray]:
    """Divide the stage's polynomials p by z − β. Return the coefficients of q, and p(β)."""
    q = stage.weights.copy()
    for j in range(stage.solves, 0, -1):
        q[j - 1] += stage.beta * q[j]
    return q[1:], q[0]
