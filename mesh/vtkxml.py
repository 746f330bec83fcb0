"""Read VTK's XML formats: grids and PolyData, whole or in pieces, and ParaView's collections."""

import base64
import re
import zlib
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from mesh.cleaning import first_coincident
from mesh.contents import Contents, check_size, file_bytes, numbers
from mesh.simplices import MeshError
from mesh.vtk import POLYDATA, cell_blocks

_WHOLE = ("UnstructuredGrid", "PolyData")
_LEVELS = dict.fromkeys(_WHOLE, 0) | {f"P{kind}": 1 for kind in _WHOLE} | {"Collection": 2}
_ZLIB, _LZMA = "vtkZLibDataCompressor", "vtkLZMADataCompressor"


class _Document:
    """One file. `spent` counts the bytes of all the files and arrays that make up a mesh."""

    def __init__(self, data: bytes, spent: list[int]) -> None:
        self.spent, self.appended, self.raw = spent, b"", False
        self._spend(len(data))
        if tail := re.search(rb"<AppendedData([^>]{0,99})>\s*_", data):  # it need not be XML
            self.appended = data[tail.end() : data.rindex(b"</AppendedData")]
            data, self.raw = data[: tail.start()] + b"</VTKFile>", b"raw" in tail[1]
        self.root = ElementTree.fromstring(data.lstrip())
        offsets = {int(item.get("offset", 0)) for item in self.root.iter("DataArray")}
        self.ends = dict(zip(sorted(offsets), [*sorted(offsets)[1:], None], strict=False))

    def array(self, item: Element) -> np.ndarray:
        dtype, form = self._type(item.attrib["type"]), item.get("format", "ascii")
        text = " ".join([item.text or "", *(child.tail or "" for child in item)])
        if form == "ascii":
            values = numbers(text).astype(dtype if dtype.kind == "f" else float)
        elif form == "appended":
            data = self.appended[(at := int(item.attrib["offset"])) : self.ends[at]]
            values = np.frombuffer(self._unpacked(data if self.raw else _decoded(data)), dtype)
        else:
            values = np.frombuffer(self._unpacked(_decoded(text.encode())), dtype)
        return values.astype(float).reshape(-1, int(item.get("NumberOfComponents") or 1))

    def _type(self, name: str) -> np.dtype:
        if not re.fullmatch(r"(?i)(u?int|float)\d+", name):
            raise ValueError(f"an array has the type {name[:20]!r}")
        big = self.root.get("byte_order") == "BigEndian"
        return np.dtype(name.lower()).newbyteorder(">" if big else "<")

    def _unpacked(self, data: bytes) -> bytes:
        word = self._type(self.root.get("header_type", "UInt32"))
        count = int(np.frombuffer(data, word, 1)[0])
        if not (method := self.root.get("compressor")):
            return data[word.itemsize : word.itemsize + count]
        if method not in (_ZLIB, _LZMA):
            raise MeshError(f"data packed by {method[:40]} are not read; save with ZLib or none")
        _, full, last, *sizes = np.frombuffer(data, word, 3 + count).tolist()
        self._spend((count - 1) * full + (last or full) if count else 0)
        at, parts = word.itemsize * (3 + count), []
        for k, size in enumerate(sizes, 1):
            expected = last if k == count and last else full
            parts.append(_inflated(method, data[at : at + size], expected + 1))
            if len(parts[-1]) != expected:
                raise ValueError("an array does not have the size that it announces")
            at += size
        return b"".join(parts)

    def _spend(self, size: int) -> None:
        self.spent[0] += size
        check_size(self.spent[0])


def _inflated(method: str, data: bytes, most: int) -> bytes:
    if method == _ZLIB:
        return zlib.decompressobj().decompress(data, most)
    import lzma  # some builds of Python lack it

    return lzma.LZMADecompressor().decompress(data, most)


def _decoded(text: bytes) -> bytes:
    """The header and the data may be encoded apart, each with its own padding."""
    return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(text.split()))))


def read_vtk_xml(data: bytes, path: Path) -> Contents:
    pieces = _pieces(data, path, 3, [0])
    pieces = [piece for piece in pieces if len(piece.points)] or pieces[:1]
    if not pieces:
        raise MeshError("this VTK file lists no data; export the mesh itself")
    points = np.vstack([piece.points for piece in pieces])
    starts = np.cumsum([0, *(len(piece.points) for piece in pieces)])
    same = first_coincident(points) if pieces[1:] else np.arange(len(points))
    cells = [
        (name, same[start + nodes])
        for piece, start in zip(pieces, starts, strict=False)
        for name, nodes in piece.cells
    ]
    shared = [name for name in pieces[0].point_data if all(name in p.point_data for p in pieces)]
    fields = {name: np.vstack([piece.point_data[name] for piece in pieces]) for name in shared}
    if len(pieces) == 1 and _is_part(path, fields):
        raise MeshError("this is one process's piece of a mesh; name the .pvd or .pvtu file")
    return Contents(points, cells, fields)


def _is_part(path: Path, fields: dict[str, np.ndarray]) -> bool:
    """DOLFINx writes a file for each process, and marks the nodes that belong to another."""
    if name := re.fullmatch(r"(.*)_p\d+_(\d+)\.vtu", path.name):
        index = path.with_name(f"{name[1]}{name[2]}.pvtu")
        if index.is_file() and file_bytes(index).count(b"<Piece") > 1:
            return True
    if not {"vtkGhostType", "vtkOriginalPointIds"} <= fields.keys():
        return False
    ghost, number = fields["vtkGhostType"] == 1, fields["vtkOriginalPointIds"]
    return not np.isin(number[ghost], number[~ghost]).all()


def _pieces(data: bytes, path: Path, above: int, spent: list[int]) -> list[Contents]:
    """A file may name only files of a lower level than its own, so there are no cycles."""
    document = _Document(data, spent)
    root, kind = document.root, document.root.attrib["type"]
    if (level := _LEVELS.get(kind, above)) >= above:
        raise MeshError(
            f"VTK's {kind[:40]} files are not read; in ParaView, apply Merge Blocks and save a .vtu"
        )
    if not level:
        return [_piece(document, piece) for piece in root.iter("Piece")]
    names = [piece.attrib["Source"] for piece in root.iter("Piece")]
    if sets := list(root.iter("DataSet")):  # of which the last time counts
        times = [float(item.get("timestep") or 0) for item in sets]
        last = max(times)
        names = [s.attrib["file"] for s, time in zip(sets, times, strict=True) if time == last]
    pieces = []
    for name in dict.fromkeys(names):
        if not (part := path.parent / name).is_file():
            raise MeshError(f"its part {name[:200]} is missing; keep the files together")
        pieces += _pieces(file_bytes(part), part, level, spent)
    return pieces


def _piece(document: _Document, piece: Element) -> Contents:
    def arrays(tag: str) -> dict[str, np.ndarray]:
        items = piece.findall(f"{tag}/DataArray")
        usable = (item for item in items if item.get("type") not in ("String", "Bit"))
        return {item.get("Name", ""): document.array(item) for item in usable}

    if not (count := int(piece.attrib["NumberOfPoints"])):
        return Contents(np.empty((0, 3)), [])
    (points,) = arrays("Points").values()
    cells = []
    for tag in ("Cells", *map(str.title, POLYDATA)):
        if stated := int(piece.get(f"NumberOf{tag}", 0)):
            own = arrays(tag)
            if own["offsets"].size != stated:
                raise ValueError(f"it announces {stated} cells and has {own['offsets'].size}")
            if not ((own["connectivity"] >= 0) & (own["connectivity"] < count)).all():
                raise ValueError("a cell refers to a node that it does not have")
            types = POLYDATA.get(tag.lower()) or own["types"]
            cells += cell_blocks(types, own["offsets"], own["connectivity"])
    if len(points) != count:
        raise ValueError(f"it announces {count} points and has {len(points)}")
    return Contents(points, cells, arrays("PointData"))
