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
    """The basis functions, for each row of barycentric coordinates."""
    return np.hstack([b * (2 * b - 1), 4 * b[:, EDGES[b.shape[1] - 1]].prod(axis=2)])


def derivatives(b: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """Their derivatives by axis, point and node, given the `gradients` of b."""
    slopes, (i, j) = gradients.transpose(2, 0, 1), EDGES[b.shape[1] - 1].T
    between = 4 * (slopes[..., i] * b[:, j] + slopes[..., j] * b[:, i])
    return np.concatenate([(4 * b - 1) * slopes, between], axis=2)


def means(d: int) -> np.ndarray:
    """Their means over the cell. A corner's is 0 on a triangle, and negative on a tetrahedron."""
    return np.repeat([2 - d, 4], [d + 1, len(EDGES[d])]) / ((d + 1) * (d + 2))


@cache
def mass(d: int) -> np.ndarray:
    """The means of their products."""
    unit, (i, j) = np.eye(d + 1), EDGES[d].T
    # Each is a quadratic form in b, whose entries add up to 1.
    forms = np.vstack(
        [unit[:, :, None] * (2 * unit - 1)[:, None], 4 * unit[i, :, None] * unit[j, None]]
    )
    moments = [prod(map(factorial, np.bincount(k))) for k in np.ndindex((d + 1,) * 4)]
    flat = forms.reshape(len(forms), -1)
    return np.asarray(
        flat @ np.reshape(moments, (len(flat.T), -1)) @ flat.T * factorial(d) / factorial(d + 4)
    )


@cache
def facet_nodes(d: int) -> np.ndarray:
    """For each facet, its corners and then its midpoints."""
    ends = [*([k] for k in range(d + 1)), *EDGES[d]]
    return np.array([[n for n, own in enumerate(ends) if k not in own] for k in range(d + 1)])


def signed_volumes(corners: np.ndarray) -> np.ndarray:
    """Positive for right-handed cells. `corners` has the axes cell, corner and coordinate."""
    a, b, *c = (corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)
    return np.asarray((np.cross(a, b) * c[0]).sum(axis=1) / 6 if c else cross(a, b) / 2)


def gradients(corners: np.ndarray) -> np.ndarray:
    """Of the barycentric coordinates, in the shape of `corners`."""
    arms, d = corners[:, 1:] - corners[:, :1], corners.shape[2]
    if d == 2:
        normals = arms[:, ::-1, ::-1] * [[1, -1], [-1, 1]]
    else:
        normals = np.cross(arms[:, [1, 2, 0]], arms[:, [2, 0, 1]])
    normals = normals / (normals[:, 0] * arms[:, 0]).sum(axis=1)[:, None, None]
    return np.concatenate([-normals.sum(axis=1, keepdims=True), normals], axis=1)


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The cross product of plane vectors along the last axis."""
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])
