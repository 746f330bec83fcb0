"""Fields as vectors of their values at the mesh's nodes."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from app.api.caller_units import has_unit
from app.errors import InputError
from app.models.puff.mass import cell_root
from app.site.site import Site
from mesh import elements
from mesh.simplices import Mesh


def points(site: Site) -> np.ndarray:
    """The nodes in the site's own coordinates, in an array that the caller may change."""
    return np.array(site.frame.to_user(site.mesh.nodes))


def mass(mesh: Mesh) -> csr_array:
    return _assembled(
        mesh.cell_nodes,
        mesh.cell_nodes,
        mesh.volumes[:, None, None] * elements.mass(mesh.dimension),
    )


def mass_root(mesh: Mesh) -> csr_array:
    """L, with LLᵀ = M."""
    columns = np.arange(mesh.cell_nodes.size).reshape(mesh.cell_nodes.shape)
    return _assembled(
        mesh.cell_nodes, columns, mesh.volumes[:, None, None] ** 0.5 * cell_root(mesh.dimension)
    )


def nodal_values(values: ArrayLike, mesh: Mesh) -> np.ndarray:
    """The caller's values at the nodes as a vector. Anything else is refused."""
    if has_unit(values):
        raise InputError("a field has no unit of its own; give plain numbers")
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or array.shape not in ((n := mesh.node_count,), (n, 1)):
        raise InputError(
            f"give {mesh.node_count:,} real values, one for each of model.points, not an array of "
            f"{array.dtype} with the shape {array.shape}"
        )
    return array.ravel()


def _assembled(rows: np.ndarray, columns: np.ndarray, blocks: np.ndarray) -> csr_array:
    i, j = np.broadcast_arrays(rows[:, :, None], columns[:, None])
    return csr_array((blocks.ravel(), (i.ravel(), j.ravel())))
