"""Quadratic (P2) elements on a simplex of dimension d, in barycentric coordinates.

The nodes are the corners, then the midpoints of `EDGES`, as in Basix. Facet k faces corner k.
"""

from functools import cache
from math import factorial, prod

import numpy as np

EDGES = {
    1: np.array([[0, 1]]),
    2: np.array([[1, 2], [0, 2], [0, 1]]),
    3: np.array([[2, 3], [1, 3], [1, 2], [0, 3], [0, 2], [0, 1]]),
}
# The nodes of the cells that one cell is cut into. Four of a tetrahedron's share a diagonal.
CHILDREN = {
    2: [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]],
    3: [
        *([0, 9, 8, 7], [9, 1, 6, 5], [8, 6, 2, 4], [7, 5, 4, 3]),
        *([9, 8, 7, 5], [9, 8, 6, 5], [8, 7, 5, 4], [8, 6, 5, 4]),
    ],
}


def values(b: np.ndarray) -> np.ndarray:
    """Return the P2 basis functions' values, for each row of barycentric coordinates `b`."""
    return np.hstack([b * (2 * b - 1), 4 * b[:, EDGES[b.shape[1] - 1]].prod(axis=2)])


def derivatives(b: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """Return the P2 basis functions' derivatives, by axis, point and node.

    `b` has a row of barycentric coordinates for each point, and `gradients` are theirs.
    """
    slopes = gradients.transpose(2, 0, 1)
    i, j = EDGES[b.shape[1] - 1].T
    at_midpoints = 4 * (slopes[..., i] * b[:, j] + slopes[..., j] * b[:, i])
    return np.concatenate([(4 * b - 1) * slopes, at_midpoints], axis=2)


def means(d: int) -> np.ndarray:
    """Return the mean of each P2 basis function over a simplex of dimension `d`.

    A corner's is 0 on a triangle, and negative on a tetrahedron.
    """
    return np.repeat([2 - d, 4], [d + 1, len(EDGES[d])]) / ((d + 1) * (d + 2))


@cache
def mass(d: int) -> np.ndarray:
    """Return the P2 mass matrix of a simplex of dimension `d` and volume 1.

    Each basis function is a quadratic form in the barycentric coordinates b, since these add up
    to 1. The mean of a product of four of them is d! Π nᵢ! / (d + 4)!, where bᵢ occurs nᵢ times.
    """
    identity = np.eye(d + 1)
    i, j = EDGES[d].T
    corner_forms = identity[:, :, None] * (2 * identity - 1)[:, None]
    midpoint_forms = 4 * identity[i, :, None] * identity[j, None]
    forms = np.vstack([corner_forms, midpoint_forms]).reshape(-1, (d + 1) ** 2)
    moments = [prod(map(factorial, np.bincount(k))) for k in np.ndindex((d + 1,) * 4)]
    products = forms @ np.reshape(moments, ((d + 1) ** 2, -1)) @ forms.T
    return np.asarray(products * factorial(d) / factorial(d + 4))


@cache
def facet_nodes(d: int) -> np.ndarray:
    """Return for each facet of a simplex of dimension `d` its corners, then its midpoints."""
    node_ends = [*([k] for k in range(d + 1)), *EDGES[d]]
    return np.array(
        [[n for n, ends in enumerate(node_ends) if k not in ends] for k in range(d + 1)]
    )


def signed_volumes(corners: np.ndarray) -> np.ndarray:
    """Return each cell's area or volume, which is negative if the cell is left-handed.

    `corners` has the axes cell, corner and coordinate.
    """
    arms = (corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)
    if len(arms) == 2:
        return cross(arms[0], arms[1]) / 2
    # A tetrahedron is a sixth of the parallelepiped on its three arms.
    return np.asarray((np.cross(arms[0], arms[1]) * arms[2]).sum(axis=1) / 6)


def gradients(corners: np.ndarray) -> np.ndarray:
    """Return the barycentric coordinates' gradients, by cell, corner and axis like `corners`."""
    arms = corners[:, 1:] - corners[:, :1]
    # A corner's gradient is normal to the opposite face, and scaled to rise by 1 along the corner's
    # arm. All the gradients add up to zero, which gives that of the first corner.
    if corners.shape[2] == 2:
        normals = arms[:, ::-1, ::-1] * [[1, -1], [-1, 1]]
    else:
        normals = np.cross(arms[:, [1, 2, 0]], arms[:, [2, 0, 1]])
    normals = normals / (normals[:, 0] * arms[:, 0]).sum(axis=1)[:, None, None]
    return np.concatenate([-normals.sum(axis=1, keepdims=True), normals], axis=1)


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The cross product of plane vectors along the last axis."""
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])
