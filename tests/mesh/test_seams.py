"""Blocks that are meshed apart and then put side by side."""

import meshio
import numpy as np
import pytest
from scipy.spatial import Delaunay

from mesh.builtin import builtin_mesh
from mesh.cleaning import straight_mesh
from mesh.seams import seam_facets
from mesh.simplices import Mesh


def block(low, high, counts):
    """A box whose cells are each cut into simplices along the main diagonal."""
    dimension = len(counts)
    axes = [np.linspace(a, b, n + 1) for a, b, n in zip(low, high, counts, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dimension)
    numbers = np.arange(len(points)).reshape(np.add(counts, 1))
    firsts = numbers[(slice(-1),) * dimension].ravel()
    strides = np.array(numbers.strides) // numbers.itemsize
    orders = [order for order in np.ndindex((dimension,) * dimension) if len({*order}) == dimension]
    paths = [np.cumsum([0, *strides[list(order)]]) for order in orders]
    return points, np.vstack([firsts[:, None] + path for path in paths])


def joined(*blocks):
    starts = np.cumsum([0, *(len(points) for points, _ in blocks)])
    cells = [cells + start for (_, cells), start in zip(blocks, starts, strict=False)]
    return np.vstack([points for points, _ in blocks]), np.vstack(cells)


def seam_notes(points, cells):
    return [note for note in straight_mesh(points, cells).notes if "seam" in note]


def partly_matched():
    left = block((0, 0), (2, 2), (4, 4))
    return joined(left, block((2, 0), (4, 1), (4, 2)), block((2, 1), (4, 2), (4, 4)))


@pytest.mark.parametrize("shift", [0, 5_000_000])
def test_hanging_nodes_along_part_of_a_seam(shift):
    points, cells = partly_matched()
    (note,) = seam_notes(points + shift, cells)
    assert f"6 edges between ({2 + shift}, {1 + shift}) and ({2 + shift}, {2 + shift})" in note


@pytest.mark.parametrize("gap", [1e-9, -1e-6, 1e-5])
def test_nodes_that_are_repeated_a_little_apart(gap):
    halves = block((0, 0), (1, 1), (5, 5)), block((1 + gap, 0), (1.5, 1), (3, 5))
    (note,) = seam_notes(*joined(*halves))
    assert "between (1, 0) and (1, 1)" in note


def test_faces_that_do_not_match_in_three_dimensions():
    lower = block((0, 0, 0), (1, 1, 1), (2, 2, 2))
    finer = block((0, 0, 1), (1, 1, 2), (4, 4, 2))
    points, cells = block((0, 0, 1), (1, 1, 2), (2, 2, 2))
    other_diagonals = points * [-1, 1, 1] + [1, 0, 0], cells
    for upper in (finer, other_diagonals):
        (note,) = seam_notes(*joined(lower, upper))
        assert "faces between (0, 0, 1) and (1, 1, 1)" in note
    assert not seam_notes(*joined(lower, (points, cells)))


def test_a_node_that_hangs_on_a_curve():
    points, cells = partly_matched()
    points[:, 0] += 0.2 * points[:, 1] ** 2
    (note,) = seam_notes(points, cells)
    assert "between (2.2, 1) and (2.8, 2)" in note


def test_thin_walls_and_sharp_corners_are_no_seams():
    """A plate 1 cm thick among cells of 1 m, and a wedge of 3°."""
    below = block((0, -1), (3, 0), (3, 1)), block((0, 0), (3, 0.01), (3, 1))
    points, cells = joined(*below, block((0, 0.01), (3, 1), (3, 1)))
    x, y = points[cells].mean(axis=1).T
    assert not seam_notes(points, cells[~((abs(x - 1.5) < 0.5) & (abs(y - 0.005) < 0.005))])

    angles = np.radians(np.linspace(1.5, 358.5, 13))
    points = np.vstack([[0, 0], np.column_stack([np.cos(angles), np.sin(angles)])])
    assert not seam_notes(points, np.array([[0, k, k + 1] for k in range(1, 13)]))


@pytest.mark.parametrize("dimension", [2, 3])
def test_ordinary_meshes_have_none(dimension):
    assert not len(seam_facets(builtin_mesh({2: 20, 3: 6}[dimension], dimension)))
    points = np.random.default_rng(0).random((200, dimension))
    assert not len(seam_facets(Mesh(points, Delaunay(points).simplices)))


def test_the_warning_reaches_the_user(run, write, tmp_path):
    points, cells = partly_matched()
    meshio.write_points_cells(tmp_path / "a.xdmf", points, [("triangle", cells)])
    outcome = run("eval", write("x,y\n1,1"), "--mesh", tmp_path / "a.xdmf", "--reynolds", 1)
    assert any("acts as a wall" in warning for warning in outcome.result["warnings"])


def test_a_dolfinx_mesh_is_checked_too():
    import basix.ufl
    import dolfinx
    import ufl
    from mpi4py import MPI

    import plumetrace

    points, cells = partly_matched()
    element = ufl.Mesh(basix.ufl.element("P", "triangle", 1, shape=(2,)))
    mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells=cells, x=points, e=element)
    with pytest.warns(Warning) as caught, plumetrace.Model(mesh=mesh, reynolds=1) as model:
        model.evaluate([[1, 1]])
    assert any("seam" in str(warning.message) for warning in caught)
