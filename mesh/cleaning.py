"""Turn the points and cells of a file into a mesh that the solver can trust."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from mesh import elements
from mesh.seams import seam_notes
from mesh.simplices import Mesh, MeshError, compact, format_point

_FARTHEST = 1e12
_NEGLIGIBLE_BULGE = 1e-5  # of an edge's length
CORNERS = {3: 3, 6: 3, 4: 4, 10: 4}  # of a simplex with so many nodes
_MEASURE = {2: "area", 3: "volume"}


def straight_mesh(points: np.ndarray, cells: np.ndarray) -> Mesh:
    """Clean a user's mesh, whose cells may be of the second order, and note any seams in it."""
    if cells.min() < 0 or cells.max() >= len(points):
        raise MeshError("a cell refers to a node that the file does not have")
    corners = CORNERS[cells.shape[1]]
    mesh = clean_mesh(points, cells[:, :corners], find_seams=True)
    if corners == cells.shape[1]:
        return mesh
    _check_points(points[np.unique(cells)], corners - 1)
    bulge = _largest_bulge(points, cells)
    if bulge > _NEGLIGIBLE_BULGE:
        note = (
            f"its second-order cells are taken as straight, which moves curved walls by up to "
            f"{bulge:.1%} of an edge; refine it there if that matters"
        )
        return replace(mesh, notes=(*mesh.notes, note))
    return mesh


def _largest_bulge(points: np.ndarray, cells: np.ndarray) -> float:
    """How far a second-order node lies from the middle of its edge, as a share of the edge."""
    ends = points[cells[:, elements.EDGES[CORNERS[cells.shape[1]] - 1]]]
    offsets = np.linalg.norm(points[midpoints(points, cells)] - ends.mean(axis=2), axis=2)
    lengths = np.linalg.norm(np.diff(ends, axis=2)[:, :, 0], axis=2)
    return float((offsets / lengths).max())


def midpoints(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return for each second-order cell its node on each edge, in the order of `elements.EDGES`.

    Every format has its own order, so each edge takes the node that is nearest to its middle.
    """
    corners = CORNERS[cells.shape[1]]
    middles = points[cells[:, elements.EDGES[corners - 1]]].mean(axis=2)
    edge_nodes = cells[:, corners:]
    distances = [np.linalg.norm(middles - points[node, None], axis=2) for node in edge_nodes.T]
    return np.take_along_axis(edge_nodes, np.argmin(distances, axis=0), axis=1)


def clean_mesh(points: np.ndarray, cells: np.ndarray, find_seams: bool = False) -> Mesh:
    """Return a mesh with no a flat z, unused or repeated nodes, repeated cells or closed-off air.

    Its `notes` say what was repaired. Cells that overlap or have no volume are refused.
    """
    mesh = compact(points, cells)
    dimension = cells.shape[1] - 1
    _check_points(mesh.points, dimension)
    points = mesh.points[:, :dimension]
    notes = []

    first = first_coincident(points)
    cells = first[mesh.cells]
    merged = (first != np.arange(len(points))).sum()
    if merged:
        notes.append(f"merged {merged} nodes that coincide with another")
    # gmsh 2.2 writes a cell once for each physical group that holds it.
    _, distinct = np.unique(np.sort(cells, axis=1), axis=0, return_index=True)
    mesh = compact(points, cells[np.sort(distinct)])
    _check_cells(mesh)
    if find_seams:  # first, since a seam that runs right across closes a part off
        notes += seam_notes(mesh)

    part = _label_connected_parts(mesh)
    is_air = part == np.bincount(part, mesh.volumes).argmax()
    if not is_air.all():
        notes.append(
            f"left out {len(np.unique(part)) - 1} closed-off part(s) of the mesh, "
            f"with {_MEASURE[mesh.dimension]} {mesh.volumes[~is_air].sum():.4g}, "
            f"the first at {format_point(mesh.centres[is_air.argmin()])}"
        )
        mesh = compact(mesh.points, mesh.cells[is_air])
    return replace(mesh, notes=tuple(notes))


def first_coincident(points: np.ndarray) -> np.ndarray:
    """Return for each point the index of the first one that equals it up to rounding."""
    tolerance = 32 * np.finfo(float).eps * np.abs(points).max(initial=0)
    labels = []  # along each axis, coordinates that differ only by rounding share a label
    for coordinates in points.T:
        values, index = np.unique(coordinates, return_inverse=True)
        is_repeat = np.diff(values, prepend=-np.inf) <= tolerance
        labels.append(np.cumsum(~is_repeat)[index])
    _, first, same = np.unique(np.transpose(labels), axis=0, return_index=True, return_inverse=True)
    return np.asarray(first[same.ravel()])


def _check_points(points: np.ndarray, dimension: int) -> None:
    """Refuse points that are not finite, or that do not suit cells of this dimension."""
    if not np.isfinite(points).all():
        raise MeshError("a node has a coordinate that is not finite")
    if np.abs(points).max() > _FARTHEST:
        raise MeshError(f"a node has a coordinate beyond {_FARTHEST:g}; check the units")
    span = np.ptp(points, axis=0)
    if points.shape[1] < dimension:
        raise MeshError("the tetrahedra have no z coordinate; export the mesh again")
    if points.shape[1] > dimension and span[2] > 1e-9 * span.max():
        raise MeshError(
            f"the mesh is not flat (z varies by {span[2]:.3g}); export a mesh in the x-y plane"
        )


def _check_cells(mesh: Mesh) -> None:
    """Refuse cells that have no volume, or that overlap."""
    d = mesh.dimension
    widths = np.ptp(mesh.points[mesh.cells], axis=1).max(axis=1)
    flat = mesh.volumes <= 1e-12 * widths**d
    if flat.any():
        raise MeshError(
            f"{flat.sum()} cell(s) have no {_MEASURE[d]}, the first at "
            f"{format_point(mesh.centres[flat.argmax()])}; mesh again"
        )
    # Two cells that share a facet lie on opposite sides of it, so their orientations cancel.
    corners = mesh.cells[:, elements.facet_nodes(d)[:, :d]]
    facets = mesh.cell_facets
    swaps = sum(corners[..., i] > corners[..., j] for i, j in combinations(range(d), 2))
    side = (-1) ** (swaps + np.arange(d + 1)) * np.sign(mesh.signed_volumes)[:, None]
    side_sum = np.bincount(facets.ravel(), side.ravel())
    cell_count = np.bincount(facets.ravel())
    is_bad_facet = (np.abs(side_sum) > 1) | (cell_count > 2)
    folded = is_bad_facet[facets].any(axis=1)
    if folded.any():
        raise MeshError(
            f"cells overlap near {format_point(mesh.centres[folded.argmax()])}; mesh again"
        )


def _label_connected_parts(mesh: Mesh) -> np.ndarray:
    """Label the cells so that those joined through facets share a label."""
    facets = mesh.cell_facets.ravel()
    order = np.argsort(facets, kind="stable")
    shared = np.flatnonzero(np.diff(facets[order]) == 0)
    a, b = order[[shared, shared + 1]] // (mesh.dimension + 1)  # pairs of neighbours
    # Union-find in arrays. SciPy's connected_components would cost more to import than to run.
    label = np.arange(len(mesh.cells))
    while (label[a] != label[b]).any():
        np.minimum.at(label, np.maximum(label[a], label[b]), np.minimum(label[a], label[b]))
        while (label != label[label]).any():
            label = label[label]
    return label
