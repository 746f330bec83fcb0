"""The built-in meshes, their boundaries, and the location of points in them."""

import numpy as np
import pytest

from mesh.builtin import BUILDINGS, builtin_mesh, builtin_unknowns
from mesh.locate import Locator
from mesh.outline import boundary_loops
from mesh.simplices import Mesh


@pytest.mark.parametrize("resolution", [20, 60, 100])
def test_built_in_mesh(resolution):
    mesh = builtin_mesh(resolution)
    assert mesh.node_count == builtin_unknowns(resolution)
    assert mesh.signed_volumes.sum() == pytest.approx(1 - 0.25 * 0.25 - 0.15 * 0.25)
    lengths = [np.hypot(*np.diff(loop, axis=0).T).sum() for loop in boundary_loops(mesh)]
    assert lengths == pytest.approx([4, 0.8, 1])


@pytest.mark.parametrize("scale, offset", [(1, 0), (300, 5e6), (1e-4, 0)])
def test_distance_from_open_air(scale, offset):
    points = np.random.default_rng(0).uniform(-0.3, 1.3, (3000, 2))
    x, y = points.T
    expected = np.hypot(*np.maximum(0, np.abs(points - 0.5) - 0.5).T)
    for x0, x1, y0, y1 in BUILDINGS:
        expected += np.maximum(0, np.min([x - x0, x1 - x, y - y0, y1 - y], axis=0))
    unit = builtin_mesh(20)
    found = Locator(Mesh(unit.points * scale + offset, unit.cells)).locate(points * scale + offset)
    np.testing.assert_allclose(found.distance / scale, expected, atol=1e-10)


def test_quadratics_are_reproduced_everywhere_including_nodes():
    def quadratic(p):
        return 1 + p[:, 0] * (2 - 3 * p[:, 1]) + p[:, 1] ** 2

    mesh = builtin_mesh(20)
    points = np.vstack(
        [mesh.nodes, np.random.default_rng(0).uniform(0, 0.15, (100, 2)), [0.3, 0.3]]
    )
    values = Locator(mesh).evaluate(quadratic(mesh.nodes), points)
    np.testing.assert_allclose(values[:-1], quadratic(points[:-1]), atol=1e-13)
    assert np.isnan(values[-1])
