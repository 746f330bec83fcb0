"""The boundary of a mesh as closed loops."""

import numpy as np

from mesh.triangles import Mesh, cross


def boundary_loops(mesh: Mesh) -> list[np.ndarray]:
    """The corners of each loop, with the first repeated last. The outer loop comes first."""
    cell, side = np.nonzero(np.isin(mesh.cell_edges, mesh.boundary))
    ends = np.column_stack([mesh.cells[cell, (side + 1) % 3], mesh.cells[cell, (side + 2) % 3]])
    ends = np.where(mesh.signed_areas[cell, None] > 0, ends, ends[:, ::-1])  # air on the left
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
