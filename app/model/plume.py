"""Carry a given release forward, and keep the whole field at several times."""

import numpy as np

from app.model import calibration, sweeps
from app.model.model import Model
from app.model.observations import Sensors
from app.model.schemes import Stage
from app.solver.pencil import Pencil, copy_panel, whole_field

_PROBES = 2000  # nodes at which the time integration is checked


def evolve(model: Model, release: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The concentration at the nodes, with a column for each time."""
    team, mesh = model.team, model.site.mesh
    nodes = np.random.default_rng(0).permutation(mesh.node_count)[:_PROBES]
    nodes = np.append(nodes, np.abs(release).argmax())
    probes = Sensors(nodes[:, None], np.ones((len(nodes), 1)))
    # With a scale this small the series' check is on the relative error of the values.
    scale = np.full((len(probes), len(times)), 1e-6 / (np.abs(release).max() or 1))

    def record(shift: float, terms: int) -> np.ndarray:
        task = *model.factored(0, [shift]), probes, release, shift, terms
        return np.asarray(team.deal(_record, [task])[0])

    fields = np.empty((mesh.node_count, len(times)))
    for stage in model.stepping(times) or calibration.converged_stages(record, times, scale):
        task = *model.factored(0, [stage.shift]), stage, release
        (fields[:, stage.times],) = team.deal(_sweep, [task])
    return fields


def _record(
    pencil: Pencil, probes: Sensors, release: np.ndarray, shift: float, terms: int
) -> np.ndarray:
    panel = copy_panel(release[pencil.nodes, None])
    return sweeps.record(pencil, probes, panel, shift, terms)[..., :1]


def _sweep(pencil: Pencil, stage: Stage, release: np.ndarray) -> np.ndarray:
    start = release[pencil.nodes, None]
    later = sweeps.combine(pencil, stage, copy_panel(start), stage.weights[1:], columns=1)
    return whole_field(pencil.group, pencil.nodes, start * stage.weights[0] + later[..., 0].T)
