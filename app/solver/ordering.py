"""An elimination order for P2 nodes that keeps the factors sparse."""

import numpy as np

from app.runtime.libraries import PETSc
from mesh.simplices import Mesh


def elimination_order(mesh: Mesh) -> np.ndarray:
    """Return the mesh's P2 nodes in an order of elimination that keeps the factors sparse.

    The vertices are ordered by nested dissection (George 1973), and each midpoint comes just before
    its edge's first vertex. A midpoint's neighbours are all neighbours of that vertex too, so it
    adds no fill, and the graph to dissect has a quarter of the nodes.
    """
    count = len(mesh.points)
    loops = np.column_stack([np.arange(count)] * 2)
    pairs = np.vstack([mesh.edges, mesh.edges[:, ::-1], loops])
    row, column = np.divmod(np.sort(pairs[:, 0] * count + pairs[:, 1]), count)
    start = np.searchsorted(row, np.arange(count + 1))
    position = np.argsort(nested_dissection(start, column))
    vertex_keys = 2 * position + 1
    midpoint_keys = 2 * position[mesh.edges].min(axis=1)
    return np.argsort(np.concatenate([vertex_keys, midpoint_keys]), kind="stable")


def nested_dissection(start: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Return an order of elimination for a symmetric pattern, given as compressed rows."""
    arrays = start.astype(PETSc.IntType), column.astype(PETSc.IntType), np.ones(len(column))
    graph = PETSc.Mat().createAIJWithArrays(len(start) - 1, arrays, comm=PETSc.COMM_SELF)
    order, _ = graph.getOrdering("metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd")
    indices = np.array(order.indices)
    graph.destroy()
    return indices
