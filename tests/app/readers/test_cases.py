"""Untidy files give the numbers of their clean twins, through the commands."""

import pytest

from tests.paths import DATA, skip_without_gmsh

CASES = DATA / "cases"


@pytest.mark.parametrize("name", ["design_savetxt.txt", "design_percent.csv", "design_flat.txt"])
def test_designs(coarse, name):
    found = coarse(CASES / name, "--method", "exact")
    assert found.design["logdet"] == pytest.approx(52.6502, abs=1e-4)


def test_pandas_header_could_be_a_sensor(coarse):
    assert coarse(CASES / "design_pandas.csv").refused("x = 0, y = 1", "line 1 as a header")


def invert(run, name):
    readings = CASES / f"readings_{name}"
    return run("invert", CASES / "sensors.csv", "--resolution", 20, "--readings", readings)


@pytest.mark.parametrize(
    "name, amount, said",
    [
        ("minute.csv", 0.21636, "'minute' to s"),
        ("unit_row.csv", 0.21636, "'min' to s"),
        ("ppb.csv", 0.21636, "'ppb' to ppm"),
        ("fill.csv", 0.21614, "1 reading(s) with a fill value"),
        ("mixed.xlsx", 0.91567, ""),
    ],
)
def test_readings(run, name, amount, said):
    found = invert(run, name)
    assert found.result["amount"]["mean"] == pytest.approx(amount, abs=1e-5)
    assert found.result["readings"]["missing"] == (name == "fill.csv")
    assert said in found.stderr


def test_unix_times(run):
    found = invert(run, "epoch.csv")
    assert found.refused("line 2", "Unix time") and "Solving" not in found.stderr


@pytest.mark.parametrize(
    "design, rose, said",
    [
        ("yard_sensors", "rose_kph", "'kph' to m/s"),
        ("yard_sensors", "rose_radians", "'rad' to degrees"),
        ("yard_sensors", "rose_toward", "turned round"),
        ("yard_sensors", "rose_comment", "'mph' to m/s"),
        ("yard_sensors", "rose_fill", "left out 1"),
        ("yard_sensors", "rose_ws", "--wind-speed is not used"),
        ("yard_sensors_feet", "rose", "'ft' to m"),
    ],
)
def test_the_yard(run, design, rose, said):
    skip_without_gmsh()
    flags = "--config", CASES / "yard.toml", "--method", "exact", "--wind-speed", 3, "--wind-rose"
    found = run("eval", CASES / f"{design}.csv", *flags, CASES / f"{rose}.csv")
    twin = run("eval", CASES / "yard_sensors.csv", *flags, CASES / "rose.csv").design["logdet"]
    assert found.design["logdet"] == pytest.approx(twin, rel=1e-6)
    assert twin == pytest.approx(26.7795, rel=5e-3)  # gmsh's versions mesh differently
    assert said in found.stderr
