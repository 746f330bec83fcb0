"""Files as gmsh, DOLFINx and VTK write them, and those of other kinds."""

import gzip

import meshio
import numpy as np
import pytest

from mesh.builtin import square_mesh
from mesh.files import read_mesh, read_mesh_data
from mesh.formats import contents
from mesh.simplices import Mesh, MeshError
from tests.app.support import finish, launch
from tests.mesh.samples import GMSH, POLYDATA, VTP, write_gmsh
from tests.mesh.test_files import shapes
from tests.paths import ROOT, skip_without_gmsh

skip_without_gmsh()


def has_the_wind(path, name="wind"):
    data = read_mesh_data(path)
    return np.allclose(data.point_data[name][:, :2], data.points[:, :2] + 1)


@pytest.mark.parametrize("case", GMSH, ids=str)
def test_gmsh(tmp_path, case):
    corners = write_gmsh(path := tmp_path / "a.msh", *case).reshape(-1, 2)
    assert shapes(read_mesh(path)) == shapes(Mesh(corners, np.arange(len(corners)).reshape(-1, 3)))
    assert has_the_wind(path)


def test_binary_gmsh_4_0(tmp_path):
    square = square_mesh(2)
    data = meshio.Mesh(np.pad(square.points, [(0, 0), (0, 1)]), [("triangle", square.cells)])
    meshio.gmsh.write(tmp_path / "a.msh", data, "4.0", binary=True)
    assert shapes(read_mesh(tmp_path / "a.msh")) == shapes(square)


@pytest.mark.parametrize("version", [2.2, 4.0, 4.1])
def test_one_partition_is_refused_and_second_order_is_read(tmp_path, version):
    write_gmsh(tmp_path / "a.msh", version, 0, 1, 0, 3, split=1)
    with pytest.raises(MeshError, match="only partition 2"):
        read_mesh(tmp_path / "a_2.msh")
    write_gmsh(tmp_path / "b.msh", version, 0, 1, 0, 0, order=2)
    write_gmsh(tmp_path / "c.msh", version, 0, 1, 0, 0)
    assert shapes(read_mesh(tmp_path / "b.msh")) == shapes(read_mesh(tmp_path / "c.msh"))


@pytest.mark.parametrize("ranks", [1, 3])
def test_dolfinx(tmp_path, ranks):
    script = f"from tests.mesh.samples import write_dolfinx; write_dolfinx({str(tmp_path)!r})"
    done = finish(launch(ranks, "-c", script, PYTHONPATH=str(ROOT)))
    assert done.returncode == 0, done.stderr
    for name in ("mesh.pvd", "mesh000000.pvtu", "p1.pvd", "dg.pvd"):
        mesh = read_mesh(tmp_path / name)
        assert shapes(mesh) == shapes(square_mesh(3))
        assert len(mesh.points) == 16
    assert all(has_the_wind(tmp_path / name) for name in ("p1.pvd", "p2.pvd", "p2000001.pvtu"))
    if ranks == 1:
        assert len(read_mesh(tmp_path / "mesh_p0_000000.vtu").cells) == 18
        return
    for piece in (
        tmp_path / "p1_p0_000000.vtu",
        (tmp_path / "mesh_p1_000000.vtu").rename(tmp_path / "a"),
    ):
        with pytest.raises(MeshError, match="one process's piece"):
            read_mesh(piece)
    with pytest.raises(MeshError, match=r"mesh_p1_000000\.vtu is missing"):
        read_mesh(tmp_path / "mesh.pvd")


@pytest.mark.parametrize("name, text", [("a.vtk", POLYDATA), ("a.vtp", VTP)])
def test_polydata(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert read_mesh(tmp_path / name).volumes.sum() == pytest.approx(1)
    assert has_the_wind(tmp_path / name, "mean wind")


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("form", ["vtk42", "vtk", "vtu"])
def test_unstructured_vtk(tmp_path, form, binary):
    square, path = square_mesh(2), tmp_path / f"a.{form[:3]}"
    points = np.pad(square.points, [(0, 0), (0, 1)])
    meshio.Mesh(points, [("triangle", square.cells)], {"wind": points + 1}).write(
        path, form, binary=binary
    )
    assert shapes(read_mesh(path)) == shapes(square)
    assert has_the_wind(path)


def test_a_structured_grid_carries_a_wind(tmp_path):
    (path := tmp_path / "a.vtk").write_text(
        "# vtk DataFile Version 2.0\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 2 2 1\n"
        "ORIGIN 1 0 0\nSPACING 2 3 1\nPOINT_DATA 4\nVECTORS wind float\n2 1 0 4 1 0 2 4 0 4 4 0"
    )
    assert has_the_wind(path)
    with pytest.raises(MeshError, match="type quad"):
        read_mesh(path)


@pytest.mark.parametrize(
    "name, content, kind",
    [
        ("a.e", b"CDF\x02", "Exodus"),
        ("a.h5", b"\x89HDF\r\n", "HDF5"),
        ("a.msh", b"Point(1) = {0, 0, 0};", "gmsh script"),
        ("a.msh", b'(0 "GAMBIT to Fluent File")', "Fluent"),
        ("a.msh", b"$MeshFormat\n3 0 8\n$EndMeshFormat\n", "format 3"),
        ("a.stl", bytes(84), "STL"),
        ("a.vti", b'<VTKFile type="ImageData"/>', "ImageData"),
        ("a.xml", b"<dolfin><mesh_function/></dolfin>", "only values"),
        ("a.geojson", b'{"type": "Polygon"}', "--site"),
        ("a.bp", None, "ADIOS2"),
    ],
)
def test_other_kinds_are_named(tmp_path, name, content, kind):
    (tmp_path / name).write_bytes(content) if content else (tmp_path / name).mkdir()
    with pytest.raises(MeshError, match=f"{name}: .*{kind}") as refusal:
        read_mesh(tmp_path / name)
    assert "damaged" not in str(refusal.value).split(name)[1]


def test_a_file_just_over_the_limit(tmp_path):
    with (tmp_path / "a.msh").open("wb") as file:
        file.truncate(512 * 2**20 + 1)
    with pytest.raises(MeshError, match="limit of 512 MB"):
        read_mesh(tmp_path / "a.msh")


def test_the_limit_holds_once_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "MAX_BYTES", 20_000)
    (tmp_path / "a.vtk.gz").write_bytes(gzip.compress(POLYDATA.ljust(20_000).encode()))
    assert len(read_mesh(tmp_path / "a.vtk.gz").cells) == 3
    (tmp_path / "b.vtk.gz").write_bytes(gzip.compress(POLYDATA.ljust(20_001).encode()))
    for name in ("b.vtu", "b.xdmf"):
        meshio.Mesh(np.zeros((1000, 3)), [("triangle", [[0, 1, 2]])]).write(tmp_path / name)
    for name in ("b.vtk.gz", "b.vtu", "b.xdmf"):
        with pytest.raises(MeshError, match="limit"):
            read_mesh(tmp_path / name)
