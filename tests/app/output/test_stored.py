"""Files that releases wrote open whole, and results repeat their runs.

The puff's files give the same numbers too.
format1 was written by 63ec8c6. leak_format1 was written by 25b2f08, and its paths made relative.
"""

import json

import numpy as np
import pytest

import plumetrace
from mesh.files import read_mesh_data
from tests.paths import DATA, DESIGNS

STORED = DATA / "format1"
LEAK = DATA / "leak_format1"


def assert_within(stored, found, where="", rel=1e-6):
    """Every stored key is there, with its value to the accuracy of the time series."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"seconds", "backend"}:
            assert_within(stored[key], found[key], f"{where}.{key}", rel)
    elif isinstance(stored, list):
        for own, other in zip(stored, found, strict=True):
            assert_within(own, other, where, rel)
    elif found != stored:
        assert found == pytest.approx(stored, rel=rel, abs=1e-8), where


@pytest.mark.parametrize("command", ["eval", "optimize", "invert"])
def test_a_stored_result_repeats_its_run(run, command):
    stored = json.loads((STORED / f"{command}.json").read_text())
    found = run(command, "--config", STORED / f"{command}.json").result
    if command == "optimize":  # a bound may only tighten
        assert stored["value"] <= found["bound"] <= stored.pop("bound")
        assert found["gap"] <= stored.pop("gap")
    assert_within(stored, found)


def test_stored_tables_give_their_results(run):
    placed, inverted = (
        json.loads((STORED / f"{c}.json").read_text()) for c in ("optimize", "invert")
    )
    scored = run("eval", STORED / "design.csv", "--resolution", 20, "--method", "exact")
    assert scored.design["logdet"] == pytest.approx(placed["value"], rel=1e-6)
    for name in ("readings.csv", "fit.csv"):
        found = run("invert", "--readings", STORED / name, "--resolution", 20, "--kappa", 0.01)
        assert found.result["amount"] == pytest.approx(inverted["amount"], rel=1e-6)


def test_stored_fields_serve_as_a_mesh_and_a_wind(run):
    fields = read_mesh_data(STORED / "fields.xdmf")
    assert {"wind", "mean", "deviation", "prior_deviation", "truth"} == fields.point_data.keys()
    np.testing.assert_allclose(
        fields.point_data["wind"], np.tile([2, 0, 0], (len(fields.points), 1)), atol=1e-9
    )
    flags = "--mesh", STORED / "fields.xdmf", "--kappa", 1, "--times", 0.1
    own = run("eval", STORED / "design.csv", *flags, "--wind-field", STORED / "fields.xdmf")
    solved = run("eval", STORED / "design.csv", *flags, "--wind-speed", 2, "--wind-from", 270)
    assert own.design["logdet"] == pytest.approx(solved.design["logdet"], rel=1e-8)


def assert_same_shape(stored, present, where=""):
    """Every stored key is there, with a value of the same type. Lists may differ in length."""
    if isinstance(stored, dict):
        for key in stored:
            assert key in present, f"{where}.{key}"
            assert_same_shape(stored[key], present[key], f"{where}.{key}")
        return
    assert type(present) is type(stored), where
    if isinstance(stored, list) and stored:
        assert present, where
        for entry in present:
            assert_same_shape(stored[0], entry, where)


@pytest.mark.parametrize("name", ["eval", "optimize", "simulate", "invert", "plume"])
def test_a_stored_result_of_the_leak_opens_whole(run, name):
    """The model has been corrected since, so its numbers are not those that were stored."""
    stored = json.loads((LEAK / f"{name}.json").read_text())
    flags = ("--clearance", 0) if name == "optimize" else ()  # the release kept none
    again = run(stored["command"], "--config", LEAK / f"{name}.json", *flags).result
    assert_same_shape(stored, again)
    settings = json.loads(json.dumps(again["settings"]).replace(f"{LEAK}/", ""))
    assert_within(stored["settings"], settings)
    for key in stored.keys() & {"format", "command", "site", "weather"}:
        assert_within(stored[key], again[key], key)


def test_a_stored_check_repeats_its_run(run):
    stored = json.loads((LEAK / "check.json").read_text())
    again = run("check", "--config", LEAK / "check.json").result
    settings = json.loads(json.dumps(again["settings"]).replace(f"{LEAK}/", ""))
    del stored["versions"]
    assert_within(stored, again | {"settings": settings})


@pytest.mark.parametrize("name", ["design.csv", "design.geojson"])
def test_a_stored_design_for_leaks_scores_as_its_sensors_do(run, write, name):
    sensors = json.loads((LEAK / "optimize.json").read_text())["sensors"]
    rows = "".join(f"{sensor['x']},{sensor['y']},{sensor['z']}\n" for sensor in sensors)
    expected = run("eval", write("x,y,height\n" + rows), "--config", LEAK / "eval.json").design
    scored = run("eval", LEAK / name, "--config", LEAK / "eval.json").design
    assert scored["sensors"] == 2
    assert scored["detection"] == expected["detection"] > 0
    assert scored["logdet"] == pytest.approx(expected["logdet"], rel=1e-3)


def test_stored_shares_serve_as_sources(run):
    expected = run("eval", "--config", LEAK / "eval.json").design
    scored = run("eval", "--config", LEAK / "eval.json", "--sources", LEAK / "shares.csv").design
    assert_within(expected, scored)


def test_stored_probes_serve_as_probes(run):
    expected = run("plume", "--config", LEAK / "plume.json").result
    probed = run("plume", "--config", LEAK / "plume.json", "--probes", LEAK / "probes.csv").result
    assert_within(expected["probes"], probed["probes"])


def test_stored_events_serve_as_events(run, write):
    (event,) = json.loads((LEAK / "invert.json").read_text())["events"]
    times = write(f"start,end\n{event['start']},{event['end']}\n", "times.csv")
    expected = run("invert", "--config", LEAK / "invert.json", "--events", times).result
    traced = run("invert", "--config", LEAK / "invert.json", "--events", LEAK / "events.csv").result
    assert [entry["source"] for entry in traced["events"]] == [event["source"]]
    assert traced["mass"] == pytest.approx(expected["mass"], rel=0.05)


PUFF = "--resolution", 20
OUTDOORS = "--buildings", "0,0,10,10", "--mesh-size", 3, "--wind-rose", LEAK / "rose.csv"
FEW = DESIGNS / "few5.csv"
LEAKS = "--sources", LEAK / "sources.csv", "--crs", "EPSG:32631", "--cell-size", 8
RECORD = LEAK / "sensors.csv", *LEAKS, "--weather", LEAK / "wind.csv"
RUNS = {
    "eval": ("eval", FEW, *PUFF, "--rank", 5, "--scheme", "euler", "--dt", 0.5, "--modes", 1),
    "eval outdoors": ("eval", DATA / "twins" / "probe.csv", *OUTDOORS, "--margin", 60),
    "optimize": ("optimize", *PUFF, "--candidates", FEW, "--sensors", 2, "--viscosity", 0.1),
    "invert": ("invert", *PUFF, "--readings", DATA / "readings35.csv", "--samples", 0),
    "simulate": ("invert", FEW, *PUFF, "--simulate", "--release", "0.8,0.2", "--kappa", 0.01),
    "paper": ("paper", "gap", "--quick"),
    "leak eval": ("eval", LEAK / "sensors.csv", *LEAKS, "--wind-from", "W", "--wind-speed", 2),
    "leak optimize": ("optimize", *LEAKS, "--wind-rose", LEAK / "rose.csv", "--target", "50%"),
    "leak invert": ("invert", *RECORD, "--readings", LEAK / "readings.csv", "--wind-offset", 0),
    "leak simulate": ("invert", *RECORD, "--simulate", "--rate", "1g/s"),
    "plume": ("plume", "--source", "0,0,1", "--cell-size", 10, "--meander", 5),
    "check": ("check", LEAK / "site.geojson", "--height-unit", "ft"),
}


@pytest.mark.parametrize("command", RUNS.values(), ids=RUNS)
def test_every_result_repeats_its_run(run, command):
    first = run(*command)
    again = run(command[0], "--config", first.out / "result.json").result
    expected = {key: value for key, value in first.result.items() if key != "warnings"}
    assert_within(expected, again)
    assert again["settings"].keys() == expected["settings"].keys()


def test_a_table_from_memory_is_asked_for_again(run, tmp_path):
    with plumetrace.Model(resolution=20) as model:
        stored = model.evaluate([[0.1, 0.5]]).save(tmp_path, plots=False) / "result.json"
    assert run("eval", "--config", stored).refused("designs was given from Python's memory")
    assert run("eval", FEW, "--config", stored).result["settings"]["resolution"] == 20


@pytest.mark.parametrize("flag", ["--keep", "--forbid", "--config", "--wind-rose"])
def test_a_flag_for_one_file_refuses_two(run, flag):
    assert run("optimize", flag, "a.csv", flag, "b.csv").refused(flag, "'a.csv', 'b.csv'")
