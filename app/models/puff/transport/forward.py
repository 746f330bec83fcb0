"""The forward map F, from a release θ to its readings.

With B the evaluation at the sensors, and R and c_j as in `schemes`:

    (Fθ)(t) = B Σ_j c_j(t) Rʲ θ
"""

import numpy as np

from app.models.puff.transport.point_sensors import PointMap, PointSensors
from app.models.puff.transport.schemes import Stage
from app.runtime import progress
from app.solver.pencil import Pencil, Source, copy_panel, gather_field, new_panel

Sweeps = list[tuple[Stage, Pencil]]  # each stage, with the factors for its shift
_BUFFERED_STEPS = 8  # steps that are added to the sums together
_CHUNK = 4096  # numbers of each step that are summed at a time


def forward(sweeps: Sweeps, sensors: PointSensors, theta: np.ndarray) -> np.ndarray:
    """Return the readings Fθ, with the axes (sensor, time, column). This overwrites θ."""
    times = sum(len(stage.times) for stage, _ in sweeps)
    readings = np.empty((len(sensors), times, theta.shape[1]))
    for stage, pencil in progress.each(sweeps):
        u = theta if stage is sweeps[-1][0] else copy_panel(theta)
        B = PointMap(sensors, pencil)
        total = np.zeros((len(stage.times), len(sensors), u.shape[1]))
        for j, c in enumerate(progress.each(stage.weights)):
            if j:
                pencil.step(u, stage.alpha, stage.beta)
            if c.any():
                total += c[:, None, None] * B.read(u)
        readings[:, stage.times] = pencil.group.sum(total).swapaxes(0, 1)
    return readings


def summed_forward(sweeps: Sweeps, sensors: PointSensors, releases: np.ndarray) -> np.ndarray:
    """Return Σ_t (Fθ_t)(t) by sensor and column, where `releases` has a panel θ_t for each time.

    The sum is B Σ_j Rʲ (Σ_t c_j(t) θ_t), so by Horner's rule one sweep serves a whole stage.
    """
    _, rows, width = releases.shape
    readings = np.zeros((len(sensors), width))
    for stage, pencil in progress.each(sweeps):
        served = releases[stage.times].reshape(len(stage.times), -1)
        u = new_panel(rows, width)
        term = np.empty(u.size)
        for j in progress.each(range(stage.solves, -1, -1)):
            if stage.weights[j].any():
                u += np.dot(stage.weights[j], served, out=term).reshape(u.shape)
            if j:
                pencil.step(u, stage.alpha, stage.beta)
        readings += pencil.group.sum(PointMap(sensors, pencil).read(u))
    return readings


def series_terms(
    pencil: Pencil, sensors: PointSensors, theta: np.ndarray, shift: float, count: int
) -> np.ndarray:
    """Return the Laguerre series' terms B Rʲ θ for j < `count`, with axes (j, sensor, column).

    R = 2s S⁻¹M − I, where s is the `shift` with which `pencil` was factored. This overwrites θ.
    M is the mass matrix, and S = N + sM, where N is the matrix of advection and diffusion.
    """
    B = PointMap(sensors, pencil)
    records = np.empty((count, len(sensors), theta.shape[1]))
    for j in progress.each(range(count)):
        if j:
            pencil.step(theta, 2 * shift, -1.0)
        records[j] = B.read(theta)
    return pencil.group.sum(records)


def evolve_release(pencil: Pencil, stage: Stage, release: np.ndarray) -> np.ndarray:
    """Return a release's later values at all nodes, with a column for each of the stage's times."""
    start = release[pencil.nodes, None]
    later = weighted_step_sums(pencil, stage, copy_panel(start), stage.weights[1:], columns=1)
    return gather_field(pencil.group, pencil.nodes, start * stage.weights[0] + later[..., 0].T)


def weighted_step_sums(
    pencil: Pencil,
    stage: Stage,
    x: np.ndarray,
    weights: np.ndarray,
    source: Source | None = None,
    transposed: bool = False,
    columns: int | None = None,
) -> np.ndarray:
    """Step the panel x, and return Σ_j weights[j, t] x_{j+1}, with axes (t, row, column).

    x_j is x after j steps, and the first step adds `source`. This overwrites x. If `columns` is
    given, only so many are summed.
    """
    summed = x[:, :columns]
    total = np.zeros((weights.shape[1], summed.size))
    kept = np.empty((_BUFFERED_STEPS, summed.size))  # one matrix product then adds several steps
    for start in progress.each(range(0, len(weights), _BUFFERED_STEPS)):
        block = weights[start : start + _BUFFERED_STEPS]
        used: list[int] = []
        for k, row in enumerate(block):
            step_source = source if start + k == 0 else None
            pencil.step(x, stage.alpha, stage.beta, step_source, transposed)
            if row.any():
                kept[len(used)] = summed.ravel()
                used.append(k)
        if not used:
            continue
        for offset in range(0, summed.size, _CHUNK):
            part = slice(offset, offset + _CHUNK)
            total[:, part] += block[used].T @ kept[: len(used), part]
    return total.reshape(len(total), *summed.shape)
