"""Real files, against facts that others computed with pandas, pvlib and GeoPandas."""

import pytest

from tests.paths import SHARED

FILES = SHARED / "files"
pytestmark = pytest.mark.skipif(not FILES.exists(), reason="the real files are not here")


@pytest.mark.parametrize(
    "name, records, mean, calm, height, most",
    [
        ("greensboro_tmy3.csv", 8760, 3.054, 0.1199, 10, 210),
        ("richmond.epw", 8760, 3.395, 0.0239, 10, 240),
        ("denver.sfc", 8772, 4.727, 0.0448, 10, 210),
        ("asos.txt", 414, 1.957, 0.2295, 10, 90),
        ("winds100.tab", None, 9.355, 0, 100, 270),
        ("speed_bins.csv", None, None, 0, None, 300),
    ],
)
def test_weather(run, name, records, mean, calm, height, most):
    found = run("check", FILES / "weather" / name).result
    assert (found["kind"], found["height"]) == ("weather", height)
    assert found["records"] == (records or found["records"])
    assert found["mean_speed"] == pytest.approx(mean or found["mean_speed"], abs=5e-4)
    assert found["calm"] == pytest.approx(calm, abs=5e-5)
    top = max(found["rose"], key=lambda sector: sector["weight"])
    assert top["from"] == most
    assert name != "winds100.tab" or top["weight"] == pytest.approx(0.1820, abs=5e-5)
    assert name != "denver.sfc" or found["variable"] * 8772 == pytest.approx(324)
    assert name != "speed_bins.csv" or "no unit" in found["warnings"][0]


def test_loggers(run):
    mast = run("check", FILES / "logger" / "mast_toa5.csv", plots=True).result
    assert (mast["records"], mast["start"]) == (188, "2016-01-09T15:30:00Z")
    assert len(mast["choices"]["--anemometer"]) == 6
    assert {"name": "Spd80mN", "unit": "Metres/Second", "missing": 0}.items() <= mast["columns"][
        1
    ].items()
    wind = run("check", FILES / "logger" / "mast_toa5.csv", "--anemometer", "Spd80mN")
    assert wind.result["mean_speed"] == pytest.approx(9.565, abs=5e-4)
    assert wind.result["height"] == 80 and "'Dir78mS'" in wind.stdout
    gas = run("check", FILES / "logger" / "picarro.dat").result
    assert (gas["records"], gas["start"]) == (2679, "2015-08-31T17:18:40.948Z")
    (methane,) = (own for own in gas["columns"] if own["name"] == "CH4")
    assert methane["mean"] == pytest.approx(1.8802, abs=5e-5)


@pytest.mark.parametrize(
    "name, buildings, area, with_height, tallest",
    [
        ("C-5.shp", 260, 97_973, 192, 39.23),
        ("ramp.osm", 47, 12_561, 23, 21),
        ("buildings.gpkg", 813, 489_369, 0, 0),
        ("campus.geojson", 123, 126_605 - 401, 20, 66),  # less 5 open roofs and 1 raised part
        ("kmlsamples.kml", 4, 23_043, 4, 25),
    ],
)
def test_sites(run, name, buildings, area, with_height, tallest):
    found = run("check", FILES / "sites" / name).result
    assert (found["buildings"], found["with_height"]) == (buildings, with_height)
    assert [found["area"], found["tallest"] or 0] == pytest.approx([area, tallest], rel=1e-4)


def test_waypoints(run):
    first, *rest = run("check", FILES / "sites" / "waypoints.gpx").result["points"]
    assert (first["x"], first["y"], len(rest)) == pytest.approx((14.357652, 45.772163, 6), abs=1e-6)
