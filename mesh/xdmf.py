"""Read the mesh in an XDMF file.

meshio's reader refuses files with more than one grid, and DOLFINx writes a grid for the mesh and
another for each field or set of tags.
"""

from math import prod
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from mesh.contents import Block, Contents, block, check_size, integers, numbers
from mesh.simplices import MeshError, unsupported_cells

# XDMF's name: (its code in a mixed topology, the shape, the number of nodes)
_CELL_TYPES = {
    "polyvertex": (1, "vertex", 1),
    "polyline": (2, "line", 2),
    "triangle": (4, "triangle", 3),
    "quadrilateral": (5, "quad", 4),
    "tetrahedron": (6, "tetra", 4),
    "pyramid": (7, "pyramid", 5),
    "wedge": (8, "wedge", 6),
    "hexahedron": (9, "hexahedron", 8),
    "edge_3": (34, "line", 3),
    "triangle_6": (36, "triangle", 6),
    "tetrahedron_10": (38, "tetra", 10),
}


def read_xdmf(root: ElementTree.Element, folder: Path) -> Contents:
    """The first grid with a topology and a geometry, and the last value of each nodal field."""
    grids = [g for g in root.iter("Grid") if all(g.findall(k) for k in ("Topology", "Geometry"))]
    if not grids:
        raise MeshError("this XDMF file has no grid with a topology and a geometry; add the mesh")
    for group in root.iter("Grid"):
        spatial = group.get("CollectionType") == "Spatial"
        if spatial and grids[0] in list(group) and len(group.findall("Grid")) > 1:
            raise MeshError("this XDMF file holds a mesh in pieces; merge them into one grid")
    topology, geometry = grids[0].findall("Topology")[0], grids[0].findall("Geometry")[0]
    layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    if layout not in ("XY", "XYZ"):
        raise MeshError(f"XDMF's geometry {layout[:20]} is not read; export it as XY or XYZ")
    points = _data(geometry, folder).astype(float).reshape(-1, len(layout))
    kind = topology.get("TopologyType", topology.get("Type", "")).lower()
    nodal = [item for item in root.iter("Attribute") if item.get("Center", "Node") == "Node"]
    last = {item.get("Name", ""): item for item in nodal}
    fields = {name: _data(item, folder) for name, item in last.items()}
    return Contents(
        points,
        _cells(kind, integers(_data(topology, folder)).ravel()),
        {name: values for name, values in fields.items() if len(values) == len(points)},
    )


def _cells(kind: str, nodes: np.ndarray) -> list[Block]:
    if kind in _CELL_TYPES:
        return [block(_CELL_TYPES[kind][1], nodes.reshape(-1, _CELL_TYPES[kind][2]))]
    if kind != "mixed":
        raise unsupported_cells(kind[:40])
    types = {code: (shape, count) for code, shape, count in _CELL_TYPES.values()}
    flat, at = nodes.tolist(), 0
    cells: dict[tuple[str, int], list[list[int]]] = {}
    while at < len(flat):
        if flat[at] not in types:
            raise unsupported_cells(f"{flat[at]} in XDMF's numbering")
        shape, count = types[flat[at]]
        if flat[at] in (1, 2):  # these give their number of nodes first
            at, count = at + 1, max(0, flat[at + 1])
        cells.setdefault((shape, count), []).append(flat[at + 1 : at + 1 + count])
        at += 1 + count
    if at > len(flat):
        raise ValueError("its last cell is incomplete")
    return [block(shape, np.array(rows)) for (shape, _), rows in cells.items()]


def _data(parent: ElementTree.Element, folder: Path) -> np.ndarray:
    item = parent.findall("DataItem")[0]
    if "Reference" in item.attrib or item.get("ItemType", "Uniform") != "Uniform":
        raise MeshError("XDMF's references, slabs and functions are not read; export plain arrays")
    text, form = (item.text or "").strip(), item.get("Format", "XML")
    shape = [int(size) for size in item.attrib["Dimensions"].split()]
    check_size(8 * prod(shape))
    if form == "XML":
        return numbers(text).reshape(shape)
    name, dataset = (text, "") if form == "Binary" else text.rsplit(":", 1)
    if not (folder / name).is_file():
        raise MeshError(f"its data file {name[:200]} is missing; keep the files together")
    if form == "Binary":
        kind = item.get("DataType", item.get("NumberType", "Float"))[0].lower()
        dtype = (">" if item.get("Endian") == "Big" else "<") + kind + item.get("Precision", "4")
        start, count = int(item.get("Seek", 0)), max(0, prod(shape))
        return np.fromfile(folder / name, dtype, count, offset=start).reshape(shape)

    import h5py

    with h5py.File(folder / name, "r") as heavy:
        check_size(heavy[dataset].nbytes)
        return np.asarray(heavy[dataset]).reshape(shape)
