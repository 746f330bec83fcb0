"""Thin walls stand, points keep their side of them, and gaps and coarse cells draw warnings."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from shapely import affinity, box

from app.models.leak.checks import check_candidates, check_places
from app.models.leak.dispersion.interpolation import interpolation_matrix
from app.models.leak.flow.grid import ACROSS, ALONG, make_grid
from app.models.leak.flow.porosity import find_porosity
from app.models.leak.flow.sizing import check_distances, choose_cell_size
from tests.app.models.leak.support import concentrations, make_site

CELL = 3.0
HUT = box(-48, -48, -42, -42)  # with the next, it holds the grid's lines still while a wall moves
HUTS = [HUT, affinity.translate(HUT, 0, 90)]


def regions_on_the_ground(air):
    """Number the columns by the groups that open faces join in the lowest layer."""
    from scipy.ndimage import label

    image = np.zeros([2 * count for count in air.cells[:, 1].shape], bool)
    image[1::2, 1::2] = air.cells[:, 1] > 0
    image[0::2, 1::2] = air.faces[ALONG, :, 1] > 0
    image[1::2, 0::2] = air.faces[ACROSS, :, 1] > 0
    return label(image)[0][1::2, 1::2]


@pytest.mark.parametrize("seed", range(40))
def test_a_yard_of_thin_walls_is_tight_and_points_keep_their_side(seed):
    rng = np.random.default_rng(seed)
    outline = box(-15, -15, 15, 15).difference(box(0, 0, 15, 15))
    angle = rng.choice([0, 45, rng.uniform(0, 90)])
    shift = rng.choice([rng.uniform(0, CELL, 2), CELL / 4 * rng.integers(4, size=2)])
    yard = affinity.translate(affinity.rotate(outline, angle), *shift)
    outer = yard.buffer(10 ** rng.uniform(-2, 0.5), join_style="mitre")
    site = make_site([*HUTS, outer.difference(yard)], [6, 6, rng.uniform(1.5, 8)], margin=40)
    grid = make_grid(site, 270, CELL)
    air = find_porosity(grid, site)
    regions = regions_on_the_ground(air)

    def regions_read(shape, distance):
        ring = shape.buffer(distance, join_style="mitre").exterior.segmentize(0.37)
        plan = shapely.get_coordinates(ring)
        matrix = interpolation_matrix(grid, air, np.column_stack([plan, np.full(len(plan), 0.3)]))
        along, _, across = np.unravel_index(matrix.indices[matrix.data > 0], grid.shape)
        return set(regions[along, across])

    inside = set().union(*(regions_read(yard, -distance) for distance in (0, 0.05, 1, 4)))
    outside = set().union(*(regions_read(outer, distance) for distance in (0, 0.05, 1, 4)))
    assert inside.isdisjoint(outside)


@pytest.mark.parametrize("angle", [0, 10, 20, 170])
def test_the_gas_beside_a_wall_changes_little_as_the_wall_slides_through_a_cell(angle):
    rng = np.random.default_rng(angle)
    probes = np.array([[11, 0, 1], [11, -10, 1], [20, 0, 2.0]])
    source = [-8, 0, 1]
    values = []
    for x in 3 + CELL * (np.arange(6) + rng.uniform()) / 6:
        wall = affinity.rotate(box(x, -20, x + 0.1, 20), angle)
        site = replace(make_site([*HUTS, wall], [6, 6, 6]), core=box(-15, -27, 24, 27))
        values.append(concentrations(site, 270, CELL, source, probes))
    # The wall acts at the nearest face, so it moves by a whole cell at once. Without a wall the gas
    # is many times higher.
    np.testing.assert_allclose(values / np.mean(values, axis=0), 1, atol=0.25)
    no_wall = replace(site, footprints=site.footprints[:2], heights=site.heights[:2])
    assert np.max(values) < concentrations(no_wall, 270, CELL, source, probes)[0] / 5


def test_a_low_wall_closes_faces_up_to_its_height_only():
    site = make_site([*HUTS, box(4.1, -20, 4.2, 20)], [6, 6, 1.6])
    grid = make_grid(site, 270, CELL)
    areas = grid.volumes / grid.widths[ALONG]
    closed = ((1 - find_porosity(grid, site).faces[ALONG]) * areas)[:, 1:]
    beyond_huts = grid.edges[ALONG][:-1] > -30
    assert closed[beyond_huts].sum() == pytest.approx(40 * 1.6, abs=CELL / 4 * 1.6)


def test_a_point_in_a_narrow_gap_is_named_and_others_are_not():
    blocks = [box(0, 0, 20, 20), box(21, 0, 40, 20), box(0, 20, 10, 40), box(44, 0, 60, 20)]
    site = make_site(blocks, [8] * 4)
    places = {
        "slot": (20.5, 10, 2),
        "over the slot": (20.5, 10, 8),
        "corner": (10, 20, 2),
        "alley": (40.2, 10, 2),
    }
    points = np.array(list(places.values()))
    warnings = []
    check_places(warnings.append, site, make_grid(site, 270, CELL), points, list(places), "a.csv")
    check_candidates(warnings.append, site, CELL, points)
    named, counted = warnings
    assert "a.csv: 1 point(s)" in named and "'slot'" in named and "--cell-size" in named
    assert counted.startswith("1 candidate(s)")
    check_places(pytest.fail, site, make_grid(site, 270, 0.9), points, list(places), "a.csv")


@pytest.mark.parametrize(
    ("wall", "height"),
    [
        (box(0, 0, 0.25, 40), 6),
        (box(0, 0, 30, 30).exterior.buffer(0.15), 0.8),
        (box(0, 0, 200, 120).exterior.buffer(0.05), 2),
    ],
)
def test_a_site_of_walls_alone_gets_cells_of_metres(wall, height):
    assert 1 <= choose_cell_size(make_site([wall], [height]), None, 1, pytest.fail) <= 2.5


@pytest.mark.parametrize(
    ("footprints", "cell", "words"),
    [
        ([box(0, 0, 16, 16)], 5, "buildings of 16 m"),
        ([box(0, 0, 40, 40), box(49, 0, 89, 40)], 5, "streets of 9"),
        ([box(0, 0, 0.2, 40)], 5, "walls 6 m high"),
        ([], 10, "a plume near the ground"),
    ],
)
def test_coarse_cells_draw_a_warning_and_the_default_does_not(footprints, cell, words):
    site = make_site(footprints, [6] * len(footprints))
    warnings = []
    choose_cell_size(site, cell, 1, warnings.append)
    assert f"coarse for {words}" in warnings[0]
    choose_cell_size(site, None, 1, pytest.fail)


def test_cells_that_are_large_against_a_sensors_distance_draw_a_warning():
    site = make_site([], [])
    warnings = []
    check_distances(warnings.append, site, 5, np.array([12, 60.0]), "a.csv")
    assert "1 sensor(s) as near as 12 m" in warnings[0] and "--cell-size 3 " in warnings[0]
    check_distances(pytest.fail, site, 5, np.array([25, 60.0]), "a.csv")
    check_distances(pytest.fail, site, 2.5, np.array([4, 60.0]), "a.csv")
