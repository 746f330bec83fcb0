"""Between a field's values at the nodes of our mesh and a DOLFINx function."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from app.api.caller.fem_objects import evaluate_function
from app.api.caller.quantities import has_unit
from app.errors import InputError
from app.models.puff.ranks.space import Space, mesh_arrays
from app.runtime.collectives import Group
from app.runtime.libraries import MPI, dolfinx, fem
from app.site.site import Site
from mesh.locate import Located


def checked_vector(values: ArrayLike, count: int) -> np.ndarray:
    """The caller's values at `count` points as a vector. Anything else is refused."""
    if has_unit(values):
        raise InputError("a field has no unit of its own; give plain numbers")
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or array.shape not in ((count,), (count, 1)):
        raise InputError(
            f"give {count:,} real values, one for each of model.points, not an array of "
            f"{array.dtype} with the shape {array.shape}"
        )
    return array.ravel()


class FunctionMaker:
    """Makes continuous quadratics: on the caller's mesh if they gave one, or else on ours."""

    def __init__(self, site: Site, comm: MPI.Intracomm, callers_mesh: object) -> None:
        self._site = site
        self._comm = comm
        # Now, because the caller may move the points of their mesh afterwards.
        is_dolfinx = isinstance(callers_mesh, dolfinx.mesh.Mesh)
        self._callers_space = _quadratics_on(callers_mesh) if is_dolfinx else None

    def function(self, nodal: np.ndarray) -> fem.Function:
        """The function with these values at the nodes. All ranks must call this together."""
        space, located = self._space
        u = fem.Function(space)
        in_cells = nodal[self._site.meshed().mesh.cell_nodes[located.cells]]
        u.x.array[:] = (located.weights * in_cells).sum(axis=1)
        return u

    def vector(self, function: object) -> np.ndarray:
        """A function's values at the nodes. All ranks must call this together."""
        nodes = self._site.meshed().mesh.nodes
        if not isinstance(function, fem.Function) or function.ufl_shape:
            raise InputError(f"give a scalar dolfinx.fem.Function, not {function!r:.80}")
        whole = function.collapse() if function.function_space.component() else function
        whole.x.scatter_forward()
        values = evaluate_function(whole, nodes)[:, 0]
        if np.isnan(values).any():
            raise InputError("the function must have a finite value everywhere on the site")
        return values

    @cached_property
    def _space(self) -> tuple[fem.FunctionSpace, Located]:
        """The space, and where its degrees of freedom lie in our mesh."""
        site = self._site.meshed()
        space, points = self._callers_space or _quadratics_on(
            Space(Group(self._comm), mesh_arrays(site.mesh)).domain
        )
        return space, site.locator.locate(points[:, : site.mesh.dimension])


def _quadratics_on(domain: dolfinx.mesh.Mesh) -> tuple[fem.FunctionSpace, np.ndarray]:
    """The continuous quadratics on a mesh, and the points of their degrees of freedom."""
    space = fem.functionspace(domain, ("Lagrange", 2))
    return space, space.tabulate_dof_coordinates().astype(float)
