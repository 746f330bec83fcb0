"""Read the XML meshes of legacy DOLFIN (FEniCS 2019 and before)."""

from xml.etree.ElementTree import Element

import numpy as np

from mesh.formats.contents import MeshData, cell_block
from mesh.simplices import MeshError, unsupported_cells

_CELL_TYPES = {"triangle": ("triangle", 3), "tetrahedron": ("tetra", 4)}  # shape and corners


def read_dolfin_xml(root: Element) -> MeshData:
    """Return the vertices and cells of the first mesh under an XML document's root."""
    mesh = next(root.iter("mesh"), None)
    if mesh is None or mesh.find("vertices") is None:
        raise MeshError("this XML file holds no DOLFIN mesh, perhaps only values; name the mesh's")
    vertices = {int(vertex.attrib["index"]): _coordinates(vertex) for vertex in mesh.iter("vertex")}
    row_of = {index: row for row, index in enumerate(vertices)}
    cell_type = mesh.get("celltype", "triangle")
    listed = mesh.findall("cells")[0]
    if cell_type not in _CELL_TYPES:
        raise unsupported_cells(cell_type[:40])
    shape, corner_count = _CELL_TYPES[cell_type]
    corners = [f"v{k}" for k in range(corner_count)]
    cells = [
        [row_of[int(cell.attrib[name])] for name in corners] for cell in listed.iter(cell_type)
    ]
    announced = int(listed.get("size", len(cells)))
    if announced != len(cells):
        raise ValueError(f"it announces {announced} cells and has {len(cells)}")
    nodes = np.reshape(cells, (-1, corner_count))
    return MeshData(np.array(list(vertices.values())), [cell_block(shape, nodes)])


def _coordinates(vertex: Element) -> tuple[float, float, float]:
    return float(vertex.attrib["x"]), float(vertex.attrib["y"]), float(vertex.get("z", 0))
