"""Files that format 1's release wrote open whole and give the same numbers."""

import json

import numpy as np
import pytest

from mesh.files import read_mesh_data
from tests.paths import DATA

STORED = DATA / "format1"


def assert_within(stored, found, where=""):
    """Every stored key is there, with its value to the accuracy of the time series."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"seconds", "backend"}:
            assert_within(stored[key], found[key], f"{where}.{key}")
    elif isinstance(stored, list):
        for own, other in zip(stored, found, strict=True):
            assert_within(own, other, where)
    elif found != stored:
        assert found == pytest.approx(stored, rel=1e-6, abs=1e-8), where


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
