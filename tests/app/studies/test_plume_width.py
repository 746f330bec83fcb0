"""The plume's width as a user meets it, in `plume` and in the operator that `eval` uses."""

import meshio
import numpy as np
import pytest
from shapely import box

import plumetrace
from app.readers.weather.stability import inverse_obukhov_lengths
from tests.app.models.leak.support import geojson
from tests.app.studies.test_plume import BLOCKS, PROBES, WIND, column, table

pytestmark = pytest.mark.filterwarnings("ignore:.*are coarse for")

RADIUS = 80
BEARINGS = np.radians(np.arange(-90, 90.1, 2))
ARC = np.column_stack([RADIUS * np.cos(BEARINGS), RADIUS * np.sin(BEARINGS), 2 + 0 * BEARINGS])
DOWNWIND = np.array([[20, 0, 2], [20, 8, 2], [60, 0, 2], [60, 12, 2], [-8, 0, 2]])


@pytest.fixture
def plume(run, write):
    """The ppm at some points from `plume`, in a west wind of 3 m/s."""

    def concentrations(points, *flags, source="0,0,1"):
        places = "--source", source, "--probes", write(table(points), "probes.csv")
        return column(run("plume", *WIND, "--cell-size", 4, *places, *flags), "concentration")

    return concentrations


def forward(points, winds, source=(0, 0, 1), **settings):
    """The ppm at the points from `Model.forward`, for each of these rows of the weather."""
    with plumetrace.Model(sources=np.array([source], float), cell_size=4, **settings) as model:
        return [model.forward(points, wind=wind) @ np.ones(1) for wind in winds]


def width_on_arc(values):
    return np.sqrt(np.average(BEARINGS**2, weights=values))


@pytest.mark.parametrize("sigma_theta", [12, 25])
def test_a_measured_sigma_theta_gives_draxlers_width(plume, sigma_theta):
    """The gas is about 5 m up at the arc, so it travels at about the wind's speed there."""
    values = plume(ARC, "--wind-height", 5, "--sigma-theta", sigma_theta)
    travel_time = RADIUS / 3
    expected = np.radians(sigma_theta) / (1 + 0.9 * np.sqrt(travel_time / 300))
    assert width_on_arc(values) == pytest.approx(expected, rel=0.15)


def test_neutral_air_gives_the_width_of_similarity(plume):
    friction = 0.41 * 3 / np.log(1 + 5 / 0.1)
    travel_time = RADIUS / 3
    expected = np.sqrt(3.6) * friction / 3 / (1 + 0.9 * np.sqrt(travel_time / 300))
    assert width_on_arc(plume(ARC, "--wind-height", 5)) == pytest.approx(expected, rel=0.15)


def test_widening_keeps_the_crosswind_integral(plume):
    narrow = plume(ARC, "--sigma-theta", 1)
    wide = plume(ARC, "--sigma-theta", 20)
    assert width_on_arc(wide) > 2 * width_on_arc(narrow)
    assert wide.sum() == pytest.approx(narrow.sum(), rel=0.01)


@pytest.mark.parametrize("letter", "BF")
def test_a_class_is_its_obukhov_length(plume, letter):
    length = 1 / inverse_obukhov_lengths(0.1)["ABCDEF".index(letter)]
    by_class = plume(DOWNWIND, "--stability", letter)
    np.testing.assert_allclose(plume(DOWNWIND, "--obukhov", length), by_class, rtol=1e-5)


def test_the_flag_obukhov_outranks_a_class_in_the_settings_file(plume, write):
    settings = write('stability = "A"\n', "settings.toml")
    both = plume(DOWNWIND, "--config", settings, "--obukhov", 40)
    np.testing.assert_array_equal(both, plume(DOWNWIND, "--obukhov", 40))


def test_the_columns_of_a_rose_are_the_flags_of_plume(plume, write):
    """The last row has no weight."""
    rows = "270,3,1,-30,18\n270,3,2,60,9\n270,3,0,400,14\n"
    rose = write("from,speed (m/s),weight,obukhov (m),sigma_theta (deg)\n" + rows, "rose.csv")
    by_row = forward(DOWNWIND, range(3), weather=rose)
    for values, (length, deviation) in zip(by_row, [(-30, 18), (60, 9), (400, 14)], strict=True):
        expected = plume(DOWNWIND, "--obukhov", length, "--sigma-theta", deviation)
        np.testing.assert_allclose(values, expected, rtol=0.01, atol=1e-3)


@pytest.mark.parametrize("source", [(18, 4, 1), (8, 6, 8.5)], ids=["street", "roof"])
def test_one_wind_and_a_record_agree_with_plume_among_buildings(plume, write, source):
    site = write(geojson(BLOCKS, [8, 10]), "site.geojson")
    flags = "--site", site, "--extent", "-10,-15,65,35"
    expected = plume(PROBES, *flags, source=",".join(map(str, source)))
    settings = {"source": source, "site": site, "extent": flags[-1]}
    (single,) = forward(PROBES, [0], wind_speed=3, wind_from=270, **settings)
    np.testing.assert_allclose(single, expected, rtol=1e-3, atol=1e-4)
    rows = "".join(f"2024-01-01T{hour:02}:00Z,{270 + hour},3\n" for hour in range(12))
    record = write("time,from,speed (m/s)\n" + rows, "record.csv")
    # A record's plumes are blended with those of the winds to either side, which fills the fringe.
    (blended,) = forward(PROBES, [0], weather=record, **settings)
    np.testing.assert_allclose(blended, expected, rtol=0.05, atol=0.02 * expected.max())


@pytest.mark.parametrize("stability", "BF")
def test_a_shed_far_to_the_side_changes_little(plume, write, stability):
    flags = "--stability", stability, "--extent", "-10,-30,70,65", "--ground-roughness", 0.1
    shed = write(geojson([box(40, 55, 46, 61)], [3]), "shed.geojson")
    beside_shed = plume(DOWNWIND[:4], *flags, "--site", shed)
    # The shed brings thinner layers of cells, and another place of the source in its cell.
    np.testing.assert_allclose(beside_shed, plume(DOWNWIND[:4], *flags), rtol=0.15)


def test_swaying_carries_no_gas_into_a_closed_yard(plume, write):
    """The yard's walls are thin and tall, and the plume passes beside them."""
    yard = box(30, 8, 50, 28).difference(box(30.2, 8.2, 49.8, 27.8))
    site = "--site", write(geojson([yard], [14]), "yard.geojson")
    points = [[40, 7, 1], [40, 9, 1], [31, 9, 1], [40, 18, 1]]
    outside, *steady = plume(points, *site, "--sigma-theta", 1)
    _, *swayed = plume(points, *site, "--meander", 30)
    assert max(swayed) < 2 * max(steady) < outside / 2


def test_the_cells_of_plume_vtk_hold_what_probes_read(run, plume):
    outcome = run("plume", *WIND, "--cell-size", 4, "--source", "0,0,1", "--stability", "C")
    grid = meshio.read(outcome.out / "plume.vtk")
    centres = grid.points[grid.cells[0].data].mean(axis=1)
    cells = [np.linalg.norm(centres - point, axis=1).argmin() for point in DOWNWIND[:4]]
    in_cells = grid.cell_data["concentration"][0].ravel()[cells]
    np.testing.assert_allclose(in_cells, plume(centres[cells], "--stability", "C"), rtol=0.02)
