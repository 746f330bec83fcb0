"""The forward map F, from a release to its readings, and its adjoint, on one group's panels."""

import numpy as np

from app.model.observations import PointMap, Sensors
from app.model.schemes import Stage
from app.runtime import progress
from app.solver.pencil import Pencil, copy_panel, new_panel

Sweeps = list[tuple[Stage, Pencil]]
_BUFFERED_STEPS = 8
_CACHED = 4096  # numbers of each step that are summed at a time


def forward(sweeps: Sweeps, sensors: Sensors, theta: np.ndarray) -> np.ndarray:
    """Fθ, with the axes (sensor, time, column). θ is overwritten."""
    times = sum(len(stage.times) for stage, _ in sweeps)
    readings = np.empty((len(sensors), times, theta.shape[1]))
    for stage, pencil in progress.each(sweeps):
        u = theta if stage is sweeps[-1][0] else copy_panel(theta)
        points = PointMap(sensors, pencil)
        total = np.zeros((len(stage.times), len(sensors), u.shape[1]))
        for j, weights in enumerate(progress.each(stage.weights)):
            if j:
                pencil.step(u, stage.alpha, stage.beta)
            if weights.any():
                total += weights[:, None, None] * points.read(u)
        readings[:, stage.times] = pencil.group.sum(total).swapaxes(0, 1)
    return readings


def adjoint(sweeps: Sweeps, sensors: Sensors, readings: np.ndarray) -> np.ndarray:
    """Fᵀ applied to readings with the axes (sensor, time, column), by Horner's rule."""
    parts = []
    for stage, pencil in progress.each(sweeps):
        points, y = PointMap(sensors, pencil), readings[:, stage.times]
        q, remainder = stage.divided()
        z = new_panel(len(pencil.nodes), y.shape[2])
        for weights in progress.each(q[::-1]):
            source = points.source(stage.alpha * weights @ y) if weights.any() else None
            pencil.step(z, stage.alpha, stage.beta, source, transposed=True)
        z = pencil.multiply(z, transposed=True)
        rows, values = points.source(remainder @ y)
        z[rows] += values
        parts.append(z)
    for part in parts[1:]:
        parts[0] += part
    return parts[0]


def sensor_rows(sweeps: Sweeps, sensors: Sensors) -> dict[int, np.ndarray]:
    """For each time, a panel of the sensors' rows of F. One column per sensor serves all times."""
    panels = {}
    for stage, pencil in progress.each(sweeps):
        z = new_panel(len(pencil.nodes), len(sensors))
        rows, units = PointMap(sensors, pencil).source(np.eye(len(sensors), z.shape[1]))
        q, remainder = stage.divided()
        sums = combine(pencil, stage, z, q, source=(rows, stage.alpha * units), transposed=True)
        for k, time in enumerate(stage.times):
            panels[int(time)] = pencil.multiply(sums[k], transposed=True)
            panels[int(time)][rows] += remainder[k] * units
    return panels


def combine(
    pencil: Pencil,
    stage: Stage,
    x: np.ndarray,
    weights: np.ndarray,
    source: tuple[np.ndarray, np.ndarray] | None = None,
    transposed: bool = False,
    columns: int | None = None,
) -> np.ndarray:
    """Σ_j weights[j, t] x_{j+1} for each t: x_j is x after j steps, the first with `source`."""
    wanted = x[:, :columns]
    total = np.zeros((weights.shape[1], wanted.size))
    kept = np.empty((_BUFFERED_STEPS, wanted.size))  # one matrix product then adds several steps
    for start in progress.each(range(0, len(weights), _BUFFERED_STEPS)):
        block = weights[start : start + _BUFFERED_STEPS]
        used: list[int] = []
        for k, row in enumerate(block):
            pencil.step(x, stage.alpha, stage.beta, None if start + k else source, transposed)
            if row.any():
                kept[len(used)] = wanted.ravel()
                used.append(k)
        for at in range(0, wanted.size * bool(used), _CACHED):
            part = slice(at, at + _CACHED)
            total[:, part] += block[used].T @ kept[: len(used), part]
    return total.reshape(len(total), *wanted.shape)


def record(
    pencil: Pencil, sensors: Sensors, theta: np.ndarray, shift: float, terms: int
) -> np.ndarray:
    """B Rʲ θ for j < `terms`, with the series' R. θ is overwritten."""
    points = PointMap(sensors, pencil)
    records = np.empty((terms, len(sensors), theta.shape[1]))
    for j in progress.each(range(terms)):
        if j:
            pencil.step(theta, 2 * shift, -1.0)
        records[j] = points.read(theta)
    return np.asarray(pencil.group.sum(records))
