"""Find the true cell of a point, and its place in the reference cell.

The site's straight simplices give a first guess. A curved or warped cell differs from them, so the
point may lie in a neighbour.
"""

import basix
import numpy as np

from app.errors import InputError
from app.models.pde.cells import MeshCells
from app.site.meshed import MeshedSite
from mesh.simplices import format_point

# Distances beyond a face of the reference cell.
_ROUNDING = 1e-9
_FARTHEST = 0.05  # a curved boundary only approximates the domain's own
_NEWTON_STEPS = 12
_WALKS = 20


def locate(cells: MeshCells, site: MeshedSite, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's cell, and its coordinates in the reference cell."""
    cell_of_simplex, _ = cells.simplices
    chosen = cell_of_simplex[site.locator.locate(points).cells]
    reference, beyond = _pulled_back(cells, chosen, points)
    for k in np.flatnonzero(beyond > _ROUNDING):
        for _ in range(_WALKS):
            near = np.flatnonzero(np.isin(cells.vertices, cells.vertices[chosen[k]]).any(axis=1))
            places, distances = _pulled_back(cells, near, np.tile(points[k], (len(near), 1)))
            best = distances.argmin()
            if distances[best] >= beyond[k] - _ROUNDING:
                break
            chosen[k] = near[best]
            reference[k] = places[best]
            beyond[k] = distances[best]
        if beyond[k] > _FARTHEST:
            raise InputError(
                f"the sensor at {format_point(points[k])} is outside the mesh; move it"
            )
    return chosen, reference


def _pulled_back(
    cells: MeshCells, indices: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each point's reference coordinates in its cell, and how far they lie beyond any face."""
    corners = basix.geometry(cells.cell_type)
    nodes = cells.gathered.coordinates[indices] - points[:, None]
    reference = np.tile(corners.mean(axis=0), (len(points), 1))
    for _ in range(_NEWTON_STEPS):
        table = cells.shape.tabulate(1, reference)[..., 0]
        mapped = np.einsum("tpk,pkx->pxt", table, nodes)  # the offset, and then its derivatives
        step = (np.linalg.pinv(mapped[..., 1:]) @ mapped[..., :1])[..., 0]
        reference = np.clip(reference - step, -2, 3)
        if np.abs(step).max() < 1e-13:
            break
    faces = basix.topology(cells.cell_type)[-2]
    normals = basix.cell.facet_outward_normals(cells.cell_type)
    offsets = (normals * corners[[face[0] for face in faces]]).sum(axis=1)
    beyond = (reference @ normals.T - offsets).max(axis=1)
    return reference, np.where(np.abs(step).max(axis=1) < 1e-6, beyond, np.inf)
