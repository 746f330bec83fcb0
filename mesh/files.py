"""Read a triangle mesh from gmsh, XDMF, DOLFIN XML or another format that meshio knows."""

import contextlib
import gzip
import io
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from mesh.cleaning import clean_mesh
from mesh.triangles import Mesh, MeshError, unsupported_cells

_READERS = {".msh": "gmsh", ".xdmf": "xdmf", ".xmf": "xdmf", ".vtu": "vtu", ".vtk": "vtk"}


def read_mesh(path: Path) -> Mesh:
    """The triangles of the file at `path`. Lines, points and physical groups are ignored."""
    try:
        if path.name.lower().endswith((".xml", ".xml.gz")):
            return clean_mesh(*_read_dolfin_xml(path))
        data = read_with_meshio(path)
        return clean_mesh(data.points, triangles_of(data))
    except MeshError as error:
        raise MeshError(f"{path}: {error}") from None
    except OSError as error:
        raise MeshError(f"{path}: cannot read the mesh: {error.strerror or error}") from None


def is_mesh_file(path: Path) -> bool:
    return path.suffix.lower() in _READERS


def read_with_meshio(path: Path) -> Any:
    """A `meshio.Mesh`. `meshio.read` prints and exits on failure, so its readers are called."""
    import meshio

    if not is_mesh_file(path):
        known = ", ".join([*_READERS, ".xml"])
        raise MeshError(f"unknown kind of mesh file; use one of {known}")
    path.open("rb").close()
    reader = getattr(meshio, _READERS[path.suffix.lower()])
    try:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            if reader is meshio.xdmf:
                from mesh.xdmf import read_xdmf

                return read_xdmf(path)
            return _read_gmsh(reader, path) if reader is meshio.gmsh else reader.read(str(path))
    except MeshError:
        raise
    except Exception as error:  # the readers fail in every way on a damaged file
        detail = str(error) or type(error).__name__
        raise MeshError(f"the file is damaged or cut short ({detail}); export it again") from None


def _read_gmsh(reader: Any, path: Path) -> Any:
    """A text editor may have added a byte-order mark, or saved the file as UTF-16."""
    with path.open("rb") as file:
        encoding = {b"\xef\xbb": "utf-8-sig", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}.get(
            file.read(2)
        )
    if encoding is None:
        return reader.read(str(path))
    with tempfile.NamedTemporaryFile("w", encoding="utf-8") as plain:
        plain.write(path.read_text(encoding))
        plain.flush()
        return reader.read(plain.name)


def triangles_of(data: Any) -> np.ndarray:
    """The triangles of a `meshio.Mesh` that has no other surface or volume cells."""
    others = {block.type for block in data.cells if block.dim >= 2} - {"triangle"}
    if others:
        raise unsupported_cells(", ".join(sorted(others)))
    blocks = [block.data for block in data.cells if block.type == "triangle"]
    if not blocks:
        raise MeshError(
            "the file has no triangles; in gmsh, mesh in 2D and, if there are physical groups, "
            "put the surface in one"
        )
    return np.vstack(blocks).astype(np.int64)


def _read_dolfin_xml(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """meshio reads this format too, but importing it would take a tenth of a whole run."""
    data = path.read_bytes()
    try:
        root = ElementTree.fromstring(gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data)
        node = next(root.iter("mesh"))
        if node.get("celltype", "triangle") != "triangle":
            raise unsupported_cells(node.attrib["celltype"])
        vertices = {
            int(v.attrib["index"]): (
                float(v.attrib["x"]),
                float(v.attrib["y"]),
                float(v.get("z", 0)),
            )
            for v in node.iter("vertex")
        }
        row = {index: k for k, index in enumerate(vertices)}
        cells = [[row[int(t.attrib[v])] for v in ("v0", "v1", "v2")] for t in node.iter("triangle")]
        stated = int(next(node.iter("cells")).get("size", len(cells)))
    except MeshError:
        raise
    except (ElementTree.ParseError, StopIteration, LookupError, ValueError, EOFError) as error:
        raise MeshError(f"not a complete DOLFIN XML mesh ({error!r}); export it again") from None
    if not cells or stated != len(cells):
        raise MeshError(f"the file announces {stated} triangles and has {len(cells)}")
    return np.array(list(vertices.values())), np.array(cells)
