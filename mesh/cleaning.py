"""Turn the points and cells of a file into a mesh that the solver can trust."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from mesh import elements
from mesh.seams import seam_notes
from mesh.simplices import Mesh, MeshError, compact, spelt

_FARTHEST = 1e12
CORNERS = {3: 3, 6: 3, 4: 4, 10: 4}  # of a simplex with so many nodes
_MEASURE = {2: "area", 3: "volume"}


def straight_mesh(points: np.ndarray, cells: np.ndarray) -> Mesh:
    """Clean a user's mesh, whose cells may be of the second order, and note any seams in it."""
    if cells.min() < 0 or cells.max() >= len(points):
        raise MeshError("a cell refers to a node that the file does not have")
    corners = CORNERS[cells.shape[1]]
    mesh = clean_mesh(points, cells[:, :corners], find_seams=True)
    if corners < cells.shape[1]:
        _checked(points[np.unique(cells)], corners - 1)
        ends = points[cells[:, elements.EDGES[corners - 1]]]
        shift = np.linalg.norm(points[midpoints(points, cells)] - ends.mean(axis=2), axis=2)
        if (bulge := (shift / np.linalg.norm(np.diff(ends, axis=2)[:, :, 0], axis=2)).max()) > 1e-5:
            note = (
                f"its second-order cells are taken as straight, which moves curved walls by up to "
                f"{bulge:.1%} of an edge; refine it there if that matters"
            )
            return replace(mesh, notes=(*mesh.notes, note))
    return mesh


def midpoints(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Second-order cells' nodes on each of `elements.EDGES`. Every format has its own order."""
    corners = CORNERS[cells.shape[1]]
    middles, own = points[cells[:, elements.EDGES[corners - 1]]].mean(axis=2), cells[:, corners:]
    gaps = np.array([np.linalg.norm(middles - points[node, None], axis=2) for node in own.T])
    return np.take_along_axis(own, gaps.argmin(axis=0), axis=1)


def clean_mesh(points: np.ndarray, cells: np.ndarray, find_seams: bool = False) -> Mesh:
    """Drop a flat z, unused or repeated nodes, repeated cells and air that is closed off."""
    mesh = compact(points, cells)
    points = _checked(mesh.points, cells.shape[1] - 1)
    notes = []

    first = first_coincident(points)
    cells = first[mesh.cells]
    if merged := (first != np.arange(len(points))).sum():
        notes.append(f"merged {merged} nodes that coincide with another")
    # gmsh 2.2 writes a cell once for each physical group that holds it.
    _, distinct = np.unique(np.sort(cells, axis=1), axis=0, return_index=True)
    mesh = compact(points, cells[np.sort(distinct)])
    _check_cells(mesh)
    if find_seams:  # first, since a seam that runs right across closes a part off
        notes += seam_notes(mesh)

    part = _parts(mesh)
    air = part == np.bincount(part, mesh.volumes).argmax()
    if not air.all():
        notes.append(
            f"left out {len(np.unique(part)) - 1} closed-off part(s) of the mesh, "
            f"with {_MEASURE[mesh.dimension]} {mesh.volumes[~air].sum():.4g}, "
            f"the first at {spelt(mesh.centres[air.argmin()])}"
        )
        mesh = compact(mesh.points, mesh.cells[air])
    return replace(mesh, notes=tuple(notes))


def first_coincident(points: np.ndarray) -> np.ndarray:
    """For each point, the first one that equals it up to rounding."""
    tolerance, labels = 32 * np.finfo(float).eps * np.abs(points).max(initial=0), []
    for x in points.T:
        values, index = np.unique(x, return_inverse=True)
        labels.append(np.cumsum(~(np.diff(values, prepend=-np.inf) <= tolerance))[index])
    _, first, same = np.unique(np.transpose(labels), axis=0, return_index=True, return_inverse=True)
    return np.asarray(first[same.ravel()])


def _checked(points: np.ndarray, dimension: int) -> np.ndarray:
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
    return points[:, :dimension]


def _check_cells(mesh: Mesh) -> None:
    d = mesh.dimension
    flat = mesh.volumes <= 1e-12 * np.ptp(mesh.points[mesh.cells], axis=1).max(axis=1) ** d
    if flat.any():
        raise MeshError(
            f"{flat.sum()} cell(s) have no {_MEASURE[d]}, the first at "
            f"{spelt(mesh.centres[flat.argmax()])}; mesh again"
        )
    # Two cells that share a facet lie on opposite sides of it, so their orientations cancel.
    corners, facets = mesh.cells[:, elements.facet_nodes(d)[:, :d]], mesh.cell_facets
    swaps = sum(corners[..., i] > corners[..., j] for i, j in combinations(range(d), 2))
    side = (-1) ** (swaps + np.arange(d + 1)) * np.sign(mesh.signed_volumes)[:, None]
    total, count = np.bincount(facets.ravel(), side.ravel()), np.bincount(facets.ravel())
    if (folded := ((np.abs(total) > 1) | (count > 2))[facets].any(axis=1)).any():
        raise MeshError(f"cells overlap near {spelt(mesh.centres[folded.argmax()])}; mesh again")


def _parts(mesh: Mesh) -> np.ndarray:
    """Label the cells so that those joined through facets share a label."""
    facets = mesh.cell_facets.ravel()
    order = np.argsort(facets, kind="stable")
    shared = np.flatnonzero(np.diff(facets[order]) == 0)
    a, b = order[[shared, shared + 1]] // (mesh.dimension + 1)
    # Union-find in arrays. SciPy's connected_components would cost more to import than to run.
    label = np.arange(len(mesh.cells))
    while (label[a] != label[b]).any():
        np.minimum.at(label, np.maximum(label[a], label[b]), np.minimum(label[a], label[b]))
        while (label != label[label]).any():
            label = label[label]
    return label
