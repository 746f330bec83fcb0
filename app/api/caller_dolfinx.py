"""The caller's own DOLFINx meshes and functions, which may be spread over the ranks."""

from collections.abc import Callable
from functools import partial

import numpy as np

from app.api.caller_functions import Steady, with_variables_copied
from app.api.caller_units import has_unit, in_keywords_unit
from app.errors import InputError
from app.runtime.collectives import Group
from app.runtime.libraries import dolfinx, fem
from app.runtime.team import Handle, Team
from app.values.in_memory import Formula, InMemory
from mesh.simplices import unsupported_cells

_SUPPORTED = {("triangle", 3), ("triangle", 6), ("tetrahedron", 4), ("tetrahedron", 10)}
# No mesh is likely to have a face along this direction.
_ASKEW = np.array([1, np.e, np.pi]) / 4


def is_foreign(given: object) -> bool:
    """Whether this is a mesh, a function or a callable, which the ranks cannot compare."""
    return isinstance(given, dolfinx.mesh.Mesh | fem.Function) or callable(given)


def adopted(name: str, given: object, team: Team, held: list[Handle]) -> object:
    """`given` as a setting's value. Call it on all ranks. `held` gets what they must keep."""
    if name == "mesh" and isinstance(given, dolfinx.mesh.Mesh):
        return InMemory(name, _gathered(given))
    if name in ("velocity", "kappa") and isinstance(given, fem.Constant):
        value = np.array(given.value)
        return (
            Formula(name, lambda points: np.tile(value, (len(points), 1))) if value.ndim else value
        )
    if name in ("velocity", "kappa") and isinstance(given, fem.Function):
        # A copy, so that the caller may go on using theirs.
        function = given.collapse() if len(given.function_space.component()) else given.copy()
        function.x.scatter_forward()
        handle = team.hold(function)
        held.append(handle)
        formula = Formula(name, Steady(name, partial(team.everywhere, _evaluated, handle)))
        formula.continuous = function.ufl_element().sobolev_space.name in ("H1", "H2")
        return formula
    if name in ("velocity", "kappa") and callable(given):
        if hasattr(given, "ufl_shape"):
            raise InputError(f"{name} is a UFL expression; interpolate it into a Function first")
        versions = given, with_variables_copied(given)
        return Formula(name, Steady(name, *(partial(_called, name, f) for f in versions)))
    return given


def _gathered(mesh: dolfinx.mesh.Mesh) -> tuple[np.ndarray, np.ndarray]:
    """All points and cells, in the order in which the mesh was made, whatever its partition."""
    topology, geometry, group = mesh.topology, mesh.geometry, Group(mesh.comm)
    nodes = geometry.dofmaps[0]
    if (shape := topology.cell_name(), nodes.shape[1]) not in _SUPPORTED:
        raise InputError(f"mesh: {unsupported_cells(f'{shape} with {nodes.shape[1]} nodes')}")
    count, index = topology.index_map(topology.dim).size_local, geometry.input_global_indices
    own = index, geometry.x, topology.original_cell_index[:count], index[nodes[:count]]
    index, x, turn, cells = map(np.concatenate, zip(*group.all(own), strict=True))
    index, first = np.unique(index, return_index=True)
    return x[first].astype(float), np.searchsorted(index, cells[np.argsort(turn, kind="stable")])


def _evaluated(u: fem.Function, points: np.ndarray) -> np.ndarray:
    """Rows of values, by DOLFINx's own search. NaN more than half a cell beyond u's mesh.

    A point on a face counts to the cell on one fixed side of it, however the mesh is partitioned.
    """
    mesh, search = u.function_space.mesh, dolfinx.geometry
    d, group = mesh.topology.dim, Group(mesh.comm)
    if d != points.shape[1] or u.ufl_element().is_mixed:
        raise InputError(
            f"the function must be one field in {points.shape[1]} dimensions; "
            "of a mixed one, give a part such as u.sub(0)"
        )
    x = np.pad(points, [(0, 0), (0, 3 - d)]).astype(mesh.geometry.x.dtype)
    own = np.arange(mesh.topology.index_map(d).size_local, dtype=np.int32)
    gaps, values = np.full(len(x), np.inf), np.full((len(x), u.function_space.value_size), np.nan)
    smallest = -group.max(-mesh.h(d, own).min(initial=np.inf))
    step = np.cbrt(np.finfo(x.dtype).eps) * smallest
    if len(own):
        if d == 2:  # it may lie in any level plane
            x[:, 2] = mesh.geometry.x[0, 2]
        tree, middles = (
            search.bb_tree(mesh, d, entities=own),
            search.create_midpoint_tree(mesh, d, own),
        )
        beside = x.copy()
        beside[:, :d] += step * _ASKEW[:d]
        cells = search.compute_closest_entity(tree, middles, mesh, beside)
        gaps = np.sqrt(search.squared_distance(mesh, d, cells, beside), dtype=float)
        near = gaps <= mesh.h(d, cells) / 2
        if near.any():
            values[near] = u.eval(x[near], cells[near]).reshape(near.sum(), -1)
    return group.nearest(gaps, values)


def _called(name: str, function: Callable[[np.ndarray], object], points: np.ndarray) -> np.ndarray:
    """As `Function.interpolate` calls it: with three rows of coordinates."""
    given = function(np.pad(points.T, [(0, 3 - points.shape[1]), (0, 0)]))
    if has_unit(given):
        given = in_keywords_unit(name, given)
    elif isinstance(given, tuple | list):
        given = [in_keywords_unit(name, part) if has_unit(part) else part for part in given]
    try:
        parts = given if isinstance(given, tuple | list) else np.atleast_2d(given)  # type: ignore[call-overload]
        values = np.array([np.broadcast_to(part, len(points)) for part in parts])
        return values.astype(float, casting="same_kind").T
    except (TypeError, ValueError):
        raise InputError(
            f"{name}(x) must return a row of real values for each component, with x[0], x[1] and "
            "x[2] the rows of coordinates"
        ) from None
