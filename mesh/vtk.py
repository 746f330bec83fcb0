"""Read VTK's legacy format, and name the cells of all its formats.

meshio does not read PolyData, and leaves out the cells whose type it does not know.
"""

import io
import re
from math import prod
from urllib.parse import unquote

import numpy as np

from mesh.contents import Block, Contents, block, check_size, integers, numbers
from mesh.simplices import MeshError

POLYDATA = {"verts": 2, "lines": 4, "polys": 7, "strips": 6}  # the cell type of each list
_SHAPES = {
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
_NAMES = {code: shape for shape, codes in _SHAPES.items() for code in codes}
_TYPES = {"char": "i1", "short": "i2", "int": "i4", "long": "i8", "float": "f4", "double": "f8"}
_TYPES |= {f"unsigned_{name}": f"u{code[1]}" for name, code in _TYPES.items()}
_TYPES |= {f"vtktype{np.dtype(code).name}": code for code in _TYPES.values()}
_TYPES |= {"vtkidtype": "i4", "signed_char": "i1"}
_COMPONENTS = {"vectors": 3, "normals": 3, "tensors": 9, "tensors6": 6, "global_ids": 1}
_COMPONENTS |= {"pedigree_ids": 1, "edge_flags": 1}
_WORD = re.compile(rb"(?i)(?<!\S)(?!(?:nan|inf|infinity)\s)[^-+.\d\s]")


def cell_blocks(types: np.ndarray | int, ends: np.ndarray, nodes: np.ndarray) -> list[Block]:
    """Cell k has `nodes[ends[k - 1] : ends[k]]`."""
    ends = integers(ends.ravel())
    sizes, codes = np.diff(ends, prepend=0), integers(np.ravel(types))
    if sizes.min(initial=0) < 0 or sizes.sum() != nodes.size:
        raise ValueError("the cells' offsets do not fit their nodes")
    if not isinstance(types, int) and len(codes) != len(ends):
        raise ValueError(f"it has {len(ends)} cells and {len(codes)} cell types")
    blocks = []
    for key in np.unique(keys := 256 * sizes + codes.clip(0, 255)).tolist():
        size, code = divmod(key, 256)
        rows = nodes.ravel()[ends[keys == key, None] + np.arange(-size, 0)]
        shape = _NAMES.get(code, f"{code} in VTK's numbering")
        if shape == "triangle strip":
            shape, rows = (
                "triangle",
                rows[:, np.arange(size - 2)[:, None] + range(3)].reshape(-1, 3),
            )
        elif shape == "polygon":
            shape = {3: "triangle", 4: "quad"}.get(size, shape)
        blocks.append(block(shape, rows))
    return blocks


class _Stream:
    def __init__(self, data: bytes) -> None:
        self.data, self.file = data, io.BytesIO(data)
        self.components = 1  # of the last array
        self.version = float(self.file.readline().split()[-1])
        self.file.readline()  # the title
        self.binary = self.words()[0].lower() == "binary"

    def words(self) -> list[str]:
        """The next line that says something."""
        for line in self.file:
            if line.strip().upper() == b"METADATA":  # it ends at an empty line
                while entry := self.file.readline().strip():
                    for _ in range(self.components * (entry == b"COMPONENT_NAMES")):
                        self.file.readline()  # but a name may be empty too
            elif words := line.decode(errors="replace").split():
                return words
        return []

    def array(self, kind: str, *shape: str | int) -> np.ndarray:
        count, at = prod(sizes := [int(size) for size in shape]), self.file.tell()
        self.components = prod(sizes[1:])
        if min(sizes) < 0 or max(count, self.components) > len(self.data):
            raise ValueError("it has fewer numbers than it announces")
        if kind.lower() in ("string", "utf8_string"):  # no use to us
            for _ in range(count):
                self._skip_string()
            return np.empty((0, 0))
        dtype = np.dtype(">" + _TYPES[kind.lower()])
        if self.binary:
            values = np.frombuffer(self.file.read(count * dtype.itemsize), dtype)
        else:
            end = word.start() if (word := _WORD.search(self.data, at)) else len(self.data)
            values = numbers(self.file.read(end - at))
            values = values.astype(dtype) if dtype.kind == "f" else values
        if len(values) != count:
            raise ValueError(f"an array has {len(values)} numbers, and announces {count}")
        return values.astype(float).reshape(sizes)

    def cells(self, count: str, size: str) -> tuple[np.ndarray, np.ndarray]:
        """Where each cell ends, and the nodes."""
        if self.version >= 5:
            return self.array(self.words()[1], count)[1:], self.array(self.words()[1], size)
        flat = integers(self.array("int", size))
        listed, heads = flat.tolist(), [0]
        for _ in range(int(count)):
            heads.append(heads[-1] + 1 + max(0, listed[heads[-1]]))
        return np.cumsum(flat[heads[:-1]]), np.delete(flat, heads[:-1])

    def _skip_string(self) -> None:
        if not self.binary:
            self.file.readline()
            return
        first = self.file.read(1)[0]  # its two top bits give the size of the length
        length = bytes([first & 63]) + self.file.read((8 >> (first >> 6)) - 1)
        self.file.seek(int.from_bytes(length), io.SEEK_CUR)


def read_vtk(data: bytes) -> Contents:
    stream = _Stream(data if b"\n" in data[:300] else data.replace(b"\r", b"\n"))
    points, cells, rows, at_points = np.empty((0, 3)), [], "0", False
    fields: dict[str, np.ndarray] = {}
    grid: dict[str, np.ndarray] = {}  # what describes a structured grid
    listed: tuple[np.ndarray, np.ndarray] | None = None
    while words := stream.words():
        key, arrays = words[0].lower(), {}
        if key == "points":
            points = stream.array(words[2], words[1], 3)
        elif key == "cells":
            listed = stream.cells(*words[1:])
        elif key == "cell_types" and listed:
            cells += cell_blocks(stream.array("int", words[1]), *listed)
            listed = None
        elif key in ("vertices", "lines", "polygons", "triangle_strips"):
            code = {"v": 2, "l": 4, "p": 7, "t": 6}[key[0]]
            cells += cell_blocks(code, *stream.cells(*words[1:]))
        elif key in ("dimensions", "origin", "spacing", "aspect_ratio"):
            grid[key.replace("aspect_ratio", "spacing")] = numbers(" ".join(words[1:]))
        elif key.endswith("_coordinates") and key[0] in "xyz":
            grid[key[0]] = stream.array(words[2], words[1])
        elif key in ("point_data", "cell_data"):
            rows, at_points = words[1], key == "point_data"
        elif key == "field":
            for _ in range(int(words[2])):
                if (entry := stream.words()) != ["NULL_ARRAY"]:
                    arrays[entry[0]] = stream.array(entry[3], entry[2], entry[1])
        elif key == "scalars":
            stream.words()  # its lookup table's name
            arrays[words[1]] = stream.array(words[2], rows, *words[3:4])
        elif key in _COMPONENTS:
            arrays[words[1]] = stream.array(words[2], rows, _COMPONENTS[key])
        elif key == "texture_coordinates":
            stream.array(words[3], rows, words[2])
        elif key in ("color_scalars", "lookup_table"):
            kind = "unsigned_char" if stream.binary else "float"
            stream.array(kind, words[2], rows if key == "color_scalars" else 4)
        elif key != "dataset":
            raise ValueError(f"{words[0][:20]!r} is no keyword of VTK")
        if at_points:
            fields |= {unquote(name): values for name, values in arrays.items() if values.size}
    if listed:
        raise ValueError("its cells have no types")
    if "dimensions" in grid:
        points, cells = _structured(grid, points)
    return Contents(points, cells, fields)


def _structured(grid: dict[str, np.ndarray], points: np.ndarray) -> tuple[np.ndarray, list[Block]]:
    """The points can carry a wind. The cells are only named."""
    counts = integers(grid["dimensions"]).tolist()
    if len(counts) != 3 or min(counts) < 1:
        raise MeshError("the grid needs three positive dimensions; export it again")
    check_size(24 * prod(counts))
    if not len(points):
        start, step = grid.get("origin", np.zeros(3)), grid.get("spacing", np.ones(3))
        axes = [grid.get(x, start[k] + step[k] * np.arange(counts[k])) for k, x in enumerate("xyz")]
        if list(map(len, axes)) != counts:
            raise ValueError("the grid's coordinates do not fit its dimensions")
        points = np.column_stack([x.ravel("F") for x in np.meshgrid(*axes, indexing="ij")])
    shape, corners = ("quad", 4) if 1 in counts else ("hexahedron", 8)
    return points, [block(shape, np.empty((0, corners)))]
