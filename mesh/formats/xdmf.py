"""Read the mesh in an XDMF file.

meshio's reader refuses files with more than one grid, and DOLFINx writes a grid for the mesh and
another for each field or set of tags.
"""

from math import prod
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from mesh.formats.contents import (
    CellBlock,
    MeshData,
    cell_block,
    check_size,
    parse_numbers,
    to_integers,
)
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


def read_xdmf(root: Element, folder: Path) -> MeshData:
    """Return the first mesh in an XDMF document, with the last value of each nodal field.

    `folder` is the file's, in which its HDF5 or binary data files are looked for.
    """
    grid = _find_mesh_grid(root)
    topology = grid.findall("Topology")[0]
    geometry = grid.findall("Geometry")[0]
    layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    if layout not in ("XY", "XYZ"):
        raise MeshError(f"XDMF's geometry {layout[:20]} is not read; export it as XY or XYZ")
    points = _read_array(geometry, folder).astype(float).reshape(-1, len(layout))
    nodal = [item for item in root.iter("Attribute") if item.get("Center", "Node") == "Node"]
    last = {item.get("Name", ""): item for item in nodal}
    fields = {name: _read_array(item, folder) for name, item in last.items()}
    fields = {name: values for name, values in fields.items() if len(values) == len(points)}
    cell_type = topology.get("TopologyType", topology.get("Type", "")).lower()
    nodes = to_integers(_read_array(topology, folder)).ravel()
    return MeshData(points, _to_blocks(cell_type, nodes), fields)


def _find_mesh_grid(root: Element) -> Element:
    """Return the first grid that has a topology and a geometry. Refuse a mesh in pieces."""
    grids = list(root.iter("Grid"))
    meshes = [grid for grid in grids if grid.findall("Topology") and grid.findall("Geometry")]
    if not meshes:
        raise MeshError("this XDMF file has no grid with a topology and a geometry; add the mesh")
    for group in grids:
        is_spatial = group.get("CollectionType") == "Spatial"
        if is_spatial and meshes[0] in list(group) and len(group.findall("Grid")) > 1:
            raise MeshError("this XDMF file holds a mesh in pieces; merge them into one grid")
    return meshes[0]


def _to_blocks(cell_type: str, nodes: np.ndarray) -> list[CellBlock]:
    """Group a topology's node numbers into blocks of cells of one shape."""
    if cell_type == "mixed":
        return _split_mixed_topology(nodes.tolist())
    if cell_type not in _CELL_TYPES:
        raise unsupported_cells(cell_type[:40])
    _, shape, node_count = _CELL_TYPES[cell_type]
    return [cell_block(shape, nodes.reshape(-1, node_count))]


def _split_mixed_topology(stream: list[int]) -> list[CellBlock]:
    """Each cell is the code of its type, followed by its nodes."""
    by_code = {code: (shape, count) for code, shape, count in _CELL_TYPES.values()}
    cells: dict[tuple[str, int], list[list[int]]] = {}
    position = 0
    while position < len(stream):
        code = stream[position]
        position += 1
        if code not in by_code:
            raise unsupported_cells(f"{code} in XDMF's numbering")
        shape, count = by_code[code]
        if code in (1, 2):  # a polyvertex and a polyline give their number of nodes first
            count = max(0, stream[position])
            position += 1
        cells.setdefault((shape, count), []).append(stream[position : position + count])
        position += count
    if position > len(stream):
        raise ValueError("its last cell is incomplete")
    return [cell_block(shape, np.array(rows)) for (shape, _), rows in cells.items()]


def _read_array(parent: Element, folder: Path) -> np.ndarray:
    """The first DataItem under `parent`, from its text, a binary file or an HDF5 file."""
    item = parent.findall("DataItem")[0]
    if "Reference" in item.attrib or item.get("ItemType", "Uniform") != "Uniform":
        raise MeshError("XDMF's references, slabs and functions are not read; export plain arrays")
    text = (item.text or "").strip()
    storage = item.get("Format", "XML")
    shape = [int(size) for size in item.attrib["Dimensions"].split()]
    check_size(8 * prod(shape))
    if storage == "XML":
        return parse_numbers(text).reshape(shape)
    name, dataset = (text, "") if storage == "Binary" else text.rsplit(":", 1)
    if not (folder / name).is_file():
        raise MeshError(f"its data file {name[:200]} is missing; keep the files together")
    if storage == "Binary":
        return _read_binary(item, folder / name, max(0, prod(shape))).reshape(shape)

    import h5py

    with h5py.File(folder / name, "r") as file:
        check_size(file[dataset].nbytes)
        return np.asarray(file[dataset]).reshape(shape)


def _read_binary(item: Element, path: Path, count: int) -> np.ndarray:
    """Read `count` numbers from a raw file, with the type and offset that a DataItem states."""
    byte_order = ">" if item.get("Endian") == "Big" else "<"
    letter = item.get("DataType", item.get("NumberType", "Float"))[0].lower()
    dtype = byte_order + letter + item.get("Precision", "4")
    return np.fromfile(path, dtype, count, offset=int(item.get("Seek", 0)))
