"""Turn the points and triangles of a file into a mesh that the solver can trust."""

from dataclasses import replace

import numpy as np

from mesh.triangles import Mesh, MeshError, compact

_FARTHEST = 1e12


def clean_mesh(points: np.ndarray, cells: np.ndarray) -> Mesh:
    """Drop a flat z, unused or repeated nodes, repeated cells and air that is closed off."""
    if cells.min() < 0 or cells.max() >= len(points):
        raise MeshError("a triangle refers to a node that the file does not have")
    mesh = compact(points, cells)
    points = _flat(mesh.points)
    notes = []

    first = first_coincident(points)
    cells = first[mesh.cells]
    if merged := (first != np.arange(len(points))).sum():
        notes.append(f"merged {merged} nodes that coincide with another")
    # gmsh 2.2 writes a cell once for each physical group that holds it.
    _, distinct = np.unique(np.sort(cells, axis=1), axis=0, return_index=True)
    mesh = compact(points, cells[np.sort(distinct)])
    _check_cells(mesh)

    part = _parts(mesh)
    air = part == np.bincount(part, mesh.areas).argmax()
    if not air.all():
        notes.append(
            f"left out {len(np.unique(part)) - 1} closed-off part(s) of the mesh, "
            f"with area {mesh.areas[~air].sum():.4g}"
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


def _flat(points: np.ndarray) -> np.ndarray:
    if not np.isfinite(points).all():
        raise MeshError("a node has a coordinate that is not finite")
    if np.abs(points).max() > _FARTHEST:
        raise MeshError(f"a node has a coordinate beyond {_FARTHEST:g}; check the units")
    span = np.ptp(points, axis=0)
    if points.shape[1] == 3 and span[2] > 1e-9 * span.max():
        raise MeshError(
            f"the mesh is not flat (z varies by {span[2]:.3g}); export a mesh in the x-y plane"
        )
    return points[:, :2]


def _check_cells(mesh: Mesh) -> None:
    corners = mesh.points[mesh.cells]
    flat = mesh.areas <= 1e-12 * np.ptp(corners, axis=1).max(axis=1) ** 2
    if flat.any():
        x, y = corners[flat.argmax()].mean(axis=0)
        raise MeshError(
            f"{flat.sum()} triangle(s) have no area, the first at ({x:.6g}, {y:.6g}); mesh again"
        )
    # Two cells that share an edge lie on opposite sides of it, so their directions cancel.
    rising = np.roll(mesh.cells, -1, axis=1) < np.roll(mesh.cells, -2, axis=1)
    direction = np.where(rising, 1, -1) * np.sign(mesh.signed_areas)[:, None]
    edges = mesh.cell_edges.ravel()
    folded = (np.abs(np.bincount(edges, direction.ravel())) > 1) | (np.bincount(edges) > 2)
    if folded.any():
        x, y = mesh.points[mesh.edges[folded.argmax()]].mean(axis=0)
        raise MeshError(f"triangles overlap near ({x:.6g}, {y:.6g}); mesh again")


def _parts(mesh: Mesh) -> np.ndarray:
    """Label the cells so that those joined through edges share a label."""
    edges = mesh.cell_edges.ravel()
    order = np.argsort(edges, kind="stable")
    shared = np.flatnonzero(np.diff(edges[order]) == 0)
    a, b = order[shared] // 3, order[shared + 1] // 3
    # Union-find in arrays. SciPy's connected_components would cost more to import than to run.
    label = np.arange(len(mesh.cells))
    while (label[a] != label[b]).any():
        np.minimum.at(label, np.maximum(label[a], label[b]), np.minimum(label[a], label[b]))
        while (label != label[label]).any():
            label = label[label]
    return label
