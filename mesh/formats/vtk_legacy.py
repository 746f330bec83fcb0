"""Read VTK's legacy format (.vtk), in text or binary.

meshio does not read PolyData, and leaves out the cells whose type it does not know.
"""

import io
import re
from math import prod
from urllib.parse import unquote

import numpy as np

from mesh.formats.contents import (
    CellBlock,
    MeshData,
    cell_block,
    check_size,
    parse_numbers,
    to_integers,
)
from mesh.formats.vtk_cells import POLYDATA, split_into_blocks
from mesh.simplices import MeshError

_POLYDATA_KEYWORDS = {
    "vertices": POLYDATA["verts"],
    "lines": POLYDATA["lines"],
    "polygons": POLYDATA["polys"],
    "triangle_strips": POLYDATA["strips"],
}
_TYPES = {"char": "i1", "short": "i2", "int": "i4", "long": "i8", "float": "f4", "double": "f8"}
_TYPES |= {f"unsigned_{name}": f"u{code[1]}" for name, code in _TYPES.items()}
_TYPES |= {f"vtktype{np.dtype(code).name}": code for code in _TYPES.values()}
_TYPES |= {"vtkidtype": "i4", "signed_char": "i1"}
_COMPONENTS = {"vectors": 3, "normals": 3, "tensors": 9, "tensors6": 6, "global_ids": 1}
_COMPONENTS |= {"pedigree_ids": 1, "edge_flags": 1}
# The start of a word that is no number, and so ends an array in text.
_WORD = re.compile(rb"(?i)(?<!\S)(?!(?:nan|inf|infinity)\s)[^-+.\d\s]")


class _Stream:
    """The lines of keywords and the arrays of a file, in turn."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.file = io.BytesIO(data)
        self.components = 1  # of the last array
        self.version = float(self.file.readline().split()[-1])
        self.file.readline()  # the title
        self.binary = self.words()[0].lower() == "binary"

    def words(self) -> list[str]:
        """The next line that says something."""
        for line in self.file:
            words = line.decode(errors="replace").split()
            if line.strip().upper() == b"METADATA":
                self._skip_metadata()
            elif words:
                return words
        return []

    def array(self, type_name: str, *shape: str | int) -> np.ndarray:
        """The next array, as floats. An array of strings is skipped, and comes back empty."""
        sizes = [int(size) for size in shape]
        count = prod(sizes)
        self.components = prod(sizes[1:])
        if min(sizes) < 0 or max(count, self.components) > len(self.data):
            raise ValueError("it has fewer numbers than it announces")
        if type_name.lower() in ("string", "utf8_string"):
            for _ in range(count):
                self._skip_string()
            return np.empty((0, 0))
        dtype = np.dtype(">" + _TYPES[type_name.lower()])
        if self.binary:
            values = np.frombuffer(self.file.read(count * dtype.itemsize), dtype)
        else:
            start = self.file.tell()
            next_word = _WORD.search(self.data, start)
            end = next_word.start() if next_word else len(self.data)
            values = parse_numbers(self.file.read(end - start))
            values = values.astype(dtype) if dtype.kind == "f" else values
        if len(values) != count:
            raise ValueError(f"an array has {len(values)} numbers, and announces {count}")
        return values.astype(float).reshape(sizes)

    def cells(self, count: str, size: str) -> tuple[np.ndarray, np.ndarray]:
        """Read a list of cells. Return where each cell ends among the nodes, and all the nodes.

        `count` and `size` are the two numbers in the heading of the list, as in CELLS 4 16.
        """
        if self.version >= 5:
            offsets = self.array(self.words()[1], count)
            return offsets[1:], self.array(self.words()[1], size)
        # Before version 5, each cell is its number of nodes, followed by them.
        flat = to_integers(self.array("int", size))
        listed = flat.tolist()
        heads = [0]
        for _ in range(int(count)):
            heads.append(heads[-1] + 1 + max(0, listed[heads[-1]]))
        return np.cumsum(flat[heads[:-1]]), np.delete(flat, heads[:-1])

    def _skip_metadata(self) -> None:
        """It ends at an empty line, but the name of a component may be empty too."""
        while entry := self.file.readline().strip():
            if entry == b"COMPONENT_NAMES":
                for _ in range(self.components):
                    self.file.readline()

    def _skip_string(self) -> None:
        """Move past one string: a line of text, or in a binary file a length and its bytes."""
        if not self.binary:
            self.file.readline()
            return
        first = self.file.read(1)[0]  # its two top bits give the size of the length
        length = bytes([first & 63]) + self.file.read((8 >> (first >> 6)) - 1)
        self.file.seek(int.from_bytes(length), io.SEEK_CUR)


def read_vtk_legacy(data: bytes) -> MeshData:
    """Return the points, cells and nodal fields in the bytes of a legacy VTK file."""
    stream = _Stream(data if b"\n" in data[:300] else data.replace(b"\r", b"\n"))
    points = np.empty((0, 3))
    cells: list[CellBlock] = []
    fields: dict[str, np.ndarray] = {}
    grid: dict[str, np.ndarray] = {}  # what describes a structured grid
    untyped_cells: tuple[np.ndarray, np.ndarray] | None = None
    row_count = "0"  # of the attributes that follow
    is_point_data = False
    while words := stream.words():
        keyword = words[0].lower()
        if keyword == "points":
            points = stream.array(words[2], words[1], 3)
        elif keyword == "cells":
            untyped_cells = stream.cells(*words[1:])
        elif keyword == "cell_types" and untyped_cells:
            cells += split_into_blocks(stream.array("int", words[1]), *untyped_cells)
            untyped_cells = None
        elif keyword in _POLYDATA_KEYWORDS:
            cells += split_into_blocks(_POLYDATA_KEYWORDS[keyword], *stream.cells(*words[1:]))
        elif keyword in ("dimensions", "origin", "spacing", "aspect_ratio"):
            grid[keyword.replace("aspect_ratio", "spacing")] = parse_numbers(" ".join(words[1:]))
        elif keyword.endswith("_coordinates") and keyword[0] in "xyz":
            grid[keyword[0]] = stream.array(words[2], words[1])
        elif keyword in ("point_data", "cell_data"):
            row_count = words[1]
            is_point_data = keyword == "point_data"
        elif keyword != "dataset":
            arrays = _read_attribute(stream, words, row_count)
            if is_point_data:
                fields |= {unquote(name): values for name, values in arrays.items() if values.size}
    if untyped_cells:
        raise ValueError("its cells have no types")
    if "dimensions" in grid:
        points, cells = _structured(grid, points)
    return MeshData(points, cells, fields)


def _read_attribute(stream: _Stream, words: list[str], row_count: str) -> dict[str, np.ndarray]:
    """The arrays, by name, that the line `words` announces. Colours and textures are skipped."""
    keyword = words[0].lower()
    arrays = {}
    if keyword == "field":
        for _ in range(int(words[2])):
            entry = stream.words()
            if entry != ["NULL_ARRAY"]:
                arrays[entry[0]] = stream.array(entry[3], entry[2], entry[1])
    elif keyword == "scalars":
        stream.words()  # its lookup table's name
        arrays[words[1]] = stream.array(words[2], row_count, *words[3:4])
    elif keyword in _COMPONENTS:
        arrays[words[1]] = stream.array(words[2], row_count, _COMPONENTS[keyword])
    elif keyword == "texture_coordinates":
        stream.array(words[3], row_count, words[2])
    elif keyword in ("color_scalars", "lookup_table"):
        type_name = "unsigned_char" if stream.binary else "float"
        stream.array(type_name, words[2], row_count if keyword == "color_scalars" else 4)
    else:
        raise ValueError(f"{words[0][:20]!r} is no keyword of VTK")
    return arrays


def _structured(
    grid: dict[str, np.ndarray], points: np.ndarray
) -> tuple[np.ndarray, list[CellBlock]]:
    """The points of a structured grid, which can carry a wind. Its cells are only named."""
    counts = to_integers(grid["dimensions"]).tolist()
    if len(counts) != 3 or min(counts) < 1:
        raise MeshError("the grid needs three positive dimensions; export it again")
    check_size(24 * prod(counts))
    if not len(points):
        start = grid.get("origin", np.zeros(3))
        step = grid.get("spacing", np.ones(3))
        axes = [grid.get(x, start[k] + step[k] * np.arange(counts[k])) for k, x in enumerate("xyz")]
        if list(map(len, axes)) != counts:
            raise ValueError("the grid's coordinates do not fit its dimensions")
        points = np.column_stack([x.ravel("F") for x in np.meshgrid(*axes, indexing="ij")])
    shape, corners = ("quad", 4) if 1 in counts else ("hexahedron", 8)
    return points, [cell_block(shape, np.empty((0, corners)))]
