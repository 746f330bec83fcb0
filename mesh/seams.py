"""Find seams: places where cells touch without sharing their nodes.

A solver takes every facet with only one cell for a wall, so no air and no gas cross a seam. Behind
a real wall there is a solid. Behind a facet of a seam there is another cell.
"""

import numpy as np

from mesh.locate import Locator
from mesh.simplices import Mesh

# How far behind a facet to look, as a share of its width. This is more than the rounding of nodes
# that were written with six digits, and less than a wall that anyone would mesh.
_DEPTH = 5e-4
_SLIVER_DEPTH = 0.05  # the same near its corners: enough for a curve that turns 45° at each facet


def seam_facets(mesh: Mesh) -> np.ndarray:
    """Return the rows of `mesh.boundary` that lie along a seam.

    On a straight seam, another cell is just behind a facet's centre. Nodes that hang on a curved
    seam leave a sliver, which closes at every corner of the larger facet. A thin wall does not.
    """
    boundary = mesh.boundary
    locator = Locator(mesh)
    widths = boundary.sizes ** (1 / (mesh.dimension - 1))
    outward = widths[:, None] * boundary.normals
    centres = boundary.corners.mean(axis=1)
    touching = locator.cells_of(centres + _DEPTH * outward) >= 0

    slivers = np.flatnonzero(~touching)
    for corner in range(mesh.dimension):
        near_corner = 0.8 * boundary.corners[slivers, corner] + 0.2 * centres[slivers]
        behind = locator.cells_of(near_corner + _SLIVER_DEPTH * outward[slivers])
        vertices = boundary.nodes[slivers, corner]
        shares_corner = (mesh.cells[behind] == vertices[:, None]).any(axis=1)
        slivers = slivers[(behind >= 0) & shares_corner]
    return np.union1d(np.flatnonzero(touching), slivers)


def seam_notes(mesh: Mesh) -> list[str]:
    """Return a warning that gives the place of the mesh's seams, or nothing if it has none."""
    facets = seam_facets(mesh)
    if not len(facets):
        return []
    corners = mesh.boundary.corners[facets]
    example = _rounded(corners[0].mean(axis=0), mesh)
    low = _rounded(corners.min(axis=(0, 1)), mesh)
    high = _rounded(corners.max(axis=(0, 1)), mesh)
    sides = "edges" if mesh.dimension == 2 else "faces"
    return [
        f"its nodes do not match along a seam, which acts as a wall: {len(facets):,} {sides} "
        f"between {low} and {high}, such as the one at {example}, touch a cell that does not "
        "share them. Unless a wall is meant, mesh the parts together (in gmsh, with "
        "BooleanFragments or Coherence)"
    ]


def _rounded(point: np.ndarray, mesh: Mesh) -> str:
    """Write a point to about a ten-thousandth of the mesh's size."""
    decimals = 4 - int(np.floor(np.log10(mesh.extent)))
    return f"({', '.join(f'{x:z.10g}' for x in point.round(decimals))})"
