"""The boundary of a flat mesh as closed loops."""

import numpy as np

from mesh.elements import cross
from mesh.simplices import Mesh


def boundary_loops(mesh: Mesh) -> list[np.ndarray]:
    """Return the corners of each loop of a flat mesh's boundary, with the first repeated last.

    The air is on the left of each loop, and the outer one comes first.
    """
    boundary = mesh.boundary
    along = boundary.corners[:, 1] - boundary.corners[:, 0]
    has_air_on_left = cross(boundary.normals, along) > 0
    ends = boundary.nodes[:, :2]
    ends = np.where(has_air_on_left[:, None], ends, ends[:, ::-1])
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
    return sorted(loops, key=_signed_area, reverse=True)


def _signed_area(loop: np.ndarray) -> float:
    return float(cross(loop[:-1] - loop[0], loop[1:] - loop[0]).sum() / 2)
