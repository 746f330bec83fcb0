"""The unit square, as other programs write it."""

import itertools

import numpy as np

GMSH = [  # the format, binary, with physical groups, with all elements, partitions
    case
    for case in itertools.product((2.2, 4.0, 4.1), (0, 1), (0, 1), (0, 1), (0, 3))
    if case[:2] != (4.0, 1)  # gmsh no longer writes it
]
POLYDATA = """# vtk DataFile Version 3.0
a polygon and a strip
ASCII
DATASET POLYDATA
POINTS 5 float
0 0 0  1 0 0  1 1 0  0 1 0  0.5 1 0
METADATA
COMPONENT_NAMES
east


INFORMATION 0

LINES 1 4
3 0 1 2
POLYGONS 1 4
3 0 4 3
TRIANGLE_STRIPS 1 5
4 1 2 0 4
POINT_DATA 5
VECTORS mean%20wind double
1 1 0  2 1 0  2 2 0  1 2 0  1.5 2 0
"""
VTP = """<VTKFile type="PolyData"><PolyData><Piece NumberOfPoints="4" NumberOfPolys="2">
<Points>
<DataArray type="Float32" NumberOfComponents="3">0 0 0 1 0 0 1 1 0 0 1 0</DataArray></Points>
<PointData><DataArray type="Float64" Name="mean wind" NumberOfComponents="3">
1 1 0 2 1 0 2 2 0 1 2 0</DataArray></PointData>
<Polys><DataArray type="Int64" Name="connectivity">0 1 2 0 2 3</DataArray>
<DataArray type="Int64" Name="offsets">3 6</DataArray></Polys></Piece></PolyData></VTKFile>
"""


def write_gmsh(path, version, binary, groups, everything, parts, order=1, split=0):
    """Returns the triangles' corners by gmsh's own account. The wind at x is x + 1."""
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        options = {"MshFileVersion": version, "Binary": binary, "SaveAll": everything}
        options |= {"MeshSizeMin": 0.4, "ElementOrder": order, "PartitionSplitMeshFiles": split}
        options |= {
            "SaveParametric": everything and not groups,
            "PartitionCreateGhostCells": groups,
        }
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        for dimension in (1, 2) * groups:
            gmsh.model.addPhysicalGroup(dimension, [1], name=f"group {dimension}")
        gmsh.model.mesh.generate(2)
        corners = gmsh.model.mesh.getNodesByElementType(2)[1].reshape(-1, 3, 3)[..., :2]
        tags, points, _ = gmsh.model.mesh.getNodes()
        if parts:
            gmsh.model.mesh.partition(parts)
        gmsh.write(str(path))
        if not split:
            view, wind = gmsh.view.add("wind"), points.reshape(-1, 3) + np.array([1, 1, 0])
            gmsh.view.addModelData(view, 0, gmsh.model.getCurrent(), "NodeData", tags, wind)
            gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
            gmsh.view.write(view, str(path), append=True)
    finally:
        gmsh.finalize()
    return corners


def write_dolfinx(folder):
    """The mesh, and winds of degree 1 and 2 that are x + 1 at the last time."""
    from mpi4py import MPI  # isort: skip

    import dolfinx

    domain = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 3, 3)
    with dolfinx.io.VTKFile(domain.comm, f"{folder}/mesh.pvd", "w") as file:
        file.write_mesh(domain)
    for name, element in {"p1": ("P", 1), "p2": ("P", 2), "dg": ("DG", 1)}.items():
        u = dolfinx.fem.Function(dolfinx.fem.functionspace(domain, (*element, (2,))), name="wind")
        with dolfinx.io.VTKFile(domain.comm, f"{folder}/{name}.pvd", "w") as file:
            for time in (0, 1):
                u.interpolate(lambda x, time=time: x[:2] + time)
                file.write_function(u, time)
