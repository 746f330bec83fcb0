"""The caller's own DOLFINx meshes and functions, which may be spread over the ranks."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from app.api.caller.callables import UnchangingField, with_variables_copied
from app.api.caller.quantities import has_unit, to_unit_of_keyword
from app.errors import InputError
from app.runtime.collectives import Group
from app.runtime.libraries import dolfinx, fem
from app.runtime.team import Handle, Team
from app.values.in_memory import Formula, InMemory
from mesh.simplices import unsupported_cells

_SUPPORTED = {("triangle", 3), ("triangle", 6), ("tetrahedron", 4), ("tetrahedron", 10)}
# No mesh is likely to have a face along this direction.
_ASKEW = np.array([1, np.e, np.pi]) / 4


def is_mesh_or_function(value: object) -> bool:
    """Whether this is or lists a mesh, a function or a callable, which ranks cannot compare."""
    if isinstance(value, list | tuple):
        return any(map(is_mesh_or_function, value))
    return isinstance(value, dolfinx.mesh.Mesh | fem.Function) or callable(value)


def adopt(name: str, value: object, team: Team, handles: list[Handle]) -> object:
    """Turn a caller's mesh, function or callable into a value of the setting `name`.

    Any other value is returned as it is. All ranks must call this together. `handles` gains those
    of the objects that the ranks must keep for as long as the model lives.
    """
    if name == "mesh" and isinstance(value, dolfinx.mesh.Mesh):
        return InMemory(name, _gather_mesh(value))
    if name not in ("velocity", "kappa", "prior_mean"):
        return value
    if name == "velocity" and isinstance(value, list | tuple):  # several winds, or a table's rows
        items = enumerate(value, 1)
        return [_adopt_field(name, f"{name} {k}", item, team, handles) for k, item in items]
    return _adopt_field(name, name, value, team, handles)


def _adopt_field(name: str, label: str, value: object, team: Team, handles: list[Handle]) -> object:
    """Adopt one field of the setting `name`, which messages and results call `label`."""
    if isinstance(value, fem.Constant):
        constant = np.array(value.value)
        if constant.ndim == 0:
            return constant
        return Formula(label, lambda points: np.tile(constant, (len(points), 1)))
    if isinstance(value, fem.Function):
        return _adopt_function(label, value, team, handles)
    if callable(value):
        if hasattr(value, "ufl_shape"):
            raise InputError(f"{label} is a UFL expression; interpolate it into a Function first")
        original = partial(_evaluate_callable, name, label, value)
        copy = partial(_evaluate_callable, name, label, with_variables_copied(value))
        return Formula(label, UnchangingField(label, original, copy))
    return value


def _adopt_function(
    name: str, function: fem.Function, team: Team, handles: list[Handle]
) -> Formula:
    """Keep a copy of the function on every rank, so that the caller may go on using theirs."""
    is_part_of_mixed = len(function.function_space.component()) > 0
    copy = function.collapse() if is_part_of_mixed else function.copy()
    copy.x.scatter_forward()
    handle = team.hold(copy)
    handles.append(handle)
    sample = partial(team.everywhere, evaluate_function, handle)
    formula = Formula(name, UnchangingField(name, sample))
    formula.continuous = copy.ufl_element().sobolev_space.name in ("H1", "H2")
    return formula


def _gather_mesh(mesh: dolfinx.mesh.Mesh) -> tuple[np.ndarray, np.ndarray]:
    """Return all points and cells in the order in which the mesh was made, on any partition."""
    topology = mesh.topology
    cell_nodes = mesh.geometry.dofmaps[0]
    shape = topology.cell_name()
    nodes_per_cell = cell_nodes.shape[1]
    if (shape, nodes_per_cell) not in _SUPPORTED:
        raise InputError(f"mesh: {unsupported_cells(f'{shape} with {nodes_per_cell} nodes')}")

    owned_count = topology.index_map(topology.dim).size_local
    local_ids = mesh.geometry.input_global_indices
    local_part = (
        local_ids,
        mesh.geometry.x,
        topology.original_cell_index[:owned_count],
        local_ids[cell_nodes[:owned_count]],
    )
    parts = Group(mesh.comm).all(local_part)
    point_ids, points, cell_ids, cells = map(np.concatenate, zip(*parts, strict=True))

    distinct_ids, first_rows = np.unique(point_ids, return_index=True)
    ordered_cells = cells[np.argsort(cell_ids, kind="stable")]
    return points[first_rows].astype(float), np.searchsorted(distinct_ids, ordered_cells)


def evaluate_function(function: fem.Function, points: np.ndarray) -> np.ndarray:
    """Return a row of values for each point, with NaN more than half a cell beyond the mesh.

    A point on a face counts to the cell on one fixed side of it, however the mesh is partitioned.
    """
    mesh = function.function_space.mesh
    dimension = mesh.topology.dim
    group = Group(mesh.comm)
    if dimension != points.shape[1] or function.ufl_element().is_mixed:
        raise InputError(
            f"the function must be one field in {points.shape[1]} dimensions; "
            "of a mixed one, give a part such as u.sub(0)"
        )
    x = np.pad(points, [(0, 0), (0, 3 - dimension)]).astype(mesh.geometry.x.dtype)
    owned_cells = np.arange(mesh.topology.index_map(dimension).size_local, dtype=np.int32)
    distances = np.full(len(x), np.inf)
    values = np.full((len(x), function.function_space.value_size), np.nan)
    smallest_cell = -group.max(-mesh.h(dimension, owned_cells).min(initial=np.inf))
    nudge = np.cbrt(np.finfo(x.dtype).eps) * smallest_cell
    if len(owned_cells):
        if dimension == 2:  # it may lie in any level plane
            x[:, 2] = mesh.geometry.x[0, 2]
        nudged = x.copy()
        nudged[:, :dimension] += nudge * _ASKEW[:dimension]
        cells, distances = _find_closest_cells(mesh, owned_cells, nudged)
        near = distances <= mesh.h(dimension, cells) / 2
        if near.any():
            values[near] = function.eval(x[near], cells[near]).reshape(near.sum(), -1)
    return group.nearest(distances, values)


def _find_closest_cells(
    mesh: dolfinx.mesh.Mesh, cells: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the closest of these cells to each point, and its distance."""
    search = dolfinx.geometry
    dimension = mesh.topology.dim
    boxes = search.bb_tree(mesh, dimension, entities=cells)
    midpoints = search.create_midpoint_tree(mesh, dimension, cells)
    closest = search.compute_closest_entity(boxes, midpoints, mesh, points)
    return closest, np.sqrt(search.squared_distance(mesh, dimension, closest, points), dtype=float)


def _evaluate_callable(
    name: str, label: str, function: Callable[[np.ndarray], Any], points: np.ndarray
) -> np.ndarray:
    """Return a row of values for each point.

    The function gets three rows of coordinates, as it would from `Function.interpolate`.
    """
    returned = function(np.pad(points.T, [(0, 3 - points.shape[1]), (0, 0)]))
    if has_unit(returned):
        returned = to_unit_of_keyword(name, returned)
    elif isinstance(returned, tuple | list):
        returned = [to_unit_of_keyword(name, row) if has_unit(row) else row for row in returned]
    try:
        components = returned if isinstance(returned, tuple | list) else np.atleast_2d(returned)
        values = np.array([np.broadcast_to(row, len(points)) for row in components])
        return values.astype(float, casting="same_kind").T
    except (TypeError, ValueError):
        raise InputError(
            f"{label}(x) must return a row of real values for each component, with x[0], x[1] and "
            "x[2] the rows of coordinates"
        ) from None
