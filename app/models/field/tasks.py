"""The work that is dealt out to groups of ranks: one panel of columns through G or Gᵀ.

G = D F A⁻¹ L, where D picks the readings that are taken and divides each by its noise.
This module and those that it imports need neither DOLFINx, PETSc nor SciPy.
The symbols are defined in the docstring of `app.models.field`.

The prior's pencil works in place: `solve` applies A⁻¹, and `step` A⁻¹M. One after the other is C.
"""

import numpy as np

from app.models.field.local_map import LocalMap, prior_draws
from app.runtime import progress
from app.solver.pencil import Pencil, copy_panel, gather_field
from estimators.sketches import Draw


def sample(model: LocalMap, draw: Draw) -> np.ndarray:
    """Return G Ω, the scaled readings of draws from the prior. `draw` names the white noise Ω."""
    return model.observe(prior_draws(model.root, model.prior, draw), len(draw))


def whitened_forward(model: LocalMap, white: np.ndarray) -> np.ndarray:
    """G x, for columns x of white noise."""
    loads = np.column_stack([model.root.apply(column) for column in white.T])
    panel = copy_panel(loads[model.prior.nodes])
    model.prior.solve(panel)
    return model.observe(panel, white.shape[1])


def whitened_adjoint(model: LocalMap, y: np.ndarray) -> np.ndarray:
    """Gᵀ y, on the group's first rank."""
    panel = model.trace_back(y)
    model.prior.solve(panel)
    nodal = model.gather(panel[:, : y.shape[1]])
    return model.root.transposed(nodal) if len(nodal) else nodal


def gram_product(model: LocalMap, z: np.ndarray) -> np.ndarray:
    """Return K Z = G Gᵀ Z, by an adjoint and a forward sweep."""
    with progress.part(1 / 2):
        field = model.respond(z)
    return model.observe(field, z.shape[1])


def gram_products(model: LocalMap, z: np.ndarray, weight: Pencil) -> np.ndarray:
    """K Z stacked on J Z, with J = D F C W C Fᵀ Dᵀ. `weight` is the pencil of A and W."""
    with progress.part(1 / 3):
        field = model.respond(z)
    weighted = weighted_field(model, field, weight)
    return np.vstack([model.observe(x, z.shape[1]) for x in progress.each([field, weighted])])


def weighted_gram_product(model: LocalMap, z: np.ndarray, weight: Pencil) -> np.ndarray:
    """J Z alone, as in `gram_products`."""
    with progress.part(1 / 2):
        field = model.respond(z)
    return model.observe(weighted_field(model, field, weight), z.shape[1])


def weighted_field(model: LocalMap, field: np.ndarray, weight: Pencil) -> np.ndarray:
    """Return the new panel C W times `field`. `weight` is the pencil of A and W."""
    weighted = weight.multiply(field)
    model.prior.solve(weighted)
    model.prior.step(weighted)
    return weighted


def observe_fields(model: LocalMap, theta: np.ndarray) -> np.ndarray:
    """Return the scaled readings D F θ, for columns θ of values at the nodes."""
    return model.observe(copy_panel(theta[model.prior.nodes]), theta.shape[1])


def trace_back_readings(model: LocalMap, y: np.ndarray) -> np.ndarray:
    """Return Fᵀ Dᵀ y at the nodes, for columns y of scaled readings."""
    return model.gather(model.trace_back(y)[:, : y.shape[1]])


def goal_covariance(model: LocalMap) -> tuple[np.ndarray, float]:
    """C c at the nodes and cᵀCc, where cᵀθ is the model's one reading.

    The prior's pencil holds A and M. Its `solve` applies A⁻¹ and its `step` then A⁻¹M, both in
    place, which together is C = A⁻¹MA⁻¹.
    """
    c = model.trace_back(np.ones((1, 1)))
    field = copy_panel(c)
    model.prior.solve(field)
    model.prior.step(field)
    return model.gather(field[:, 0]), float(model.prior.group.sum(c[:, 0] @ field[:, 0]))


def field_updates(model: LocalMap, y: np.ndarray) -> np.ndarray:
    """Return C Fᵀ Dᵀ y at the nodes: what weights y on the readings add to a field."""
    return model.gather(model.respond(y)[:, : y.shape[1]])


def posterior_errors(model: LocalMap, draw: Draw, y: np.ndarray) -> np.ndarray:
    """Return draws from the prior at the nodes, less their estimates C Fᵀ Dᵀ y."""
    panel = prior_draws(model.root, model.prior, draw) - model.respond(y)
    return model.gather(panel[:, : len(draw)])


def sums_of_squares(
    model: LocalMap, functionals: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """Return three sums over the fields w = C Fᵀ Dᵀ y, one for each column of y.

    They are the sums of w² at each node, of ∫w², and of (aᵀw)² for each column a of `functionals`.
    """
    w = model.respond(y)
    prior = model.prior
    values = prior.group.sum(functionals[prior.nodes].T @ w)
    squares = model.gather(np.einsum("ij,ij->i", w, w))
    return squares, float(prior.group.sum(np.vdot(w, prior.multiply(w)))), (values**2).sum(axis=1)


def prior_variances(model: LocalMap, functionals: np.ndarray) -> np.ndarray:
    """Return aᵀCa, the prior's variance of aᵀθ, for each column a of `functionals`."""
    prior = model.prior
    panel = copy_panel(functionals[prior.nodes])
    prior.solve(panel)
    squares = np.einsum("ij,ij->j", panel, prior.multiply(panel))
    return np.asarray(prior.group.sum(squares[: functionals.shape[1]]))


def smoothed_rows(model: LocalMap, part: slice) -> np.ndarray:
    """The columns of A⁻¹FᵀDᵀ for some sensors, with the prior's own order of rows."""
    scale = model.scale[part]
    panels = model.sensor_rows(part)
    rows = np.empty((len(model.prior.nodes), *scale.shape))
    for time, panel in panels.items():
        model.prior.solve(panel)
        rows[..., time] = panel[:, : len(scale)] * scale[:, time]
    return rows.reshape(len(rows), -1)[:, scale.ravel() > 0]


def covariance_columns(prior: Pencil, x: np.ndarray) -> np.ndarray:
    """Return C x at the nodes, where `prior` is the pencil of A and M."""
    panel = copy_panel(x[prior.nodes])
    prior.solve(panel)
    prior.step(panel)
    return gather_field(prior.group, prior.nodes, panel[:, : x.shape[1]])


def solve_columns(pencil: Pencil, x: np.ndarray) -> np.ndarray:
    """Return S⁻¹x at the nodes, where S is the pencil's factored matrix."""
    panel = copy_panel(x[pencil.nodes])
    pencil.solve(panel)
    return gather_field(pencil.group, pencil.nodes, panel[:, : x.shape[1]])
