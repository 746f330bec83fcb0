"""The work that is dealt out to groups of ranks: one panel of columns through G or Gᵀ.

G = D F A⁻¹ L, where D picks the readings that are taken and divides each by its noise.
This module and those that it imports need neither DOLFINx nor PETSc.
"""

from collections.abc import Sequence

import numpy as np

from app.models.puff.adjoint import adjoint, sensor_rows
from app.models.puff.forward import forward, terms
from app.models.puff.mass import mass_root, mass_root_transposed, prior_draws
from app.models.puff.observations import PointSensors
from app.models.puff.schemes import Stage
from app.runtime import progress
from app.runtime.cache import Arrays
from app.solver.pencil import PANEL_UNIT, Pencil, copy_panel, gather_field
from estimators.sketches import Draw


class LocalModel:
    """What a rank needs to apply G. `scale` is D by sensor and time, and 0 for no reading."""

    def __init__(
        self,
        mesh: Arrays,
        prior: Pencil,
        sensors: PointSensors,
        scale: np.ndarray,
        stages: Sequence[Stage],
        *pencils: Pencil,
    ) -> None:
        self.mesh, self.prior, self.sensors, self.scale = mesh, prior, sensors, scale
        self.sweeps = list(zip(stages, pencils, strict=True))

    def observe(self, theta: np.ndarray, columns: int) -> np.ndarray:
        """D F θ. The panel θ is overwritten."""
        readings = forward(self.sweeps, self.sensors, theta)[..., :columns]
        return np.asarray((readings * self.scale[..., None])[self.scale > 0])

    def trace_back(self, y: np.ndarray) -> np.ndarray:
        """The panel Fᵀ Dᵀ y."""
        width = -(-y.shape[1] // PANEL_UNIT) * PANEL_UNIT
        readings, taken = np.zeros((*self.scale.shape, width)), self.scale > 0
        readings[taken, : y.shape[1]] = y * self.scale[taken, None]
        return adjoint(self.sweeps, self.sensors, readings)

    def respond(self, y: np.ndarray) -> np.ndarray:
        """The panel C Fᵀ Dᵀ y."""
        panel = self.trace_back(y)
        self.prior.solve(panel)
        self.prior.step(panel)
        return panel

    def whole(self, values: np.ndarray) -> np.ndarray:
        return gather_field(self.prior.group, self.prior.nodes, values)


def sample(model: LocalModel, draw: Draw) -> np.ndarray:
    """G Ω."""
    return model.observe(prior_draws(model.mesh, model.prior, draw), len(draw))


def whitened_forward(model: LocalModel, white: np.ndarray) -> np.ndarray:
    """G x, for columns x of white noise."""
    loads = np.column_stack([mass_root(model.mesh, column) for column in white.T])
    panel = copy_panel(loads[model.prior.nodes])
    model.prior.solve(panel)
    return model.observe(panel, white.shape[1])


def whitened_adjoint(model: LocalModel, y: np.ndarray) -> np.ndarray:
    """Gᵀ y, on the group's first rank."""
    panel = model.trace_back(y)
    model.prior.solve(panel)
    fields = model.whole(panel[:, : y.shape[1]])
    return mass_root_transposed(model.mesh, fields) if len(fields) else fields


def gram(model: LocalModel, z: np.ndarray) -> np.ndarray:
    """K Z = G Gᵀ Z."""
    with progress.part(1 / 2):
        field = model.respond(z)
    return model.observe(field, z.shape[1])


def grams(model: LocalModel, z: np.ndarray, weight: Pencil) -> np.ndarray:
    """K Z stacked on J Z, with J = D F C W C Fᵀ Dᵀ. `weight` is the pencil of A and W."""
    with progress.part(1 / 3):
        field = model.respond(z)
    weighted = weight.multiply(field)
    model.prior.solve(weighted)
    model.prior.step(weighted)
    return np.vstack([model.observe(x, z.shape[1]) for x in progress.each([field, weighted])])


def observed(model: LocalModel, theta: np.ndarray) -> np.ndarray:
    """D F θ, for θ at the mesh's nodes."""
    return model.observe(copy_panel(theta[model.prior.nodes]), theta.shape[1])


def traced_back(model: LocalModel, y: np.ndarray) -> np.ndarray:
    """Fᵀ Dᵀ y at the mesh's nodes."""
    return model.whole(model.trace_back(y)[:, : y.shape[1]])


def goal(model: LocalModel) -> tuple[np.ndarray, float]:
    """C c at the mesh's nodes and cᵀCc, where cᵀθ is the model's one reading."""
    c = model.trace_back(np.ones((1, 1)))
    field = copy_panel(c)
    model.prior.solve(field)
    model.prior.step(field)
    return model.whole(field[:, 0]), float(model.prior.group.sum(c[:, 0] @ field[:, 0]))


def fields(model: LocalModel, y: np.ndarray) -> np.ndarray:
    """C Fᵀ Dᵀ y at the mesh's nodes."""
    return model.whole(model.respond(y)[:, : y.shape[1]])


def errors(model: LocalModel, draw: Draw, y: np.ndarray) -> np.ndarray:
    """Draws from the prior, less C Fᵀ Dᵀ y."""
    panel = prior_draws(model.mesh, model.prior, draw) - model.respond(y)
    return model.whole(panel[:, : len(draw)])


def spread(
    model: LocalModel, functionals: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """For the fields w = C Fᵀ Dᵀ y: the sums of w² at each node, of ∫w², and of (aᵀw)² for each
    column a of `functionals`."""
    w, prior = model.respond(y), model.prior
    values = prior.group.sum(functionals[prior.nodes].T @ w)
    squares = model.whole(np.einsum("ij,ij->i", w, w))
    return squares, float(prior.group.sum(np.vdot(w, prior.multiply(w)))), (values**2).sum(axis=1)


def variances(model: LocalModel, functionals: np.ndarray) -> np.ndarray:
    """aᵀCa for each column a."""
    prior = model.prior
    panel = copy_panel(functionals[prior.nodes])
    prior.solve(panel)
    squares = np.einsum("ij,ij->j", panel, prior.multiply(panel))
    return np.asarray(prior.group.sum(squares[: functionals.shape[1]]))


def smoothed_rows(model: LocalModel, part: slice) -> np.ndarray:
    """The columns of A⁻¹FᵀDᵀ for some sensors, with the prior's own order of rows."""
    scale = model.scale[part]
    panels = sensor_rows(model.sweeps, model.sensors[part])
    rows = np.empty((len(model.prior.nodes), *scale.shape))
    for time, panel in panels.items():
        model.prior.solve(panel)
        rows[..., time] = panel[:, : len(scale)] * scale[:, time]
    return rows.reshape(len(rows), -1)[:, scale.ravel() > 0]


def record(
    mesh: Arrays,
    prior: Pencil,
    pencil: Pencil,
    sensors: PointSensors,
    draw: Draw,
    shift: float,
    count: int,
) -> np.ndarray:
    """The series' terms at the sensors for draws from the prior."""
    return terms(pencil, sensors, prior_draws(mesh, prior, draw), shift, count)


def record_release(
    pencil: Pencil, sensors: PointSensors, release: np.ndarray, shift: float, count: int
) -> np.ndarray:
    """The same for one release."""
    return terms(pencil, sensors, copy_panel(release[pencil.nodes, None]), shift, count)[..., :1]


def solved(pencil: Pencil, x: np.ndarray) -> np.ndarray:
    """S⁻¹x at the mesh's nodes."""
    panel = copy_panel(x[pencil.nodes])
    pencil.solve(panel)
    return gather_field(pencil.group, pencil.nodes, panel[:, : x.shape[1]])
