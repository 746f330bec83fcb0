"""VTK's cell types, which its legacy and XML formats share."""

import numpy as np

from mesh.formats.contents import CellBlock, cell_block, to_integers

POLYDATA = {"verts": 2, "lines": 4, "polys": 7, "strips": 6}  # the cell type of each list
_CODES = {  # by shape, of any order
    "vertex": (0, 1, 2),
    "line": (3, 4, 21, 35, 68, 75),
    "triangle": (5, 22, 34, 69),
    "triangle strip": (6,),
    "polygon": (7,),
    "quad": (8, 9, 23, 28, 70),
    "tetra": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 72),
    "wedge": (13, 26, 32, 73),
    "pyramid": (14, 27, 74),
    "polyhedron": (42,),
}
_SHAPES = {code: shape for shape, codes in _CODES.items() for code in codes}


def split_into_blocks(
    types: np.ndarray | int, ends: np.ndarray, nodes: np.ndarray
) -> list[CellBlock]:
    """Group VTK's cells by their type and size. Triangle strips are cut into triangles.

    Cell k has `nodes[ends[k - 1] : ends[k]]`. `types` has VTK's code for each cell, or one for all.
    """
    ends = to_integers(ends.ravel())
    sizes = np.diff(ends, prepend=0)
    codes = to_integers(np.ravel(types))
    if sizes.min(initial=0) < 0 or sizes.sum() != nodes.size:
        raise ValueError("the cells' offsets do not fit their nodes")
    if not isinstance(types, int) and len(codes) != len(ends):
        raise ValueError(f"it has {len(ends)} cells and {len(codes)} cell types")
    # One key for each pair of size and type, since VTK's type codes fit in a byte.
    keys = 256 * sizes + codes.clip(0, 255)
    blocks = []
    for key in np.unique(keys).tolist():
        size, code = divmod(key, 256)
        rows = nodes.ravel()[ends[keys == key, None] + np.arange(-size, 0)]
        shape = _SHAPES.get(code, f"{code} in VTK's numbering")
        if shape == "triangle strip":
            shape = "triangle"
            rows = rows[:, np.arange(size - 2)[:, None] + range(3)].reshape(-1, 3)
        elif shape == "polygon":
            shape = {3: "triangle", 4: "quad"}.get(size, shape)
        blocks.append(cell_block(shape, rows))
    return blocks
