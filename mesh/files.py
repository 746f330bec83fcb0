"""Tell a mesh file's format by its content, read it, and choose its cells."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from mesh.cleaning import straight_mesh
from mesh.formats.contents import MeshData, is_face_or_solid, read_file_bytes
from mesh.formats.dolfin_xml import read_dolfin_xml
from mesh.formats.msh import read_msh
from mesh.formats.unsupported import refuse_known_format
from mesh.formats.vtk_legacy import read_vtk_legacy
from mesh.formats.vtk_xml import read_vtk_xml
from mesh.formats.xdmf import read_xdmf
from mesh.simplices import Mesh, MeshError, unsupported_cells

_ENDINGS = ".msh .xdmf .xmf .vtu .vtk .vtp .pvtu .pvtp .pvd .vti .vtr .vts .vtm .bp"


def read_mesh(path: Path) -> Mesh:
    """Read a file's tetrahedra, or else its triangles, as a clean mesh. Groups are ignored."""
    try:
        data = read_mesh_data(path)
        return straight_mesh(data.points, simplices_of(data))
    except MeshError as error:
        raise MeshError(f"{path}: {error}") from None
    except OSError as error:
        raise MeshError(f"{path}: cannot read the mesh: {error.strerror or error}") from None


def is_mesh_file(path: Path) -> bool:
    """Whether the file's name ends as that of a mesh does, perhaps followed by .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix in _ENDINGS.split()


def read_mesh_data(path: Path) -> MeshData:
    """Read the points, all cells and the nodal fields of a mesh file in any format that we read."""
    path.stat()  # a missing file is not a damaged one
    try:
        with np.errstate(all="ignore"):
            data = _read_any_format(path)
        if data.points.shape[1:] not in ((2,), (3,)) or not len(data.points):
            raise ValueError("it has no points with two or three coordinates")
        if any(len(values) != len(data.points) for values in data.point_data.values()):
            raise ValueError("a field does not have a value for each point")
        return data
    except (MeshError, PermissionError, MemoryError):
        raise
    except Exception as error:  # parsers and unpackers fail in every way on a damaged file
        detail = f"no {error}" if isinstance(error, KeyError) else str(error)
        raise MeshError(
            f"the file is damaged or cut short ({detail[:200] or 'it ends early'}); export it again"
        ) from None


def _read_any_format(path: Path) -> MeshData:
    """Read a file by the format that its first bytes show, or say why it cannot be read."""
    data = b"" if path.suffix.lower().startswith(".bp") else read_file_bytes(path).lstrip()
    head = data[:4096]
    if re.search(rb"(?m)(^|\r)\s{0,9}\$MeshFormat", head):
        return read_msh(data, path.stem)
    if head.lower().startswith(b"# vtk datafile"):
        return read_vtk_legacy(data)
    root = re.search(rb"<(VTKFile|Xdmf|dolfin|mesh)\b", head)
    if root and head.startswith(b"<"):
        if root[1] == b"VTKFile":
            return read_vtk_xml(data, path)
        tree = ElementTree.fromstring(data)
        return read_xdmf(tree, path.parent) if root[1] == b"Xdmf" else read_dolfin_xml(tree)
    refuse_known_format(path, head)
    if not data:
        raise MeshError("the file is empty; export it again")
    raise MeshError("unknown kind of mesh file; use gmsh's .msh, XDMF, VTK or DOLFIN XML")


def simplices_of(data: MeshData) -> np.ndarray:
    """Return the nodes of a file's tetrahedra, or else its triangles, of first or second order."""
    declared = {name for name, _ in data.cells if is_face_or_solid(name)}
    unsupported = declared - {"tetra", "tetra10", "triangle", "triangle6"}
    if unsupported:
        raise unsupported_cells(", ".join(sorted(unsupported)[:8]))
    present = declared & {name for name, nodes in data.cells if len(nodes)}
    cell_types = present & {"tetra", "tetra10"} or present
    if len(cell_types) > 1:
        raise MeshError("the file mixes cells of the first and the second order; mesh again")
    if not cell_types:
        raise MeshError(
            "the file has no triangles or tetrahedra; in gmsh, mesh in 2D or 3D and, if there are "
            "physical groups, put the surface or the volume in one"
        )
    return np.vstack([nodes for name, nodes in data.cells if name in cell_types])
