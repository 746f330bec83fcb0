"""Mesh files in each format, and the cleaning of what they hold."""

import gzip

import meshio
import numpy as np
import pytest

from mesh.builtin import builtin_mesh, square_mesh
from mesh.cleaning import clean_mesh, straight_mesh
from mesh.files import read_mesh
from mesh.simplices import MeshError

MESH = builtin_mesh(20)


def shapes(mesh):
    """The triangles as a set, whatever their order and orientation."""
    return {
        frozenset(map(tuple, corners)) for corners in mesh.points[mesh.cells].round(12).tolist()
    }


def untidy(extras):
    """With a z column, an unused node, clockwise cells and, if asked, lines and points."""
    points = np.vstack([[5, 5, 7], np.pad(MESH.points, [(0, 0), (0, 1)], constant_values=2)])
    cells = MESH.cells + 1
    cells[::2] = cells[::2, ::-1]
    others = [("vertex", [[1]]), ("line", MESH.boundary.nodes[:, :2] + 1)]
    return meshio.Mesh(points, [("triangle", cells)] + others * extras)


@pytest.mark.parametrize(
    "name, extras, options",
    [
        ("a.msh", True, {"file_format": "gmsh22", "binary": False}),
        ("a.msh", True, {"file_format": "gmsh22", "binary": True}),
        ("a.msh", False, {"file_format": "gmsh", "binary": False}),
        ("A.MSH", False, {"file_format": "gmsh", "binary": True}),
        ("a.xdmf", False, {}),
        ("a.xdmf", False, {"data_format": "XML"}),
        ("a.xdmf", True, {}),
        ("a.vtu", True, {}),
        ("a.xml", False, {}),
    ],
)
def test_formats(tmp_path, name, extras, options):
    untidy(extras).write(tmp_path / name, **options)
    assert shapes(read_mesh(tmp_path / name)) == shapes(MESH)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_gmsh_text_saved_by_an_editor(tmp_path, encoding):
    untidy(True).write(path := tmp_path / "a.msh", file_format="gmsh22", binary=False)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert shapes(read_mesh(path)) == shapes(MESH)


def test_compressed_dolfin_xml(tmp_path):
    untidy(False).write(tmp_path / "a.xml")
    (tmp_path / "a.xml.gz").write_bytes(gzip.compress((tmp_path / "a.xml").read_bytes()))
    assert shapes(read_mesh(tmp_path / "a.xml.gz")) == shapes(MESH)


def test_xdmf_from_dolfinx_with_tags(tmp_path):
    import dolfinx

    from app.runtime.libraries import PETSc

    domain = dolfinx.mesh.create_unit_square(PETSc.COMM_SELF.tompi4py(), 4, 4)
    domain.topology.create_connectivity(1, 2)
    walls = dolfinx.mesh.exterior_facet_indices(domain.topology)
    with dolfinx.io.XDMFFile(domain.comm, tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(domain)
        file.write_meshtags(dolfinx.mesh.meshtags(domain, 1, walls, 1), domain.geometry)
    assert shapes(read_mesh(tmp_path / "a.xdmf")) == shapes(square_mesh(4))


@pytest.mark.parametrize("kind, corners", [("quad", 4), ("wedge", 6)])
@pytest.mark.parametrize("suffix", [".vtu", ".xdmf"])
def test_other_cells_are_named(tmp_path, kind, corners, suffix):
    meshio.Mesh(np.eye(6, 3), [(kind, [range(corners)])]).write(tmp_path / f"a{suffix}")
    with pytest.raises(MeshError, match=f"a{suffix}: cells of type {kind}"):
        read_mesh(tmp_path / f"a{suffix}")


@pytest.mark.parametrize("name", ["a.msh", "a.xml", "a.xdmf", "a.vtu"])
def test_a_file_cut_short_is_refused(tmp_path, name):
    path = tmp_path / name
    untidy(False).write(
        path, **({"file_format": "gmsh22", "binary": False} if "msh" in name else {})
    )
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(MeshError, match=name):
        read_mesh(path)


def test_repeats_are_merged_and_closed_parts_left_out():
    courtyard = [[0.3, 0.2], [0.4, 0.2], [0.3, 0.3]]
    soup = np.vstack([MESH.points[MESH.cells].reshape(-1, 2), courtyard])
    cells = np.arange(len(soup)).reshape(-1, 3)
    mesh = clean_mesh(soup, np.vstack([cells, cells[:5]]))
    assert shapes(mesh) == shapes(MESH)
    assert "left out 1 closed-off" in mesh.notes[1]


@pytest.mark.parametrize(
    "points, cells, message",
    [
        ([[0, 0, 0], [1, 0, 0], [0, 1, 1]], [[0, 1, 2]], "not flat"),
        ([[0, 0], [1, 1], [2, 2]], [[0, 1, 2]], "no area"),
        ([[0, 0], [1, 0], [0, np.nan]], [[0, 1, 2]], "not finite"),
        ([[0, 0], [1, 0], [0, 1]], [[0, 1, 3]], "does not have"),
        ([[0, 0], [1, 0], [0, 1], [1, 1]], [[0, 1, 2], [0, 1, 3]], "overlap"),
    ],
)
def test_broken_geometry_is_refused(points, cells, message):
    with pytest.raises(MeshError, match=message):
        straight_mesh(np.array(points, dtype=float), np.array(cells))
