"""Read VTK's XML formats: grids and PolyData, whole or in pieces, and ParaView's collections."""

import base64
import re
import zlib
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from mesh.cleaning import first_coincident
from mesh.formats.contents import MeshData, check_size, parse_numbers, read_file_bytes
from mesh.formats.vtk_cells import POLYDATA, split_into_blocks
from mesh.simplices import MeshError

_WHOLE = ("UnstructuredGrid", "PolyData")
# A collection names files in pieces or whole ones, and a file in pieces names whole ones.
_LEVELS = (
    dict.fromkeys(_WHOLE, 0) | {f"P{file_type}": 1 for file_type in _WHOLE} | {"Collection": 2}
)
_ZLIB = "vtkZLibDataCompressor"
_LZMA = "vtkLZMADataCompressor"


class _Document:
    """One file. `byte_count` is the running total over all the files and arrays of a mesh."""

    def __init__(self, data: bytes, byte_count: list[int]) -> None:
        """Parse the XML, and set its appended data aside.

        `ends` maps each array's offset in those data to the next one's, or the last to None.
        """
        self.byte_count = byte_count
        self.appended = b""
        self.raw = False  # whether the appended data are plain bytes, and not base64
        self._spend(len(data))
        tail = re.search(rb"<AppendedData([^>]{0,99})>\s*_", data)
        if tail:  # it need not be XML
            self.appended = data[tail.end() : data.rindex(b"</AppendedData")]
            self.raw = b"raw" in tail[1]
            data = data[: tail.start()] + b"</VTKFile>"
        self.root = ElementTree.fromstring(data.lstrip())
        offsets = {int(item.get("offset", 0)) for item in self.root.iter("DataArray")}
        self.ends = dict(zip(sorted(offsets), [*sorted(offsets)[1:], None], strict=False))

    def array(self, item: Element) -> np.ndarray:
        """The values of a DataArray, as floats with a column for each component."""
        dtype = self._type(item.attrib["type"])
        storage = item.get("format", "ascii")
        text = " ".join([item.text or "", *(child.tail or "" for child in item)])
        if storage == "ascii":
            values = parse_numbers(text).astype(dtype if dtype.kind == "f" else float)
        elif storage == "appended":
            start = int(item.attrib["offset"])
            data = self.appended[start : self.ends[start]]
            values = np.frombuffer(self._unpack(data if self.raw else _decode_base64(data)), dtype)
        else:
            values = np.frombuffer(self._unpack(_decode_base64(text.encode())), dtype)
        return values.astype(float).reshape(-1, int(item.get("NumberOfComponents") or 1))

    def _type(self, name: str) -> np.dtype:
        """Return the NumPy type for a VTK name such as Float32, in the file's byte order."""
        if not re.fullmatch(r"(?i)(u?int|float)\d+", name):
            raise ValueError(f"an array has the type {name[:20]!r}")
        big = self.root.get("byte_order") == "BigEndian"
        return np.dtype(name.lower()).newbyteorder(">" if big else "<")

    def _unpack(self, data: bytes) -> bytes:
        """An array's bytes, without the header that gives their count or their packed blocks."""
        word = self._type(self.root.get("header_type", "UInt32"))
        count = int(np.frombuffer(data, word, 1)[0])
        method = self.root.get("compressor")
        if not method:
            return data[word.itemsize : word.itemsize + count]
        if method not in (_ZLIB, _LZMA):
            raise MeshError(f"data packed by {method[:40]} are not read; save with ZLib or none")
        # The header has the number of blocks, the unpacked size of a full block and of the last (0
        # if it is full), and then each block's packed size.
        _, full, last, *sizes = np.frombuffer(data, word, 3 + count).tolist()
        self._spend((count - 1) * full + (last or full) if count else 0)
        start = word.itemsize * (3 + count)
        parts = []
        for k, size in enumerate(sizes, 1):
            expected = last if k == count and last else full
            parts.append(_decompress(method, data[start : start + size], expected + 1))
            if len(parts[-1]) != expected:
                raise ValueError("an array does not have the size that it announces")
            start += size
        return b"".join(parts)

    def _spend(self, size: int) -> None:
        self.byte_count[0] += size
        check_size(self.byte_count[0])


def _decompress(method: str, data: bytes, limit: int) -> bytes:
    if method == _ZLIB:
        return zlib.decompressobj().decompress(data, limit)
    import lzma  # some builds of Python lack it

    return lzma.LZMADecompressor().decompress(data, limit)


def _decode_base64(text: bytes) -> bytes:
    """The header and the data may be encoded apart, each with its own padding."""
    return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(text.split()))))


def read_vtk_xml(data: bytes, path: Path) -> MeshData:
    """Return the mesh and nodal fields in `data`, the bytes of `path`, with all pieces joined."""
    pieces = _read_pieces(data, path, 3, [0])
    pieces = [piece for piece in pieces if len(piece.points)] or pieces[:1]
    if not pieces:
        raise MeshError("this VTK file lists no data; export the mesh itself")
    points = np.vstack([piece.points for piece in pieces])
    starts = np.cumsum([0, *(len(piece.points) for piece in pieces)])
    first_equal = first_coincident(points) if pieces[1:] else np.arange(len(points))
    cells = [
        (name, first_equal[start + nodes])
        for piece, start in zip(pieces, starts, strict=False)
        for name, nodes in piece.cells
    ]
    shared = [name for name in pieces[0].point_data if all(name in p.point_data for p in pieces)]
    fields = {name: np.vstack([piece.point_data[name] for piece in pieces]) for name in shared}
    if len(pieces) == 1 and _is_part(path, fields):
        raise MeshError("this is one process's piece of a mesh; name the .pvd or .pvtu file")
    return MeshData(points, cells, fields)


def _is_part(path: Path, fields: dict[str, np.ndarray]) -> bool:
    """DOLFINx writes a file for each process, and marks the nodes that belong to another."""
    name = re.fullmatch(r"(.*)_p\d+_(\d+)\.vtu", path.name)
    if name:
        index = path.with_name(f"{name[1]}{name[2]}.pvtu")
        if index.is_file() and read_file_bytes(index).count(b"<Piece") > 1:
            return True
    if not {"vtkGhostType", "vtkOriginalPointIds"} <= fields.keys():
        return False
    ghost = fields["vtkGhostType"] == 1
    number = fields["vtkOriginalPointIds"]
    return not np.isin(number[ghost], number[~ghost]).all()


def _read_pieces(
    data: bytes, path: Path, parent_level: int, byte_count: list[int]
) -> list[MeshData]:
    """The pieces in a file and in those that it names, which must be of a lower level."""
    document = _Document(data, byte_count)
    root = document.root
    file_type = root.attrib["type"]
    level = _LEVELS.get(file_type, parent_level)
    if level >= parent_level:
        raise MeshError(
            f"VTK's {file_type[:40]} files are not read; "
            "in ParaView, apply Merge Blocks and save a .vtu"
        )
    if not level:
        return [_read_piece(document, piece) for piece in root.iter("Piece")]
    names = [piece.attrib["Source"] for piece in root.iter("Piece")]
    sets = list(root.iter("DataSet"))
    if sets:  # of which the last time counts
        times = [float(item.get("timestep") or 0) for item in sets]
        last = max(times)
        names = [s.attrib["file"] for s, time in zip(sets, times, strict=True) if time == last]
    pieces = []
    for name in dict.fromkeys(names):
        part = path.parent / name
        if not part.is_file():
            raise MeshError(f"its part {name[:200]} is missing; keep the files together")
        pieces += _read_pieces(read_file_bytes(part), part, level, byte_count)
    return pieces


def _read_piece(document: _Document, piece: Element) -> MeshData:
    """Return the points, the cells and the point data of one `Piece` element."""

    def arrays(tag: str) -> dict[str, np.ndarray]:
        """Return the numeric arrays under one of the piece's elements, by name."""
        items = piece.findall(f"{tag}/DataArray")
        usable = (item for item in items if item.get("type") not in ("String", "Bit"))
        return {item.get("Name", ""): document.array(item) for item in usable}

    count = int(piece.attrib["NumberOfPoints"])
    if not count:
        return MeshData(np.empty((0, 3)), [])
    (points,) = arrays("Points").values()
    cells = []
    for tag in ("Cells", *map(str.title, POLYDATA)):
        announced = int(piece.get(f"NumberOf{tag}", 0))
        if announced:
            cell_arrays = arrays(tag)
            offsets = cell_arrays["offsets"]
            if offsets.size != announced:
                raise ValueError(f"it announces {announced} cells and has {offsets.size}")
            nodes = cell_arrays["connectivity"]
            if not ((nodes >= 0) & (nodes < count)).all():
                raise ValueError("a cell refers to a node that it does not have")
            types = POLYDATA.get(tag.lower()) or cell_arrays["types"]
            cells += split_into_blocks(types, offsets, nodes)
    if len(points) != count:
        raise ValueError(f"it announces {count} points and has {len(points)}")
    return MeshData(points, cells, arrays("PointData"))
