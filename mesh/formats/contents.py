"""What a mesh file holds, whatever its format, and what the formats' readers share."""

import gzip
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mesh.simplices import MeshError

MAX_BYTES = 512 * 2**20  # of a file, or of its arrays once unpacked
_ENCODINGS = {b"\xef\xbb": "utf-8-sig", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
_CORNERS = {
    "vertex": 1,
    "line": 2,
    "triangle": 3,
    "quad": 4,
    "tetra": 4,
    "pyramid": 5,
    "wedge": 6,
    "hexahedron": 8,
}

# Cells of one type: meshio's name for it, and a row of nodes for each cell, corners first.
CellBlock = tuple[str, np.ndarray]


@dataclass(frozen=True)
class MeshData:
    """The points, cells and nodal fields of a mesh file, before any cleaning."""

    points: np.ndarray
    cells: list[CellBlock]  # of every type and dimension
    point_data: dict[str, np.ndarray] = field(default_factory=dict)


def cell_block(shape: str, nodes: np.ndarray) -> CellBlock:
    """Return cells as a block. Those with more nodes than corners are named as in "triangle6"."""
    count = nodes.shape[1]
    name = shape if _CORNERS.get(shape, count) == count else f"{shape}{count}"
    return name, to_integers(nodes)


def is_face_or_solid(name: str) -> bool:
    """Whether the cell type of this name has two or three dimensions."""
    return not name.startswith(("vertex", "line"))


def to_integers(values: np.ndarray) -> np.ndarray:
    """Return the values as 64-bit integers, or raise ValueError if one is not whole."""
    # From 2⁵³ on, a float cannot hold every integer.
    if not ((np.abs(values) < 2.0**53) & (values == values.round())).all():
        raise ValueError("a count or a node's number is no integer")
    return values.astype(np.int64)


def parse_numbers(text: str | bytes) -> np.ndarray:
    """Return the numbers in a text, between which there is only white space."""
    try:
        return np.fromstring(text, sep=" ") if text.strip() else np.empty(0)
    except ValueError:
        raise ValueError("there are words where numbers belong") from None


def check_size(size: float) -> None:
    """Refuse a file or an array of more than `MAX_BYTES` bytes."""
    if size > MAX_BYTES:
        raise MeshError(
            f"it holds more than the limit of {MAX_BYTES >> 20} MB; export a coarser mesh, "
            "or fewer fields"
        )


def read_file_bytes(path: Path) -> bytes:
    """Return a file's bytes, unpacked from gzip, and as plain UTF-8 if it has a byte-order mark."""
    check_size(path.stat().st_size)
    if not path.is_file():
        raise MeshError("this is a folder or a device; name a mesh file")
    data = path.read_bytes()
    if data[:2] == b"\x1f\x8b":
        with gzip.open(path) as file:
            while file.read(2**22):  # measure it first, in little memory
                check_size(file.tell())
        data = gzip.decompress(data)
    encoding = _ENCODINGS.get(data[:2])
    if encoding:
        data = re.sub(r"\A<\?xml[^>]*>", "", data.decode(encoding)).encode()
    return data
