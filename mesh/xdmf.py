"""Read the mesh in an XDMF file.

meshio's reader refuses files with more than one grid, and DOLFINx writes a grid for the mesh and
another for each field or set of tags.
"""

from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

from mesh.triangles import unsupported_cells

# XDMF's name: (its code in a mixed topology, meshio's name, corners)
_CELL_TYPES = {
    "polyvertex": (1, "vertex", 1),
    "polyline": (2, "line", 2),
    "triangle": (4, "triangle", 3),
    "quadrilateral": (5, "quad", 4),
    "tetrahedron": (6, "tetra", 4),
    "hexahedron": (9, "hexahedron", 8),
    "triangle_6": (36, "triangle6", 6),
}


def read_xdmf(path: Path) -> meshio.Mesh:
    """The first grid with a topology and a geometry, and the last value of each nodal field."""
    root = ElementTree.parse(path).getroot()
    grids = [g for g in root.iter("Grid") if all(g.findall(k) for k in ("Topology", "Geometry"))]
    if not grids:
        raise ValueError("no grid with a topology and a geometry")
    topology, geometry = grids[0].findall("Topology")[0], grids[0].findall("Geometry")[0]
    points = _data(geometry, path).astype(float)
    points = points.reshape(-1, 2 if geometry.get("GeometryType") == "XY" else 3)
    kind = topology.get("TopologyType", topology.get("Type", "")).lower()
    fields = {
        item.get("Name", ""): _data(item, path)
        for item in root.iter("Attribute")
        if item.get("Center", "Node") == "Node"
    }
    return meshio.Mesh(
        points,
        _cells(kind, _data(topology, path).astype(np.int64).ravel()),
        point_data={name: v for name, v in fields.items() if len(v) == len(points)},
    )


def _cells(kind: str, numbers: np.ndarray) -> list[tuple[str, np.ndarray]]:
    if kind in _CELL_TYPES:
        return [(_CELL_TYPES[kind][1], numbers.reshape(-1, _CELL_TYPES[kind][2]))]
    if kind != "mixed":
        raise unsupported_cells(kind)
    names = {code: name for code, name, _ in _CELL_TYPES.values()}
    flat, at, triangles = numbers.tolist(), 0, []
    while at < len(flat):
        if flat[at] == 4:
            triangles.append(flat[at + 1 : at + 4])
            at += 4
        elif flat[at] in (1, 2):  # these give their number of nodes first
            at += 2 + max(0, flat[at + 1])
        else:
            raise unsupported_cells(names.get(flat[at], f"number {flat[at]}"))
    return [("triangle", np.array(triangles))] if triangles else []


def _data(parent: ElementTree.Element, path: Path) -> np.ndarray:
    item = parent.findall("DataItem")[0]
    text = (item.text or "").strip()
    shape = [int(size) for size in item.attrib["Dimensions"].split()]
    if item.get("Format", "XML") == "XML":
        return np.array(text.split(), dtype=float).reshape(shape)
    if item.get("Format") == "Binary":
        kind = item.get("DataType", item.get("NumberType", "Float"))[0].lower()
        return np.fromfile(path.parent / text, kind + item.get("Precision", "4")).reshape(shape)

    import h5py

    name, dataset = text.rsplit(":", 1)
    if not (path.parent / name).is_file():
        raise ValueError(f"its data file {name} is missing")
    with h5py.File(path.parent / name, "r") as heavy:
        return np.asarray(heavy[dataset]).reshape(shape)
