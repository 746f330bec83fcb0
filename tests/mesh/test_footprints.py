"""From footprints to the shape of the open air, its frame and its mesh."""

import numpy as np
import pytest
import shapely
from shapely import Polygon, box

from mesh.footprints import open_air
from mesh.frames import choose_frame
from mesh.meshing import expected_unknowns, mesh_air
from tests.paths import skip_without_gmsh

skip_without_gmsh()

AREA = box(0, 0, 100, 100)
CASES = {  # footprints, the area that they take, and the repairs
    "plain": ([box(10, 10, 30, 30), box(40, 10, 60, 30).union(box(40, 10, 50, 40))], 900, {}),
    "shared wall": ([box(10, 10, 30, 30), box(30, 10, 50, 30)], 800, {"merged": 2}),
    "overlap": ([box(10, 10, 30, 30), box(20, 20, 40, 40)], 700, {"merged": 2}),
    "corners touch": ([box(10, 10, 30, 30), box(30, 30, 50, 50)], 800, {"merged": 2}),
    "gap": ([box(10, 10, 30, 30), box(30.03, 10, 50, 30)], 800, {"gaps": 1}),
    "gap at the edge": ([box(0.02, 10, 20, 30)], 400, {"gaps": 1}),
    "bow tie": ([Polygon([(10, 10), (30, 30), (30, 10), (10, 30)])], 200, {"repaired": 1}),
    "edge": ([box(90, 10, 120, 30), box(200, 0, 210, 9)], 200, {"clipped": 1, "outside": 1}),
    "courtyard": ([box(10, 10, 40, 40).difference(box(20, 20, 30, 30))], 900, {"courtyards": 1}),
    "open field": ([], 0, {}),
}


@pytest.mark.parametrize("case", CASES)
def test_repairs_are_counted_and_the_air_meshes(case):
    footprints, taken, repairs = CASES[case]
    ground = open_air(footprints, AREA, gap=0.3)
    assert {kind: n for kind, n in ground.repairs.items() if n} == repairs
    mesh = mesh_air(ground.air, ground.edge, 2, 8)
    assert mesh.volumes.sum() == pytest.approx(1e4 - taken, abs=0.5)
    assert 0.5 < mesh.node_count / expected_unknowns(ground.air, ground.edge, 2, 8) < 2


@pytest.mark.parametrize("seed", range(12))
def test_random_heaps_of_footprints_mesh(seed):
    rng = np.random.default_rng(seed)
    corners = rng.integers(0, 20, (25, 2)) * 5 + rng.choice([0, 0, 0.01, -0.04], (25, 2))
    footprints = [box(x, y, x + 10, y + 5) for x, y in corners]
    footprints += [Polygon(rng.uniform(0, 15, (5, 2)) + rng.uniform(0, 90, 2)) for _ in range(6)]
    ground = open_air(footprints, AREA, gap=0.3)
    mesh = mesh_air(ground.air, ground.edge, 3, 10)
    assert shapely.distance(ground.true_air, shapely.points(mesh.nodes)).max() < ground.slack


def test_cells_are_finer_near_walls():
    ground = open_air([box(40, 40, 60, 60)], AREA, gap=0.3)
    mesh = mesh_air(ground.air, ground.edge, 1, 5)
    lengths = np.hypot(*np.diff(mesh.points[mesh.edges], axis=1)[:, 0].T)
    away = np.abs(mesh.nodes[len(mesh.points) :] - 50).max(axis=1) - 10
    assert lengths[away < 0.5].mean() == pytest.approx(1, rel=0.2)
    assert lengths[away > 32].mean() == pytest.approx(5, rel=0.2)


@pytest.mark.parametrize("lon", [4.35, 179.9995, -70])
def test_degrees_become_true_metres(lon):
    """At 60°, a degree spans 55,800 m eastwards and 111,412 m northwards on WGS 84."""
    corners = np.array([[lon, 60], [(lon + 180.001) % 360 - 180, 60], [lon, 60.001]])
    frame = choose_frame([corners[[0, 2]], corners[[0, 2]], corners[[1, 1]]], None)
    local = frame.to_local(corners)
    np.testing.assert_allclose(local[1:] - local[0], [[55.8, 0], [0, 111.412]], atol=2e-3)
    np.testing.assert_allclose(frame.to_user(local), corners, atol=1e-10)


def test_small_plain_coordinates_are_not_taken_for_degrees():
    assert choose_frame([np.array([[10.0, 10], [30, 40]])], None).crs is None


def test_a_spike_of_no_width_does_not_reach_gmsh():
    spiky = Polygon([(10, 10), (30, 10), (30, 30), (20, 30), (20, 45), (20 - 1e-9, 30), (10, 30)])
    assert open_air([spiky], AREA, gap=0.2).air.minimum_clearance > 1e-3
