"""The boundary of a flat mesh as closed loops."""

import numpy as np

from mesh.elements import cross
from mesh.simplices import Mesh


def boundary_loops(mesh: Mesh) -> list[np.ndarray]:
    """The corners of each loop, with the first repeated last. The outer loop comes first."""
    boundary = mesh.boundary
    along, ends = boundary.corners[:, 1] - boundary.corners[:, 0], boundary.nodes[:, :2]
    ends = np.where(
        cross(boundary.normals, along)[:, None] > 0, ends, ends[:, ::-1]
    )  # air on the left
    following: dict[int, list[int]] = {}
    for start, stop in ends.tolist():
        following.setdefault(start, []).append(stop)
    loops = []
    for start, stops in following.items():
        while stops:
            loop = [start, stops.pop()]
            while loop[-1] != start:
                loop.append(following[loop[-1]].pop())
            loops.append(mesh.points[loop])
    return sorted(loops, key=lambda loop: -cross(loop[:-1] - loop[0], loop[1:] - loop[0]).sum())
