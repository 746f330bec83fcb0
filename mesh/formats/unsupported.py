"""Recognise files that users take for meshes but that are not read, and say what to do."""

import re
from pathlib import Path

from mesh.simplices import MeshError

_CONVERT = "convert it to .msh, .xdmf or .vtu, with gmsh, meshio or ParaView"
_MESH_IT = "mesh it with `gmsh -2` or `-3`, and name the .msh file"
# Each format's name, how its files begin, their endings, and the remedy.
_FORMATS = (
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


def refuse_known_format(path: Path, head: bytes) -> None:
    """Raise MeshError, with a remedy, if a file's ending or first bytes show such a format."""
    for name, start, endings, remedy in _FORMATS:
        if path.suffix.lower() in endings.split() or (start and re.match(start, head)):
            raise MeshError(f"this is {name}, which is not read as a mesh; {remedy}")
