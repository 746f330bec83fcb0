"""Tell a mesh file's kind by its content, read it, and choose its cells."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from mesh.cleaning import straight_mesh
from mesh.contents import Contents, block, file_bytes, is_face_or_solid
from mesh.msh import read_msh
from mesh.simplices import Mesh, MeshError, unsupported_cells
from mesh.vtk import read_vtk
from mesh.vtkxml import read_vtk_xml
from mesh.xdmf import read_xdmf

_ENDINGS = ".msh .xdmf .xmf .vtu .vtk .vtp .pvtu .pvtp .pvd .vti .vtr .vts .vtm .bp"
_CONVERT = "convert it to .msh, .xdmf or .vtu, with gmsh, meshio or ParaView"
_MESH_IT = "mesh it with `gmsh -2` or `-3`, and name the .msh file"
# Kinds that are not read: their name, how they begin, their endings, and the remedy.
_OTHERS = (
    ("ADIOS2 output", None, ".bp .bp4 .bp5", "write it with DOLFINx's XDMFFile or VTKFile"),
    ("a NetCDF or Exodus file", rb"CDF[\x01\x02\x05]", ".nc .e .exo .ex2", _CONVERT),
    ("a MED file", None, ".med", _CONVERT),
    ("a CGNS file", None, ".cgns", _CONVERT),
    ("a VTKHDF file", None, ".vtkhdf", _CONVERT),
    ("an HDF5 file", rb"\x89HDF", "", "name the .xdmf file that goes with it"),
    ("a MATLAB file", rb"MATLAB \d", "", _CONVERT),
    ("a NumPy file", rb"\x93NUMPY", ".npz", _CONVERT),
    ("a zip archive", rb"PK\x03\x04", "", "unpack it"),
    ("a mesh in gmsh's format 1", rb"\$NOD\s", "", "save it in format 4.1"),
    ("a gmsh view", rb'View "|\$PostFormat', ".pos", "save the mesh as a .msh file"),
    ("a gmsh script", rb"(?s).*(Point ?\(\w+\) ?=|SetFactory ?\()", ".geo .geo_unrolled", _MESH_IT),
    ("a CAD drawing", rb"ISO-10303", ".step .stp .iges .igs .brep .dxf .dwg", _MESH_IT),
    ("an OpenFOAM file", rb"(?s).*FoamFile", ".foam", "run foamToVTK"),
    ("an ANSYS Fluent mesh", rb"\(\d+ ", ".cas", _CONVERT),
    ("an STL surface", rb"solid\s", ".stl", _CONVERT),
    ("a PLY surface", rb"ply\s", "", _CONVERT),
    ("an OBJ or OFF surface", rb"OFF\s", ".obj", _CONVERT),
    ("a Medit mesh", rb"MeshVersionFormatted", ".mesh .meshb", _CONVERT),
    ("an Abaqus mesh", None, ".inp", _CONVERT),
    ("a Nastran mesh", None, ".bdf .nas", _CONVERT),
    ("an I-DEAS universal file", None, ".unv", _CONVERT),
    ("an SU2 mesh", rb"NDIME=", ".su2", _CONVERT),
    ("a mesh of Triangle or TetGen", None, ".node .ele .poly", _CONVERT),
    ("a FreeFEM mesh", rb"\d+ \d+ \d+\s*\n", "", _CONVERT),
    ("a map", None, ".shp .gpkg .kml .osm", "give footprints to --site, as GeoJSON"),
    ("JSON or GeoJSON", rb"\{", "", "give footprints to --site"),
)


def read_mesh(path: Path) -> Mesh:
    """The tetrahedra of the file at `path`, or else its triangles. Physical groups are ignored."""
    try:
        data = read_mesh_data(path)
        return straight_mesh(data.points, simplices_of(data))
    except MeshError as error:
        raise MeshError(f"{path}: {error}") from None
    except OSError as error:
        raise MeshError(f"{path}: cannot read the mesh: {error.strerror or error}") from None


def is_mesh_file(path: Path) -> bool:
    return Path(path.name.lower().removesuffix(".gz")).suffix in _ENDINGS.split()


def read_mesh_data(path: Path) -> Contents:
    """The points, all cells and the point data, under meshio's names."""
    path.stat()  # a missing file is not a damaged one
    try:
        with np.errstate(all="ignore"):
            data = _read(path)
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


def _read(path: Path) -> Contents:
    data = b"" if path.suffix.lower().startswith(".bp") else file_bytes(path).lstrip()
    head = data[:4096]
    if re.search(rb"(?m)(^|\r)\s{0,9}\$MeshFormat", head):
        return read_msh(data, path.stem)
    if head.lower().startswith(b"# vtk datafile"):
        return read_vtk(data)
    if head.startswith(b"<") and (root := re.search(rb"<(VTKFile|Xdmf|dolfin|mesh)\b", head)):
        if root[1] == b"VTKFile":
            return read_vtk_xml(data, path)
        tree = ElementTree.fromstring(data)
        return read_xdmf(tree, path.parent) if root[1] == b"Xdmf" else _read_dolfin_xml(tree)
    for kind, start, endings, remedy in _OTHERS:
        if path.suffix.lower() in endings.split() or (start and re.match(start, head)):
            raise MeshError(f"this is {kind}, which is not read as a mesh; {remedy}")
    if not data:
        raise MeshError("the file is empty; export it again")
    raise MeshError("unknown kind of mesh file; use gmsh's .msh, XDMF, VTK or DOLFIN XML")


def simplices_of(data: Contents) -> np.ndarray:
    """The nodes of the tetrahedra, or else of the triangles, of the first or the second order."""
    named = {name for name, _ in data.cells if is_face_or_solid(name)}
    if others := named - {"tetra", "tetra10", "triangle", "triangle6"}:
        raise unsupported_cells(", ".join(sorted(others)[:8]))
    kinds = named & {name for name, nodes in data.cells if len(nodes)}
    if len(kinds := kinds & {"tetra", "tetra10"} or kinds) > 1:
        raise MeshError("the file mixes cells of the first and the second order; mesh again")
    if not kinds:
        raise MeshError(
            "the file has no triangles or tetrahedra; in gmsh, mesh in 2D or 3D and, if there are "
            "physical groups, put the surface or the volume in one"
        )
    return np.vstack([nodes for name, nodes in data.cells if name in kinds])


def _read_dolfin_xml(root: ElementTree.Element) -> Contents:
    mesh = next(root.iter("mesh"), None)
    if mesh is None or mesh.find("vertices") is None:
        raise MeshError("this XML file holds no DOLFIN mesh, perhaps only values; name the mesh's")
    vertices = {
        int(v.attrib["index"]): (float(v.attrib["x"]), float(v.attrib["y"]), float(v.get("z", 0)))
        for v in mesh.iter("vertex")
    }
    row = {index: k for k, index in enumerate(vertices)}
    kind, listed = mesh.get("celltype", "triangle"), mesh.findall("cells")[0]
    shapes = {"triangle": ("triangle", 3), "tetrahedron": ("tetra", 4)}
    if kind not in shapes:
        raise unsupported_cells(kind[:40])
    shape, corners = shapes[kind]
    names = [f"v{k}" for k in range(corners)]
    cells = [[row[int(cell.attrib[name])] for name in names] for cell in listed.iter(kind)]
    if (stated := int(listed.get("size", len(cells)))) != len(cells):
        raise ValueError(f"it announces {stated} cells and has {len(cells)}")
    nodes = np.reshape(cells, (-1, corners))
    return Contents(np.array(list(vertices.values())), [block(shape, nodes)])
