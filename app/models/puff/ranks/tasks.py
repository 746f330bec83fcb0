"""The work that is dealt out to groups of ranks: one panel of columns through G or Gᵀ.

G = D F A⁻¹ L, where D picks the readings that are taken and divides each by its noise.
This module and those that it imports need neither DOLFINx, PETSc nor SciPy.
The symbols are defined in the docstring of `app.models.puff`.
"""

from collections.abc import Sequence
from math import ceil

import numpy as np

from app.models.puff.prior.mass import mass_root, mass_root_transposed, prior_draws
from app.models.puff.transport.adjoint import adjoint, sensor_rows
from app.models.puff.transport.forward import forward, series_terms
from app.models.puff.transport.point_sensors import PointSensors
from app.models.puff.transport.schemes import Stage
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
        self.mesh = mesh
        self.prior = prior
        self.sensors = sensors
        self.scale = scale
        self.sweeps = list(zip(stages, pencils, strict=True))

    def observe(self, theta: np.ndarray, columns: int) -> np.ndarray:
        """Return the scaled readings D F θ of a panel's first `columns`. This overwrites θ."""
        readings = forward(self.sweeps, self.sensors, theta)[..., :columns]
        return np.asarray((readings * self.scale[..., None])[self.scale > 0])

    def trace_back(self, y: np.ndarray) -> np.ndarray:
        """Return the panel Fᵀ Dᵀ y, for columns y of scaled readings, by an adjoint sweep."""
        width = ceil(y.shape[1] / PANEL_UNIT) * PANEL_UNIT
        readings = np.zeros((*self.scale.shape, width))
        taken = self.scale > 0
        readings[taken, : y.shape[1]] = y * self.scale[taken, None]
        return adjoint(self.sweeps, self.sensors, readings)

    def respond(self, y: np.ndarray) -> np.ndarray:
        """Return the panel C Fᵀ Dᵀ y: the release's covariance with the readings, times y."""
        panel = self.trace_back(y)
        self.prior.solve(panel)
        self.prior.step(panel)
        return panel

    def gather(self, values: np.ndarray) -> np.ndarray:
        """Gather the ranks' rows in the order of the mesh's nodes, on the group's first rank."""
        return gather_field(self.prior.group, self.prior.nodes, values)


def sample(model: LocalModel, draw: Draw) -> np.ndarray:
    """Return G Ω, the scaled readings of draws from the prior. `draw` names the white noise Ω."""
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
    nodal = model.gather(panel[:, : y.shape[1]])
    return mass_root_transposed(model.mesh, nodal) if len(nodal) else nodal


def gram_product(model: LocalModel, z: np.ndarray) -> np.ndarray:
    """Return K Z = G Gᵀ Z, by an adjoint and a forward sweep."""
    with progress.part(1 / 2):
        field = model.respond(z)
    return model.observe(field, z.shape[1])


def gram_products(model: LocalModel, z: np.ndarray, weight: Pencil) -> np.ndarray:
    """K Z stacked on J Z, with J = D F C W C Fᵀ Dᵀ. `weight` is the pencil of A and W."""
    with progress.part(1 / 3):
        field = model.respond(z)
    weighted = weight.multiply(field)
    model.prior.solve(weighted)
    model.prior.step(weighted)
    return np.vstack([model.observe(x, z.shape[1]) for x in progress.each([field, weighted])])


def observe_releases(model: LocalModel, theta: np.ndarray) -> np.ndarray:
    """Return the scaled readings D F θ, for columns θ of values at the mesh's nodes."""
    return model.observe(copy_panel(theta[model.prior.nodes]), theta.shape[1])


def trace_back_readings(model: LocalModel, y: np.ndarray) -> np.ndarray:
    """Return Fᵀ Dᵀ y at the mesh's nodes, for columns y of scaled readings."""
    return model.gather(model.trace_back(y)[:, : y.shape[1]])


def goal_covariance(model: LocalModel) -> tuple[np.ndarray, float]:
    """C c at the mesh's nodes and cᵀCc, where cᵀθ is the model's one reading."""
    c = model.trace_back(np.ones((1, 1)))
    field = copy_panel(c)
    model.prior.solve(field)
    model.prior.step(field)
    return model.gather(field[:, 0]), float(model.prior.group.sum(c[:, 0] @ field[:, 0]))


def release_updates(model: LocalModel, y: np.ndarray) -> np.ndarray:
    """Return C Fᵀ Dᵀ y at the mesh's nodes: what weights y on the readings add to a release."""
    return model.gather(model.respond(y)[:, : y.shape[1]])


def posterior_errors(model: LocalModel, draw: Draw, y: np.ndarray) -> np.ndarray:
    """Return draws from the prior at the mesh's nodes, less their estimates C Fᵀ Dᵀ y."""
    panel = prior_draws(model.mesh, model.prior, draw) - model.respond(y)
    return model.gather(panel[:, : len(draw)])


def sums_of_squares(
    model: LocalModel, functionals: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """Return three sums over the fields w = C Fᵀ Dᵀ y, one for each column of y.

    They are the sums of w² at each node, of ∫w², and of (aᵀw)² for each column a of `functionals`.
    """
    w = model.respond(y)
    prior = model.prior
    values = prior.group.sum(functionals[prior.nodes].T @ w)
    squares = model.gather(np.einsum("ij,ij->i", w, w))
    return squares, float(prior.group.sum(np.vdot(w, prior.multiply(w)))), (values**2).sum(axis=1)


def prior_variances(model: LocalModel, functionals: np.ndarray) -> np.ndarray:
    """Return aᵀCa, the prior's variance of aᵀθ, for each column a of `functionals`."""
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


def record_draws(
    mesh: Arrays,
    prior: Pencil,
    pencil: Pencil,
    sensors: PointSensors,
    draw: Draw,
    shift: float,
    count: int,
) -> np.ndarray:
    """The series' terms at the sensors for draws from the prior."""
    return series_terms(pencil, sensors, prior_draws(mesh, prior, draw), shift, count)


def record_release(
    pencil: Pencil, sensors: PointSensors, release: np.ndarray, shift: float, count: int
) -> np.ndarray:
    """Return the series' first `count` terms at the sensors for one release."""
    return series_terms(pencil, sensors, copy_panel(release[pencil.nodes, None]), shift, count)[
        ..., :1
    ]


def solve_columns(pencil: Pencil, x: np.ndarray) -> np.ndarray:
    """Return S⁻¹x at the mesh's nodes, where S is the pencil's factored matrix."""
    panel = copy_panel(x[pencil.nodes])
    pencil.solve(panel)
    return gather_field(pencil.group, pencil.nodes, panel[:, : x.shape[1]])
